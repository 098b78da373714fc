"""Draw the manual's figures of recovery into docs/: `python -m benchmarks.headline`."""

import math

import numpy as np

import prism_csp as pc
from benchmarks import accuracy
from prism_csp.plots.style import BLACK, GREY, PaperFigure, with_open_frame

DOCS = accuracy.HERE.parent / "docs"
EPS = DELTA = 0.05


def against_n() -> None:
    rows = accuracy.run("against-n")
    rows["verified"] = np.where(rows["n_verified"] > 0, "as needed", "none")
    figure = PaperFigure(figsize=(10, 3), layout="constrained")
    axes = map(with_open_frame, figure.subplots(1, 3))
    titles = {
        "n_verified": "Verified values do not grow",
        "n_queries": "Work is at most linear",
        "unrevealed_error": "Without them, it is chance",
    }
    for ax, (column, title) in zip(axes, titles.items(), strict=True):
        is_last = column == "unrevealed_error"
        shown = rows if is_last else rows[rows["n_verified"] > 0]
        pc.plots.scaling(
            shown.drop(columns="parameters"), "n", column, by=["verified"] * is_last, ax=ax
        )
        ax.set_title(title)
        ax.set_xticks(10.0 ** np.arange(4, 8), [f"$10^{power}$" for power in range(4, 8)])
    ax.set(yscale="linear", ylim=(0, 0.55), ylabel="share wrong (median)")
    figure.savefig(DOCS / "headline.png", dpi=110)


def against_r() -> None:
    figure = PaperFigure(figsize=(8, 4.2), layout="constrained")
    ax, sizes = with_open_frame(figure.subplots()), np.arange(2, 7)
    printed = [pc.estimate_cost("efficient", 10**8, r, constants="paper").n_draws for r in sizes]
    ax.plot(sizes, printed, "--", color=BLACK, label="printed constants (computed)")
    floor = math.ceil(math.log(DELTA) / math.log1p(-EPS))
    ax.plot(sizes, [floor] * len(sizes), "-.", color=GREY, label="least for any certificate")
    least = -1 / np.log1p(-2 * math.e * EPS / (sizes - 1))
    ax.plot(sizes, least, ":", color=BLACK, label="lower bound for learning")
    pc.plots.scaling(accuracy.run("against-r"), "r", "n_verified", by="method", ax=ax)
    ax.set(ylim=(2, 1e9), title=f"halfspaces, ε = δ = {EPS}")
    ax.set_yscale("log")
    ax.get_legend().set_title(None)
    figure.savefig(DOCS / "against-r.png", dpi=110)


if __name__ == "__main__":
    against_n()
    against_r()
