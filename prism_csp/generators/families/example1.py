"""The paper's Example 1: each tuple must be all true or all false, so there are two solutions."""

from functools import partial

import numpy as np

from prism_csp.generators.planting import Planting, Setting
from prism_csp.model.arrays import Indices, Patterns


def plant(setting: Setting) -> Planting:
    mixed = np.arange(1, 2**setting.r - 1, dtype=np.int32)
    return Planting(np.ones(setting.n, bool), partial(_forbid, mixed))


def _forbid(mixed: Patterns, tuples: Indices) -> Patterns:
    return np.tile(mixed, (len(tuples), 1))
