"""Constraints together with the assignment planted in them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from prism_csp.model.arrays import Bools
from prism_csp.model.checks import as_assignment
from prism_csp.model.constraints import Constraints
from prism_csp.model.display import html_table


@dataclass(frozen=True, eq=False)
class Instance:
    """What a generator returns. Give a method `constraints`; keep `planted` for scoring it."""

    constraints: Constraints
    planted: Bools

    def error(self, assignment: ArrayLike) -> float:
        """Return the share of variables on which `assignment` differs from the planted one."""
        return float(np.mean(as_assignment(assignment, self.constraints.n) != self.planted))

    def _repr_html_(self) -> str:
        true = f"{self.planted.sum():,} of {len(self.planted):,} true"
        return html_table("Instance", self.constraints._facts() | {"planted": true})
