import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import prism_csp as pc
from prism_csp.model.checks import max_distance

literals = st.integers(-5, 5).filter(bool)
formulas = st.lists(st.lists(literals, max_size=4), min_size=1, max_size=30).filter(any)


@given(formulas)
def test_a_query_finds_the_clauses_on_exactly_that_tuple(clauses):
    constraints = pc.Constraints.from_clauses(clauses, n=5)
    assert list(constraints.clauses()) == clauses
    tuples = list(itertools.combinations(range(5), constraints.r))
    for variables, answer in zip(tuples, constraints.query(tuples), strict=True):
        expected = [
            pattern
            for pattern in range(2**constraints.r)
            if {(v + 1) * (-1) ** (pattern >> i & 1) for i, v in enumerate(variables)}
            in map(set, clauses)
        ]
        assert answer[answer >= 0].tolist() == expected


@given(formulas, st.lists(st.booleans(), min_size=5, max_size=5))
def test_violated_clauses(clauses, values):
    violated = pc.Constraints.from_clauses(clauses, n=5).clauses().violated_by(np.array(values))
    assert violated.tolist() == [all(values[abs(x) - 1] != (x > 0) for x in c) for c in clauses]


def test_tuples_too_large_for_one_integer_key():
    clause = [1, 256, -65536, 9_000_000, -9_999_872]
    constraints = pc.Constraints.from_clauses(np.array([clause]), n=10**7)
    variables = np.abs(clause) - 1
    assert constraints.query([variables, variables + 1]).tolist() == [[0b10100], [-1]]


def test_a_user_oracle_may_give_several_patterns_or_none():
    def forbidden(rows):
        values = np.ma.array(
            np.tile([[True, False], [True, False], [False, True]], (len(rows), 1, 1))
        )
        values[rows[:, 0] == 1] = np.ma.masked
        return values

    sparse = pc.Constraints.from_function(3, 2, forbidden, complete=False)
    assert sorted(sparse.clauses()) == [[-1, 2], [-1, 3], [1, -3], [1, -2]]
    with pytest.raises(pc.InputError, match=r"forbids nothing on the tuple \[1, 2\]"):
        pc.Constraints.from_function(3, 2, forbidden).clauses()


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda rows: rows[:, 0] > 0, r"returned shape \(1,\); expected \(1, 2\)"),
        (lambda rows: rows + 2, "booleans or 0/1, got 2"),
        (lambda rows: None, "booleans or 0/1, got None"),
    ],
)
def test_a_wrong_answer_from_a_user_oracle_is_named(answer, message):
    with pytest.raises(pc.InputError, match=message):
        pc.Constraints.from_function(4, 2, answer).query([[0, 1]])


@pytest.mark.parametrize(
    ("clauses", "n", "message"),
    [
        ([[1, 2], [0, 1]], None, "clause 1 holds the literal 0"),
        (np.array([[0, 1]]), 2, "clause 0 holds the literal 0"),
        ([[1, 7]], 2, "variable 7, but n = 2"),
        ([[1.5]], 2, "must list integers"),
        ([[True]], 2, "must list integers"),
        ([1, 2], 2, "must list integers"),
        ("a.cnf", 2, "lists of signed literals"),
        ([[2**32 + 1]], None, "past the limit"),
        ([[10**30]], None, "past the limit"),
        ([[1]], 10**12, "past the limit"),
    ],
)
def test_bad_clauses_are_refused_at_construction(clauses, n, message):
    with pytest.raises(pc.PrismError, match=message):
        pc.Constraints.from_clauses(clauses, n=n)


@pytest.mark.parametrize("tuples", [[[1, 0]], [[1, 1]], [[0, 9]], [[-1, 2]], [[0, 1, 2]], [0, 1]])
def test_bad_tuples_never_reach_a_kernel(tuples):
    with pytest.raises(pc.InputError, match="tuples must"):
        pc.generate("random", 9, 2, rng=0).constraints.query(tuples)


@pytest.mark.parametrize(("family", "n", "r"), [("random", 10**6, 3), ("parity", 24, 12)])
def test_too_many_clauses_are_refused(family, n, r):
    with pytest.raises(pc.LimitError, match="past the limit"):
        pc.generate(family, n, r, rng=0).constraints.clauses()


def test_eps_is_read_as_written():
    for hundredths in range(101):
        for eps in (hundredths / 100, Fraction(hundredths, 100), np.float32(hundredths / 100)):
            assert max_distance(eps, 100) == hundredths
    assert all(max_distance(d / n, n) == d for n in (7, 49, 120, 9973) for d in range(0, n, 3))
    assert max_distance(0.2899999999, 100) == 28
