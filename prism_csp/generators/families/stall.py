"""Sees the sampled tuples, then hides a chain that keeps implications short and many values free.

Behind random signs, the variables lie in an order and the truth steps from 0 to 1 along it, after
a `cut` share of them (default 0.25). A tuple forbids a 1 on its first variable with a 0 on its
last, and random values on the others.

In a sparse instance the order runs through the colour classes of a greedy colouring, in which no
tuple has one colour. At r = 2 a path of implications then meets each class at most once. The first
and largest class sits at the step and takes coin flips: any values there satisfy every constraint,
so no method can do better than guess them.
"""

import numpy as np

from prism_csp.cnf.index import holders_of
from prism_csp.generators.planting import Planting, Setting, pattern_of
from prism_csp.model.arrays import Bools, Indices, Int32s, Patterns, Word
from prism_csp.model.checks import as_share
from prism_csp.model.compiled import below, hash_row, kernel
from prism_csp.model.deadline import Deadline


def plant(setting: Setting, *, cut: float = 0.25) -> Planting:
    positions, start, stop = _hidden_order(setting, as_share(cut, "cut", closed=True))
    signs = setting.coin_flips()
    is_free = (start <= positions) & (positions < stop)
    planted = np.where(is_free, setting.coin_flips(), positions >= start) ^ signs
    return Planting.by_kernel(planted, _forbid, setting.key(), positions, signs)


def _hidden_order(setting: Setting, cut: float) -> tuple[Indices, int, int]:
    """Return each variable's position, and where the free ones start and stop."""
    order, n_free = setting.positions(), 0
    if setting.tuples is not None:
        colours = _colours(setting.tuples, order)
        order = order[np.argsort(colours[order], kind="stable")]
        n_free = int((colours == 0).sum())
    start = round(cut * (setting.n - n_free))
    order[: start + n_free] = np.roll(order[: start + n_free], start)
    positions = np.empty(setting.n, np.int64)
    positions[order] = np.arange(setting.n)
    return positions, start, start + n_free


def _colours(tuples: Indices, shuffled: Indices) -> Indices:
    """Colour the variables in the fewest tuples first, which makes the first class larger."""
    n, offsets = len(shuffled), np.arange(0, tuples.size + 1, tuples.shape[1])
    starts, rows = holders_of(tuples.astype(np.int32).ravel(), offsets, n, Deadline())
    order = shuffled[np.argsort(np.diff(starts)[shuffled], kind="stable")]
    return _colour_greedily(tuples, order, starts, rows)


@kernel
def _colour_greedily(tuples: Indices, order: Indices, starts: Indices, rows: Int32s) -> Indices:
    colours = np.full(len(order), -1)
    barred_for = np.full(len(order) + 1, -1)
    for variable in order:
        for row in rows[starts[variable] : starts[variable + 1]]:
            shared = colours[tuples[row, 1 if tuples[row, 0] == variable else 0]]
            for other in tuples[row]:
                if other != variable and colours[other] != shared:
                    shared = -1
            if shared >= 0:
                barred_for[shared] = variable
        colours[variable] = 0
        while barred_for[colours[variable]] == variable:
            colours[variable] += 1
    return colours


@kernel
def _forbid(key: Word, positions: Indices, signs: Bools, tuples: Indices, out: Patterns) -> None:
    r = tuples.shape[1]
    for row in range(len(tuples)):
        first = last = 0
        for column in range(1, r):
            if positions[tuples[row, column]] < positions[tuples[row, first]]:
                first = column
            if positions[tuples[row, column]] > positions[tuples[row, last]]:
                last = column
        hidden = (below(hash_row(key, tuples, row), 1 << r) | 1 << first) & ~(1 << last)
        out[row] = hidden ^ pattern_of(signs, tuples, row)
