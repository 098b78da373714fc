"""Counting the clusters of a list of solutions."""

import time
from contextlib import suppress
from itertools import count

import numpy as np

from prism_csp.model.arrays import Bools, Indices
from prism_csp.model.deadline import Deadline, OutOfTime
from prism_csp.solutions.clusters.bracket import Bracket, Evidence
from prism_csp.solutions.clusters.flips import cover_by_matching
from prism_csp.solutions.clusters.near_graph import (
    MAX_POINTS,
    connected_parts,
    drop_dominated,
    near_graph,
)
from prism_csp.solutions.clusters.packed import (
    Packed,
    first_fit,
    from_the_edge,
    greedy_separated,
    pack,
    regroup,
)
from prism_csp.solutions.clusters.part import Part

_EFFORT_ON_REPRESENTATIVES = 16
_SAMPLE_SIZE = 8000
_MOST_SHARES = 8


def narrow_listed(
    bracket: Bracket, solutions: Bools, points: Packed, rng: np.random.Generator, deadline: Deadline
) -> None:
    """Narrow the bracket until it closes, or raise `OutOfTime`. `points` packs `solutions`."""
    if bracket.d == 0:
        bracket.offer_separated(solutions)
        bracket.offer_labels(np.arange(len(solutions)))
        return
    deadline.check()
    if bracket.d == 1:
        separated, labels = cover_by_matching(points, deadline)
        bracket.offer_separated(solutions[separated])
        bracket.offer_labels(labels)
        return
    order = from_the_edge(points)
    separated = greedy_separated(points, order, bracket.d, deadline.share(0.3))
    bracket.offer_separated(solutions[separated])
    bracket.offer_labels(first_fit(points, order, bracket.d, deadline))
    if bracket.exact:
        return
    if len(points) <= MAX_POINTS:
        _narrow_on_graph(bracket, solutions[order], points[order], order, rng, deadline)
    else:
        _narrow_without_graph(bracket, solutions, points, rng, deadline)


def narrow_from_sample(
    bracket: Bracket, sample: Bools, rng: np.random.Generator, deadline: Deadline
) -> None:
    """Raise the lower bound: all the solutions need at least as many clusters as some of them."""
    deadline.check()
    sample = np.array(list({row.tobytes(): row for row in (*bracket.separated, *sample)}.values()))
    inner = Bracket(bracket.d, 0, len(sample), sample[:0])
    with suppress(OutOfTime):
        narrow_listed(inner, sample, pack(sample), rng, deadline)
    bracket.offer_lower(inner.lower)
    bracket.offer_separated(inner.separated)
    bracket.offer_evidence(inner.evidence)


def _narrow_without_graph(
    bracket: Bracket, solutions: Bools, points: Packed, rng: np.random.Generator, deadline: Deadline
) -> None:
    assert bracket.labels is not None
    labels = bracket.labels
    while not bracket.exact:
        began = time.monotonic()
        labels = regroup(points, labels, bracket.d, rng, deadline)
        bracket.offer_labels(labels)
        order = from_the_edge(points, int(rng.integers(len(points))))
        bracket.offer_separated(solutions[greedy_separated(points, order, bracket.d, deadline)])
        if len(bracket.separated) < _SAMPLE_SIZE:
            drawn = solutions[rng.choice(len(solutions), _SAMPLE_SIZE, replace=False)]
            share = deadline.share(at_most=time.monotonic() - began)
            narrow_from_sample(bracket, drawn, rng, share)


def _narrow_on_graph(
    bracket: Bracket,
    solutions: Bools,
    points: Packed,
    order: Indices,
    rng: np.random.Generator,
    deadline: Deadline,
) -> None:
    """Drop dominated points, then improve each connected part of the rest in turn."""
    assert bracket.labels is not None
    near = near_graph(points, bracket.d, deadline)
    dropped, hosts = drop_dominated(near, deadline.share(0.3))
    members = connected_parts(near, hosts < 0, deadline)
    del near
    labels = bracket.labels[order]
    parts = [_start_part(points[own], labels[own], bracket.d, rng, deadline) for own in members]
    with suppress(OutOfTime):
        _improve(parts, deadline)
    _offer_lower_bounds(bracket, solutions, members, parts)
    bracket.offer_labels(_joined_labels(members, parts, dropped, hosts)[np.argsort(order)])


def _start_part(
    points: Packed, labels: Indices, d: int, rng: np.random.Generator, deadline: Deadline
) -> Part:
    deadline.check()
    separated = np.arange(len(points))
    if len(points) > 1:
        separated = greedy_separated(points, separated, d, deadline)
    return Part(points, d, separated, labels, rng)


def _improve(parts: list[Part], deadline: Deadline) -> None:
    unsettled = parts
    for doublings in count():
        if not (unsettled := [part for part in unsettled if not part.exact]):
            break
        for done, part in enumerate(unsettled):
            deadline.check()
            # Early rounds are short. In the last, no part may take the time of all that follow.
            with suppress(OutOfTime):
                share = deadline.share(1 / min(len(unsettled) - done, _MOST_SHARES))
                part.improve(1 << min(doublings, 30), share)
    for part in parts:
        part.spread(_EFFORT_ON_REPRESENTATIVES, deadline)


def _offer_lower_bounds(
    bracket: Bracket, solutions: Bools, members: list[Indices], parts: list[Part]
) -> None:
    """No cluster reaches into two parts, so their bounds add up."""
    separated = [own[part.separated] for own, part in zip(members, parts, strict=True)]
    groups = [part.witness(solutions[own]) for own, part in zip(members, parts, strict=True)]
    bracket.offer_separated(solutions[np.concatenate(separated)])
    bracket.offer_lower(sum(part.lower for part in parts))
    if any(groups):
        is_lone = np.repeat([group is None for group in groups], list(map(len, separated)))
        lone = solutions[np.concatenate(separated)[is_lone]]
        bracket.offer_evidence(Evidence(lone, tuple(filter(None, groups))))


def _joined_labels(
    members: list[Indices], parts: list[Part], dropped: Indices, hosts: Indices
) -> Indices:
    labels, used = np.empty(len(hosts), np.int64), 0
    for own, part in zip(members, parts, strict=True):
        labels[own] = used + part.labels
        used += part.upper
    for guest in dropped[::-1].tolist():
        labels[guest] = labels[hosts[guest]]
    return labels
