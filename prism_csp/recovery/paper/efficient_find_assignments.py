"""EFFICIENT FIND ASSIGNMENTS (Section 3): the linear-time algorithm of Theorem 2."""

from functools import partial

from prism_csp.model.compiled import draw_key
from prism_csp.recovery.guess import FullGuess
from prism_csp.recovery.paper.constants import Constants
from prism_csp.recovery.paper.efficient_ascend import efficient_ascend
from prism_csp.recovery.paper.find_optimistic_assignment import find_optimistic_assignment
from prism_csp.recovery.paper.rounds import Rounds, Stall
from prism_csp.recovery.run import Run


def efficient_find_assignments(run: Run, constants: Constants) -> FullGuess:
    return Rounds(run, constants).repeat("efficient", _one_round)


def _one_round(rounds: Rounds) -> None:
    constants, key = rounds.constants, draw_key(rounds.run.rng)
    # 1-3. Take s verified samples; X_1 is those among the unassigned variables X.
    x_1, expected = rounds.take_samples(constants.efficient_samples(0))
    if len(x_1.variables) < expected / 2:
        raise Stall("FAIL: too few verified samples fell among the unassigned variables")
    # 4. Determine C_x, which leaves each x its pessimistic value.
    level = partial(find_optimistic_assignment, rounds, key)
    optimist = rounds.counterexample({}, rounds.propose(level, {}, x_1.variables), x_1)
    if not optimist:
        # 5. Every sample is pessimistic: output C_x for all of X.
        rounds.output({}, rounds.propose(level, {}))
    else:
        # 6. Otherwise ascend from a variable that takes its optimistic value.
        efficient_ascend(rounds, key, optimist)
