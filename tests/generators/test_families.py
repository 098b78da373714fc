import itertools
import math
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import prism_csp as pc

FAMILIES = list(pc.families())


def some_tuples(n, r, count, seed=0):
    rng = np.random.default_rng(seed)
    return np.sort([rng.choice(n, r, replace=False) for _ in range(count)], axis=1)


def flips(instance, tuples):
    truth = instance.planted[tuples] @ (1 << np.arange(tuples.shape[1]))
    return instance.constraints.query(tuples) ^ truth[:, None]


def brute_force_count(constraints):
    everything = np.array(list(itertools.product([False, True], repeat=constraints.n)))
    alive = np.ones(len(everything), bool)
    for clause in constraints.clauses():
        alive &= (everything[:, np.abs(clause) - 1] == (np.array(clause) > 0)).any(axis=1)
    return alive.sum()


@pytest.mark.parametrize("family", FAMILIES)
@given(r=st.integers(2, 12), extra=st.integers(0, 300), seed=st.integers(0, 2**64))
def test_every_tuple_forbids_something_but_never_the_planted_pattern(family, r, extra, seed):
    instance = pc.generate(family, r + extra, r, rng=seed)
    tuples = some_tuples(r + extra, r, 30, seed)
    patterns = instance.constraints.query(tuples)
    assert ((patterns[:, 0] >= 0) & (patterns.max(axis=1) < 2**r)).all()
    assert (flips(instance, tuples) != 0).all()


@pytest.mark.parametrize("family", FAMILIES)
@given(r=st.integers(2, 5), n=st.integers(5, 12), share=st.floats(0, 1), seed=st.integers(0, 99))
def test_sparse_instances_constrain_exactly_m_tuples(family, r, n, share, seed):
    m = round(share * math.comb(n, r))
    instance = pc.generate(family, n, r, m=m, rng=seed)
    clauses = list(instance.constraints.clauses())
    assert len({frozenset(map(abs, clause)) for clause in clauses}) == m
    assert all(any(instance.planted[abs(x) - 1] == (x > 0) for x in clause) for clause in clauses)
    assert instance.constraints.complete == (m == math.comb(n, r))


@pytest.mark.parametrize("family", FAMILIES)
def test_answers_do_not_depend_on_order_batch_or_process(family):
    constraints = pc.generate(family, 500, 4, rng=3).constraints
    tuples = some_tuples(500, 4, 50)
    together = constraints.query(tuples)
    assert (constraints.query(tuples[::-1])[::-1] == together).all()
    assert (np.vstack([constraints.query([row]) for row in tuples]) == together).all()
    assert (pickle.loads(pickle.dumps(constraints)).query(tuples) == together).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_memory_is_linear_in_n_even_at_r_12(family):
    pc.generate(family, 20, 12, rng=0)
    tracemalloc.start()
    pc.generate(family, 200_000, 12, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50 * 200_000


@pytest.mark.parametrize(("n", "r"), [(9, 2), (10, 3), (10, 4)])
def test_solution_counts_match_closed_forms(n, r):
    sauer_shelah = sum(math.comb(n, i) for i in range(r))
    expected = {
        "example1": 2,
        "example2": sauer_shelah,
        "alternating": sauer_shelah,
        "halfspaces": sauer_shelah,
        "parity": 2 - r % 2,
    }
    for family, count in expected.items():
        assert brute_force_count(pc.generate(family, n, r, rng=1).constraints) == count


@pytest.mark.parametrize("r", [2, 3, 4])
def test_the_rivals_that_the_hard_families_promise_survive(r):
    for family, options, least in [
        ("code", {"decay": 1}, 2 ** (r - 1)),
        ("groups", {"share": 1}, 2 ** (r - 1)),
        ("mixed", {"share": 0.7}, 2),
        ("rare", {"share": 0.7}, 2),
    ]:
        assert brute_force_count(pc.generate(family, 13, r, rng=2, **options).constraints) >= least


@pytest.mark.parametrize("hidden", [1, 3, 7])
def test_all_decoys_survive(hidden):
    assert (
        brute_force_count(pc.generate("decoys", 14, 3, hidden=hidden, rng=0).constraints) >= hidden
    )


@pytest.mark.parametrize("j", [1, 2, 3, 4, 5])
def test_distance_is_exactly_j(j):
    instance = pc.generate("distance", 100, 5, j=j, rng=0)
    masks = flips(instance, some_tuples(100, 5, 300))
    assert set(masks.ravel()) == {mask for mask in range(32) if mask.bit_count() == j}


@pytest.mark.parametrize("forbidden", [1, 3, 6])
def test_random_patterns_are_distinct_and_uniform(forbidden):
    instance = pc.generate("random", 40, 3, forbidden=forbidden, rng=0)
    masks = flips(instance, np.array(list(itertools.combinations(range(40), 3))))
    assert all(len(set(row)) == forbidden for row in masks)
    assert stats.chisquare(np.bincount(masks.ravel())[1:]).pvalue > 0.001


@pytest.mark.parametrize("m", [2, 8])
def test_sparse_tuples_are_uniform(m):
    seen = [
        str(np.abs(clause))
        for seed in range(300)
        for clause in pc.generate("random", 5, 3, m=m, rng=seed).constraints.clauses()
    ]
    counts = np.unique(seen, return_counts=True)[1]
    assert len(counts) == 10
    assert stats.chisquare(counts).pvalue > 0.001


def test_noise_makes_that_share_of_tuples_forbid_the_truth():
    instance = pc.generate("random", 60, 3, noise=0.1, rng=0)
    assert instance.constraints.clauses().violated_by(instance.planted).mean() == pytest.approx(
        0.1, abs=0.01
    )


@pytest.mark.parametrize("rng", [None, np.random.default_rng(5)])
def test_the_recorded_seed_rebuilds_the_instance(rng):
    first = pc.generate("random", 30, 3, m=50, rng=rng)
    again = pc.generate("random", 30, 3, m=50, rng=int(first.constraints.metadata["seed"]))
    assert list(first.constraints.clauses()) == list(again.constraints.clauses())


def test_editing_the_planted_array_leaves_the_constraints_alone():
    instance = pc.generate("random", 10, 2, rng=0)
    before = list(instance.constraints.clauses())
    instance.planted[:] ^= True
    assert list(instance.constraints.clauses()) == before


@pytest.mark.parametrize(
    ("family", "arguments", "message"),
    [
        ("rnadom", {"n": 9}, "unknown family 'rnadom'; choose from alternating"),
        ("random", {"n": 2, "r": 3}, "n must be at least r"),
        ("random", {"n": 9, "r": 1}, "r must be from 2 to 20"),
        ("random", {"n": 9.5}, "whole number"),
        ("random", {"n": 10**12}, "past the limit"),
        ("random", {"n": 5, "m": 11}, "from 0 to 10"),
        ("random", {"n": 10**6, "m": 10**10}, "past the limit"),
        ("random", {"n": 9, "forbidden": 4}, "from 1 to 3"),
        ("random", {"n": 9, "j": 1}, "its options are: forbidden"),
        ("random", {"n": 9, "rng": -1}, "seed"),
        ("distance", {"n": 9, "j": 3}, "j must be from 1 to 2"),
        ("decoys", {"n": 9, "hidden": 4}, "from 1 to 3"),
    ],
)
def test_bad_arguments_are_named(family, arguments, message):
    with pytest.raises(pc.PrismError, match=message):
        pc.generate(family, **arguments)
