"""FindAssignments for r = 2 (Section 2.1)."""

from prism_csp.recovery.guess import FullGuess
from prism_csp.recovery.paper.constants import Constants
from prism_csp.recovery.paper.descend import forbid_optimistic
from prism_csp.recovery.paper.rounds import Rounds
from prism_csp.recovery.run import Run, Stop


def pairwise(run: Run, constants: Constants) -> FullGuess:
    return Rounds(run, constants).repeat("pairwise", _one_round)


def _one_round(rounds: Rounds) -> None:
    # Find each variable's optimistic value, which implies at least half of the others.
    pessimistic = forbid_optimistic(rounds, rounds.given, size=1)
    # Verify a random sample.
    samples, _ = rounds.take_samples(rounds.constants.pairwise_samples)
    if len(samples.variables) < rounds.constants.pairwise_least_unassigned:
        raise Stop("FAIL: too few verified samples fell among the unassigned variables")
    proposal = rounds.propose(pessimistic, {}, samples.variables)
    optimist = rounds.counterexample({}, proposal, samples)
    if not optimist:
        # All of it is pessimistic: assign every variable its pessimistic value.
        rounds.output({}, rounds.propose(pessimistic, {}))
    else:
        # Otherwise an optimistic variable gives the values of half of the rest.
        rounds.output(optimist, rounds.propose(rounds.given, optimist))
