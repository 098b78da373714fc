import io
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import prism_csp as pc


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.savefig(io.BytesIO(), format="png")


def toy(*, r, alpha, p=0.0, name="a", rng):
    return {"success": alpha > 2.0**-r, "cost": 10.0**r}


@pytest.fixture(scope="module")
def swept():
    return pc.sweep({"trials": 4, "grid": {"r": [2, 3, 4], "alpha": [0.1, 0.2]}}, function=toy)


def test_success_rates_carry_exact_binomial_intervals(ax):
    rows = pd.DataFrame({"n": [5] * 10, "success": [True] * 7 + [False] * 3})
    assert pc.plots.success_rate(rows, "n", ax=ax) is ax
    points, _, (bars,) = ax.containers[0]
    assert points.get_xydata().tolist() == [[5, 0.7]]
    expected = stats.beta.ppf(0.025, 7, 4), stats.beta.ppf(0.975, 8, 3)
    assert bars.get_segments()[0][:, 1] == pytest.approx(expected)
    assert ax.get_xlabel() == "variables, n"


def test_other_varying_parameters_become_series_or_are_named_as_pooled(swept, ax):
    pc.plots.success_rate(swept, "r", ax=ax)
    assert [series[0].get_ydata().tolist() for series in ax.containers] == [[0, 0, 1], [0, 1, 1]]
    pc.plots.scaling(swept, "r", "cost", by=[], ax=ax)
    assert ax.containers[-1][0].get_ydata().tolist() == [100, 1000, 10_000]
    assert ax.get_title("right") == "pooled over alpha"


def test_a_phase_diagram_of_alpha_draws_the_threshold(swept, ax):
    pc.plots.phase_diagram(swept, ax=ax)
    assert ax.lines[0].get_xydata().tolist() == [[2, 1 / 4], [3, 1 / 8], [4, 1 / 16]]
    assert ax.collections[0].get_array().tolist() == [[0, 0, 1], [0, 1, 1]]


def test_cells_tile_a_geometric_grid_on_log_axes_and_a_curve_takes_its_label(ax):
    grid = {"r": [2, 3, 4], "alpha": [0.01, 0.04, 0.16, 0.64]}
    rows = pc.sweep({"grid": grid}, function=toy)
    pc.plots.phase_diagram(rows, curve=lambda r: 100, label="mine", ax=ax)
    corners = ax.collections[0].get_coordinates()
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")
    assert corners[0, :, 0].tolist() == [1.5, 2.5, 3.5, 4.5]
    assert corners[:, 0, 1].tolist() == pytest.approx([0.005, 0.02, 0.08, 0.32, 1.28])
    assert ax.get_ylim() == pytest.approx((0.005, 1.28))
    assert ax.get_yticks().tolist() == grid["alpha"]
    assert ax.get_legend_handles_labels()[1] == ["mine"]


def test_each_column_of_cells_may_have_its_own_values(ax):
    grids = [{"r": r, "alpha": [0.7 * 2.0**-r, 1.1 * 2.0**-r]} for r in (2, 3, 4)]
    pc.plots.phase_diagram(pc.sweep({"grid": grids}, function=toy), ax=ax)
    assert [mesh.get_array().tolist() for mesh in ax.collections] == [[[0], [1]]] * 3


def test_saved_figures_have_no_type_3_fonts_and_follow_the_user_s_settings(swept, cli):
    settings = {"figure.figsize": (3, 2), "axes.prop_cycle": plt.cycler(color=["red"])}
    with plt.rc_context(settings):
        before = dict(plt.rcParams)
        ax = pc.plots.success_rate(swept, "r")
        ax.figure.savefig("a.pdf")
        assert {**plt.rcParams, "backend": None} == {**before, "backend": None}
    plt.close(ax.figure)
    assert ax.figure.get_size_inches().tolist() == [3, 2]
    assert ax.containers[1][0].get_color() == "red"
    pc.sweep({"grid": {"r": [2, 3], "alpha": 0.2}}, "r.csv", function=toy)
    assert cli("plot", "r.csv", "--out", "b.pdf").status == 0
    for name in ("a.pdf", "b.pdf"):
        contents = Path(name).read_bytes()
        assert b"/FontFile2" in contents
        assert b"/Type3" not in contents


def test_a_trace_marks_each_test_and_breaks_its_line_for_a_new_guess(ax):
    instance = pc.generate("alternating", 20_000, 4, rng=0)
    verifier = pc.Verifier.from_assignment(instance.planted, rng=0)
    result = pc.recover(instance.constraints, verifier, rng=0)
    left = pc.plots.trace(result, ax=ax).lines[0].get_ydata()
    assert not (np.diff(left) > 1e-3).any()
    notes = [text.get_text() for text in ax.texts]
    assert notes[0].startswith("not passed")
    assert notes[-1] == f"passed, {result.n_verified} verified in all"


def test_no_figure_shows_a_table_of_settings_as_json():
    grid = {"method": "auto", "n": [1, 2], "settings": [{"hops": 1}, {"hops": 2}]}
    rows = pc.sweep({"grid": grid}, function=duel)
    words = ["hops = 1", "hops = 2"]
    assert pc.plots.scaling(rows, "n", "n_queries").get_legend_handles_labels()[1] == words
    assert [
        x.get_text() for x in pc.plots.success_rate(rows, "settings").get_xticklabels()
    ] == words
    columns = pc.plots.method_comparison(rows).get_xticklabels()
    assert [x.get_text() for x in columns] == [f"auto\n{each}" for each in words]


@pytest.mark.parametrize(
    "draw", [pc.plots.scaling, pc.plots.success_rate, pc.plots.cluster_brackets]
)
def test_frames_that_were_joined_draw_as_one(draw, ax):
    half = pd.DataFrame({"kind": ["a", "b"], "seconds": 1, "success": True, "lower": 2, "upper": 2})
    draw(pd.concat([half.assign(n=10), half.assign(n=20)]), "n", by="kind", ax=ax)
    assert [list(bars[0].get_xdata()) for bars in ax.containers] == [[10, 20], [10, 20]]


def test_a_band_of_coverage_stays_under_its_line(ax):
    rows = pd.DataFrame({"family": [*"aabb"], "hop": [0, 1, 0, 1], "coverage": 0.5})
    pc.plots.coverage(rows, ax=ax)
    for line, band in zip(ax.lines, ax.collections, strict=True):
        assert (
            line.get_transform().transform([1, 1]) == band.get_transform().transform([1, 1])
        ).all()


def test_users_text_is_not_read_as_mathematics(ax):
    names = [r"$\nosuchcommand$", "_hidden"]
    rows = pc.sweep({"grid": {"r": 2, "alpha": [0.1, 0.5], "name": names}}, function=toy)
    pc.plots.success_rate(rows, "alpha", ax=ax)
    assert len(ax.get_legend().get_texts()) == 2
    pc.plots.success_rate(rows, "name", ax=ax)


def test_a_trace_falls_to_half_of_eps(ax):
    instance = pc.generate("random", 20_000, 3, rng=0)
    verifier = pc.Verifier.from_assignment(instance.planted, rng=0)
    result = pc.recover(instance.constraints, verifier, eps=0.1, method="efficient", rng=0)
    left = pc.plots.trace(result, ax=ax).lines[0].get_ydata()
    assert left[1] == pytest.approx(6 / 7, abs=0.02)
    assert left[-1] < 0.05 <= left[-2]


def test_cluster_figures_of_a_chain(ax):
    chain = pc.generate("alternating", 40, 2, rng=0).constraints
    profile = pc.cluster_profile(chain, eps=[0.05, 0.1, 0.25])
    pc.plots.cluster_brackets(profile, haussler=2, ax=ax)
    assert ax.containers[0][0].get_ydata().tolist() == [14, 9, 4]
    drawn = pc.plots.solution_map(profile[2], ax=Figure().subplots()).collections
    assert [len(cluster.get_offsets()) for cluster in drawn] == profile[2].sizes.tolist()


@pytest.mark.parametrize("most_points", [4000, 50])
def test_a_map_says_which_cluster_is_which(ax, monkeypatch, most_points):
    monkeypatch.setattr("prism_csp.plots.clusters.MOST_DRAWN", most_points)
    instance = pc.generate("alternating", 16, 3, rng=0)
    count = pc.count_clusters(instance.constraints, eps=0.2, time_limit=0.3)
    near = instance.planted ^ (np.arange(16) % 8 == 0)
    pc.plots.solution_map(count, planted=instance.planted, recovered=near, ax=ax)
    assert [text.get_text() for text in ax.texts] == list(map(str, range(count.upper)))
    own, other = (
        pc.check(instance.constraints, x, clusters=count) for x in (instance.planted, near)
    )
    away = {1: "1 flip", 2: "2 flips"}[other.distance]
    assert [line.get_label() for line in ax.lines] == [
        f"planted, in cluster {own.cluster}",
        f"recovered, {away} from cluster {other.cluster}",
    ]

    def colour_at(point):
        holding = (
            c for c in ax.collections if np.isclose(c.get_offsets(), point).all(axis=1).any()
        )
        return tuple(next(holding).get_facecolor()[0])

    if most_points > len(count.solutions):
        colours = [colour_at(text.xy) for text in ax.texts]
        assert colour_at(ax.lines[0].get_xydata()[0]) == colours[own.cluster]
        flips = np.argwhere((count.solutions[:, None] != count.solutions).sum(axis=2) == 1)
        assert all(colours[a] != colours[b] for a, b in count.labels[flips] if a != b)


def test_a_map_of_one_solution_and_a_mark_of_the_wrong_length(ax):
    count = pc.count_clusters(pc.Constraints.from_clauses([[1]]), eps=0.5)
    assert len(pc.plots.solution_map(count, recovered=[False], ax=ax).texts) == 1
    with pytest.raises(pc.InputError, match="planted must have one value for each of 1"):
        pc.plots.solution_map(count, planted=[True, False], ax=ax)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda rows: pc.plots.success_rate(rows, "rr"), "no column 'rr'"),
        (lambda rows: pc.plots.success_rate(rows, "r", outcome="cost"), "true or false"),
        (lambda rows: pc.plots.scaling(rows, "r", "name"), "must hold numbers"),
        (lambda rows: pc.plots.scaling(rows.rows[:0], "r"), "no finished trial"),
    ],
)
def test_bad_columns_are_named(swept, draw, message):
    with pytest.raises(pc.InputError, match=message):
        draw(swept)


def test_tables_in_jupyter_escape_users_text():
    instance = pc.generate("random", 2000, 2, rng=0)
    instance.constraints.metadata["<i>"] = "<script>"
    result = pc.recover(
        instance.constraints, pc.Verifier.from_assignment(np.ones(2000), rng=0), rng=0
    )
    assert "&lt;script&gt;" in instance._repr_html_()
    assert "<i>" not in instance.constraints._repr_html_()
    assert f"{result.n_queries:,}" in result._repr_html_()


def test_counts_and_checks_show_as_tables():
    chain = pc.generate("alternating", 40, 2, rng=0)
    assert ">41</td>" in pc.count_solutions(chain.constraints)._repr_html_()
    assert ">9</td>" in pc.count_clusters(chain.constraints, eps=0.1)._repr_html_()
    assert ">yes</td>" in pc.check(chain.constraints, chain.planted)._repr_html_()


def duel(*, method, family="a", n=1, settings=None, rng):
    if (method, family) == ("mine", "$c$"):
        raise ValueError
    return {"success": method == "auto" or n > 1, "n_verified": n**3, "n_queries": 1234 * n}


@pytest.mark.filterwarnings("ignore:.*trials failed")
def test_a_comparison_counts_wins_and_failures_and_gives_median_costs(ax):
    grid = {"method": ["mine", "auto"], "family": ["b", "$c$"], "n": [1, 2, 9]}
    done = pc.sweep({"grid": grid}, function=duel)
    assert pc.plots.method_comparison(done, by="family", ax=ax) is ax
    assert [label.get_text() for label in ax.get_xticklabels()] == ["mine", "auto"]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b", r"\$c\$"]
    assert ax.collections[0].get_array().ravel().tolist() == pytest.approx([1 / 3, 0, 1, 0])
    texts = [text.get_text() for text in ax.texts]
    assert texts[:2] == ["2 of 3", "8 verified\n2.47k queries"]
    assert texts[4:6] == ["0 of 3, 3 failed", ""]
    assert ax.get_title("right") == "pooled over n"
    assert pc.plots.method_comparison(done).get_yticklabels()[1].get_text() == "b, n = 2"


def test_a_comparison_parts_settings_and_takes_forty_rows(ax):
    grids = [{"method": "auto"}, {"method": "auto", "settings": {"hops": 1}}]
    pc.plots.method_comparison(pc.sweep({"grid": grids}, function=duel), ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["auto", "auto\nhops = 1"]
    rows = pd.DataFrame({"method": "mine", "family": map(str, range(41)), "success": True})
    assert len(pc.plots.method_comparison(rows[:40]).get_yticks()) == 40
    with pytest.raises(pc.LimitError, match="41 rows or columns"):
        pc.plots.method_comparison(rows)


@pytest.mark.parametrize(
    ("sizes", "style", "is_table"), [(2, "auto", True), (3, "auto", False), (3, "methods", True)]
)
def test_plot_compares_methods_unless_the_sweep_is_a_curve(cli, sizes, style, is_table):
    pc.sweep({"grid": {"method": ["mine", "auto"], "n": range(sizes)}}, "r.csv", function=duel)
    assert cli("plot", "r.csv", "--out", "f.svg", "--style", style).status == 0
    assert ("1 of 1" in Path("f.svg").read_text()) == is_table


def test_scaling_draws_the_quartiles_of_finished_trials(ax):
    rows = pd.DataFrame({"n": 1, "seconds": [0, 1, 2, 3, 4, 99], "status": ["ok"] * 5 + ["failed"]})
    points, _, (bars,) = pc.plots.scaling(rows, ax=ax).containers[0]
    assert (points.get_ydata().tolist(), bars.get_segments()[0][:, 1].tolist()) == ([2], [1, 3])


def test_plot_never_writes_over_its_results(cli):
    pc.sweep({"grid": {"method": "auto"}}, "r.svg", function=duel)
    assert cli("plot", "r.svg", "--out", "r.svg").status == 2
    assert len(pc.read_results("r.svg")) == 1
