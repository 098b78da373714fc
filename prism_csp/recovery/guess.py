"""What a method hands over for testing."""

from dataclasses import dataclass
from typing import Protocol

from prism_csp.model.arrays import Bools, Indices


def commoner_value(values: Bools) -> bool:
    """The guess for a variable about which nothing else is known. A tie gives False."""
    return bool(2 * values.sum() > len(values))


class Guess(Protocol):
    """A fixed assignment, which may be computed only where it is needed.

    A guess that fails its test then never costs a pass over all the variables.
    """

    @property
    def method(self) -> str: ...

    @property
    def trouble(self) -> str | None:
        """What went wrong while the guess was built, if anything."""

    def at(self, variables: Indices) -> Bools: ...

    def everywhere(self) -> tuple[Bools, bool]:
        """Return the assignment, and whether the queries sufficed for it to agree with `at`."""


@dataclass(frozen=True, eq=False)
class FullGuess:
    """A guess that is already written out."""

    method: str
    values: Bools
    trouble: str | None = None

    def at(self, variables: Indices) -> Bools:
        return self.values[variables]

    def everywhere(self) -> tuple[Bools, bool]:
        return self.values.copy(), True
