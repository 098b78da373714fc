"""Lower bounds beyond the largest separated set: by SAT for a few clusters, and by weights.

A cover carries all the weight, and a cluster only so much of it. The best weights are the duals of
the linear relaxation of the cover. HiGHS only proposes them. The bound is computed in integers, so
it holds however HiGHS rounded.
"""

from typing import NamedTuple

import numpy as np

from prism_csp.cnf.solver import Solver
from prism_csp.model.arrays import Indices, Packed
from prism_csp.model.deadline import Deadline
from prism_csp.solutions.clusters.highs import solve_cover
from prism_csp.solutions.clusters.near_graph import Sets
from prism_csp.solutions.clusters.packed import FirstFit, distances_from

MAX_CLUSTERS = 12
"""Past this, proofs that k is too few are out of a SAT solver's reach."""
_ADDED_AT_ONCE = 8
_MOST_COLOURED = 2000
_SCALE = 10**6


def cover_with(
    k: int, points: Packed, d: int, separated: Indices, deadline: Deadline
) -> tuple[Indices | None, Indices] | None:
    """Decide by SAT whether k clusters are enough. `separated` must have at most k points.

    The formula gives a cluster to only a few points. The others are fitted greedily around them,
    and those that do not fit join the formula. So it stays small even where the points are many.

    Return a cover's labels, or None if there is none even of the formula's points; and those
    points. Return only None if they grow too many.
    """
    most = min(len(points), _MOST_COLOURED)
    with Solver(most * k, deadline) as solver:
        choices = np.arange(1, most * k + 1).reshape(most, k)
        # Separated points are in different clusters, which may as well be the first ones.
        solver.add_clauses(np.diagonal(choices)[: len(separated), None].tolist())
        held, misfits = np.empty(0, np.int64), separated
        while len(misfits):
            if len(held) + len(misfits) > most:
                return None
            for point in misfits:
                held = np.append(held, point)
                _add_last(solver, choices, points[held], d, len(separated))
            if (model := solver.solve()) is None:
                return None, held
            chosen = model.reshape(most, k)[: len(held)].argmax(axis=1)
            rest = np.setdiff1d(np.arange(len(points)), held)
            labels = FirstFit(points, np.append(held[np.argsort(chosen)], rest), d).finish(deadline)
            misfits = np.flatnonzero(labels >= k)
            misfits = misfits[:: -(-len(misfits) // _ADDED_AT_ONCE) or 1]
    return labels, held


def _add_last(solver: Solver, choices: Indices, held: Packed, d: int, n_separated: int) -> None:
    """The last point takes some cluster, and none that a far point takes."""
    last = len(held) - 1
    far = choices[np.flatnonzero(distances_from(held, last) > d)]
    pairs = np.stack([-far, np.broadcast_to(-choices[last], far.shape)], axis=2)
    solver.add_clauses([choices[last].tolist(), *pairs.reshape(-1, 2).tolist()])
    # The other clusters are interchangeable, so each may be used only after the one before it.
    for label in range(n_separated + 1, choices.shape[1]):
        solver.add_clause([-choices[last, label], *choices[:last, label - 1]])


class Proof(NamedTuple):
    """These points need this many clusters, as their weights show or else as SAT does."""

    points: Indices
    needs: int
    weights: Indices | None = None


def weigh_all_cliques(cliques: Sets, deadline: Deadline) -> Proof | None:
    duals = solve_cover(*cliques, 0, deadline).values
    if not len(duals):
        return None
    values = np.asarray(duals.clip(0) * _SCALE, np.int64)
    heaviest = np.add.reduceat(values[cliques.members], cliques.starts[:-1]).max()
    return Proof(np.flatnonzero(values), -(-int(values.sum()) // int(heaviest)), values[values > 0])
