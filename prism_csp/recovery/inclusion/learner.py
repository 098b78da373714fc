"""Boosting blocks into a vote that fits every verified value (Lemma 4 of docs/inclusion.md)."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from prism_csp.model.arrays import Floats, Indices, Samples
from prism_csp.recovery.boosting.rules import Anchors, Rule, decide, implications
from prism_csp.recovery.guess import Guess, Outcome, QueriedGuess, commoner_value
from prism_csp.recovery.inclusion.block import NOT_IMPLIED, Block
from prism_csp.recovery.retraining import relearning
from prism_csp.recovery.run import Run, Stop

WIDEST_TUPLE = 8
"""Past this, a degree or an anchor's pattern would not fit the kernels' counters."""
MOST_BLOCK_ANCHORS = 5000
PROGRESS, BRISK = 0.995, 0.95
"""A block must shrink the total weight by the first factor, or by the second while it can grow."""
STEP = 0.1
STRENGTHS = np.arange(16)
"""A block's vote counts a whole number of steps, so few bits describe it."""
TRIES = 4
PATIENCE = 200
"""Rounds in a row without progress, at the largest size, before giving up."""
MARGIN = 25
"""The steps by which the vote must be right. Any positive lead would do for the proof, and this
one cuts the error on the hardest families by about a third."""
_PROBES, _SHORTCUT_ANCHORS = 512, 32


def block_sizes(r: int) -> range:
    """From a size that is cheap and usually enough, to 5 d - 1, which is always enough."""

    def largest(anchors: int) -> int:
        return max(size for size in range(r, 5 * (r - 1)) if math.comb(size, r - 1) <= anchors)

    return range(largest(4 << r), largest(MOST_BLOCK_ANCHORS) + 1)


def hard_queries(r: int) -> int:
    """Queries a variable where no value is implied: about five blocks are heard."""
    return 5 * math.comb(block_sizes(r)[0], r - 1)


def is_in_reach(n: int, r: int, n_queries: int) -> bool:
    return r <= WIDEST_TUPLE and n * hard_queries(r) <= n_queries


def first_sample_size(r: int, eps: float) -> int:
    return math.ceil(2 * (r - 1) / eps)


class Voter(NamedTuple):
    block: Block
    strength: int
    implies: bool
    """Whether the fit counted on the block's implications, which overrule any vote."""


@dataclass(frozen=True, eq=False)
class Vote(QueriedGuess):
    shortcut: tuple[Rule, ...] = ()
    """The anchors that imply most. Under the promise, asking them first changes no value."""
    voters: tuple[Voter, ...] = ()
    method: str = "inclusion"

    @classmethod
    def of(cls, run: Run, voters: Sequence[Voter], trouble: str | None = None) -> Self:
        ordered = sorted(voters, key=lambda voter: (not voter.implies, -voter.strength))
        rows = [voter.block.anchors for voter in ordered if voter.implies]
        shortcut = _most_implying(run, np.vstack(rows)) if rows and not trouble else ()
        default = commoner_value(run.known.values)
        return cls(run, default, trouble, shortcut=shortcut, voters=tuple(ordered))

    @property
    def is_blind(self) -> bool:
        return not self.voters

    def decide(self, variables: Indices, budget: int) -> Outcome:
        scores, open_, spent, finished = decide(self.run, self.shortcut, variables, budget)
        unheard = sum(voter.strength for voter in self.voters)
        for block, strength, implies in self.voters:
            if not implies:  # so none of the rest does, and a clear lead is final
                open_ = open_[np.abs(scores[open_]) <= unheard]
            if spent + len(open_) * len(block.anchors) > budget:
                return Outcome(scores, open_, spent, False)
            votes, implied_by, n_queries = block.predict(self.run, variables[open_])
            # The proof's output ignores some implications. Obeying them can only mend errors.
            is_final = implied_by != NOT_IMPLIED
            scores[open_] = np.where(is_final, votes, scores[open_] + strength * votes)
            open_, spent, unheard = open_[~is_final], spent + n_queries, unheard - strength
        return Outcome(scores, open_, spent, finished)


def _most_implying(run: Run, rows: Indices) -> tuple[Rule, ...]:
    """Pick, greedily, the few anchors that imply the most of some random variables."""
    if not len(probes := run.probes(_PROBES)):
        return ()
    anchors = Anchors.at(run.known, np.searchsorted(run.known.variables, rows))
    implied, picks = np.abs(anchors.all_votes(run, probes)) == 1, list[int]()
    while len(picks) < _SHORTCUT_ANCHORS and implied.any():
        picks.append(int(implied.sum(axis=1).argmax()))
        implied = implied[:, ~implied[picks[-1]]]
    return (implications(anchors[np.array(picks, np.int64)]),)


def inclusion_guesses(run: Run) -> Iterator[Guess]:
    return relearning(run, first_sample_size(run.r, run.eps), learn)


def learn(run: Run) -> Vote:
    """Add blocks until the vote is right, by a margin, on every verified variable."""
    voters: list[Voter] = []
    try:
        with run.on_half_the_queries():
            for voter in _boost(run):
                voters.append(voter)  # one by one, since a Stop keeps those so far
            return Vote.of(run, voters)
    except Stop as stop:
        return Vote.of(run, voters, str(stop))


class _Candidate(NamedTuple):
    shrinkage: float
    voter: Voter
    gains: Floats
    """What it adds to each verified variable's margin; infinite where it implies the value."""


def _boost(run: Run) -> Iterator[Voter]:
    known, sizes, misses = run.training, list(block_sizes(run.r)), 0
    margins = np.zeros(len(known.variables))
    numbers = itertools.count(1)
    while (margins < MARGIN).any():
        # 1. Weigh the verified variables by how badly the vote so far does on them.
        weights = np.exp(STEP * (margins.min() - margins))
        weights /= weights.sum()
        # 2. Draw a few blocks by weight, and take the one that leaves the least weight.
        blocks = (_draw(run.rng, weights, sizes[0], independent=not i) for i in range(TRIES))
        candidates = (_judge(run, known, each, weights) for each in blocks)
        best = min(candidates, key=lambda candidate: candidate.shrinkage)
        if best.shrinkage <= (BRISK if len(sizes) > 1 else PROGRESS):
            # 3. It joins the vote.
            before, margins, misses = (margins < MARGIN).mean(), margins + best.gains, 0
            run.record_progress(next(numbers), before, (margins < MARGIN).mean())
            yield best.voter
        elif len(sizes) > 1:
            # 4. Or blocks must be larger.
            del sizes[0]
        elif (misses := misses + 1) == PATIENCE:
            raise Stop(f"no block of {sizes[0]} verified variables predicts the others")


def _draw(rng: np.random.Generator, weights: Floats, size: int, *, independent: bool) -> Indices:
    """The proof needs independent draws. Those without repeats are fuller, and mostly better."""
    if independent:
        return np.unique(rng.choice(len(weights), size, p=weights))
    waits = rng.exponential(size=len(weights)) / np.maximum(weights, 1e-100)
    return np.sort(np.argsort(waits)[:size])


def _judge(run: Run, known: Samples, chosen: Indices, weights: Floats) -> _Candidate:
    variables, values = known
    block = Block.of(run, Samples(variables[chosen], values[chosen]))
    if len(variables) * len(block.anchors) > run.queries_left:
        raise Stop(run.out_of_queries)
    votes, implied_by, n_queries = block.predict(run, variables)
    run.charge(n_queries)
    right, implied = votes * np.where(values, 1, -1), implied_by != NOT_IMPLIED
    for culprit in np.flatnonzero(implied & (right < 0))[:1]:
        raise run.contradicted_on(np.append(block.anchors[implied_by[culprit]], variables[culprit]))
    by_outcome = np.bincount(right[~implied] + 1, weights[~implied], minlength=3)
    left = np.exp(STEP * np.outer(STRENGTHS, [1, 0, -1])) @ by_outcome
    strength = int(left.argmin())
    gains = np.where(implied, np.inf, strength * right)
    return _Candidate(left[strength], Voter(block, strength, bool(implied.any())), gains)
