"""How the time and memory of `aggregate` grow, up to ten million answers.

python -m benchmarks.reviews_scaling

Each run is a fresh process, and its peak memory includes Python and the input.
"""

import multiprocessing
import re
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import prism_csp as pc
from benchmarks.timing import print_table

SIZES = (1_000_000, 3_000_000, 10_000_000)
SHAPES = {
    "3 a worker, 2,000 tasks": lambda size: (3, 2000),
    "200 a worker, 200 a task": lambda size: (200, size // 200),
    "100 a worker, 5 a task": lambda size: (100, size // 5),
}


def two_cohorts(size: int, workload: int, n_tasks: int) -> tuple[pd.DataFrame, pd.Series]:
    """A third of the workers know the truth and the rest hold another view, with 10% noise."""
    rng = np.random.default_rng(0)
    views = rng.random((2, n_tasks)) < 0.5
    workers, tasks = np.arange(size) // workload, rng.integers(n_tasks, size=size)
    labels = views[np.sign(workers % 3), tasks] ^ (rng.random(size) < 0.1)
    columns = {"worker": workers, "task": tasks, "label": labels.astype(np.int64)}
    return pd.DataFrame(columns, copy=False), pd.Series(views[0])[tasks[:50]]


def run(size: int, shape: str, path: Path | None) -> tuple[float, float]:
    """Return the seconds and the peak gigabytes, from a frame or else from the CSV file."""
    warnings.simplefilter("ignore", pc.PrismWarning)
    pc.aggregate(*two_cohorts(10_000, 50, 100), rng=0)  # load the compiled code
    reviews, verified = two_cohorts(size, *SHAPES[shape](size))
    start = time.perf_counter()
    if path:
        del reviews
        reviews = pc.read_reviews(path)
    pc.aggregate(reviews, verified, rng=0)
    seconds = time.perf_counter() - start
    # Unlike getrusage, this does not inherit the parent's peak. It needs Linux.
    kibibytes = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return seconds, int(kibibytes) * 1024 / 1e9


def rows(folder: Path) -> Iterator[list[str]]:
    for shape, dimensions in SHAPES.items():
        largest, path = SIZES[-1], folder / "reviews.csv"
        pyarrow.csv.write_csv(pa.table(two_cohorts(largest, *dimensions(largest))[0]), path)
        jobs = [*((size, shape, None) for size in SIZES), (largest, shape, path)]
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            results = pool.starmap(run, jobs, chunksize=1)
        growth = results[-2][0] / results[0][0]
        cells = [f"{seconds:.1f} s, {peak:.2f} GB" for seconds, peak in results]
        yield [shape, *cells, f"{growth:.1f}×"]


def main() -> None:
    header = ["answers", *(f"{size:,}" for size in SIZES), "the last from CSV", "time for 10×"]
    with tempfile.TemporaryDirectory() as folder:
        print_table("Time and peak memory", header, rows(Path(folder)))


if __name__ == "__main__":
    main()
