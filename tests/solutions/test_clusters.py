import dataclasses
import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import prism_csp as pc
from benchmarks.circuits import circuit
from prism_csp.cnf.solver import Solver
from prism_csp.model.deadline import Deadline
from prism_csp.solutions.bounds import largest_cluster
from prism_csp.solutions.clusters import listed, near_graph, schedule, search
from prism_csp.solutions.clusters.highs import solve_cover
from prism_csp.solutions.clusters.result import Bracket
from prism_csp.solutions.clusters.search import find_structure
from prism_csp.solutions.clusters.spreading import push_apart


@pytest.fixture(scope="module")
def awkward(brute):
    """Sets of points that need more clusters than their largest separated set shows."""
    cases = []
    for seed in range(1000):
        rows = np.unique(np.random.default_rng(seed).random((20, 7)) < 0.5, axis=0)
        d = 2 + seed % 3
        if (truth := brute.clusters(rows, d)) > brute.separated(rows, d):
            cases.append((brute.with_solutions(rows), d / 7, truth))
        if len(cases) == 8:
            break
    return cases


@given(st.data())
def test_the_listed_route_matches_brute_force(brute, data):
    constraints = data.draw(brute.formulas(5))
    rows = brute.solutions(constraints)
    for count in pc.cluster_profile(constraints, eps=[0.4, 0, 0.2, 0.6, 0.8, 1]):
        d = count.max_distance
        assert count.lower == count.upper == brute.clusters(rows, d)
        assert len(count.representatives) == brute.separated(rows, d)
        assert count.n_components == nx.number_connected_components(brute.near_graph(rows, 1))
        assert count.sizes.sum() == len(rows)
        assert (np.diff(count.sizes) <= 0).all()
        brute.check_witnesses(constraints, count)


@pytest.mark.parametrize("proof", ["sat", "highs"])
def test_each_proof_closes_the_gap_alone(brute, awkward, monkeypatch, proof):
    monkeypatch.setattr(
        *(
            (listed, "MAX_CLUSTERS", 0)
            if proof == "highs"
            else (near_graph, "_MOST_EDGES_TO_LIST", 0)
        )
    )
    for constraints, eps, truth in awkward:
        count = pc.count_clusters(constraints, eps=eps)
        assert count.lower == count.upper == truth
        brute.check_witnesses(constraints, count)


@pytest.mark.filterwarnings("ignore::prism_csp.PrismWarning")
@pytest.mark.parametrize("route", ["graph", "no graph", "formula"])
def test_a_bracket_holds_wherever_time_runs_out(brute, awkward, monkeypatch, polls_allowed, route):
    monkeypatch.setattr(schedule, "MAX_POINTS", 10 if route == "no graph" else 100)
    monkeypatch.setattr(schedule, "_SAMPLE_SIZE", 6)
    monkeypatch.setattr(search, "MAX_LISTED", 1 if route == "formula" else 100)
    monkeypatch.setattr(search, "solve_dense", lambda *_: None)
    widths = set()
    for polls, (constraints, eps, truth) in zip(range(0, 80), itertools.cycle(awkward)):
        if route == "formula":  # on this clock a turn never ends, so each gets to go first
            monkeypatch.setattr(schedule, "TABLE", schedule.TABLE[1:] + schedule.TABLE[:1])
        polls_allowed(polls * 4 if route == "formula" else polls**2 // 4)
        count = pc.count_clusters(constraints, eps=eps)
        assert count.lower <= truth <= count.upper
        assert count.solutions is None or route != "formula"
        brute.check_witnesses(constraints, count)
        widths.add(count.upper - count.lower)
    assert len(widths) > 3


@given(st.data())
def test_the_formula_route_brackets_brute_force(brute, data):
    constraints = data.draw(brute.formulas(5))
    eps = data.draw(st.sampled_from([0, 0.2, 0.4, 0.6, 0.8, 1]))
    rows = brute.solutions(constraints)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "MAX_LISTED", 1)
        count = pc.count_clusters(constraints, eps=eps, time_limit=0.05)
    assert count.lower <= brute.clusters(rows, count.max_distance) <= count.upper
    brute.check_witnesses(constraints, count)
    if count._bracket.regions is not None:
        inside = [region.holds(rows) for region in count._bracket.regions]
        assert np.any(inside, axis=0).all()
        assert all(brute.distances(rows[mask]).max() <= count.max_distance for mask in inside)


@pytest.mark.parametrize(
    ("n", "r", "d", "clusters", "separated"),
    [(10, 3, 2, 12, 11), (12, 3, 3, 12, 12), (10, 4, 2, 28, 24)],
)
def test_known_values_of_the_alternating_family(brute, n, r, d, clusters, separated):
    constraints = pc.generate("alternating", n, r, rng=0).constraints
    count = pc.count_clusters(constraints, eps=d / n)
    assert (count.lower, count.upper, len(count.representatives)) == (clusters, clusters, separated)
    assert count.upper <= pc.haussler_bound(r, eps=d / n)
    brute.check_witnesses(constraints, count)


def test_chains():
    chain = pc.generate("alternating", 1000, 2, rng=0).constraints
    distances = [0, 1, 2, 7, 100, 290, 999, 1000]
    profile = pc.cluster_profile(chain, eps=np.array(distances) / 1000)
    for d, count in zip(distances, profile, strict=True):
        assert count.lower == count.upper == math.ceil(1001 / (d + 1))


def test_the_papers_examples():
    first, second = (pc.generate(f"example{i}", 20, 3, rng=0).constraints for i in (1, 2))
    assert [c.upper for c in pc.cluster_profile(first, eps=[0.95, 1])] == [2, 1]
    assert pc.count_clusters(second, eps=4 / 20).upper == 1
    assert pc.count_clusters(second, eps=3 / 20, time_limit=0.3).lower > 1


def test_public_files(brute, public_files):
    for name, (constraints, facts) in public_files.items():
        for eps, known in facts.get("by_eps", {}).items():
            count = pc.count_clusters(constraints, eps=float(eps))
            found = count.lower, count.upper, len(count.representatives), count.n_components
            wanted = known["clusters"], known["clusters"], known["separated"], known["components"]
            assert found == wanted, (name, eps)
            brute.check_witnesses(constraints, count)


def test_tight_groups_are_counted_without_a_list(brute, tight_groups):
    count = pc.count_clusters(tight_groups, eps=0.1)
    assert (count.lower, count.upper, count.solutions, count.sizes) == (5, 5, None, None)
    brute.check_witnesses(tight_groups, count)


def test_tight_groups_that_are_balls_and_not_subcubes():
    blocks = np.arange(1, 113).reshape(14, 8).tolist()
    one_hot = blocks + [[-a, -b] for block in blocks for a, b in itertools.combinations(block, 2)]
    all_equal = [[v, -v - 1] for v in range(113, 280)] + [[280, -113]]
    names = np.append(0, np.random.default_rng(0).permutation(280) + 1)
    renamed = [names[np.abs(clause)] * np.sign(clause) for clause in one_hot + all_equal]
    count = pc.count_clusters(pc.Constraints.from_clauses(renamed), eps=0.1)
    assert (count.lower, count.upper, count.n_solutions.lower) == (2, 2, 2 * 8**14)


def test_free_variables_beyond_listing():
    free = pc.Constraints.from_clauses([], n=200)
    at_zero, at_one, wide, whole = pc.cluster_profile(free, eps=[0, 0.005, 0.995, 1])
    assert [c.lower for c in (at_zero, at_one, wide, whole)] == [2**200, 2**199, 2, 1]
    assert all(count.exact for count in (at_zero, at_one, wide, whole))
    assert len(wide.representatives) == 2


def test_a_profile_is_monotone_even_when_time_is_short(brute):
    profile = pc.cluster_profile(
        brute.random_formula(0, 16, 25), eps=np.arange(9) / 16, time_limit=0.5
    )
    for smaller, larger in itertools.pairwise(profile):
        assert smaller.lower >= larger.lower
        assert smaller.upper >= larger.upper


def test_a_hard_formula_is_unknown(pigeonhole):
    count = pc.count_clusters(pigeonhole, eps=0.1, time_limit=0.2)
    assert (count.lower, count.exact, count.representatives.shape) == (0, False, (0, 420))


@given(st.data())
def test_backbone_and_equivalences_are_all_found(brute, data):
    constraints = data.draw(brute.formulas())
    if len(rows := brute.solutions(constraints)):
        with Solver(constraints.n) as solver:
            solver.add_clauses(constraints.clauses())
            leaders = find_structure(solver, rows[:2], np.random.default_rng(0)).leaders
        flips = (rows != rows[0]).T.tolist()
        assert leaders.tolist() == [flips.index(flip) if any(flip) else -1 for flip in flips]


def test_kleitmans_bound_is_the_largest_clique_of_the_cube(brute):
    cube = brute.solutions(pc.Constraints.from_clauses([], n=5))
    for d in range(7):
        assert largest_cluster(5, d) == nx.max_weight_clique(brute.near_graph(cube, d), None)[1]


@pytest.mark.parametrize(("known", "seconds"), [(4, 0.2), (3, 0.2), (5, 60)])
def test_highs_in_this_process_and_in_a_child(known, seconds):
    pentagon = np.array([0, 1, 1, 2, 2, 3, 3, 4, 4, 0]), np.arange(0, 11, 2)
    answer = solve_cover(*pentagon, known, Deadline(seconds))
    assert answer.lower == 3
    assert known == 3 or answer.values.round().sum() == 3


def test_bad_arguments():
    either = pc.Constraints.from_clauses([[1, 2]])
    for eps in (-0.1, 1.5, math.nan, "0.1"):
        with pytest.raises(pc.InputError, match="eps"):
            pc.count_clusters(either, eps=eps)
    for eps in ([], 0.1):
        with pytest.raises(pc.InputError, match="must list"):
            pc.cluster_profile(either, eps=eps)
    with pytest.raises(pc.InputError, match=r"\.constraints"):
        pc.count_clusters(pc.generate("random", 5, rng=0), eps=0.1)


@pytest.mark.parametrize("seed", range(1, 6))
def test_pushing_apart_gives_separated_solutions(brute, polls_allowed, monkeypatch, seed):
    monkeypatch.setattr(search, "MAX_LISTED", 1)
    constraints = brute.random_formula(seed, 70, 60 + 20 * seed)
    clauses = [*constraints.clauses(), [5, -5, 9], [7, 7, 69]]
    constraints = pc.Constraints.from_clauses(clauses, n=70)
    monkeypatch.setattr(search, "count", lambda *_: pc.SolutionCount(2, 2**70))
    known = search.SolutionSet(constraints, Deadline())
    bracket = Bracket(12, 1, 2**70, known.some[:1])
    polls_allowed(100)
    push_apart(search.ClusterSearch(known, bracket), Deadline())
    far = bracket.separated
    assert len(far) == bracket.lower > 30
    assert brute.satisfy(constraints, far).all()
    assert (brute.distances(far)[np.triu_indices(len(far), 1)] > 12).all()


def test_figures_show_that_a_bracket_is_open():
    from matplotlib.figure import Figure

    exact = pc.count_clusters(pc.generate("alternating", 10, 3, rng=0).constraints, eps=0.2)
    for count in (exact, dataclasses.replace(exact, lower=9)):
        title = pc.plots.solution_map(count, ax=Figure().subplots()).get_title()
        assert ("9 to 12 clusters" in title) == ("open" in title) == (not count.exact)
        ax = pc.plots.cluster_brackets([count], "n", ax=Figure().subplots())
        assert any(line.get_markerfacecolor() == "white" for line in ax.lines) == (not count.exact)


@pytest.mark.parametrize("seed", range(4))
def test_a_users_sparse_oracle_and_its_file_are_bracketed(brute, monkeypatch, tmp_path, seed):
    def forbidden(rows):
        is_free = rows @ [5, 3, 2] % 4 == seed
        return np.ma.array(rows % (3 + seed) == 0, mask=is_free[:, None].repeat(3, axis=1))

    oracle = pc.Constraints.from_function(7, 3, forbidden, complete=False)
    pc.write_dimacs(oracle, tmp_path / "a.cnf")
    truth = brute.clusters(brute.solutions(oracle), 4)
    monkeypatch.setattr(search, "MAX_LISTED", 1)
    for constraints in (oracle, pc.read_dimacs(tmp_path / "a.cnf")):
        count = pc.count_clusters(constraints, eps=4 / 7, time_limit=0.1)
        assert count.lower <= truth <= count.upper
        brute.check_witnesses(constraints, count)


def test_a_count_that_is_cut_short_resumes(polls_allowed):
    known = search.SolutionSet(circuit(24, 100, 0, 10, seed=0), Deadline(0))
    n_turns = 0
    while not known.count.exact and n_turns < 40:
        polls_allowed(400)
        known.recount(Deadline())
        n_turns += 1
    assert n_turns > 2
    assert (known.count.lower, known.count.upper) == (2**24, 2**24)


@pytest.mark.parametrize("eps", [[0.01], [0.02, 0.01, 0]])
def test_no_bound_is_above_a_count_that_needs_more_than_a_first_look(monkeypatch, eps):
    count, allowed = search.count, [0.0]

    def needing_a_third_of_the_limit(constraints, deadline, *others):
        allowed[0] += deadline.remaining
        if allowed[0] < 0.33:
            return pc.SolutionCount(10**6, 2**99)
        return count(constraints, Deadline(), *others)

    monkeypatch.setattr(search, "count", needing_a_third_of_the_limit)
    counts = pc.cluster_profile(circuit(24, 100, 0, 10, seed=0), eps=eps, time_limit=1)
    assert all(each.upper <= 2**24 for each in counts)
