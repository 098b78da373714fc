"""The lemmas of docs/inclusion.md by brute force, and the kernels against the definitions."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import prism_csp as pc
from prism_csp.model.arrays import Samples
from prism_csp.recovery.inclusion import learner
from prism_csp.recovery.inclusion.block import Block
from prism_csp.recovery.run import Run

small_classes = given(st.sampled_from(list(pc.families())), st.integers(2, 4), st.integers(0, 999))


def start(instance, draws=0, seed=0):
    verifier = pc.Verifier.from_assignment(instance.planted, rng=seed)
    budgets = {"max_verified": 10**4, "max_queries": 10**10}
    run = Run(instance.constraints, verifier, eps=0.05, delta=0.05, seed=seed, **budgets)
    run.draw(draws)
    return run


def local_class(constraints, variables):
    everything = np.array(list(itertools.product([0, 1], repeat=len(variables))))
    for columns in map(list, itertools.combinations(range(len(variables)), constraints.r)):
        patterns = everything[:, columns] @ (1 << np.arange(constraints.r))
        everything = everything[~np.isin(patterns, constraints.query([variables[columns]]))]
    return set(map(tuple, everything.tolist()))


def flipped(member, place):
    return (*member[:place], 1 - member[place], *member[place + 1 :])


def peeling_rounds(members):
    left, rounds, level = set(members), {}, 0
    while left:
        low = {m for m in left if sum(flipped(m, i) in left for i in range(len(m))) <= level}
        rounds |= dict.fromkeys(low, len(rounds))
        left, level = left - low, level + (not low)
    return rounds


def defined_vote(rounds, member, place):
    """1 if the prediction is the member's own value, -1 if it is the other, 0 for a tie."""
    return np.sign(rounds[member] - rounds.get(flipped(member, place), -1))


def compiled_vote(run, variables, member, place):
    others = np.arange(len(variables)) != place
    block = Block.of(run, Samples(variables[others], np.array(member, bool)[others]))
    return block.predict(run, variables[[place]])[0][0] * (2 * member[place] - 1)


@small_classes
def test_a_local_class_shatters_no_r_set_and_every_member_has_few_bad_edges(family, r, seed):
    instance = pc.generate(family, 8, r, rng=seed)
    members = local_class(instance.constraints, np.arange(8))
    assert tuple(instance.planted) in members
    for columns in itertools.combinations(range(8), r):
        assert len({tuple(member[i] for i in columns) for member in members}) < 2**r
    rounds = peeling_rounds(members)
    for member in members:
        assert sum(defined_vote(rounds, member, place) < 1 for place in range(8)) <= 2 * (r - 1)


@given(st.sets(st.tuples(*[st.integers(0, 1)] * 5), min_size=1))
def test_any_class_has_at_most_its_vc_dimension_of_edges_a_member(members):
    def is_shattered(columns):
        return len({tuple(member[i] for i in columns) for member in members}) == 2 ** len(columns)

    sizes = [k for k in range(6) if any(map(is_shattered, itertools.combinations(range(5), k)))]
    ends = sum(flipped(member, place) in members for member in members for place in range(5))
    assert ends / 2 <= max(sizes) * len(members)


@small_classes
def test_one_orientation_serves_every_truth_and_every_hidden_variable(family, r, seed):
    instance, rng = pc.generate(family, 50, r, rng=seed), np.random.default_rng(seed)
    variables, run = np.sort(rng.choice(50, 7, replace=False)), start(instance)
    rounds = peeling_rounds(local_class(instance.constraints, variables))
    for member in map(tuple, rng.permutation(sorted(rounds))[:3].tolist()):
        for place in range(7):
            assert compiled_vote(run, variables, member, place) == defined_vote(
                rounds, member, place
            )


@pytest.mark.parametrize("family", ["alternating", "rare", "stall", "parity"])
def test_variables_peeled_side_by_side_get_the_votes_that_they_get_alone(family):
    run = start(pc.generate(family, 3000, 4, rng=0), draws=8)
    block = Block.of(run, run.known)
    together, implied_by, _ = block.predict(run, np.arange(3000))
    for variable in range(0, 3000, 37):
        alone = block.predict(run, np.array([variable]))
        assert (alone[0][0], alone[1][0]) == (together[variable], implied_by[variable])


@pytest.mark.parametrize("family", pc.families())
def test_a_block_of_the_proven_size_has_the_proven_advantage_under_any_weights(family):
    """Every block of 4 = 5 d - 1 draws from six variables, with its exact chance."""
    instance = pc.generate(family, 6, 2, rng=1)
    run, weights = start(instance), np.random.default_rng(0).dirichlet(np.ones(6))
    advantages = {}
    for size in range(1, 5):
        for chosen in map(list, itertools.combinations(range(6), size)):
            block = Block.of(run, Samples(np.array(chosen), instance.planted[chosen]))
            votes = block.predict(run, np.arange(6))[0]
            advantages[frozenset(chosen)] = weights @ (votes * np.where(instance.planted, 1, -1))
    draws = itertools.product(range(6), repeat=4)
    assert sum(weights[list(draw)].prod() * advantages[frozenset(draw)] for draw in draws) >= 1 / 5


def test_the_constants_are_those_of_the_proof():
    assert math.cosh(learner.STEP) - math.sinh(learner.STEP) / 10 <= learner.PROGRESS
    assert [learner.block_sizes(r)[-1] for r in (2, 3, 4, 5)] == [4, 9, 14, 19]


@pytest.mark.parametrize("family", pc.families())
def test_the_vote_fits_its_values_and_errs_on_a_few_times_d_over_k(family):
    instance = pc.generate(family, 5000, 4, rng=2)
    run = start(instance, draws=200)
    vote = learner.learn(run)
    assignment, finished = vote.everywhere()
    assert finished
    assert (assignment[run.known.variables] == run.known.values).all()
    assert (vote.at(np.arange(4999, 0, -7)) == assignment[4999:0:-7]).all()
    assert instance.error(assignment) <= 4 * 3 / 200


def test_blocks_grow_when_they_are_too_small(monkeypatch):
    monkeypatch.setattr(learner, "block_sizes", lambda r: range(1, 10))
    vote = learner.learn(start(pc.generate("alternating", 10**5, 3, rng=0), draws=300))
    assert vote.trouble is None
    assert max(len(voter.block.anchors) for voter in vote.voters) > 0


@pytest.mark.parametrize("method", ["inclusion", "auto"])
def test_a_rival_just_beyond_eps_costs_no_more_than_the_bound(attempt, method):
    made = {"share": 0.012}
    result, error = attempt("impostor", 100_000, 6, 4, made=made, eps=0.01, method=method)
    assert result.certified
    assert error <= 0.01
    assert result.n_verified <= 8 * 6 / 0.01


def test_unrelated_constraints_give_nothing_and_a_tuple_that_shows_it():
    constraints, truth = (pc.generate("random", 20_000, 3, rng=seed) for seed in (0, 1))
    verifier = pc.Verifier.from_assignment(truth.planted, rng=0)
    result = pc.recover(constraints.constraints, verifier, method="inclusion", rng=0)
    assert not result.certified
    assert truth.error(result.assignment) > 0.4
    culprit = [int(v) for v in result.reason.split("[")[1].split("]")[0].split(",")]
    assert constraints.constraints.query([culprit])[0, 0] == truth.planted[culprit] @ [1, 2, 4]


@pytest.mark.parametrize(("n", "r"), [(1000, 10), (10**7, 8)])
def test_a_run_out_of_reach_is_refused(attempt, n, r):
    assert not pc.estimate_cost("inclusion", n, r).feasible
    with pytest.raises(pc.LimitError, match="use method 'auto'"):
        attempt("example1", n, r, method="inclusion")
