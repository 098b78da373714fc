"""The only door to the true values: uniform draws, counted."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from prism_csp.model.arrays import Bools, Indices
from prism_csp.model.checks import as_assignment, as_integer, as_variable_count, as_variables
from prism_csp.model.errors import InputError, VerifierExhausted
from prism_csp.model.limits import MAX_VARIABLES, require_at_most
from prism_csp.model.seeds import RngLike, as_generator


class Samples(NamedTuple):
    """Variables and their true values, in the order drawn."""

    variables: Indices
    values: Bools


class Verifier:
    """Reveals the true values of variables that it draws uniformly at random.

    Build one with `from_assignment`, `from_function` or `from_samples`.

    >>> verifier = Verifier.from_assignment([True, False, True], rng=0)
    >>> variables, values = verifier.draw(100)
    >>> verifier.n_draws, verifier.n_verified
    (100, 3)
    """

    def __init__(
        self,
        n: int,
        lookup: Callable[[Indices], ArrayLike],
        rng: RngLike,
        listed: Indices | None = None,
    ) -> None:
        self.n = as_variable_count(n, low=1)
        self.n_draws = 0
        """How many draws were made, repeats included."""
        self.n_verified = 0
        """How many distinct variables were revealed."""
        self._lookup = lookup
        self._rng = as_generator(rng, "verifier")
        # Lists often come sorted, and then no stretch of one would be a uniform sample.
        self._listed = None if listed is None else self._rng.permutation(listed)
        self._revealed = np.zeros(self.n, bool)
        self._values = np.zeros(self.n, bool)

    @classmethod
    def from_assignment(cls, assignment: ArrayLike, *, rng: RngLike = None) -> Verifier:
        """Draw, with replacement, from a full assignment."""
        truth = as_assignment(assignment).copy()
        return cls(len(truth), truth.__getitem__, rng)

    @classmethod
    def from_function(
        cls, n: int, lookup: Callable[[Indices], ArrayLike], *, rng: RngLike = None
    ) -> Verifier:
        """Draw with replacement; `lookup` gives the values, and sees each variable at most once."""
        if not callable(lookup):
            raise InputError(f"lookup must be a function, got {type(lookup).__name__}")
        return cls(n, lookup, rng)

    @classmethod
    def from_samples(
        cls, n: int, variables: ArrayLike, values: ArrayLike, *, rng: RngLike = None
    ) -> Verifier:
        """Hand out a fixed list in random order, each variable once, until it runs out.

        A certificate is valid only if the listed variables were chosen uniformly at random.
        """
        n = as_variable_count(n, low=1)
        listed = as_variables(variables, n, "variables").ravel()
        given = as_assignment(values, len(listed), "values")
        truth = np.zeros(n, bool)
        truth[listed] = given
        if (conflicts := truth[listed] != given).any():
            raise InputError(f"variable {listed[conflicts][0]} is listed as both true and false")
        return cls(n, truth.__getitem__, rng, np.unique(listed))

    def __repr__(self) -> str:
        return f"<Verifier: {self.n_verified:,} of {self.n:,} variables revealed>"

    @property
    def remaining(self) -> int | None:
        """How many more draws a fixed list can give; None if there is no end."""
        return None if self._listed is None else len(self._listed) - self.n_draws

    def draw(self, count: int) -> Samples:
        """Draw `count` variables. A list with fewer raises `VerifierExhausted` and loses none."""
        count = as_integer(count, "count")
        require_at_most(count, MAX_VARIABLES, "draws at once")
        if self._listed is None:
            variables = self._rng.integers(self.n, size=count)
        else:
            variables = self._listed[self.n_draws : self.n_draws + count].copy()
            if len(variables) < count:
                raise VerifierExhausted(
                    f"the verifier ran out: {count:,} samples were needed, "
                    f"and {len(variables):,} of its {len(self._listed):,} are left"
                )
        new = np.unique(variables[~self._revealed[variables]])
        if len(new):
            self._values[new] = as_assignment(self._lookup(new.copy()), len(new), "lookup's answer")
            self._revealed[new] = True
        self.n_draws += count
        self.n_verified += len(new)
        return Samples(variables, self._values[variables])
