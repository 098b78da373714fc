"""ASCEND AND VERIFY (Section 2.3)."""

from prism_csp.recovery.paper.rounds import Level, Rounds, Tuple


def ascend_and_verify(rounds: Rounds, levels: list[Level], t: Tuple) -> None:
    """Check what the verified tuple t implies. `levels[i]` constrains the (i + 1)-tuples."""
    if len(t) == len(levels):
        raise rounds.broken_promise(list(t))
    level = levels[len(t)]
    # 1. Take A verified samples.
    samples, _ = rounds.take_samples(rounds.constants.basic_samples(len(t)))
    refuting = rounds.counterexample(t, rounds.propose(level, t, samples.variables), samples)
    if not refuting:
        # 2. They all agree: assign the proposed values for good.
        rounds.output(t, rounds.propose(level, t))
    else:
        # 3. Otherwise t and the counterexample imply values through the next level up.
        ascend_and_verify(rounds, levels, t | refuting)
