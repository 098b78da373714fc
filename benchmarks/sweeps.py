"""A sweep's overhead a trial, and its speed-up on two cores."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from distributed import Client, LocalCluster

import prism_csp as pc
from benchmarks.timing import print_table


def nothing(*, rng: int) -> dict[str, int]:
    return {"value": rng}


def busy(*, rng: int) -> dict[str, int]:
    """Keep one core busy for a moment."""
    return {"value": sum(range(4_000_000))}


def seconds(function: object, trials: int, **where: object) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        pc.sweep({"trials": trials, "grid": {}}, Path(folder, "r.csv"), function=function, **where)
        return time.perf_counter() - start


def rows(client: Client) -> Iterator[list[str]]:
    alone = None
    places = {
        "in process": {},
        "2 workers": {"workers": 2},
        "dask, 2 workers, already running": {"scheduler": client},
    }
    for name, where in places.items():
        seconds(nothing, 4, **where)
        start_up, many = seconds(nothing, 4, **where), seconds(nothing, 1004, **where)
        loaded = seconds(busy, 150, **where)
        alone = alone or loaded
        yield [
            name,
            f"{start_up:.2f}",
            f"{many - start_up:.2f}",
            f"{loaded:.1f}",
            f"{alone / loaded:.2f}",
        ]


if __name__ == "__main__":
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as local,
        Client(local) as dask,
    ):
        header = [
            "where",
            "start-up (s)",
            "overhead a trial (ms)",
            "150 busy trials (s)",
            "speed-up",
        ]
        print_table("Sweeps to a CSV file", header, rows(dask))
