"""Running trials on a dask.distributed cluster."""

import itertools
import pickle
import uuid
import warnings
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import cloudpickle

from prism_csp.experiments.sweeps.task import Task, run_task
from prism_csp.formats.results import Row
from prism_csp.model.errors import InputError, PrismError, PrismWarning

_CONNECT_SECONDS = 10
_LEAST_QUEUED = 256


def on_cluster(tasks: Sequence[Task], scheduler: Any) -> Generator[Row, None, None]:
    """Yield rows as trials end. Dask reruns a lost worker's trials elsewhere."""
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs dask: run `pip install '.[cluster]'`") from None

    with _connected(distributed, scheduler) as client:
        if not client.nthreads():
            warnings.warn("the cluster has no workers yet; waiting", PrismWarning, stacklevel=2)
        waiting, running = iter(tasks), {}
        finished = distributed.as_completed(loop=client.loop)

        # Dask's own unpacking kills, over and over, a worker that lacks a module. This function is
        # nested so that it travels by value, and turns that into an ordinary error.
        def unpack_and_run(packed: bytes) -> Any:
            return pickle.loads(packed)()

        def submit(count: int) -> None:
            for task in itertools.islice(waiting, count):
                future = client.submit(unpack_and_run, _packed(task), key=f"trial-{uuid.uuid4()}")
                running[future] = task
                finished.add(future)

        try:
            submit(max(_LEAST_QUEUED, 4 * sum(client.nthreads().values())))
            for future in finished:
                yield _row(distributed, future, running.pop(future))
                submit(1)
        finally:
            if running and client.status == "running":
                client.cancel(list(running))


def _packed(task: Task) -> bytes:
    try:
        return bytes(cloudpickle.dumps(partial(run_task, task)))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"the trial function cannot be sent to a worker: {error}") from None


def _row(distributed: Any, future: Any, task: Task) -> Row:
    try:
        return dict(future.result())
    except distributed.KilledWorker:
        return task.row({}, 0.0, "the worker process died")
    except Exception as error:  # run_task catches the trial's own
        raise PrismError(f"the cluster could not run a trial: {error}") from None


@contextmanager
def _connected(distributed: Any, scheduler: Any) -> Iterator[Any]:
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler:
        raise InputError(f"scheduler must be an address or a Client, got {scheduler!r}")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a scheduler at {scheduler}: {error}") from None
    with client:
        yield client
