"""Formulas and models as Python users hold them."""

import io
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pysat.formula import CNF, WCNF, CNFPlus
from pysat.solvers import Solver

import prism_csp as pc

CLAUSES = [[1, 2], [-1, 3], [2]]
WITH_GAPS = [[1, 2], [-1, 3], [2, None]]
PADDED = np.array([[1, 2], [-1, 3], [2, 0]])


def declaring(n):
    formula = CNF(from_clauses=CLAUSES)
    formula.nv = n
    return formula


class Generated(list):
    """As CNFgen declares its variables."""

    def number_of_variables(self):
        return 5


FORMS = {
    "DIMACS rows": [[*clause, 0] for clause in CLAUSES],
    "zero-padded rows": np.pad(PADDED, [(0, 0), (0, 1)]),
    "masked": np.ma.masked_equal(PADDED, 0),
    "floats": np.where(PADDED, PADDED, np.nan),
    "frame": pd.DataFrame(WITH_GAPS),
    "frame of two types": pd.DataFrame(WITH_GAPS).astype({0: "Int64"}),
    "Arrow lists": pa.array(CLAUSES),
    "nullable frame": pd.DataFrame(WITH_GAPS, dtype="Int64", columns=["nv", "soft"]),
    "frame of lists": pd.DataFrame({"clause": CLAUSES}),
    "frame that iterates by column": pa.table({"a": [1, -1, 2], "b": [2, 3, None]}),
    "series": pd.Series(CLAUSES),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_clauses(form):
    constraints = pc.Constraints.from_clauses(FORMS[form])
    assert (constraints.n, list(constraints.clauses())) == (3, CLAUSES)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_a_numpy_matrix_is_its_rows():
    assert list(pc.Constraints.from_clauses(np.matrix(CLAUSES[:2])).clauses()) == CLAUSES[:2]


@pytest.mark.parametrize("formula", [declaring(5), Generated(CLAUSES)], ids=["PySAT", "CNFgen"])
def test_declared_variables_count_in_every_function(formula):
    assert pc.count_solutions(formula).lower == len(pc.enumerate_solutions(formula).solutions) == 12
    assert pc.count_clusters(formula, eps=0).lower == 12
    assert len(pc.implication_graph(formula)) == pc.graphs.strong_components(formula).size == 10
    assert pc.graphs.reach(formula).counts.size == 10
    assert pc.graphs.propagate(formula, [1]).hop.tolist() == [0, 1, 1, -1, -1]
    assert pc.plots.hop_layers(formula, [1]).get_title() == "3 of 5 variables reached"
    assert len(pc.read_assignment(io.StringIO("1 2 3 4 5 0"), constraints=formula)) == 5
    pc.write_dimacs(formula, text := io.StringIO())
    assert "p cnf 5 3" in text.getvalue()
    verifier = pc.Verifier.from_assignment([1, 2, 3, -4, 5], rng=0)
    found = pc.recover(formula, verifier, known=[-4, 5], rng=0)
    assert found.assignment[3:].tolist() == [False, True]
    assert pc.Constraints.from_clauses(formula, n=4).n == 4


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ([[1, 0], [1, 2]], "if that ends or pads a clause, drop it"),
        ([[0, 1, 0], [1, 2, 0]], "clause 0 holds the literal 0"),
        (np.array([[1, 2], [1, 2.5]]), "clause 1 must list integers"),
        (np.array([[1, np.inf]]), "clause 0 must list integers"),
        (np.array([[True, False]]), "must list integers"),
        (WCNF(from_string="p wcnf 1 1 9\n2 1 0"), "pass its .hard"),
        (CNFPlus(from_string="p cnf+ 2 1\n1 2 <= 1"), "cardinality"),
        ("a.cnf", "read_dimacs"),
        (io.StringIO("p cnf 1 0"), "read_dimacs"),
    ],
)
def test_what_is_not_plain_clauses_says_how_to_convert_it(formula, message):
    with pytest.raises(pc.InputError, match=message):
        pc.count_solutions(formula)


def test_a_solvers_model_may_leave_out_only_unused_variables():
    with Solver(bootstrap_with=CLAUSES) as solver:
        solver.solve(assumptions=[1])
        model = solver.get_model()
    with pytest.warns(pc.PrismWarning, match="leaves out 2 variables"):
        assert pc.check(declaring(5), model, eps=0).within_eps
    assert pc.check(CLAUSES, [1, 2, -3], eps=0).n_violated == 1
    with pytest.raises(pc.InputError, match="starting at variable 3"):
        pc.check(declaring(5), model[:2], eps=0)
    with pytest.raises(pc.InputError, match="names variable 4"):
        pc.check(CLAUSES, [*model, 4], eps=0)


@given(
    st.lists(st.booleans(), min_size=3, max_size=8),
    st.randoms(),
    st.sampled_from([list, set, iter, np.array, pd.Series]),
)
def test_a_model_in_any_order_is_its_assignment(values, random, holder):
    model = [variable if value else -variable for variable, value in enumerate(values, 1)]
    random.shuffle(model)
    assert pc.generate("random", len(values), 2, planted=holder(model)).planted.tolist() == values
    pc.write_assignment([*model, 0], saved := io.BytesIO())
    assert pc.read_assignment(io.BytesIO(saved.getvalue())).tolist() == values


@pytest.mark.parametrize(
    "call",
    [
        *(
            partial(pc.Verifier.from_assignment, values)
            for values in (
                [1, -1, 1],
                [0, 1, 2],
                [1, 3],
                {1: True},
                None,
                np.ma.masked_equal([1, 0], 0),
            )
        ),
        partial(pc.Verifier.from_samples, 9, [5, 7], [-1, 2]),
    ],
)
def test_what_is_not_surely_a_model_is_refused(call):
    with pytest.raises(pc.InputError):
        call()


def test_floats_may_be_a_model_and_a_shuffled_series_is_warned_of():
    assert pc.check(CLAUSES, np.loadtxt(["1 2 -3 0"]), eps=0).n_violated == 1
    with pytest.warns(pc.PrismWarning, match="read by position"):
        pc.Verifier.from_assignment(pd.Series({1: False, 0: True}))


def test_a_list_of_solutions_names_its_columns():
    constraints = pc.read_dimacs(io.StringIO("p cnf 4 2\nc ind 3 1 0\n1 0\n-3 0\n"))
    listed = pc.enumerate_solutions(constraints, projection=constraints.projection)
    assert dict(zip(listed.variables, listed.solutions[0], strict=True)) == {0: True, 2: False}
    assert list(pc.enumerate_solutions(constraints).variables) == [0, 1, 2, 3]


@pytest.mark.parametrize("hold", [pa.array, partial(np.array, dtype=object)])
def test_literals_as_objects_or_in_arrow(hold):
    assert pc.check(CLAUSES, hold([-1, 2, 3])).n_violated == 0
    assert pc.check(CLAUSES, hold([1, 2, -3])).n_violated == 1
    assert pc.graphs.propagate(CLAUSES, hold([1])).hop.tolist() == [0, 1, 1]
