"""Running trials in worker processes on this machine."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait

import loky

from prism_csp.experiments.sweeps.task import Task, run_task
from prism_csp.formats.results import Row
from prism_csp.model.errors import InputError

_ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def in_processes(tasks: Sequence[Task], workers: int) -> Generator[Row, None, None]:
    """Yield rows as trials end. A trial that kills its process becomes a failed row."""
    waiting = deque(tasks)
    while waiting:
        # A death takes the whole pool with it, so find the culprit by trying each one alone.
        for suspect in (yield from _until_a_worker_dies(waiting, workers)):
            if (yield from _until_a_worker_dies(deque([suspect]), 1)):
                yield suspect.row({}, 0.0, "the worker process died")


def _until_a_worker_dies(waiting: deque[Task], workers: int) -> Generator[Row, None, list[Task]]:
    """Run and remove waiting tasks. Return those that were under way if the pool broke."""
    # Unlike the standard pool, loky can send a function that was defined in a notebook.
    pool = loky.ProcessPoolExecutor(
        min(workers, len(waiting)), initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    running: dict[Future[Row], Task] = {}
    try:
        while waiting or running:
            while waiting and len(running) < 2 * workers:
                future = pool.submit(run_task, waiting[0])
                running[future] = waiting.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield future.result()
                del running[future]
    except loky.process_executor.TerminatedWorkerError:
        return list(running.values()) or [waiting.popleft()]
    except Exception as error:  # run_task catches the trial's own
        raise InputError(f"the trial function cannot be sent to a worker: {error}") from None
    finally:
        pool.shutdown(kill_workers=bool(running))
    return []


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive one that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
