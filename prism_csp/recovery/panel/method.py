"""The panel method's loop: fit, be tested, and learn from the samples of each failed test."""

import math
from collections.abc import Iterator

from prism_csp.recovery.certify import training_size
from prism_csp.recovery.guess import Guess
from prism_csp.recovery.panel.fit import fit
from prism_csp.recovery.paper.constants import Constants
from prism_csp.recovery.paper.efficient_find_assignments import efficient_find_assignments
from prism_csp.recovery.run import Run


def first_panel_size(r: int, eps: float) -> int:
    return max(math.ceil(5 / eps), 4 * r)


def panel_guesses(run: Run, *, complete: bool) -> Iterator[Guess]:
    """Yield panel guesses. Once a third of the budget has failed, try the paper's cascade too."""
    wanted = first_panel_size(run.r, run.eps) - len(run.drawn.variables)
    run.draw(max(0, training_size(run, wanted)))
    cascade_due = complete
    while True:
        guess = fit(run)
        yield guess
        if guess.trouble:
            return
        if cascade_due and 3 * len(run.drawn.variables) > run.max_verified and run.draws_left:
            cascade_due = False
            with run.on_half_the_queries():
                cascade = efficient_find_assignments(
                    run, Constants(run.r, run.eps, run.delta, False)
                )
            yield cascade
