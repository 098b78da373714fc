"""How far a few verified values propagate."""

import math
from itertools import product

import numpy as np
import pandas as pd

from prism_csp.experiments.sparse_arguments import Names, as_families, trial_seed
from prism_csp.generators.generate import generate
from prism_csp.graphs.propagation import propagate
from prism_csp.model.checks import as_integer
from prism_csp.model.constraints import checked_shape
from prism_csp.model.progress import progress
from prism_csp.model.seeds import RngLike, as_seed
from prism_csp.model.verifier import Verifier


def coverage_by_hop(
    families: Names | None = None,
    *,
    n: int = 10_000,
    r: int = 2,
    m: int | None = None,
    n_draws: int = 100,
    repeats: int = 3,
    rng: RngLike = None,
) -> pd.DataFrame:
    """Measure the share of variables that `n_draws` verified values fix within each hop.

    `families` defaults to all of them, and `m` to n^1.5 tuples. There is a row for each family,
    repeat and hop, up to the last hop that any run needed, so means by hop are over all runs.

    >>> frame = coverage_by_hop("example1", n=1000, m=10_000, n_draws=20, repeats=1, rng=0)
    >>> frame.columns.tolist()
    ['family', 'r', 'n', 'm', 'seed', 'hop', 'coverage']
    >>> frame["coverage"].round(1).tolist()
    [0.0, 0.4, 1.0, 1.0]
    """
    n, r = checked_shape(n, r, least_r=2)
    m = min(round(n**1.5), math.comb(n, r)) if m is None else as_integer(m, "m")
    n_draws, seed = as_integer(n_draws, "n_draws"), as_seed(rng)
    trials = list(product(as_families(families), range(as_integer(repeats, "repeats", 1))))
    curves = []
    with progress("propagating", len(trials), "runs") as advance:
        for family, repeat in trials:
            own = trial_seed(seed, family, n, repeat)
            instance = generate(family, n, r, m=m, rng=own)
            samples = Verifier.from_assignment(instance.planted, rng=own).draw(n_draws)
            curves.append((family, own, propagate(instance.constraints, samples).coverage))
            advance(1)
    length = max(len(curve) for *_, curve in curves)
    rows = [
        (family, r, n, m, own, hop, share)
        for family, own, curve in curves
        for hop, share in enumerate(np.pad(curve, (0, length - len(curve)), "edge"))
    ]
    return pd.DataFrame(rows, columns=["family", "r", "n", "m", "seed", "hop", "coverage"])
