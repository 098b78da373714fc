"""The loop of every sparse method: guess, be tested, and learn from each failed test."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from prism_csp.graphs.network import Network
from prism_csp.graphs.nodes import nodes_at
from prism_csp.graphs.propagation import spread
from prism_csp.recovery.certify import training_size
from prism_csp.recovery.guess import Guess
from prism_csp.recovery.run import Run, Stop
from prism_csp.recovery.sparse.learner import Learner, error_on, new_in

_CHEAP_TO_VERIFY = 500
"""Up to this many variables, a run may end by simply having verified them."""


def guess_in_rounds(run: Run, network: Network, learner: Learner) -> Iterator[Guess]:
    run.draw(training_size(run, math.ceil(10 / run.eps)))
    for number in count(1):
        seen = run.known
        guess = learner.fit(seen)
        free = run.n - len(seen.variables)
        run.record(round=number, event="assign", unassigned=free, level=run.n - free, assigned=free)
        yield guess
        error = error_on(guess, new_in(run.known, seen))
        if ending := _ending(run, error):
            raise Stop(f"{_fault(run, network)}; {ending}" if error > run.eps else ending)


def _ending(run: Run, error: float) -> str | None:
    if not run.draws_left:
        return run.out_of_draws
    if error > 2 * run.eps and len(run.known.variables) > max(run.n / 2, _CHEAP_TO_VERIFY):
        return "over half of the variables are verified, and going on would only read the answer"
    return None


def _fault(run: Run, network: Network) -> str:
    """Say what is wrong with constraints that left a guess far from the truth."""
    forced = spread(network, nodes_at(*run.known), None)
    if len(forced.conflicts):
        return (
            "the constraints have no solution with the verified values, so they break the promise"
        )
    unused = run.n - np.count_nonzero(np.bincount(network.members >> 1))
    return (
        f"the constraints are too few for this method ({len(network):,} clauses on {run.n:,} "
        f"variables, {unused:,} of which are in none)"
    )
