"""A recovery's trace."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from prism_csp.model.errors import InputError, counted
from prism_csp.plots.style import GREY, legend_below, new_axes, series_style
from prism_csp.recovery.result import Recovery

_BESIDE_A_TEST = {"rotation": 90, "ha": "right", "va": "top", "fontsize": "small"}


def trace(result: Recovery, *, ax: Axes | None = None) -> Axes:
    """Draw the share of variables left open after each step, and where a guess was tested.

    The line starts afresh each time that a method learns again. A marker shows how many verified
    values that step used; a test is labelled with all that had been verified by then.

    Parameters
    ----------
    result
        What `recover` returned.
    ax
        Where to draw; by default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import prism_csp as pc
    >>> instance = pc.generate("decoys", n=20_000, r=3, rng=0)
    >>> verifier = pc.Verifier.from_assignment(instance.planted, rng=1)
    >>> ax = pc.plots.trace(pc.recover(instance.constraints, verifier, method="efficient", rng=2))
    """
    if not isinstance(result, Recovery):
        raise InputError(f"expected the result of recover, got {type(result).__name__}")
    ax, n = new_axes(ax), len(result.assignment)
    line = [(0.0, 1.0)]
    tests: dict[float, int] = {}
    marks: list[tuple[float, float, int]] = []
    for step in result.trace:
        if step.event == "test":
            tests[len(marks) + 0.5] = step.n_verified
        elif step.event == "assign":
            if step.unassigned > (line[-1][1] * n) + 1:
                line += [(np.nan, np.nan), (len(marks) + 0.5, step.unassigned / n)]
            line.append((len(marks) + 1, (step.unassigned - step.assigned) / n))
            marks.append((*line[-1], step.level))
    ax.plot(*np.transpose(line), color=GREY, zorder=1)
    for level in sorted({level for *_, level in marks}):
        name = f"step uses {counted(level, 'value')}" if level else "step uses no value"
        points = np.transpose([mark[:2] for mark in marks if mark[2] == level])
        ax.plot(*points, linestyle="none", label=name, **series_style(level))  # type: ignore[arg-type]
    for index, (place, n_verified) in enumerate(tests.items()):
        has_passed = result.certified and index == len(tests) - 1
        text = f"{'passed' if has_passed else 'not passed'}, {n_verified:,} verified in all"
        ax.axvline(place, color="black", linewidth=0.8, linestyle="-" if has_passed else "--")
        ax.annotate(text, (place, 1), (-2, 0), textcoords="offset points", **_BESIDE_A_TEST)  # type: ignore[arg-type]
    if not result.tested:
        ax.set_title("not tested: the promise is assumed", loc="right", fontsize="small")
    ax.axhline(result.eps / 2, color=GREY, linestyle=":", label="ε / 2")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="steps that assigned values", ylabel="share of variables unassigned")
    ax.set_ylim(-0.03, 1.03)
    legend_below(ax, ncols=3)
    return ax
