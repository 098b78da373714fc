"""From a user's `rng` argument to independent random streams."""

import zlib
from typing import TypeAlias

import numpy as np

from prism_csp.model.checks import as_integer

RngLike: TypeAlias = int | np.integer | np.random.Generator | None


def as_seed(rng: RngLike) -> int:
    """Return an integer that can be written down to repeat the run."""
    if rng is None or isinstance(rng, np.random.Generator):
        return int(np.random.default_rng(rng).integers(2**53))
    return as_integer(rng, "the seed (rng)")


def as_generator(rng: RngLike, purpose: str) -> np.random.Generator:
    """Return a stream that is independent of those that the same seed gives other purposes.

    Users pass one seed everywhere. A verifier that drew the very variables that a method had
    sampled would void its certificate.
    """
    sequence = np.random.SeedSequence(as_seed(rng), spawn_key=(zlib.crc32(purpose.encode()),))
    return np.random.Generator(np.random.PCG64(sequence))
