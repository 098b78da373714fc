"""A user's function as a method: what it is shown, and the checks on what it returns."""

import inspect
import math
import threading
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from prism_csp.model.arrays import Indices, Patterns, Samples
from prism_csp.model.checks import as_assignment, name_of
from prism_csp.model.clauses import Clauses
from prism_csp.model.constraints import Constraints, OracleConstraints, StoredConstraints, oracle_of
from prism_csp.model.errors import MAX_ARITY, InputError, LimitError
from prism_csp.recovery.guess import FullGuess, Guess
from prism_csp.recovery.retraining import relearning
from prism_csp.recovery.run import Run, Stop

MethodFunction: TypeAlias = Callable[..., ArrayLike]

_PACKAGE = Path(__file__).parents[1]


def own_guesses(function: MethodFunction, constraints: Constraints, run: Run) -> Iterator[Guess]:
    name = name_of(function)
    _check_signature(function, name)
    shown = (_MeteredClauses if run.is_stored else _MeteredOracle)(constraints, _Meter(run))

    def learn(run: Run) -> Guess:
        # Copies both ways, so that the function can edit neither the truth nor an earlier guess.
        known = Samples(run.known.variables.copy(), run.known.values.copy())
        try:
            returned = function(shown, known, eps=run.eps, rng=run.rng)
        except Stop:
            raise
        except Exception as error:
            what = f"{type(error).__name__}{_place_of(error)}: {error}{_nothing_is_lost(known)}"
            raise InputError(f"the method {name!r} raised {what}") from error
        try:
            values = as_assignment(returned, run.n, f"the result of the method {name!r}")
        except InputError as error:
            raise InputError(f"{error}{_nothing_is_lost(known)}") from None
        run.record_whole_guess()
        return FullGuess(name, np.array(values))

    return relearning(run, math.ceil(min(max(run.r, 2), MAX_ARITY) / run.eps), learn)


def _check_signature(function: MethodFunction, name: str) -> None:
    """Before any value is paid for."""
    try:
        inspect.signature(function, follow_wrapped=False).bind(None, None, eps=None, rng=None)
    except TypeError as error:
        raise InputError(
            f"the method {name!r} must take (constraints, known, *, eps, rng): {error}"
        ) from None
    except ValueError:
        pass  # compiled code may have no signature to read


def _place_of(error: Exception) -> str:
    """The command line shows no traceback, so name the last line outside any library."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        path = Path(frame.filename)
        is_library = _PACKAGE in path.parents or "site-packages" in path.parts
        if path.suffix == ".py" and not is_library:
            return f" ({path.name}, line {frame.lineno})"
    return ""


def _nothing_is_lost(known: Samples) -> str:
    advice = "; the values verified so far are kept in verifier.revealed, to pass as known="
    return advice if len(known.variables) else ""


class _OutOfQueries(Stop, LimitError):
    """A method may catch this as `LimitError`, and return the best that it has."""


class _Meter:
    """Charges a run's budget, from any thread."""

    def __init__(self, run: Run) -> None:
        self._charge, self._lock = run.charge, threading.Lock()

    def __call__(self, n_queries: int) -> None:
        try:
            with self._lock:
                self._charge(n_queries)
        except Stop as stop:
            raise _OutOfQueries(*stop.args) from None


class _MeteredOracle(OracleConstraints):
    def __init__(self, source: Constraints, meter: _Meter) -> None:
        self._source, self._meter = source, meter
        super().__init__(source.n, source.r, self._ask, complete=source.complete, from_user=True)

    def _ask(self, tuples: Indices) -> Patterns:
        self._meter(len(tuples))
        return oracle_of(self._source).answer(tuples)

    def clauses(self) -> Clauses:
        oracle = oracle_of(self._source)
        oracle.require_room_for(oracle.n_tuples)
        self._meter(oracle.n_tuples)
        return self._source.clauses()


class _MeteredClauses(StoredConstraints):
    def __init__(self, source: Constraints, meter: _Meter) -> None:
        super().__init__(source.clauses(), source.n, r=source.r)
        self._meter = meter

    def _look_up(self, tuples: Indices) -> Patterns:
        self._meter(len(tuples))
        return super()._look_up(tuples)

    def clauses(self) -> Clauses:
        self._meter(len(self._clauses))
        return self._clauses
