"""EFFICIENT ASCEND (Section 3)."""

from functools import partial

from prism_csp.model.arrays import Word
from prism_csp.recovery.paper.find_optimistic_assignment import find_optimistic_assignment
from prism_csp.recovery.paper.rounds import Rounds, Stall, Tuple


def efficient_ascend(rounds: Rounds, key: Word, t: Tuple) -> None:
    """Output what the verified tuple t implies, or find a larger optimistic tuple."""
    constants, i = rounds.constants, len(t)
    # 1. A whole r-tuple takes a forbidden value.
    if i >= rounds.run.r:
        raise rounds.broken_promise(list(t))
    # 2. Take s 2^i verified samples.
    samples, expected = rounds.take_samples(constants.efficient_samples(i))
    # 3. Determine C_{t ∪ x}, and keep the samples whose value it implies.
    level = partial(find_optimistic_assignment, rounds, key)
    proposal = rounds.propose(level, t, samples.variables)
    if len(proposal.positions) <= expected / (4 * 2**i):
        raise Stall(f"FAIL: a verified {i}-tuple implied too few of the verified samples")
    refuting = rounds.counterexample(t, proposal, samples)
    if not refuting:
        # 4. Every implication held: output those on all of X.
        rounds.output(t, rounds.propose(level, t))
    else:
        # 5. Otherwise t and the counterexample take their optimistic assignment.
        efficient_ascend(rounds, key, t | refuting)
