import numpy as np
import pytest

import prism_csp as pc


@pytest.fixture
def solve():
    """Recover at eps = 0.1 from at most 600 draws, and return the result with its true error."""

    def run(constraints, truth, seed=0, **options):
        verifier = pc.Verifier.from_assignment(truth, rng=seed)
        options = {"eps": 0.1, "max_verified": 600} | options
        result = pc.recover(constraints, verifier, rng=seed, **options)
        assert result.n_verified == verifier.n_verified
        return result, np.mean(result.assignment != truth)

    return run


@pytest.fixture
def attempt(solve):
    def run(family, n, r, m, seed=0, *, noise=0.0, options=None, **settings):
        instance = pc.generate(family, n, r, m=m, noise=noise, rng=seed, **(options or {}))
        return solve(instance.constraints, instance.planted, seed, **settings)

    return run
