"""The loop of every sparse method: guess, guess again from more values, or say what stops it."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache, partial

import numpy as np

from prism_csp.cnf.factors import factors_of
from prism_csp.cnf.network import Network, nodes_at
from prism_csp.graphs.propagation import spread
from prism_csp.model.arrays import NO_PATTERN, Bools, Indices, Patterns, Word
from prism_csp.model.clauses import Clauses
from prism_csp.model.compiled import draw_key
from prism_csp.model.deadline import Allowance
from prism_csp.model.progress import progress
from prism_csp.model.statistics import rate_interval
from prism_csp.model.tuples import all_tuples, random_tuples
from prism_csp.recovery.auto import DENSE_SHARE, auto_guesses
from prism_csp.recovery.guess import Guess
from prism_csp.recovery.retraining import draw_first_values, first_sparse_size
from prism_csp.recovery.run import Run, Stop
from prism_csp.recovery.sparse.belief import Belief
from prism_csp.recovery.sparse.calibration import Calibration
from prism_csp.recovery.sparse.deduction import Elimination, Multihop, Sat
from prism_csp.recovery.sparse.portfolio import Learner, Portfolio, mistakes

_THIN_SHARE = 0.01
"""Above r = 2, anchors are so many that this share of the tuples serves boosting."""
_THIN_FORMULA = 2
"""Clauses a variable that coin flips would violate. Below it, "belief" is quick and often best."""
_SAT_SHARE = 0.05
"""A solver that helps at all mostly does so at once, so "auto" waits little for each answer."""
_MANY_CLAUSES = 100_000
"""From here on, consulting every method takes seconds."""
_CHEAP_TO_VERIFY = 500
"""Up to this many variables, a run may end by simply having verified them."""
_FEW_VALUES = 50
"""With fewer, even ample constraints may leave a method unable to pick the right solution."""
_LONGEST_SHOWN = 8
MOST_CLAUSES, _PROBES = 10_000_000, 4096


def sparse_guesses(name: str, run: Run) -> Iterator[Guess]:
    """Use all the clauses, or else those of random tuples. The name "auto" chooses a method."""
    if run.is_stored:
        return _from_clauses(name, run, run.clauses())
    key, n_tuples = draw_key(run.rng), math.comb(run.n, run.r)
    count = max(1, min(_PROBES, n_tuples, run.queries_left // 8))
    found = run.ask(random_tuples(run.n, run.r, count, draw_key(run.rng), 0)) != NO_PATTERN
    can_list = n_tuples <= run.queries_left and n_tuples * found.sum(axis=1).mean() <= MOST_CLAUSES
    least_share = _THIN_SHARE if run.r > 2 and not can_list else DENSE_SHARE
    if name == "auto" and run.r >= 2 and found[:, 0].mean() >= least_share:
        return auto_guesses(run)
    answers = _every_answer(run) if can_list else _sampled_answers(run, key)
    return _from_clauses(name, run, Clauses.from_patterns(answers))


def _from_clauses(name: str, run: Run, clauses: Clauses) -> Iterator[Guess]:
    network = Network.from_clauses(clauses, run.n)
    factors = cache(partial(factors_of, network))
    allowance = Allowance(run.seconds)
    elimination = Elimination(network, factors, allowance, run.rng)
    sat_share = _SAT_SHARE if name == "auto" else 1
    with ExitStack() as cleanup:
        # Each does its work on its first fit, so those never consulted cost nothing.
        learners: dict[str, Learner] = {
            "multihop": Multihop(network, run.hops, run.rng),
            "belief": Belief(factors, run.n),
            "elimination": elimination,
            "calibration": Calibration("calibration", network, run.eps, run.rng),
            "spectral": Calibration("spectral", network, run.eps, run.rng),
            "sat": Sat(clauses, network, allowance, sat_share, cleanup),
        }
        names = _likeliest_first(network, elimination, run.eps) if name == "auto" else [name]
        members, costly = {name: learners[name] for name in names}, len(network) > _MANY_CLAUSES
        portfolio = Portfolio(members, run.eps, run.rng, costly=costly)
        yield from _guess_in_rounds(run, network, portfolio)


def _likeliest_first(network: Network, elimination: Elimination, eps: float) -> list[str]:
    """The order decides ties, which are common on a short list of values."""
    is_thin = np.sum(0.5**network.widths) < _THIN_FORMULA * network.n
    names = ["belief", "calibration"] if is_thin else ["calibration", "belief"]
    if network.widths.max(initial=0) <= 2:  # on pairs, propagation is elimination
        return ["multihop", *names, "sat"]
    if elimination.n_xors > eps * network.n:
        return ["elimination", "belief", "calibration", "multihop", "sat"]
    return [*names, "multihop", *["elimination"] * bool(elimination.n_xors), "sat"]


def _guess_in_rounds(run: Run, network: Network, portfolio: Portfolio) -> Iterator[Guess]:
    draw_first_values(run, first_sparse_size(run.eps))
    wrong = np.empty(0, bool)
    while True:
        seen, is_last = run.known, not run.draws_left
        guess = portfolio.fit(seen, is_last=is_last)
        run.record_whole_guess()
        yield guess
        if is_last:
            wrong = portfolio.held_out.get(guess.method, wrong)
            raise Stop(f"{run.out_of_draws}; {_diagnosis(run, network, portfolio, wrong)}")
        is_new = ~np.isin(run.known.variables, seen.variables)
        # A few new values say little alone, so they are made up with the earlier guesses' record.
        latest = mistakes(guess, run.known)[is_new]
        wrong = np.append(wrong, latest)[-max(len(latest), math.ceil(3 / run.eps)) :]
        is_far_off = wrong.sum() > 2 * run.eps * len(wrong)
        if is_far_off and not run.contradiction:
            run.contradiction = "".join(_broken_promise(run, network))
        if is_far_off and len(run.known.variables) > max(run.n / 2, _CHEAP_TO_VERIFY):
            raise Stop(
                f"{_diagnosis(run, network, portfolio, wrong)}; over half of the variables are "
                "verified, and going on would only read the answer"
            )


def _diagnosis(run: Run, network: Network, portfolio: Portfolio, wrong: Bools) -> str:
    """Say why a run ended uncertified, and what to change.

    `wrong` marks the errors of the method in use, on values that it had not seen.
    """
    n_wrong, size = int(wrong.sum()), len(wrong)
    broken = _broken_promise(run, network)
    if rate_interval(n_wrong, size, 0.8)[0] <= run.eps:
        return "; ".join([*broken, _within_reach(n_wrong, size, run.eps)])
    parts = broken or [_too_few(run, network)]
    if len(portfolio.held_out) > 1:
        rates = ", ".join(f"{name} {held.mean():.0%}" for name, held in portfolio.held_out.items())
        parts += [f"no method predicts held-out values well enough (errors: {rates})"]
    parts += portfolio.stopped.values()
    return "; ".join([*parts, _remedies(run, portfolio, wrong, is_broken=bool(broken))])


def _within_reach(n_wrong: int, size: int, eps: float) -> str:
    if not size:
        return "verify more values"
    seen = f"the method was wrong on {n_wrong:,} of {size:,} values that it had not seen"
    if n_wrong <= eps * size / 2:
        return f"{seen}, so more verified values should certify it"
    return f"{seen}, which is near eps, so verify many more values or raise eps"


def _broken_promise(run: Run, network: Network) -> list[str]:
    for clause in spread(network, nodes_at(*run.known), None).conflicts:
        dots = " ..." * (len(clause) > _LONGEST_SHOWN)
        shown = " ".join(map(str, clause[:_LONGEST_SHOWN])) + dots
        return [
            "the constraints have no solution with the verified values, so they break the promise "
            f"(propagation makes the clause [{shown}] false)"
        ]
    return []


def _too_few(run: Run, network: Network) -> str:
    unused = run.n - np.count_nonzero(np.bincount(network.members >> 1))
    culprit = "constraints"
    if len(run.known.variables) < _FEW_VALUES and 2 * unused < run.n:
        culprit = "verified values or the constraints"
    return (
        f"the {culprit} are too few for this method ({len(network):,} clauses on {run.n:,} "
        f"variables, {unused:,} of which are in none)"
    )


def _remedies(run: Run, portfolio: Portfolio, wrong: Bools, *, is_broken: bool) -> str:
    remedies = [] if portfolio.held_out else ["try the method 'auto'"]
    if is_broken:
        remedies += ["check that the values and the clauses belong together"]
    if len(run.known.variables) < _FEW_VALUES:
        remedies += ["verify more values"]
    remedies += ["add constraints"]
    if (reachable := math.ceil(30 * wrong.mean()) / 20) < 0.5:  # a test needs room above the error
        remedies += [f"raise eps to about {reachable:g}"]
    return ", or ".join(remedies)


def _every_answer(run: Run) -> Iterator[tuple[Indices, Patterns]]:
    with progress("listing clauses", math.comb(run.n, run.r), "tuples") as advance:
        for tuples in all_tuples(run.n, run.r, run.batch_rows):
            yield tuples, run.ask(tuples)
            advance(len(tuples))


def _sampled_answers(run: Run, key: Word) -> Iterator[tuple[Indices, Patterns]]:
    budget = run.queries_left
    asked = found = 0
    with progress("sampling clauses", None, "tuples") as advance:
        while asked < budget and found < MOST_CLAUSES:
            count = min(run.batch_rows, budget - asked)
            tuples = random_tuples(run.n, run.r, count, key, asked)
            patterns = run.ask(tuples)
            asked, found = asked + count, found + int((patterns != NO_PATTERN).sum())
            # Even at a rate well above the one seen, most variables would be in no clause.
            if (2 * found + 10) * run.r * budget < run.n * asked:
                raise Stop(
                    f"the constraints are too few to find within {run.max_queries:,} queries: "
                    f"{asked:,} random tuples gave {found:,} clauses; if they can be listed, "
                    "use Constraints.from_clauses"
                )
            yield tuples, patterns
            advance(count)
