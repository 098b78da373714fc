"""How many of the tuples are constrained, which decides the methods that can run."""

import math

import numpy as np

from prism_csp.model.constraints import Constraints, StoredConstraints
from prism_csp.model.errors import InputError
from prism_csp.model.limits import MAX_ARITY, describe_size

DENSE_SHARE = 0.25
"""The share of tuples above which a panel of verified variables meets enough constraints."""


def dense_part(constraints: Constraints) -> Constraints | None:
    """Return the constraints of the one width that covers most of its tuples, if any is dense.

    A complete file stays usable after someone adds unit clauses or a few long ones to it.
    """
    if not isinstance(constraints, StoredConstraints):
        return constraints if constraints.r >= 2 else None
    n, clauses = constraints.n, constraints.clauses()
    counts = np.bincount(np.minimum(clauses.widths, MAX_ARITY + 1))[: MAX_ARITY + 1]
    parts = [
        constraints if width == constraints.r else StoredConstraints(clauses, n, r=width)
        for width, count in enumerate(counts.tolist())
        if 2 <= width <= n and count / math.comb(n, width) >= DENSE_SHARE
    ]
    best = max(parts, key=lambda part: part.constrained_share, default=None)
    return best if best is not None and best.constrained_share >= DENSE_SHARE else None


def lacks_constraints(constraints: Constraints, method: str, needed: str) -> InputError:
    n, r = constraints.n, constraints.r
    if not 2 <= r <= min(n, MAX_ARITY):
        has = f"these have n = {n:,} and r = {r}"
    elif isinstance(constraints, StoredConstraints):
        total = describe_size(math.comb(n, r))
        count = round(constraints.constrained_share * math.comb(n, r))
        has = f"only {count:,} of the {total} {r}-tuples have one"
    else:
        has = "this oracle leaves some tuples unconstrained"
    return InputError(
        f"the method {method!r} needs a constraint on {needed} r-tuple of variables, for an r "
        f"from 2 to {MAX_ARITY}, but {has}"
    )
