"""The weak learner: predicting a variable from one block (Lemmas 1 to 3 of docs/inclusion.md)."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from prism_csp.model.arrays import Indices, Samples
from prism_csp.model.tuples import all_tuples
from prism_csp.recovery.anchored_tuples import join
from prism_csp.recovery.inclusion import kernels
from prism_csp.recovery.run import Run

_VARIABLES_AT_ONCE = 2048
"""Their graphs are peeled side by side, and still fit in the cache."""
NOT_IMPLIED = -1


class Prediction(NamedTuple):
    votes: NDArray[np.int8]
    """1 for true, -1 for false, 0 for a tie."""
    implied_by: Indices
    """The first anchor whose true values leave the variable only one value, or NOT_IMPLIED."""
    n_queries: int


@dataclass(frozen=True, eq=False)
class Block:
    members: Samples
    anchors: Indices
    """Every d of the members, one ascending row each."""
    on_anchors: NDArray[np.uint8]
    """For each anchor, its pattern under each assignment of the local class; the truth's first."""
    neighbours: NDArray[np.int32]
    """For each of those assignments, the ones that differ from it in one member, padded with -1."""

    @classmethod
    def of(cls, run: Run, members: Samples) -> Self:
        """List the local class of some distinct, ascending verified variables."""
        variables, values = members
        tuples, anchors = subsets(len(variables), run.r), subsets(len(variables), run.r - 1)
        forbidden = run.ask(variables[tuples]) if len(tuples) else np.empty((0, 1), np.int32)
        truths = values[tuples] @ (1 << np.arange(run.r))
        if (broken := (forbidden == truths[:, None]).any(axis=1)).any():
            raise run.contradicted_on(variables[tuples[broken][0]])
        local = kernels.local_class(len(variables), tuples, forbidden)
        truth = values @ (1 << np.arange(len(values)))
        local = local[np.argsort(local ^ truth)]
        on_anchors = kernels.project(local, anchors)
        return cls(members, variables[anchors], on_anchors, kernels.neighbours(local ^ truth))

    def predict(self, run: Run, variables: Indices) -> Prediction:
        """The caller charges for the queries."""
        parts = np.array_split(variables, max(1, -(-len(variables) // _VARIABLES_AT_ONCE)))
        found = [self._predict_together(run, part) for part in parts]
        votes, implied_by, n_queries = zip(*found, strict=True)
        return Prediction(np.concatenate(votes), np.concatenate(implied_by), sum(n_queries))

    def _predict_together(self, run: Run, variables: Indices) -> Prediction:
        votes, implied_by = np.zeros(len(variables), np.int8), np.full(len(variables), NOT_IMPLIED)
        # 1. A member of the block has its verified value.
        _, inside, member = np.intersect1d(variables, self.members.variables, return_indices=True)
        votes[inside] = np.where(self.members.values[member], 1, -1)
        # 2. For any other x, strike out of (local class) × {false, true} what a tuple with x
        #    forbids. If that strikes the block's true values with one value of x, answer the other.
        allowed = kernels.everything(len(self.neighbours), len(variables))
        asked = n_queries = 0
        while asked < len(self.anchors) and len(open_ := np.flatnonzero(votes == 0)):
            # Few at first, since an implication spares the rest.
            count = min(max(1, run.cached_rows // len(open_)), 4 + asked)
            tuples, places = join(self.anchors[asked : asked + count], variables[open_])
            answers = run.ask_unmetered(tuples), places, open_
            kernels.strike(allowed, self.on_anchors, asked, answers, votes, implied_by)
            asked, n_queries = asked + count, n_queries + len(tuples)
        # 3. If both values fit, follow the edge between them, to the end that is peeled later.
        kernels.follow_edges(allowed, self.neighbours, votes)
        return Prediction(votes, implied_by, n_queries)


def subsets(size: int, width: int) -> Indices:
    count = math.comb(size, width)
    return next(all_tuples(size, width, count)) if count else np.empty((0, width), np.int64)
