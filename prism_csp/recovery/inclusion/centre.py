"""Aiming at the middle of the solutions that fit the verified values, rather than at any of them.

A vote errs on up to half of the variables that its blocks leave open. So list the assignments to a
few of those that the constraints allow, suppose the most central one, and learn again. This is a
heuristic: it cuts the error by about a third where solutions are many, and the proof ignores it.
"""

import math

import numpy as np

from prism_csp.model.arrays import Bools, Indices
from prism_csp.model.verifier import Samples
from prism_csp.recovery.inclusion import boosting, kernels
from prism_csp.recovery.inclusion.block import NOT_IMPLIED, subsets
from prism_csp.recovery.inclusion.vote import Vote, predict_all
from prism_csp.recovery.panel.fit import unverified_sample
from prism_csp.recovery.run import Run

_SUPPOSED, _SUPPORT, _OPEN = 5, 12, 8
"""In units of r - 1: the values supposed, the verified ones that they must fit, and the most
variables left open for every k, with k verified."""
_MOST_TUPLES = 300_000


def centred(run: Run, vote: Vote) -> Vote | None:
    """Return a better vote if this one implies nearly every value, and r is small."""
    d, known = run.r - 1, run.known
    if math.comb((_SUPPOSED + _SUPPORT) * d, run.r) > _MOST_TUPLES or not vote.voters:
        return None
    probes = unverified_sample(run, 8 * len(known.variables))
    open_ = _left_open(run, vote, probes)
    if not 0 < len(open_) <= _OPEN * d * len(probes) / len(known.variables):
        return None
    supposed = run.rng.permutation(open_)[: _SUPPOSED * d]
    # The verified values that matter are those that the vote needed most, which it used last.
    members = [voter.block.members.variables for voter in reversed(vote.voters)]
    ranked = np.concatenate([_left_open(run, vote, known.variables), *members])
    support = ranked[np.sort(np.unique(ranked, return_index=True)[1])][: _SUPPORT * d]
    values = _most_central(run, support, supposed)
    if values is None:
        return None
    with run.supposing(Samples(supposed, values)):
        better = boosting.learn(run)
    return None if better.trouble else better


def _left_open(run: Run, vote: Vote, variables: Indices) -> Indices:
    variables = np.sort(variables)
    for block, _, implies in vote.voters:
        if implies:
            variables = variables[predict_all(run, block, variables)[1] == NOT_IMPLIED]
    return variables


def _most_central(run: Run, support: Indices, supposed: Indices) -> Bools | None:
    members = np.append(support, supposed)
    tuples = subsets(len(members), run.r)
    tuples = tuples[tuples[:, -1] >= len(support)]
    if not len(tuples):
        return None
    tuples = np.take_along_axis(tuples, members[tuples].argsort(axis=1), axis=1)
    truth = run.known.values[np.searchsorted(run.known.variables, support)]
    prefix = int(truth @ (1 << np.arange(len(support)))), len(support)
    allowed = kernels.local_class(prefix, len(members), tuples, run.ask(members[tuples]))
    if not len(allowed):
        return None
    values = allowed[:, None] >> np.arange(len(support), len(members)) & 1
    return np.asarray(values[np.abs(values - values.mean(axis=0)).sum(axis=1).argmin()], bool)
