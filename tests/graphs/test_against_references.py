import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pysat.solvers import Glucose4

import prism_csp as pc

pytestmark = pytest.mark.filterwarnings("ignore::prism_csp.PrismWarning")


@st.composite
def formulas(draw):
    """Mixed widths with repeats and tautologies, and some consistent given literals."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n, widths = draw(st.integers(1, 25)), draw(st.sampled_from([[2], [2, 3], [1, 2, 2, 2, 3, 5]]))

    def literals(variables):
        return ((variables + 1) * rng.choice([-1, 1], len(variables))).tolist()

    clauses = [
        literals(rng.integers(n, size=rng.choice(widths))) for _ in range(rng.integers(2 * n))
    ]
    return n, clauses, literals(rng.permutation(n)[: rng.integers(n // 3 + 2)])


def stored(n, clauses):
    return pc.Constraints.from_clauses(clauses, n=n)


def plain_layers(clauses, seeds):
    """Propagate by whole passes over the clauses, for formulas without a conflict."""
    layers, true = [set(seeds)], set(seeds)
    while True:
        left = [{x for x in clause if -x not in true} for clause in clauses]
        new = {x for literals in left if len(literals) == 1 for x in literals} - true
        if not new:
            return layers
        layers.append(new)
        true |= new


@given(formulas())
def test_the_graph_matches_its_definition(plain_graph, formula):
    n, clauses, seeds = formula
    graph, expected = pc.implication_graph(stored(n, clauses), given=seeds), plain_graph(*formula)
    assert (set(graph), set(graph.edges)) == (set(expected), set(expected.edges))
    assert all(type(node) is int for node in graph)


@settings(max_examples=300)
@given(formulas())
def test_propagation_matches_pysat(formula):
    n, clauses, seeds = formula
    found = pc.graphs.propagate(stored(n, clauses), seeds)
    # PySAT hides what unit clauses fix, so each clause is switched on by one assumed literal.
    with Glucose4(bootstrap_with=[[*clause, -n - 1] for clause in clauses]) as solver:
        solver.add_clause([n + 1, -n - 1])
        consistent, implied = solver.propagate([*seeds, n + 1])
    assert consistent == (not len(found.conflicts))
    if consistent:
        assert set(np.concatenate(found.layers)) == set(implied) - {n + 1}
        assert list(map(set, found.layers)) == plain_layers(clauses, seeds)


@given(formulas())
def test_explanations_and_conflicts_check_out_clause_by_clause(formula):
    n, clauses, seeds = formula
    found = pc.graphs.propagate(stored(n, clauses), seeds)
    reached, originals = set(np.concatenate(found.layers).tolist()), list(map(set, clauses))
    for literal in reached:
        shown = {}
        for step in found.explain(literal):
            if step.clause is None:
                assert step.literal in seeds
            else:
                assert set(step.clause) in originals
                premises = [shown[-x] for x in step.clause if x != step.literal]
                assert step.hop == 1 + max(premises, default=0)
            shown[step.literal] = step.hop
        assert step.literal == literal
    false = [clause for clause in originals if all(-x in reached for x in clause)]
    assert list(map(set, found.conflicts)) == false


@pytest.mark.parametrize("hops", [0, 1, 3, None])
@pytest.mark.parametrize("family", ["random", "alternating", "stall", "parity"])
def test_hop_layers_are_breadth_first_layers(family, hops):
    instance = pc.generate(family, 400, 2, m=2400, rng=0)
    samples = pc.Verifier.from_assignment(instance.planted, rng=0).draw(10)
    found = pc.graphs.propagate(instance.constraints, samples, hops=hops)
    seeds = set(np.where(samples.values, 1, -1) * (samples.variables + 1))
    layers = list(nx.bfs_layers(pc.implication_graph(instance.constraints), seeds))
    expected = layers[: None if hops is None else hops + 1]
    assert [set(layer) for layer in found.layers] == [set(layer) for layer in expected]
    assert found.coverage[-1] == sum(map(len, expected)) / 400
    assert (found.values == instance.planted)[found.reached].all()


@given(formulas())
def test_components_and_condensation_match_networkx(plain_graph, formula):
    n, clauses, seeds = formula
    expected = nx.condensation(plain_graph(*formula))
    merged = pc.graphs.condensation(stored(n, clauses), given=seeds)
    names = {
        node: expected.graph["mapping"][members[0]] for node, members in merged.nodes("members")
    }
    assert len(merged) == len(expected)
    assert {(names[tail], names[head]) for tail, head in merged.edges} == set(expected.edges)
    labels = pc.graphs.strong_components(stored(n, clauses), given=seeds)
    for node, members in merged.nodes("members"):
        assert set(members) == expected.nodes[names[node]]["members"]
        assert {labels[abs(x) - 1, int(x > 0)] for x in members} == {node}
    assert (labels[[abs(x) - 1 for x in seeds]] == -1).all()


@given(formulas(), st.none() | st.integers(0, 4))
def test_reach_matches_networkx_at_each_depth(plain_graph, formula, hops):
    n, clauses, seeds = formula
    graph, found = (
        plain_graph(*formula),
        pc.graphs.reach(stored(n, clauses), given=seeds, hops=hops),
    )
    for x in graph:
        expected = len(nx.single_source_shortest_path_length(graph, x, hops)) - 1
        assert found.counts[abs(x) - 1, int(x > 0)] == expected
    chosen = found.counts[np.arange(n), found.optimistic.astype(int)]
    assert found.exact
    assert (chosen == found.counts.max(axis=1)).all()


def test_reach_is_exact_over_many_passes_and_close_when_sampled():
    chain = pc.Constraints.from_clauses([[-v, v + 1] for v in range(1, 900)])
    expected = np.column_stack([np.arange(900), np.arange(900)[::-1]])
    assert (pc.graphs.reach(chain).counts == expected).all()
    sampled = pc.graphs.reach(chain, targets=600, rng=0)
    assert not sampled.exact
    assert 0 < np.abs(sampled.counts - expected).max() < 90


def test_a_very_wide_clause_with_repeats_becomes_a_unit():
    wide = np.random.default_rng(0).permutation(2 * list(range(1, 50_001))).tolist()
    found = pc.graphs.propagate(pc.Constraints.from_clauses([wide]), range(-49_999, 0))
    assert found.layers[1].tolist() == [50_000]
