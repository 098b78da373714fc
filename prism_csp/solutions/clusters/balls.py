"""Covering a list of solutions by balls that slide. It needs no graph, so the list may be long.

A ball has two foci, and holds the points whose distances to them add up to at most d. By the
triangle inequality its diameter is at most d. The foci need not be solutions.

The balls move to cover a few *watched* points. Once they do, all the points are tried, and some of
those left out are watched too. When none is left out, the least useful ball is taken away.
"""

import numpy as np

from prism_csp.cnf.bits import lowest_bit, popcount
from prism_csp.model.arrays import Indices, Packed, Word
from prism_csp.model.compiled import (
    below,
    call_kernel,
    draw_key,
    in_slices,
    kernel,
    substream,
    unit,
)
from prism_csp.model.deadline import Deadline

MAX_BALLS = 1000
_FIRST_WATCHED, _NEWLY_WATCHED, _MOST_WATCHED = 30, 2, 150
"""For each ball."""
_MOST_GAPS = 1 << 24
_RIM = 2
_STEPS = 256


class Balls:
    _gaps: Indices
    """For each ball and watched point, the distances to the two foci added up."""
    _covers: Indices

    def __init__(self, points: Packed, d: int, labels: Indices, rng: np.random.Generator) -> None:
        self._points, self._d, self._rng, self._labels = points, d, rng, labels.copy()
        order = rng.permutation(len(points))
        centres = points[order[np.unique(labels[order], return_index=True)[1]]]
        self._foci = np.stack([centres, centres], axis=1)
        self.fewest = len(centres)
        """The size of its last cover, or else of its start."""
        self._watch(points[order[: _FIRST_WATCHED * len(centres)]])

    def cover(self, most: int, work: int, deadline: Deadline) -> Indices | None:
        """Return the labels of a cover by at most `most` balls, or None once the work is done."""
        while len(self._foci) > most:
            deadline.check()
            least = ((self._gaps <= self._d) & (self._covers == 1)).sum(axis=1).argmin()
            self._covers -= self._gaps[least] <= self._d
            self._foci = np.delete(self._foci, least, axis=0)
            self._gaps = np.delete(self._gaps, least, axis=0)
            self._labels -= self._labels >= least
        for _ in range(1 + work // (_STEPS * max(1000, len(self._covers)))):
            state = self._watched, self._foci, self._gaps, self._covers, self._d
            call_kernel(deadline, _slide, *state, draw_key(self._rng))
            if self._covers.all():
                everything = self._points, self._foci, self._d, self._labels
                in_slices(deadline, _assign, len(self._points), *everything, most=1 << 16)
                if not len(missed := np.flatnonzero(self._labels < 0)):
                    names, labels = np.unique(self._labels, return_inverse=True)
                    self.fewest = len(names)
                    return labels
                added = self._rng.permutation(missed)[: _NEWLY_WATCHED * most]
                self._watch(np.concatenate([self._points[added], self._watched.T]))
        return None

    def _watch(self, points: Packed) -> None:
        most = min(_MOST_WATCHED * len(self._foci), _MOST_GAPS // len(self._foci))
        self._watched = np.ascontiguousarray(points[:most].T)
        self._gaps = _measure(self._watched, self._foci)
        self._covers = (self._gaps <= self._d).sum(axis=0, dtype=np.int32)


@kernel
def _measure(watched: Packed, foci: Packed) -> Indices:
    gaps = np.zeros((len(foci), watched.shape[1]), np.int32)
    for ball in range(len(foci)):
        for word in range(len(watched)):
            one, two = foci[ball, 0, word], foci[ball, 1, word]
            for point in range(watched.shape[1]):
                own = watched[word, point]
                gaps[ball, point] += popcount(own ^ one) + popcount(own ^ two)
    return gaps  # type: ignore[return-value]


@kernel
def _assign(points: Packed, foci: Packed, d: int, labels: Indices, start: int, stop: int) -> None:
    """Label each point with a ball that holds it, or -1. Its last ball is tried first."""
    for point in range(start, stop):
        ball, labels[point] = max(0, labels[point]), -1
        for _ in range(len(foci)):
            gap = 0
            for word in range(points.shape[1]):
                own = points[point, word]
                gap += popcount(own ^ foci[ball, 0, word]) + popcount(own ^ foci[ball, 1, word])
            if gap <= d:
                labels[point] = ball
                break
            ball = (ball + 1) % len(foci)


@kernel
def _slide(
    watched: Packed, foci: Packed, gaps: Indices, covers: Indices, d: int, key: Word
) -> None:
    """Move a focus one flip towards a point that is left out, again and again."""
    votes, outside = np.empty(64 * len(watched)), np.empty(len(covers) + 1, np.int64)
    for step in range(_STEPS):
        draw, n_outside = substream(key, step), 0
        for point in range(len(covers)):
            outside[n_outside] = point
            n_outside += covers[point] == 0
        if n_outside == 0:
            return
        chosen = below(draw, n_outside)
        target, ball, least = outside[chosen], 0, 1 << 30
        for other in range(len(foci)):  # the nearest alone would go to and fro between two points
            gap = gaps[other, target] + below(substream(draw, other), 2 + d // 2)
            if gap < least:
                ball, least = other, gap
        own, one, two, aim = gaps[ball], foci[ball, 0], foci[ball, 1], watched[:, target]
        # The points on its rim that no other ball holds vote for the flips that help them too.
        votes[:] = 0
        bit, reach = 0, own[target]
        for point in range(len(covers)):
            if (d - _RIM <= own[point] <= reach) & (covers[point] == (own[point] <= d)):
                for word in range(len(aim)):
                    bits = aim[word] ^ one[word] | aim[word] ^ two[word]
                    bits &= ~(aim[word] ^ watched[word, point])
                    while bits:
                        place, bits = 64 * word + lowest_bit(bits), bits & (bits - np.uint64(1))
                        votes[place] += 1 + (votes[place] == 0) * unit(substream(draw, place))
                        bit = place if votes[place] > votes[bit] else bit
        word, mask = bit >> 6, np.uint64(1) << np.uint64(bit & 63)
        wanted, row = aim[word], watched[word]
        (one if (one[word] ^ wanted) & mask else two)[word] ^= mask
        for point in range(len(covers)):
            moved = own[point] + (1 if (row[point] ^ wanted) & mask else -1)
            covers[point] += np.int32(moved <= d) - np.int32(own[point] <= d)
            own[point] = moved
