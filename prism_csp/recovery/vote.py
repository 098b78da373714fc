"""The baseline that uses no verified value: each variable takes the value forbidden less often."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from prism_csp.model.arrays import NO_PATTERN, Indices, Patterns
from prism_csp.model.compiled import kernel
from prism_csp.model.progress import progress
from prism_csp.model.tuples import all_tuples
from prism_csp.recovery.guess import FullGuess, Guess
from prism_csp.recovery.run import Run, Stop

_MOST_QUERIES_A_VARIABLE = 8192
_CLEAR_LEAD = 3
"""In standard deviations of a vote by coins."""


def vote_guesses(run: Run) -> Iterator[Guess]:
    """Count all stored clauses, or an oracle's answers on random tuples."""
    leads, trouble = np.zeros(run.n, np.int64), None
    if run.is_stored:
        literals = run.clauses().literals
        leads = np.bincount(np.abs(literals) - 1, np.sign(literals), run.n).astype(np.int64)
    else:
        try:
            for tuples in _ballots(run, leads):
                _add_votes(leads, tuples, run.ask(tuples))
        except Stop as stop:
            trouble = str(stop)
    run.record(round=1, event="assign", unassigned=run.n, assigned=run.n)
    yield FullGuess("vote", leads > 0, trouble)


def _ballots(run: Run, leads: Indices) -> Iterator[Indices]:
    """Yield batches of tuples, until `leads` is clear or enough for the family `random`."""
    n, r, batch = run.n, run.r, min(run.batch_rows, max(run.max_queries // 64, 1))
    # There a vote is right by a margin of 1 / (2^r - 1), so this many err on eps / 8.
    needed = math.ceil((ndtri(run.eps / 8) * (2**r - 1)) ** 2)
    rounds = min(needed, _MOST_QUERIES_A_VARIABLE * r)
    if math.comb(n, r) * r <= rounds * n:
        yield from all_tuples(n, r, batch)
        return
    with progress("voting", rounds, "rounds") as advance:
        for done in range(1, rounds + 1):
            # A random partition gives each variable one vote.
            tuples = np.sort(run.rng.permutation(n)[: n - n % r].reshape(-1, r))
            yield from np.array_split(tuples, -(-len(tuples) // batch))
            advance(1)
            if np.mean(np.abs(leads) < _CLEAR_LEAD * math.sqrt(done)) <= run.eps / 8:
                return


@kernel
def _add_votes(leads: Indices, tuples: Indices, patterns: Patterns) -> None:
    for row in range(len(tuples)):
        for pattern in patterns[row]:
            if pattern != NO_PATTERN:
                for column in range(tuples.shape[1]):
                    leads[tuples[row, column]] += 1 - 2 * (pattern >> column & 1)
