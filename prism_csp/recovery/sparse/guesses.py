"""Setting up a sparse method: getting the clauses, and picking the learner."""

from collections.abc import Iterator
from contextlib import ExitStack

from prism_csp.graphs.network import Network
from prism_csp.model.clauses import Clauses
from prism_csp.recovery.coverage import DENSE_SHARE
from prism_csp.recovery.guess import Guess
from prism_csp.recovery.panel.method import panel_guesses
from prism_csp.recovery.run import Run
from prism_csp.recovery.sparse.learner import Learner
from prism_csp.recovery.sparse.listing import Listing
from prism_csp.recovery.sparse.multihop import Multihop
from prism_csp.recovery.sparse.options import SparseOptions
from prism_csp.recovery.sparse.portfolio import Portfolio
from prism_csp.recovery.sparse.rounds import guess_in_rounds
from prism_csp.recovery.sparse.sat import Sat
from prism_csp.recovery.sparse.spectral import Spectral

_THIN_SHARE = 0.01
"""Above r = 2, a panel has so many anchors that this share of the tuples serves it."""


def sparse_guesses(name: str, run: Run, options: SparseOptions) -> Iterator[Guess]:
    if options.stored:
        yield from _from_clauses(name, run, run.clauses(), options)
        return
    listing = Listing(run)
    if options.may_switch and _suits_panel(run.r, listing):
        yield from panel_guesses(run, complete=False)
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
