"""Draw the README's figure: `python -m benchmarks.headline docs/headline.png`."""

import sys

from matplotlib.figure import Figure

import prism_csp as pc

if __name__ == "__main__":
    families = ["random", "decoys", "alternating"]
    done = pc.sweep(
        {"trials": 7, "grid": {"family": families, "n": [10**4, 10**5, 10**6, 10**7], "r": 3}}
    )
    assert done.rows["success"].all()
    figure = Figure(figsize=(9, 3), layout="constrained")
    left, right = figure.subplots(1, 2)
    pc.plots.scaling(done, "n", "n_verified", ax=left).get_legend().remove()
    pc.plots.scaling(done, "n", "n_queries", ax=right)
    left.set_title("Verified values do not grow")
    right.set_title("Work grows linearly")
    figure.savefig(sys.argv[1], dpi=110)
