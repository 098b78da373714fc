"""The only door to the true values: uniform draws, counted."""

from __future__ import annotations

import reprlib
from collections.abc import Callable
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from prism_csp.model.arrays import Indices, Samples
from prism_csp.model.checks import as_assignment, as_integer, as_samples, as_variable_count
from prism_csp.model.errors import MAX_VARIABLES, InputError, VerifierExhausted, require_at_most
from prism_csp.model.seeds import RngLike, as_generator


class Verifier:
    """Reveals the true values of variables that it draws uniformly at random.

    A value so revealed is called verified. Build a verifier with `from_assignment`, `from_function`
    or `from_samples`.

    Attributes
    ----------
    n
        The number of variables.
    n_draws
        How many draws were made, repeats included.
    n_verified
        How many distinct variables were revealed.

    Examples
    --------
    >>> import prism_csp as pc
    >>> verifier = pc.Verifier.from_assignment([True, False, True], rng=0)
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
        batch_size: int | None = None,
    ) -> None:
        self.n = as_variable_count(n, low=1)
        self.n_draws = 0
        self.n_verified = 0
        self._lookup = lookup
        self._rng = as_generator(rng, "verifier")
        # Lists often come sorted, and then no stretch of one would be a uniform sample.
        self._listed = None if listed is None else self._rng.permutation(listed)
        self._upcoming = np.empty(0, np.int64) if self._listed is None else self._listed
        self._batch_size = None if batch_size is None else as_integer(batch_size, "batch_size", 1)
        self._revealed = np.zeros(self.n, bool)
        self._values = np.zeros(self.n, bool)

    @classmethod
    def from_assignment(cls, assignment: ArrayLike, *, rng: RngLike = None) -> Verifier:
        """Draw, with replacement, from a full assignment.

        Parameters
        ----------
        assignment
            The true value of every variable, as booleans or a solver's model. It is copied.
        rng
            A seed, a NumPy Generator, or None for a fresh seed.

        Returns
        -------
        Verifier
            One that never runs out.

        Examples
        --------
        >>> import prism_csp as pc
        >>> pc.Verifier.from_assignment([True, False, True], rng=0)
        <Verifier: 0 of 3 variables revealed>
        """
        truth = as_assignment(assignment).copy()
        return cls(len(truth), truth.__getitem__, rng)

    @classmethod
    def from_function(
        cls,
        n: int,
        lookup: Callable[[Indices], ArrayLike],
        *,
        batch_size: int | None = None,
        rng: RngLike = None,
    ) -> Verifier:
        """Draw with replacement, and ask `lookup` for the values.

        Parameters
        ----------
        n
            The number of variables.
        lookup
            Takes an array of variables (from 0) and returns their values. It is never asked again
            about a variable that it has answered.
        batch_size
            The most variables that one call asks for. If a call is interrupted, only its own
            answers are lost, so use 1 where a person answers.
        rng
            A seed, a NumPy Generator, or None for a fresh seed.

        Returns
        -------
        Verifier
            One that never runs out.

        Examples
        --------
        >>> import prism_csp as pc
        >>> verifier = pc.Verifier.from_function(1000, lambda v: v < 500, batch_size=1, rng=0)
        >>> _ = verifier.draw(3)
        >>> verifier.revealed
        Samples(variables=array([251, 899, 937]), values=array([ True, False, False]))
        """
        if not callable(lookup):
            raise InputError(f"lookup must be a function, got {type(lookup).__name__}")
        return cls(n, lookup, rng, batch_size=batch_size)

    @classmethod
    def from_samples(
        cls, n: int, variables: ArrayLike, values: ArrayLike, *, rng: RngLike = None
    ) -> Verifier:
        """Hand out a fixed list in random order, each variable once, until it runs out.

        A certificate is valid only if the listed variables were chosen uniformly at random, and
        the constraints were made without them. Give other values to `recover` as `known`.

        Parameters
        ----------
        n
            The number of variables in the instance.
        variables
            The verified variables, from 0. A repeat counts once.
        values
            The true value of each.
        rng
            A seed, a NumPy Generator, or None for a fresh seed.

        Returns
        -------
        Verifier
            One whose `remaining` says how many draws are left.

        Examples
        --------
        >>> import prism_csp as pc
        >>> verifier = pc.Verifier.from_samples(100, [7, 42, 61], [True, False, True], rng=0)
        >>> samples = verifier.draw(2)
        >>> verifier.remaining
        1
        """
        n = as_variable_count(n, low=1)
        listed = as_samples((variables, values), n, "the samples")
        truth = np.zeros(n, bool)
        truth[listed.variables] = listed.values
        return cls(n, truth.__getitem__, rng, listed.variables)

    def __repr__(self) -> str:
        return f"<Verifier: {self.n_verified:,} of {self.n:,} variables revealed>"

    @property
    def remaining(self) -> int | None:
        """How many more draws a fixed list can give; None if there is no end."""
        return None if self._listed is None else len(self._listed) - self.n_draws

    @property
    def revealed(self) -> Samples:
        """The variables revealed so far, ascending, and their values."""
        variables = np.flatnonzero(self._revealed)
        return Samples(variables, self._values[variables])

    def draw(self, count: int) -> Samples:
        """Draw random variables, and reveal their values.

        If `lookup` fails, the answers so far are kept and the next draw takes up the rest.

        Parameters
        ----------
        count
            How many draws to make.

        Returns
        -------
        Samples
            A named pair of arrays, in the order drawn: `variables` (from 0) and `values`.

        Raises
        ------
        VerifierExhausted
            If a fixed list has fewer left. None of them is used up.

        Examples
        --------
        >>> import prism_csp as pc
        >>> pc.Verifier.from_assignment([True, False], rng=0).draw(4)
        Samples(variables=array([0, 1, 1, 1]), values=array([ True, False, False, False]))
        """
        count = as_integer(count, "count")
        require_at_most(count, MAX_VARIABLES, "draws at once")
        variables = self._peek(count)
        self._take(count, variables)
        return Samples(variables, self._values[variables])

    def _peek(self, count: int) -> Indices:
        if (missing := count - len(self._upcoming)) > 0:
            if self._listed is not None:
                raise VerifierExhausted(
                    f"the verifier ran out: {count:,} samples were needed, "
                    f"and {len(self._upcoming):,} of its {len(self._listed):,} are left"
                )
            self._upcoming = np.append(self._upcoming, self._rng.integers(self.n, size=missing))
        return self._upcoming[:count].copy()

    def _take(self, count: int, wanted: Indices) -> None:
        """Pass `count` draws, of which those wanted are revealed."""
        new = np.unique(wanted[~self._revealed[wanted]])
        step = self._batch_size or max(len(new), 1)
        for start in range(0, len(new), step):
            self._ask(new[start : start + step])
        self._upcoming = self._upcoming[count:]
        self.n_draws += count

    def _ask(self, variables: Indices) -> None:
        answer = self._lookup(variables.copy())
        # As objects, so that one stray string does not turn the good answers into text.
        kind = object if isinstance(answer, list | tuple) else None
        values = np.atleast_1d(np.array(answer, kind))
        if values.shape != variables.shape:
            raise InputError(
                f"lookup's answer must have one value for each of {len(variables):,} variables, "
                f"got shape {values.shape}"
            )
        if values.dtype.kind in "biuf":
            valid = np.isin(values, (0, 1))
        else:
            valid = np.array([isinstance(v, Real | np.bool_) and v in (0, 1) for v in values])
        if isinstance(answer, np.ma.MaskedArray):
            valid &= ~np.ma.getmaskarray(answer)
        self._values[variables[valid]] = values[valid]
        self._revealed[variables[valid]] = True
        self.n_verified += int(valid.sum())
        if not valid.all():
            raise InputError(
                f"lookup's answer must hold booleans or 0/1, got "
                f"{reprlib.repr(values[~valid].tolist()[0])} for variable {variables[~valid][0]}; "
                "the other answers are kept in verifier.revealed"
            )


class FreshDraws:
    """A verifier's draws, less those that fall on variables whose values were given beforehand.

    Those would prove nothing: a verifier with the seed of an earlier run draws them all again.
    """

    def __init__(self, verifier: Verifier, given: Samples) -> None:
        self._verifier, self._given = verifier, given
        self.listed = None if verifier._listed is None else np.sort(verifier._listed)
        """All the variables of a fixed list."""
        held, truth = self.at_hand() if len(given.variables) else given
        _, ours, theirs = np.intersect1d(given.variables, held, return_indices=True)
        if (differs := given.values[ours] != truth[theirs]).any():
            culprit = given.variables[ours][differs][0]
            raise InputError(f"known and the verifier disagree on variable {culprit}")

    @property
    def remaining(self) -> int | None:
        upcoming, is_list = self._verifier._upcoming, self.listed is not None
        return int(np.isin(upcoming, self._given.variables, invert=True).sum()) if is_list else None

    def at_hand(self) -> Samples:
        """The values that cost nothing more: the whole of a list, or those revealed."""
        if self.listed is None:
            return self._verifier.revealed
        return Samples(self.listed, np.asarray(self._verifier._lookup(self.listed), bool))

    def draw(self, count: int) -> Samples:
        verifier, found = self._verifier, np.empty(0, np.int64)
        while missing := count - len(found):
            variables = verifier._peek(missing)
            fresh = variables[~np.isin(variables, self._given.variables)]
            verifier._take(missing, fresh)
            found = np.append(found, fresh)
        return Samples(found, verifier._values[found])


def in_order(n: int, lookup: Callable[[Indices], ArrayLike], listed: Indices) -> Verifier:
    """Return a verifier that hands out a list as it stands, which must be in random order."""
    verifier = Verifier(n, lookup, 0)
    verifier._listed = verifier._upcoming = listed
    return verifier


def union(first: Samples, second: Samples, n: int) -> Samples:
    both = tuple(map(np.concatenate, zip(first, second, strict=True)))
    return as_samples(both, n, "the values")
