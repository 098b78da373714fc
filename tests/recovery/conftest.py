import numpy as np
import pytest

import prism_csp as pc


@pytest.fixture
def attempt():
    """Generate an instance, recover it, and return the result with its true error."""

    def run(family, n, r, seed=0, *, made=None, **options):
        instance = pc.generate(family, n, r, rng=seed, **(made or {}))
        verifier = pc.Verifier.from_assignment(instance.planted, rng=seed)
        result = pc.recover(instance.constraints, verifier, rng=seed, **options)
        assert result.n_verified == verifier.n_verified
        return result, instance.error(result.assignment)

    return run


@pytest.fixture
def unrelated():
    """Recover a random truth from constraints that were planted on something else."""

    def run(n, r, seed=0, *, share=0.5, **options):
        instance = pc.generate("random", n, r, rng=seed)
        flipped = np.random.default_rng(seed).permutation(n) < share * n
        truth = instance.planted ^ flipped
        verifier = pc.Verifier.from_assignment(truth, rng=seed)
        result = pc.recover(instance.constraints, verifier, rng=seed, **options)
        return result, np.mean(result.assignment != truth)

    return run
