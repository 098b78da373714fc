"""What "auto" does on complete constraints: the quick panel first, then a method with a proof."""

import itertools
from collections.abc import Iterator

from prism_csp.recovery.guess import Guess
from prism_csp.recovery.inclusion import boosting
from prism_csp.recovery.inclusion.centre import centred
from prism_csp.recovery.panel.fit import fit, panel_guesses
from prism_csp.recovery.paper.constants import Constants
from prism_csp.recovery.paper.efficient_find_assignments import efficient_find_assignments
from prism_csp.recovery.run import Run

_PANEL_ALLOWANCE, _CENTRE_ALLOWANCE = 3, 6
"""Heuristics may guess from this many times (r - 1) / eps values. After that, the proof applies."""


def auto_guesses(run: Run) -> Iterator[Guess]:
    panel = panel_guesses(run)
    first, is_last = next(panel), not run.draws_left
    yield first
    if is_last or first.trouble:
        return
    is_in_reach = boosting.is_in_reach(run.n, run.r, run.queries_left)
    proven = _with_inclusion(run) if is_in_reach else _with_cascade(run, panel)
    # Where the promise is broken or the queries are short, only the panel copes.
    for guess in itertools.chain(proven, panel):
        is_last = not run.draws_left
        yield guess
        if is_last or (guess.trouble and guess.method == "panel"):
            return


def _with_inclusion(run: Run) -> Iterator[Guess]:
    """Prefer a quicker or a more accurate guess to the plain vote, while it deserves a chance."""
    if panel := _fitting_panel(run):
        yield panel  # the first guess may only have been unlucky
    while not (vote := boosting.learn(run)).trouble:
        better = centred(run, vote) if _is_within(run, _CENTRE_ALLOWANCE) else None
        yield better or _fitting_panel(run) or vote


def _fitting_panel(run: Run) -> Guess | None:
    if not _is_within(run, _PANEL_ALLOWANCE):
        return None
    guess, (variables, values) = fit(run), run.known
    return guess if (guess.at(variables) != values).sum() <= run.eps / 2 * len(values) else None


def _is_within(run: Run, allowance: int) -> bool:
    return len(run.known.variables) < allowance * (run.r - 1) / run.eps


def _with_cascade(run: Run, panel: Iterator[Guess]) -> Iterator[Guess]:
    """Once a third of the budget has failed, let the paper's algorithm make one guess."""
    while 3 * run.n_draws <= run.max_verified or not run.draws_left:
        if (guess := next(panel, None)) is None:
            return
        yield guess
    with run.on_half_the_queries():
        guess = efficient_find_assignments(run, Constants(run.r, run.eps, run.delta, False))
    yield guess
