"""Groups of workers who answer alike, each offering its own vote as a candidate for the truth.

This is Proposition 1 in practice: list a few plausible assignments without any verified value,
then let the verified values choose. The groups are mixtures of several sizes, fitted by EM.
"""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2, vq

from prism_csp.model.arrays import Floats, Indices
from prism_csp.model.compiled import kernel, map_in_threads
from prism_csp.reviews.answers import Answers
from prism_csp.reviews.estimators.interface import Estimator, fixed
from prism_csp.reviews.estimators.spectrum import residuals, task_loadings

_GROUP_COUNTS = (2, 3, 4, 6, 8, 12, 16, 24)
_ROUNDS = 12
_LEAST_NOISE = 0.02
_CLUSTERED_WORKERS = 5000


def prepare(answers: Answers, rng: np.random.Generator) -> Estimator:
    most = min(answers.n_workers, answers.n_answers / answers.n_tasks) / 2
    counts = [count for count in _GROUP_COUNTS if count <= max(most, 2)]
    positions = residuals(answers) @ task_loadings(answers).astype(np.float32)
    if not positions.shape[1] or answers.n_workers < 2:
        return fixed(answers.mean[None])
    positions /= (answers.per_worker + 1)[:, None]
    starts = [(_clustered(positions[:, :count], count, rng), count) for count in counts]
    profiles = map_in_threads(lambda start: _profiles(answers, *start), starts)
    return fixed(np.concatenate(list(profiles)))


def _clustered(positions: Floats, count: int, rng: np.random.Generator) -> Indices:
    sample = rng.permutation(positions)[:_CLUSTERED_WORKERS].astype(np.float64)
    sample += rng.normal(0, 1e-9, sample.shape)  # k-means++ needs distinct points
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # an empty group is fine
        centres, _ = kmeans2(sample, count, minit="++", seed=rng)
    groups: Indices = vq(positions, centres)[0]
    return groups


def _profiles(answers: Answers, groups: Indices, count: int) -> Floats:
    """Return each group's mean answer to each task, shrunk towards the crowd's."""
    table = answers.by_worker
    cells = 2 * table.indices + (table.data > 0)  # a task and an answer to it, as one number
    crowd = ((1 + answers.mean[:, None]) / 2).astype(np.float32)
    tally = np.zeros((answers.n_tasks, 2, count), np.float32)
    flat = tally.reshape(-1, count)
    _tally_groups(table.indptr, cells, groups, flat)
    sizes = np.bincount(groups, minlength=count).astype(np.float64)
    for _ in range(_ROUNDS):
        yes = np.clip(_share_of_yes(tally, crowd), _LEAST_NOISE, 1 - _LEAST_NOISE)
        log_chances = np.log(np.stack([1 - yes, yes], axis=1)).reshape(-1, count)
        sizes = _retally(table.indptr, cells, log_chances, np.log(sizes + 1), flat)
    return 2 * _share_of_yes(tally, crowd).T - 1


def _share_of_yes(tally: np.ndarray, crowd: np.ndarray) -> Floats:
    shares: Floats = (tally[:, 1] + crowd) / (tally[:, 0] + tally[:, 1] + 1)
    return shares


@kernel
def _tally_groups(starts: Indices, cells: Indices, groups: Indices, tally: np.ndarray) -> None:
    for worker in range(len(groups)):
        for cell in cells[starts[worker] : starts[worker + 1]]:
            tally[cell, groups[worker]] += 1


@kernel
def _retally(
    starts: Indices, cells: Indices, log_chances: np.ndarray, log_sizes: Floats, tally: np.ndarray
) -> Floats:
    """Share each worker among the groups and tally their answers; return the groups' sizes."""
    count = len(log_sizes)
    sizes, shares = np.zeros(count), np.empty(count, np.float32)
    tally[:] = 0
    for worker in range(len(starts) - 1):
        own = cells[starts[worker] : starts[worker + 1]]
        for group in range(count):
            shares[group] = log_sizes[group]
        for cell in own:
            for group in range(count):
                shares[group] += log_chances[cell, group]
        best, total = shares.max(), np.float32(0)
        for group in range(count):
            # The floor keeps out subnormal numbers, on which arithmetic is many times slower.
            shares[group] = np.exp(max(shares[group] - best, np.float32(-30)))
            total += shares[group]
        for group in range(count):
            shares[group] /= total
            sizes[group] += shares[group]
        for cell in own:
            for group in range(count):
                tally[cell, group] += shares[group]
    return sizes
