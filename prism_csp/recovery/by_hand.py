"""Recovery from a table of random variables that a person fills in, from the top, over some days.

Each fresh run risks delta, so running again after every few rows would in the end pass a bad
guess. Here all the runs on one table are the same run. It draws the rows in order, plans for
the whole table, and halts where it needs a blank row. That is sound only for a random order, which
a table from `pick` can prove: its first rows are the seed of the others.
"""

import hashlib
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from prism_csp.model.arrays import Bools, Indices, Samples
from prism_csp.model.checks import as_integer
from prism_csp.model.constraints import Constraints
from prism_csp.model.errors import PrismWarning
from prism_csp.model.seeds import as_generator
from prism_csp.model.verifier import Verifier, in_order
from prism_csp.recovery import cost
from prism_csp.recovery.independence import doubt_about
from prism_csp.recovery.methods import dense_part
from prism_csp.recovery.result import Recovery
from prism_csp.recovery.retraining import first_sparse_size, first_test_size

_SEED_ROWS = 8
_SEED_BYTES = 6
_DRAWS_AT_FIRST = 256


class _Blank(Exception):
    """The run asked for a value that nobody has verified yet. It carries the row."""


def likely_needed(constraints: Constraints, eps: float, delta: float) -> int:
    """Estimate the values that "auto" takes if its first guess passes."""
    chosen = cost.checked_constants(2, eps, delta, "practical")
    if (dense := dense_part(constraints)) is not None:
        needed = cost.estimate_cost("auto", dense.n, dense.r, eps=eps, delta=delta).n_draws
    else:
        needed = first_sparse_size(chosen.eps) + first_test_size(chosen.eps, chosen.delta)
    return min(needed, constraints.n)


def pick_variables(n: int, count: int, seed: int) -> Indices:
    """Draw distinct variables uniformly. With the same seed, a larger count extends the list."""
    count = as_integer(count, f"count, of {n:,} variables,", 1, n)
    return _continued(as_generator(seed, "pick").choice(n, min(n, _SEED_ROWS), False), n, count)


def table_seed(listed: Indices) -> int:
    digest = hashlib.sha256(listed[:_SEED_ROWS].astype("<i8").tobytes()).digest()
    return int.from_bytes(digest[:_SEED_BYTES])


def _continued(first: Indices, n: int, count: int) -> Indices:
    rng, found, size = as_generator(table_seed(first), "pick on"), first, _DRAWS_AT_FIRST
    while len(found) < count:
        drawn = np.append(found, rng.integers(n, size=size))
        found, size = drawn[np.sort(np.unique(drawn, return_index=True)[1])], 2 * size
    return found[:count]


def _is_as_picked(listed: Indices, n: int) -> bool:
    if not 2 * _SEED_ROWS <= len(np.unique(listed)) == len(listed):
        return False
    return np.array_equal(listed, _continued(listed[:_SEED_ROWS], n, len(listed)))


def recover_from_table(
    constraints: Constraints,
    listed: Indices,
    filled: Samples,
    known: Samples,
    run: Callable[[Verifier], Recovery],
) -> Recovery:
    """Call `run` with a verifier that gives out the values filled in for the listed variables.

    `known` is what `run` passes to `recover` under that name. Rows that it covers are not drawn.
    """
    n, seed = constraints.n, table_seed(listed)
    fresh = listed[~np.isin(listed, known.variables)]
    is_filled = np.isin(fresh, filled.variables)
    n_filled = int(is_filled.sum())
    as_list = Verifier.from_samples(n, *filled, rng=seed)
    if not (is_filled[:n_filled].all() and _is_as_picked(listed, n)):
        if n_filled < len(fresh):
            warnings.warn(
                "the filled rows are not the first ones of a table as `pick` wrote it, so a "
                "certificate holds only if they were chosen at random, not for being easy; and "
                "each run on more of them takes the risk delta anew",
                PrismWarning,
                stacklevel=2,
            )
        return run(as_list)

    # A list in doubt is read whole, blanks and all, and can certify nothing anyway.
    doubt = doubt_about(constraints, np.sort(fresh), is_list=True)
    truth = np.zeros(n, bool)
    truth[known.variables], truth[filled.variables] = known.values, filled.values

    def look_up(variables: Indices) -> Bools:
        is_draw = len(variables) < len(listed)  # `recover` compares the whole list with `known`
        if is_draw and np.isin(variables, fresh[n_filled:]).any():
            raise _Blank(int(np.flatnonzero(np.isin(fresh, variables)).max()) + 1)
        return truth[variables]

    n_wanted = len(fresh)
    if not doubt:
        verifier = in_order(n, look_up, listed)
        try:
            result = run(verifier)
            if not np.isin(verifier.revealed.variables, fresh[n_filled:]).any():
                return result
        except _Blank as blank:
            (n_wanted,) = blank.args
    result = run(as_list)
    n_more = likely_needed(constraints, result.eps, result.delta) - n_filled
    if n_more <= 0:
        n_more = result.n_more or first_test_size(result.eps, result.delta) // 2
    return _uncertified(result, max(n_more, n_wanted - n_filled), n_filled, doubt)


def _uncertified(result: Recovery, n_more: int, n_filled: int, doubt: str | None) -> Recovery:
    """Keep the assignment of a run on the filled rows alone. Its test was not the table's one."""
    reason = doubt or f"the run needs more than the {n_filled:,} values filled in so far"
    if result.reason and not doubt:
        reason += f" (with those alone, {result.reason})"
    return replace(
        result,
        certified=False,
        error_bound=1.0 if result.certified else result.error_bound,
        guarantee=None,
        reason=reason,
        n_more=None if doubt else min(n_more, len(result.assignment) - n_filled),
    )
