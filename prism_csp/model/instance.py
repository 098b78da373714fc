"""Constraints together with the assignment planted in them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from prism_csp.model.arrays import Bools
from prism_csp.model.checks import as_assignment
from prism_csp.model.constraints import Constraints


@dataclass(frozen=True, eq=False)
class Instance:
    """What a generator returns. Give a method `constraints`; keep `planted` for scoring it."""

    constraints: Constraints
    planted: Bools

    def error(self, assignment: ArrayLike) -> float:
        """Return the share of variables on which `assignment` differs from the planted one."""
        return float(np.mean(as_assignment(assignment, self.constraints.n) != self.planted))
