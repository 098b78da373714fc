"""Proposition 1: cover the solutions, then pick the member that best fits verified samples."""

import numpy as np

from prism_csp.model.arrays import Bools
from prism_csp.recovery.certify import training_size
from prism_csp.recovery.guess import FullGuess
from prism_csp.recovery.paper.constants import Constants
from prism_csp.recovery.paper.prefixes import list_solutions
from prism_csp.recovery.run import Run, Stop


def best_of_cover(run: Run, constants: Constants) -> FullGuess:
    solutions = list_solutions(run)
    if not len(solutions):
        raise Stop("FAIL: the promise is broken: the constraints have no solution")
    cover = greedy_cover(solutions, radius=run.eps * run.n / 2)
    k = constants.cover_samples(len(cover))
    variables, values = run.draw(k if constants.printed else training_size(run, k))
    best = (cover[:, variables] != values).sum(axis=1).argmin()
    run.record(round=1, event="assign", unassigned=run.n, assigned=run.n)
    return FullGuess("cover", cover[best])


def greedy_cover(solutions: Bools, radius: float) -> Bools:
    """Return solutions more than `radius` apart that leave every other within `radius` of one.

    Haussler's packing bound limits the size of any such set.
    """
    packed = np.packbits(solutions, axis=1)
    uncovered = np.arange(len(solutions))
    centres = []
    while len(uncovered):
        centres.append(uncovered[0])
        distances = np.bitwise_count(packed[uncovered] ^ packed[uncovered[0]]).sum(axis=1)
        uncovered = uncovered[distances > radius]
    return solutions[centres]
