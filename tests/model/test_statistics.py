import numpy as np

from prism_csp.model.statistics import leading_eigenpairs


def test_eigenvectors_repeat_where_the_search_must_restart():
    # From this start the Krylov space ends early, and misses one direction of the eigenvalue 2.
    matrix, start = np.diag([2.0, 2, 1] + [0] * 30), np.ones(33)
    first, second = (leading_eigenpairs(matrix, 3, "LA", start, 1e-6) for _ in range(2))
    assert np.allclose(first[0], [1, 2, 2])
    assert np.array_equal(first[1], second[1])
