"""Calibration's tests, from the expansion of V, a belief's expected number of violated clauses.

Orders 1 and 2 are taken around any belief. Orders 3 and 4 are taken around the even one, where
they are the formula's Fourier coefficients. Order k unfolds to a matrix in which a planted vector
stands out from about n^(k/2) entries on (Feldman, Perkins and Vempala, arXiv:1311.4821).
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from math import comb

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from scipy.special import expit

from prism_csp.cnf.network import Network
from prism_csp.model.arrays import Floats, Indices
from prism_csp.model.statistics import leading_eigenpairs
from prism_csp.model.tuples import row_keys

_LEAST_CHANCE = 1e-3
_SURE = 12
"""A chance to this power is near 0 unless the belief is nearly sure."""
_PSEUDOCOUNTS = (0.3, 0.1)
_NEGLIGIBLE = 0.1
"""Of the mean: a clause with less weight in the Hessian is left out. Most are, in later rounds."""
_N_VECTORS, _FIRST_STEPS, _STEPS = 8, 10, 5
"""Of block Lanczos. The first Hessian serves every fit, and may be all that there is to go on."""
_WIDEST, _MOST_TERMS = 8, 8_000_000
"""For orders 3 and 4. Past that many terms of one width, an evenly spaced share is summed."""
_TOLERANCE = 0.02
"""Most eigenvectors are noise, whose close eigenvalues would take long to tell apart."""


class Expansion:
    """Each method returns tests as columns. Those of orders 1 and 2 take linear time."""

    def __init__(self, network: Network, rng: np.random.Generator) -> None:
        self._network, self._n, self._rng = network, network.n, rng

    def gradient_tests(self, odds: Floats) -> Floats:
        """Compare how many clauses would be violated with each variable false, and with it true.

        The difference is the gradient of V. It is also taken at the even belief and the opposite
        one, since an adversary may put its hints in clauses that imply nothing. The ratio tells few
        from none. It is also taken over sure implications alone, which a belief's errors spare.
        """
        false = _chances_false(odds)
        sure = (false**_SURE).clip(_LEAST_CHANCE**2)
        beliefs = [false, np.full_like(false, 0.5), 1 - false, sure]
        stacked = np.stack(beliefs, axis=1, dtype=np.float32)
        counts = self._literals.T @ self._violated(stacked) / stacked
        if_false, if_true = counts[1::2], counts[::2]
        ratios = (if_false[:, [0, 3]] + _PSEUDOCOUNTS) / (if_true[:, [0, 3]] + _PSEUDOCOUNTS)
        return np.hstack([(if_false - if_true)[:, :3], np.log(ratios)])

    def hessian_tests(self, odds: Floats, steps: int = _STEPS) -> Floats:
        """Return the directions in which V curves down most, the steepest first."""
        if not (factor := self.hessian_factor(odds)).nnz:
            return np.empty((self._n, 0))
        return _lowest_eigenvectors(factor, steps, self._rng)

    def hessian_factor(self, odds: Floats) -> sparse.csr_array:
        """Return F such that F'F, less its diagonal, is the Hessian with each variable rescaled.

        A clause's entry for two of its literals is its chance of violation times their two slopes.
        """
        false, literals = _chances_false(odds).astype(np.float32), self._literals
        chances, squared_slopes = self._violated(false), 1 / false - 1
        totals = literals @ squared_slopes
        # The sums of the squared entries: by clause, and then by variable.
        weights = chances**2 * (totals**2 - literals @ squared_slopes**2)
        with_own, own = literals.T @ (chances**2 * totals), literals.T @ chances**2 * squared_slopes
        degrees = ((with_own - own) * squared_slopes).clip(0).reshape(-1, 2).sum(axis=1)
        slopes = np.sqrt(squared_slopes) * _damping(degrees).repeat(2)
        slopes[::2] *= -1
        is_kept = weights > _NEGLIGIBLE * weights.sum() / max(len(weights), 1)
        kept = literals[is_kept]
        entries = slopes[kept.indices] * np.sqrt(chances[is_kept]).repeat(np.diff(kept.indptr))
        return sparse.csr_array((entries, kept.indices >> 1, kept.indptr), (kept.shape[0], self._n))

    def fixed_tests(self) -> Iterator[Floats]:
        """Yield those of orders 2, 3 and 4 around the even belief, which need no verified value."""
        yield self.hessian_tests(np.zeros(self._n), _FIRST_STEPS)
        if self._may_show(3):
            yield _of_triples(*coefficients(self._network, 3), self._n, self._rng)
        if self._may_show(4):
            yield _of_quadruples(*coefficients(self._network, 4)[:2], self._n, self._rng)

    def _may_show(self, order: int) -> bool:
        """Whether the clauses reach about a third of what even exact XORs of that order need.

        A wider clause spreads its hint over its subsets, and counts for that much less.
        """
        counts = np.bincount(self._network.widths)[: _WIDEST + 1].tolist()
        worth = sum(counts[width] / comb(width, order) for width in range(order, len(counts)))
        return bool(worth > (self._n / 5) ** (order / 2))

    @cached_property
    def _literals(self) -> sparse.csr_array:
        """A row for each clause, with a 1 at each of its literals."""
        members, offsets = self._network.members, self._network.offsets
        offsets = offsets.astype(np.int32 if len(members) < 2**31 else np.int64)
        ones, shape = np.ones(len(members), np.float32), (len(offsets) - 1, 2 * self._n)
        return sparse.csr_array((ones, members, offsets), shape)

    def _violated(self, false: np.ndarray) -> np.ndarray:
        """Each clause's chance. The floor keeps out subnormal numbers, which are slow."""
        logs = self._literals @ np.log(false)
        return np.asarray(np.exp(logs.clip(-40, out=logs), out=logs))


def _lowest_eigenvectors(factor: sparse.csr_array, steps: int, rng: np.random.Generator) -> Floats:
    """Block Lanczos. It passes over the clauses once for all the vectors, unlike `eigsh`."""
    n, size = factor.shape[1], steps * _N_VECTORS
    diagonal = np.bincount(factor.indices, factor.data**2, n).astype(np.float32)[:, None]
    basis, projected = np.zeros((size, n), np.float32), np.zeros((size, size), np.float32)
    block = rng.standard_normal((n, _N_VECTORS), np.float32)
    for rows in np.split(np.arange(size), steps):
        # Directions that are all but spent are zeroed: rounding would turn them into copies.
        lengths, axes = np.linalg.eigh(block.T @ block)
        block = block @ (axes / np.sqrt(np.where(lengths > 1e-4, lengths, np.inf)))
        basis[rows], so_far = block.T, basis[: rows[-1] + 1]
        block = factor.T @ (factor @ block) - diagonal * block
        projected[: len(so_far), rows] = overlaps = so_far @ block
        block -= so_far.T @ overlaps
    return np.asarray(basis.T @ np.linalg.eigh(projected, "U")[1][:, :_N_VECTORS], np.float64)


def coefficients(network: Network, order: int) -> tuple[Indices, Floats, Indices]:
    """Return the tuples' subsets of that size, their nonzero coefficients, and their widths."""
    parts = [(np.empty((0, order), np.int64), np.empty(0), np.empty(0, np.int64))]
    widths = network.widths
    for width in np.intersect1d(widths, range(order, _WIDEST + 1)).tolist():
        nodes = network.members[np.repeat(widths == width, widths)].reshape(-1, width)
        tuples, rows = _distinct(nodes >> 1, network.n)
        stride = 1 + len(tuples) * comb(width, order) // _MOST_TERMS
        for columns in map(list, combinations(range(width), order)):
            # Sum within each tuple: an XOR's lower orders cancel there.
            totals = np.bincount(rows, (2 * (nodes[:, columns] & 1) - 1).prod(axis=1)) / 2**width
            kept = stride * np.flatnonzero(totals[::stride])
            parts.append((tuples[kept][:, columns], totals[kept], np.full(len(kept), width)))
    subsets, values, sources = map(np.concatenate, zip(*parts, strict=True))
    return subsets, values, sources


def _of_triples(
    triples: Indices, values: Floats, widths: Indices, n: int, rng: np.random.Generator
) -> Floats:
    """Compare variables by the pairs that they share, in the Gram matrix less its diagonal."""
    pairs = np.concatenate([triples[:, kept] for kept in combinations(range(3), 2)])
    rows, columns = triples.T[::-1].ravel(), _distinct(pairs, n)[1]
    # A pair in one tuple of width w is in w - 2 triples, which only repeat order 2, as noise.
    is_shared = np.bincount(columns, np.tile(1 / (widths - 2), 3))[columns] > 1.01
    if not is_shared.any():
        return np.empty((n, 0))
    places = rows[is_shared], np.unique(columns[is_shared], return_inverse=True)[1]
    matrix = sparse.csr_array((np.tile(values, 3)[is_shared], places), (n, places[1].max() + 1))
    matrix = (sparse.diags_array(_damping(matrix.power(2).sum(axis=1))) @ matrix).tocsc()
    # The diagonal holds only the degrees, which would drown the signal.
    diagonal = aslinearoperator(sparse.diags_array(matrix.power(2).sum(axis=1)))
    gram = aslinearoperator(matrix) @ aslinearoperator(matrix.T) - diagonal
    start = rng.standard_normal(n)
    return leading_eigenpairs(gram, min(4, n - 1), "LA", start, _TOLERANCE)[1][:, ::-1]


def _of_quadruples(sets: Indices, values: Floats, n: int, rng: np.random.Generator) -> Floats:
    """Find a vector on the pairs of variables, which is itself a matrix on the variables."""
    halves = list(combinations(range(4), 2))  # the complement of halves[i] is halves[-1 - i]
    pairs, places = _distinct(np.concatenate([sets[:, half] for half in halves]), n)
    if not len(pairs):
        return np.empty((n, 0))
    places = places.reshape(6, -1)
    ends = np.stack([places[:3].ravel(), places[:2:-1].ravel()])
    on_pairs = _of_graph(ends, np.tile(values, 3), len(pairs), rng)
    return _of_graph(pairs.T, on_pairs[:, 0], n, rng) if on_pairs.size else np.empty((n, 0))


def _of_graph(ends: Indices, values: Floats, size: int, rng: np.random.Generator) -> Floats:
    scales = _damping(np.bincount(ends.ravel(), np.tile(values**2, 2), size))
    upper = sparse.csr_array((values * scales[ends].prod(axis=0), tuple(ends)), (size, size))
    return leading_eigenpairs(upper + upper.T, 1, "LM", rng.standard_normal(size), _TOLERANCE)[1]


def _chances_false(odds: Floats) -> Floats:
    """By literal. Literal 2v says that v is false, so it is false where v is true."""
    true = expit(odds).clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
    return np.column_stack([true, 1 - true]).ravel()


def _damping(degrees: np.ndarray) -> Floats:
    """Scale rows down by degree, so that no eigenvector sits on a few busy variables."""
    return np.asarray((degrees + degrees.mean() + 1e-30) ** -0.5)


def _distinct(rows: Indices, n: int) -> tuple[Indices, Indices]:
    """Return the distinct rows, and where each row is among them."""
    keys, places = np.unique(row_keys(rows, n), return_inverse=True)
    distinct = np.empty((len(keys), rows.shape[1]), np.int64)
    distinct[places] = rows
    return distinct, places
