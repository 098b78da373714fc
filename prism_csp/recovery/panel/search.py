"""Searching the anchors for the next stage."""

import math
from collections.abc import Iterator

import numpy as np

from prism_csp.model.arrays import Indices
from prism_csp.model.verifier import Samples
from prism_csp.recovery.panel.anchors import Anchors, mutated, random_rows
from prism_csp.recovery.panel.scoring import Candidate, Poll, candidates
from prism_csp.recovery.run import Run

MAX_PROBES = 256
FIRST_ANCHORS = 64
MAX_ANCHORS = 1 << 15
GOOD_WORTH = 0.4
"""A stage this good ends the search for a better one."""


class Search:
    """Polls ever more anchors on the variables that are still undecided.

    `share` is the share of all variables that they stand for. `trust_logic` stays true until a
    verified value contradicts an implication.
    """

    def __init__(
        self, run: Run, labelled: Samples, probes: Indices, share: float, trust_logic: bool
    ) -> None:
        self.run = run
        self.labelled = labelled
        self.trust_logic = trust_logic
        self.found: list[Candidate] = []
        self._columns = np.concatenate([self.labelled.variables, probes[:MAX_PROBES]])
        # A stage is worthless once it is wrong on eps / 2 of all the variables.
        self._error_price = max(4, 2 * share / run.eps)
        self._refuting: Indices = np.empty(0, np.int64)
        """The labelled variables that the most accurate candidate gets wrong."""

    def worth(self, candidate: Candidate) -> float:
        return candidate.gain - self._error_price * candidate.risk

    def explore(self, earlier: Anchors | None) -> None:
        """Fill `found`. `earlier` holds the anchors of the last stage."""
        for rows in self._pools(earlier):
            anchors = Anchors.from_rows(self.run.known, rows)
            if not len(anchors):
                continue
            poll = Poll(anchors, anchors.all_votes(self.run, self._columns), self.labelled)
            if self.trust_logic and poll.counts[1, 0]:
                self.trust_logic, self.found = False, []
            self.found += candidates(poll, self.run.eps, self.trust_logic)
            best = max(self.found, key=lambda candidate: candidate.accuracy, default=None)
            self._refuting = np.empty(0, np.int64) if best is None else best.counterexamples
            if any(self.worth(candidate) >= GOOD_WORTH for candidate in self.found):
                return

    def _pools(self, earlier: Anchors | None) -> Iterator[Indices]:
        run = self.run
        n_anchors = math.comb(len(run.known.variables), run.r - 1)
        count, most = FIRST_ANCHORS, min(max(512, 4 << run.r), MAX_ANCHORS)
        while n_anchors:
            yield from self._random_pools(count, earlier)
            if count == most or count > 4 * n_anchors:
                break
            count = min(8 * count, most)

    def _random_pools(self, count: int, earlier: Anchors | None) -> Iterator[Indices]:
        run, undecided = self.run, self.labelled.variables
        # Anchors from among the undecided are the ones that guarantee progress.
        if len(undecided) >= run.r:
            yield random_rows(run, undecided, count)
        if earlier is not None or len(undecided) < run.r:
            rows = random_rows(run, run.known.variables, count)
            if earlier is not None:
                rows[::2] = run.rng.choice(earlier.members[:8], len(rows[::2]))
            yield mutated(run, rows, undecided, 0.25) if len(undecided) else rows
        # The paper's ascent: the variables that refute a rule are the ones that imply others.
        if len(self._refuting) >= run.r - 1:
            yield random_rows(run, self._refuting, count)
        elif len(self._refuting):
            yield mutated(run, random_rows(run, run.known.variables, count), self._refuting, 0.5)
