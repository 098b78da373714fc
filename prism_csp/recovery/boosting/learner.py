"""One booster with two kinds of weak rule.

A *single* anchor gets its own weight for each distance, and suits constraints with structure. A
*pool* of many anchors shares one table of weights, and suits those where only rare votes tell.
"""

import math
from contextlib import suppress

import numpy as np
from scipy.special import expit

from prism_csp.model.arrays import Bools, Floats, Indices, Samples
from prism_csp.model.statistics import log_loss
from prism_csp.recovery.boosting.kernels import Scores, Votes, count_votes, weigh_votes
from prism_csp.recovery.boosting.rules import Anchors, Rule, RuleList, decide, tallied, weight_table
from prism_csp.recovery.guess import commoner_value
from prism_csp.recovery.run import Run, Stop

CANDIDATES = 36
"""Anchors drawn for each single that is kept, and the size of the first pool."""
MOST_ANCHORS = 1 << 15
LEAST_PROBES, _PROBES_A_VALUE = 25, 4
"""The first is over eps."""
_FEW_SINGLES, _MOST_SINGLES, _PATIENCE = 20, 150, 8
_STEP, _SMOOTHING = 0.3, 4
"""A single adds this share of its log-odds, as if each distance had this many more votes."""
_IGNORED = 0.1
"""Singles are not tried on the lightest variables, which hold this share of the weight."""
_SIGNIFICANT = 3
"""The standard deviations by which a pool's votes at a distance must beat chance."""
_ENOUGH, _NEGLIGIBLE = 0.1, 0.015
"""Shares of a coin's loss: what a small pool may leave, and what is not worth a new scale."""
_FIRST_PROGRESS, _LAST_PROGRESS, _WIDE_PROGRESS = 0.85, 0.7, 0.9
"""The share of the loss that a pool may leave: before the singles, after them, and if wide."""
_LEAST_GAIN = 0.01
"""Of the weight: a single that gains less makes its round an idle one."""
_IN_DOUBT, _HARDEST = 3, 32
"""Below these log-odds a variable is in doubt, and pools are tried on this many of the hardest."""
_FEW_OPEN, _FEW_IN_DOUBT, _WIDE_FIT = 1 / 50, 1 / 2, 1 / 6
"""Times eps: the shares that may stay open or in doubt, and the mean loss that wide pools seek."""
_MOST_IN_FIRST_POOL = 1024
_WIDE_POOL, _MOST_WIDE_POOLS = 4096, 10


def learn(run: Run, name: str = "boosting") -> RuleList:
    n_probes = max(_PROBES_A_VALUE * len(run.training.values), math.ceil(LEAST_PROBES / run.eps))
    booster, trouble = _Booster(run, n_probes), None
    try:
        with run.on_half_the_queries():
            if len(booster.verified) >= run.r:
                booster.fit()
    except Stop as stop:
        trouble = str(stop)
    return booster.guess(name, trouble)


def learn_faint(run: Run, name: str = "boosting") -> RuleList | None:
    """Boost wide pools alone, at thousands of queries a variable. Return None if they do not fit.

    Where lies all but cancel the implications, singles fit the verified values by luck.
    """
    booster = _Booster(run, n_probes=0)
    with suppress(Stop), run.on_half_the_queries():
        if len(booster.verified) >= run.r and booster.fit_wide_pools():
            return booster.guess(name)
    return None


class _Booster:
    """Scores the verified variables together with random others, the *probes*.

    A score is log-odds over `decisive`. Once it reaches 1 or -1 the variable is decided, and gets
    no more votes, here as in the final pass. Probes cost only queries, and show what is left open.
    """

    def __init__(self, run: Run, n_probes: int) -> None:
        self.run, self.known = run, run.training
        self.rules: list[Rule] = []
        # Well past what eps needs, since correlated votes overstate their log-odds.
        self.decisive = math.log(20 / run.eps) + 4
        self.variables = np.union1d(self.known.variables, run.probes(n_probes))
        self.verified = np.searchsorted(self.variables, self.known.variables)
        self.signs = np.zeros(len(self.variables), np.int8)
        self.signs[self.verified] = np.where(self.known.values, 1, -1)
        self.scores: Scores = np.zeros(len(self.variables), np.float32)
        self._recorded = 1.0

    def fit(self) -> None:
        run, verified, even = self.run, self.verified, np.ones(len(self.verified))
        # 1. Start with pools if a small one is enough, or if the votes look like coin flips.
        anchors = Anchors.drawn(run, self.known, even, CANDIDATES)
        votes = self._poll(anchors, verified)
        is_faint = self._is_faint(anchors, votes)
        if is_faint or self._pooled(votes, verified)[1] <= _ENOUGH:
            self._add_pools(verified, even, max(_MOST_IN_FIRST_POOL, 4 << run.r), _FIRST_PROGRESS)
        # 2. Boost singles on whatever is open; briefly, if nothing has told more than luck.
        hardness = self._add_singles(_FEW_SINGLES if is_faint and not self.rules else _MOST_SINGLES)
        # 3. Singles can fit a few verified variables by luck. Probes like those stay in doubt.
        if np.mean(self._margins(self.scores) < _IN_DOUBT) > _FEW_IN_DOUBT * run.eps:
            hardest = verified[np.sort(np.argsort(-hardness)[:_HARDEST])]
            self._add_pools(hardest, hardness, 4 << run.r, _LAST_PROGRESS)

    def fit_wide_pools(self) -> bool:
        """Each round takes a Newton step on the table of the best of three pools."""
        run, verified = self.run, self.verified
        size = min(32 << run.r, _WIDE_POOL, run.queries_left // (run.n * _MOST_WIDE_POOLS))
        for _ in range(_MOST_WIDE_POOLS * (size > 0)):
            margins, steps = self._margins(self.scores)[verified], []
            if (loss := log_loss(margins)) < _WIDE_FIT * run.eps * len(verified):
                return True
            weights = expit(-margins)
            for power in (0, 1, 3):
                anchors = Anchors.drawn(run, self.known, weights**power, size)
                counts = count_votes(self._poll(anchors, verified), run.r)
                leads = (counts[0] - counts[1]) * self.signs[verified, None]
                ridge = np.diag(1 + weights @ counts.sum(axis=0) / weights.sum())
                curvature = (leads.T * weights * (1 - weights)) @ leads + ridge
                table = np.linalg.solve(curvature, weights @ leads)
                steps.append((log_loss(margins + leads @ table), self._rule(anchors, table)))
            least, rule = min(steps, key=lambda step: step[0])
            if least > _WIDE_PROGRESS * loss:
                break
            self._keep(rule, self._with(rule))
        return False

    def guess(self, name: str, trouble: str | None = None) -> RuleList:
        default = commoner_value(self.known.values)
        return RuleList(self.run, default, trouble, tuple(self.rules), name)

    def _is_faint(self, anchors: Anchors, votes: Votes) -> bool:
        """Whether anchors agree with each other little, and the best one predicts as by luck."""
        counts, r = count_votes(votes, self.run.r), self.run.r
        if np.square(counts[0] - counts[1]).sum() > 4 * counts.sum():  # coins would give about 1
            return False
        luck = math.log(2 * CANDIDATES) + r / 2 + 2  # for the choice, the table, and a margin
        even = np.full(len(self.verified), 0.5)
        return self._best_single(anchors, votes, self.verified, even)[0] < luck

    def _add_singles(self, rounds: int) -> Floats:
        """Return the weight that each verified variable had, summed over the rounds."""
        run, verified, idle = self.run, self.verified, 0
        hardness = np.full(len(verified), 1e-3)
        for _ in range(rounds):
            margins, is_open = self._margins(self.scores), np.abs(self.scores) < 1
            open_ = verified[is_open[verified]]
            is_done = self._open_share <= _FEW_OPEN * run.eps and (margins[open_] > 0).all()
            if is_done or idle == _PATIENCE or not len(open_):
                break
            weights = expit(-np.where(is_open, margins, self.decisive))
            hardness += weights[verified] / weights[verified].sum()
            open_ = open_[np.argsort(weights[open_])]
            polled = np.sort(open_[weights[open_].cumsum() > _IGNORED * weights[open_].sum()])
            # Probes join anchors with their guessed values. Such anchors split the variables that
            # no verified ones tell apart, so the guess moves to the middle of the solutions.
            values = np.where(self.signs, self.signs, self.scores)
            shares = np.where(self.signs, 1, (values != 0) * len(verified) / len(values))
            valued = Samples(self.variables, values > 0)
            anchors = Anchors.drawn(run, valued, weights, CANDIDATES, shares)
            votes = self._poll(anchors, polled)
            gain, rule = self._best_single(anchors, votes, polled, weights[polled])
            idle = 0 if gain > _LEAST_GAIN * weights[polled].sum() else idle + 1
            if not idle:
                self._keep(rule, self._with(rule))
        return hardness

    def _best_single(
        self, anchors: Anchors, votes: Votes, polled: Indices, weights: Floats
    ) -> tuple[float, Rule]:
        """Return roughly how much a full step would lower the loss, and the rule."""
        right, wrong = weigh_votes(votes, weights * self.signs[polled], self.run.r)
        # A distance with few votes leans the way of all the anchor's votes.
        prior = _SMOOTHING * weights @ weights / weights.sum()
        lean = ((right - wrong).sum(axis=1) / ((right + wrong).sum(axis=1) + 2 * prior))[:, None]
        log_odds = np.log((right + prior * (1 + lean)) / (wrong + prior * (1 - lean)))
        log_odds[self._is_sure(anchors) & self.trusts_logic, 0] = 2 * self.decisive / _STEP
        gains = -2 * (right * np.expm1(-log_odds / 2) + wrong * np.expm1(log_odds / 2)).sum(axis=1)
        best = gains.argmax()
        return gains[best], self._rule(anchors[best : best + 1], _STEP * log_odds[best])

    def _add_pools(self, polled: Indices, weights: Floats, most: int, progress: float) -> None:
        """Find a pool of up to `most` anchors that tells, and add such pools while they help."""
        run, count = self.run, CANDIDATES
        most = min(most, MOST_ANCHORS, 4 * math.comb(len(weights), run.r - 1))
        while True:
            anchors = Anchors.drawn(run, self.known, weights, count)
            log_odds, loss_left = self._pooled(self._poll(anchors, polled), polled)
            if loss_left < progress**2 or count >= most:
                break
            count = min(4 * count, most)
        while loss_left < progress and self._try(self._rule(anchors, log_odds), progress):
            if self._open_share <= _FEW_OPEN * run.eps or (count := 2 * count) > MOST_ANCHORS:
                break
            anchors = Anchors.drawn(run, self.known, weights, count)

    def _pooled(self, votes: Votes, polled: Indices) -> tuple[Floats, float]:
        """Return a pool's log-odds by distance, and the share of the loss that it alone leaves."""
        signs, counts = self.signs[polled], count_votes(votes, self.run.r)
        right, wrong = np.where(signs[:, None] > 0, counts, counts[::-1])
        # The votes on one variable may be far from independent. So variables count as the trials,
        leads = right - wrong
        is_real = np.abs(leads.sum(axis=0)) > _SIGNIFICANT * np.sqrt(np.square(leads).sum(axis=0))
        log_odds = is_real * np.log((right.sum(axis=0) + 0.5) / (wrong.sum(axis=0) + 0.5))
        # and the weights shrink while that lowers the loss. Logic alone comes first.
        best, least = log_odds, math.inf
        for scale in [0, *0.5 ** np.arange(9 * is_real.any())]:
            table = scale * log_odds
            if self.trusts_logic:
                table[0] = 2 * self.decisive
            scores = tallied(votes, weight_table(table / self.decisive))
            margins = self.decisive * (signs * scores).clip(-1, 1)
            left = log_loss(margins) / len(polled) / math.log(2)
            if left < least - _NEGLIGIBLE:
                best, least = table, left
            if least < _NEGLIGIBLE:
                break
        return best, least

    def _poll(self, anchors: Anchors, polled: Indices) -> Votes:
        votes = anchors.all_votes(self.run, self.variables[polled])
        if self.trusts_logic:
            is_refuted = (votes == -self.signs[polled]) & self._is_sure(anchors)[:, None]
            for row, column in np.argwhere(is_refuted)[:1]:
                culprit = self.variables[polled[column]]
                self.run.contradicted_on(np.append(anchors.members[row], culprit))
        return votes

    def _is_sure(self, anchors: Anchors) -> Bools:
        return np.asarray(self.signs[np.searchsorted(self.variables, anchors.members)].all(axis=1))

    def _rule(self, anchors: Anchors, log_odds: Floats) -> Rule:
        return Rule(anchors, weight_table(log_odds / self.decisive))

    def _try(self, rule: Rule, progress: float) -> bool:
        """Keep a rule if it cuts the doubt to this share, and does the verified no harm."""
        scores = self._with(rule)
        before, after = self._margins(self.scores), self._margins(scores)
        harm = log_loss(after[self.verified]) - log_loss(before[self.verified])
        if helps := bool(harm < 1 and expit(-after).sum() < progress * expit(-before).sum()):
            self._keep(rule, scores)
        return helps

    def _with(self, rule: Rule) -> Scores:
        run, scores, is_open = self.run, self.scores.copy(), np.abs(self.scores) < 1
        outcome = decide(run, [rule], self.variables[is_open], run.queries_left, scores[is_open])
        scores[is_open] = outcome.charged_to(run).scores
        return scores

    def _keep(self, rule: Rule, scores: Scores) -> None:
        self.rules.append(rule)
        self.scores = scores
        if self._open_share < 0.8 * self._recorded:  # the trace shows only clear progress
            self.run.record_progress(len(self.rules), self._recorded, self._open_share)
            self._recorded = self._open_share

    def _margins(self, scores: Scores) -> Floats:
        """The log-odds of each verified value, and of each probe's guessed one."""
        agreeing = np.where(self.signs, self.signs * scores, np.abs(scores))
        return np.asarray(self.decisive * agreeing.clip(-1, 1), np.float64)

    @property
    def trusts_logic(self) -> bool:
        """Until a verified value contradicts an implication, one decides a variable."""
        return not self.run.contradiction

    @property
    def _open_share(self) -> float:
        return float(np.mean(np.abs(self.scores) < 1))
