"""What "auto" does on dense constraints: boosting, with a proven method as the backstop."""

import math
from collections.abc import Iterator

import numpy as np

from prism_csp.model.arrays import Samples
from prism_csp.model.checks import max_distance
from prism_csp.recovery.boosting import learner as boosting
from prism_csp.recovery.boosting.rules import Anchors, RuleList, implications
from prism_csp.recovery.guess import Guess
from prism_csp.recovery.inclusion import learner as inclusion
from prism_csp.recovery.retraining import Verdict, relearning
from prism_csp.recovery.run import Run, Stop

UNTESTED = "logic alone, assuming the promise; not tested on fresh samples"
DENSE_SHARE = 0.25
"""The share of tuples above which anchors of verified variables meet enough constraints."""


def quick_size(r: int, eps: float) -> int:
    """Few enough values that a failed first guess wastes none, yet enough for `random`."""
    return max(math.ceil(1.6 / eps), 3 * r)


def auto_guesses(run: Run, name: str = "boosting", *, complete: bool = False) -> Iterator[Guess]:
    """Boost from a few values, then from more. A backstop gets one turn after a poor guess."""
    boosted: Guess | None = None
    seen = run.known

    def learn(run: Run) -> Guess:
        nonlocal boosted, seen
        is_far_off = boosted is not None and _is_far_off(run, boosted, seen)
        is_late = boosted is not None and run.n_draws >= 4 * run.r / run.eps
        boosted, seen = None, run.known
        # 1. The method with a proof, where the promise may hold.
        is_in_reach = complete and inclusion.is_in_reach(run.n, run.r, run.queries_left)
        if (is_far_off or is_late) and is_in_reach and not run.contradiction:
            vote = inclusion.learn(run)
            if not vote.trouble:
                return vote
        # 2. Wide pools, for a faint signal.
        if is_far_off and (pooled := boosting.learn_faint(run, name)):
            return pooled
        # 3. Otherwise, and so at first, the booster.
        boosted = boosting.learn(run, name)
        return boosted

    return relearning(run, quick_size(run.r, run.eps), learn)


def _is_far_off(run: Run, guess: Guess, seen: Samples) -> bool:
    """A guess from r / eps values mostly errs on about eps or less. Does this one err on more?"""
    if len(seen.variables) < run.r / run.eps:
        return False
    is_new = ~np.isin(run.known.variables, seen.variables)
    wrong = guess.at(run.known.variables[is_new]) != run.known.values[is_new]
    return bool(wrong.sum() > 1.5 * run.eps * len(wrong))


def by_logic_alone(run: Run, name: str) -> Verdict | None:
    """Return an assignment if a few verified values imply all but eps n of the others."""
    run.first_draws(2 * run.r + 16)
    variables, values = known = run.known
    if len(variables) < run.r:
        return None
    count = min(8 << run.r, boosting.MOST_ANCHORS)
    anchors = Anchors.drawn(run, known, np.ones(len(variables)), count)
    guess, probes = RuleList(run, False, rules=(implications(anchors),)), run.probes(256)
    try:
        with run.on_half_the_queries():
            is_refuted = (guess.metered(variables).scores * np.where(values, 1, -1) < 0).any()
            if is_refuted or len(guess.metered(probes).undecided) > 0.8 * run.eps * len(probes):
                return None
            assignment, undecided, _ = guess.full_pass()
    except Stop:
        return None
    if undecided > max_distance(run.eps, run.n):
        return None
    assignment[variables] = values
    run.record_progress(1, 1, undecided / run.n)
    return Verdict(assignment, undecided / run.n, name, guarantee=UNTESTED)
