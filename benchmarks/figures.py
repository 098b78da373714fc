"""Draw the manual's measured figures into docs/: `python -m benchmarks.figures [NAME ...]`."""

import math
import sys

import numpy as np
import pandas as pd

import prism_csp as pc
from benchmarks import accuracy
from prism_csp.plots.style import BLACK, GREY, PaperFigure, with_open_frame
from prism_csp.solutions.numerals import describe_bracket

DOCS = accuracy.HERE.parent / "docs"
EPS = DELTA = 0.05
CLUSTER_SIZES = {
    2: [10, 20, 50, 100, 300, 1000, 3000, 10_000],
    3: [10, 20, 50, 100, 200, 500, 1000],
}
CONTROL = {"recover": ("auto", None), "a vote": ("vote", 0), "a SAT solver": ("sat", 0)}


def two_truths(seeds: int = 21) -> pd.DataFrame:
    """Recover a planted assignment, and the solution that is farthest from it."""
    rows = []
    for seed in range(seeds):
        instance = pc.generate("alternating", 1000, 2, rng=seed)
        solutions = pc.enumerate_solutions(instance.constraints).solutions
        truths = instance.planted, max(solutions, key=instance.error)
        for label, (method, budget) in CONTROL.items():
            errors = []
            for truth in truths:
                verifier = pc.Verifier.from_assignment(truth, rng=seed)
                options = {"method": method, "max_verified": budget, "rng": seed}
                result = pc.recover(instance.constraints, verifier, **options)
                errors.append(np.mean(result.assignment != truth))
            rows.append({"method": label, "worse": max(errors), "apart": instance.error(truths[1])})
    return pd.DataFrame(rows)


def headline() -> None:
    figure = PaperFigure(figsize=(10, 3.3), layout="constrained")
    control, *others = map(with_open_frame, figure.subplots(1, 3))
    medians = two_truths().groupby("method", sort=False).median()
    bars = control.bar(medians.index, medians["worse"], color=["#0072B2", GREY, GREY])
    control.bar_label(bars, fmt="{:.1%}")
    floor = medians["apart"].iloc[0] / 2
    control.axhline(floor, color=BLACK, linestyle=":")
    control.text(-0.4, floor + 0.015, "the least with\nnone verified", fontsize="small")
    control.set(
        title="Two truths, the same constraints", ylabel="error on the worse truth (median)"
    )
    control.yaxis.set_major_formatter("{x:.0%}")
    control.margins(y=0.12)
    rows = accuracy.run("against-n").drop(columns="parameters")
    titles = {"n_verified": "Verified values do not grow", "n_queries": "Work is at most linear"}
    for ax, (column, title) in zip(others, titles.items(), strict=True):
        pc.plots.scaling(rows, "n", column, by=[], ax=ax).set_title(title)
        ax.set_xticks(10.0 ** np.arange(4, 8), [f"$10^{power}$" for power in range(4, 8)])
    figure.savefig(DOCS / "headline.png", dpi=110)


def against_r() -> None:
    figure = PaperFigure(figsize=(8, 4.2), layout="constrained")
    ax, sizes = with_open_frame(figure.subplots()), np.arange(2, 11)
    floor = math.ceil(math.log(DELTA) / math.log1p(-EPS))
    ax.plot(sizes, [floor] * len(sizes), "-.", color=GREY, label="least for any certificate")
    least = -1 / np.log1p(-2 * math.e * EPS / (sizes - 1))
    ax.plot(sizes, least, ":", color=BLACK, label="lower bound for learning")
    ax.plot(sizes, 4 * sizes / EPS, "--", color=GREY, label="4r / ε")
    rows = accuracy.run("against-r").drop(columns="parameters")
    rows["method"] += np.where(rows.pop("noise") > 0, ", 1% of tuples lying", "")
    pc.plots.scaling(rows, "r", "n_verified", by="method", ax=ax)
    ax.set(ylim=(2, 2e4), title=f"halfspaces, ε = δ = {EPS}")
    ax.set_yscale("log")
    ax.get_legend().set_title(None)
    figure.savefig(DOCS / "against-r.png", dpi=110)


def barrier() -> None:
    figure = PaperFigure(figsize=(8, 4.6), layout="constrained")
    # The cost of `alternating` varies too much by seed to draw; `thirds` stands for it.
    rows = accuracy.run("barrier").query("family != 'alternating'").drop(columns="max_verified")
    ax = pc.plots.thresholds(rows, ax=with_open_frame(figure.subplots()))
    ax.set_title("calibration", loc="left")
    figure.savefig(DOCS / "barrier.png", dpi=110)


def levelling_off(eps: float = 0.2) -> None:
    figure = PaperFigure(figsize=(9.6, 4.2), layout="constrained")
    for ax, (r, sizes) in zip(figure.subplots(1, 2), CLUSTER_SIZES.items(), strict=True):
        instances = {n: pc.generate("alternating", n, r, rng=0).constraints for n in sizes}
        counts = [pc.count_clusters(instances[n], eps=eps, time_limit=20 + n / 12) for n in sizes]
        ax.plot(sizes, [c.n_solutions.lower for c in counts], ".-", c=GREY, label="solutions")
        ax.axhline(pc.haussler_bound(r, eps=eps), ls="--", c=GREY, label="Haussler's bound")
        pc.plots.cluster_brackets(counts, "n", label="clusters", ax=with_open_frame(ax))
        for end, side in ((0, "left"), (-1, "right")):
            text = describe_bracket(counts[end].lower, counts[end].upper)
            place = sizes[end], counts[end].lower
            ax.annotate(text, place, (0, -15), textcoords="offset points", ha=side)
        title = f"complete alternating, r = {r}, ε = {eps}"
        ax.set(title=title, ylabel="count", yscale="log", ylim=(1, 10**6))
        ax.legend(frameon=False, loc="upper left")
    figure.savefig(DOCS / "levelling-off.png", dpi=110)


FIGURES = {
    "headline": headline,
    "against-r": against_r,
    "barrier": barrier,
    "levelling-off": levelling_off,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or FIGURES:
        FIGURES[name]()
