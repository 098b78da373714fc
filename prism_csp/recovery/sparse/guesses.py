"""The loop of every sparse method: get the clauses, guess, and learn from each failed test."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import count

import numpy as np

from prism_csp.graphs.network import Network
from prism_csp.graphs.nodes import nodes_at
from prism_csp.graphs.propagation import spread
from prism_csp.model.clauses import Clauses
from prism_csp.recovery.certify import training_size
from prism_csp.recovery.guess import Guess
from prism_csp.recovery.panel.fit import panel_guesses
from prism_csp.recovery.run import Run, Stop
from prism_csp.recovery.sparse.listing import Listing
from prism_csp.recovery.sparse.multihop import Multihop
from prism_csp.recovery.sparse.options import DENSE_SHARE, SparseOptions
from prism_csp.recovery.sparse.portfolio import Learner, Portfolio, error_on, new_in
from prism_csp.recovery.sparse.sat import Sat
from prism_csp.recovery.sparse.spectral import Spectral

_THIN_SHARE = 0.01
"""Above r = 2, a panel has so many anchors that this share of the tuples serves it."""


_CHEAP_TO_VERIFY = 500
"""Up to this many variables, a run may end by simply having verified them."""


def sparse_guesses(name: str, run: Run, options: SparseOptions) -> Iterator[Guess]:
    if options.stored:
        yield from _from_clauses(name, run, run.clauses(), options)
        return
    listing = Listing(run)
    if options.may_switch and _suits_panel(run.r, listing):
        yield from panel_guesses(run)
    else:
        yield from _from_clauses(name, run, listing.clauses(), options)


def _suits_panel(r: int, listing: Listing) -> bool:
    least = _THIN_SHARE if r > 2 and not listing.is_exhaustive else DENSE_SHARE
    return r >= 2 and listing.density >= least


def _from_clauses(name: str, run: Run, clauses: Clauses, options: SparseOptions) -> Iterator[Guess]:
    network = Network.from_clauses(clauses, run.n)
    with ExitStack() as cleanup:
        # Each does its work on its first fit, so those never consulted cost nothing.
        learners: dict[str, Learner] = {
            "multihop": Multihop(network, options.hops, run.rng),
            "spectral": Spectral(network, run.eps, run.rng),
            "sat": Sat(clauses, run.n, options.sat_seconds, cleanup),
        }
        portfolio = Portfolio(list(learners.values()), run.eps)
        yield from guess_in_rounds(
            run, network, portfolio if options.may_switch else learners[name]
        )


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
