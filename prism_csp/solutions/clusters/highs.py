"""Least set cover by HiGHS, and its linear relaxation.

HiGHS takes no notice of Ctrl-C and can overrun its own time limit. So only brief work runs in this
process; the rest runs this module in a child process, which is killed at the deadline.
"""

import io
import math
import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from prism_csp.model.arrays import Floats, Indices
from prism_csp.solutions.deadline import POLL_SECONDS, Deadline

BRIEF_SECONDS = 0.2
_BRIEF_MEMBERS = 20_000
_START_UP_SECONDS = 1.0


class Answer(NamedTuple):
    values: Floats
    """A weight for each point (relaxed) or a 0 or 1 for each set (integral). Empty if none."""
    bound: float
    """HiGHS's lower bound on the integral optimum, in floating point."""


def solve_cover(members: Indices, starts: Indices, *, integral: bool, deadline: Deadline) -> Answer:
    """Work until the deadline, which must be finite, and return what is known by then."""
    deadline.check()
    if deadline.remaining <= BRIEF_SECONDS and len(members) <= _BRIEF_MEMBERS:
        return _solve(members, starts, integral, deadline.remaining)
    if deadline.remaining > _START_UP_SECONDS:
        seconds = 0.9 * (deadline.remaining - _START_UP_SECONDS)
        reply = _ask_child(_encode(members, starts, np.array([integral, seconds])), deadline)
        if reply:
            values, bound = _decode(reply, 2)
            return Answer(values, float(bound))
    return Answer(np.empty(0), 0.0)


def _ask_child(request: bytes, deadline: Deadline) -> bytes | None:
    """Return None if the child runs out of time or memory; the bracket then stays as it was."""
    with tempfile.TemporaryFile() as pipe:
        pipe.write(request)
        pipe.seek(0)
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=pipe,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # a terminal's Ctrl-C is for the parent alone
        )
    with child:
        try:
            while not deadline.expired:
                with suppress(subprocess.TimeoutExpired):
                    reply = child.communicate(timeout=POLL_SECONDS)[0]
                    return None if child.returncode else reply
        finally:
            child.kill()
    return None


def _solve(members: Indices, starts: Indices, integral: bool, seconds: float) -> Answer:
    from scipy import optimize, sparse

    holds = sparse.csc_array(
        (np.ones(len(members)), members.astype(np.int32), starts.astype(np.int32))
    )
    n_points, n_sets = holds.shape
    options = {"time_limit": seconds}
    if not integral:
        found = optimize.linprog(
            np.ones(n_sets), -holds, -np.ones(n_points), method="highs-ipm", options=options
        )
        return Answer(-found.ineqlin.marginals if found.success else np.empty(0), 0.0)
    found = optimize.milp(
        np.ones(n_sets),
        integrality=np.ones(n_sets),
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.LinearConstraint(holds, lb=1),
        options=options | {"mip_rel_gap": 0},
    )
    if found.x is None or not math.isfinite(found.mip_dual_bound):
        return Answer(np.empty(0), 0.0)
    return Answer(found.x, found.mip_dual_bound)


def _encode(*arrays: np.ndarray) -> bytes:
    stream = io.BytesIO()
    for array in arrays:
        np.save(stream, array, allow_pickle=False)
    return stream.getvalue()


def _decode(data: bytes, count: int) -> list[np.ndarray]:
    stream = io.BytesIO(data)
    return [np.load(stream, allow_pickle=False) for _ in range(count)]


def _serve() -> None:
    members, starts, (integral, seconds) = _decode(sys.stdin.buffer.read(), 3)
    with os.fdopen(os.dup(1), "wb") as reply:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS can print of its own accord
        values, bound = _solve(members, starts, bool(integral), seconds)
        reply.write(_encode(values, np.array(bound)))


if __name__ == "__main__":
    _serve()
