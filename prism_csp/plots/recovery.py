"""A recovery's trace."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from prism_csp.model.errors import InputError
from prism_csp.plots.style import GREY, new_axes, series_style
from prism_csp.recovery.result import Recovery


def trace(result: Recovery, *, ax: Axes | None = None) -> Axes:
    """Draw the share of variables left after each round, marked by how far the round ascended."""
    if not isinstance(result, Recovery):
        raise InputError(f"expected the result of recover, got {type(result).__name__}")
    ax, n = new_axes(ax), len(result.assignment)
    steps = [step for step in result.trace if step.event == "assign"]
    left = [(step.unassigned - step.assigned) / n for step in steps]
    ax.plot(range(len(steps) + 1), [1, *left], color=GREY, zorder=1)
    for level in sorted({step.level for step in steps}):
        rounds = [number for number, step in enumerate(steps, 1) if step.level == level]
        name = f"from verified {level}-tuples" if level else "pessimistic values"
        shares = [left[number - 1] for number in rounds]
        ax.plot(rounds, shares, linestyle="none", label=name, **series_style(level))  # type: ignore[arg-type]
    ax.axhline(result.eps / 2, color=GREY, linestyle=":", label="ε / 2")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="rounds that assigned values", ylabel="share of variables unassigned")
    ax.set_ylim(-0.03, 1.03)
    ax.legend(frameon=False)
    return ax
