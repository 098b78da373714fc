"""The paper's Example 2: no tuple is all false, so solutions have at most r - 1 false variables.

The planted one has exactly r - 1, at random places that only verifying them could find.
"""

import numpy as np

from prism_csp.generators.planting import Planting, Setting
from prism_csp.model.arrays import Indices, Patterns
from prism_csp.model.tuples import random_tuples


def plant(setting: Setting) -> Planting:
    planted = np.ones(setting.n, bool)
    planted[random_tuples(setting.n, setting.r - 1, 1, setting.key(), 0)] = False
    return Planting(planted, _forbid)


def _forbid(tuples: Indices) -> Patterns:
    return np.zeros((len(tuples), 1), np.int32)
