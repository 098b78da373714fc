"""What a recovery returns."""

from dataclasses import dataclass, field

from prism_csp.model.arrays import Bools
from prism_csp.model.display import html_table


@dataclass(frozen=True, kw_only=True)
class Step:
    """One check that a method made: a row of a recovery's trace.

    Attributes
    ----------
    round
        The pass of the method's outer loop, from 1.
    event
        "ascend" (a counterexample was found), "assign", "stall" or "test" (of a certificate).
    unassigned
        How many variables had no value before the step. "boosting" and "inclusion" estimate it.
    level
        How many verified values the step rested on; 0 for the pessimistic values and the vote.
    verified_tuple
        Those verified variables, in the paper's methods.
    counterexample
        The verified variable that refuted the proposal, if any.
    assigned
        How many variables the step gave a value.
    n_verified, n_queries
        The run's totals after the step.
    """

    round: int
    event: str
    unassigned: int
    level: int = 0
    verified_tuple: tuple[int, ...] = ()
    counterexample: int | None = None
    assigned: int = 0
    n_verified: int
    n_queries: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Recovery:
    """What `recover` returns: an assignment, and what is known about its error.

    Attributes
    ----------
    assignment
        A value for every variable. Verified variables have their verified values.
    certified
        Whether the error is at most `eps` with confidence 1 - `delta`, provided that the draws
        were uniform and that the constraints were made without seeing them.
    tested
        False if `assume_promise` skipped the test; `certified` then holds only if no constraint
        forbids the truth.
    error_bound
        The upper confidence bound on the error that was reached; 1 if nothing was shown.
    n_verified
        Distinct variables whose true values the run used, `known` included.
    n_queries
        Tuples asked about.
    method
        The method that built the assignment. For "auto", the one that it chose.
    guarantee
        What the certificate rests on; None if there is none.
    reason
        Why the run is uncertified or the method stopped early; otherwise None. A method that found
        nothing to go by has stopped early, and this then says that the result is a constant guess.
    n_more
        For an uncertified run, roughly how many more verified values to try; None if more
        would not help.
    eps
        The share of variables that was allowed to be wrong.
    delta
        The allowed chance of a false certificate.
    seed
        The seed of the method's own randomness. The verifier has its own.
    seconds
        How long the run took.
    trace
        The steps taken, in order. `pandas.DataFrame(result.trace)` makes a table of them.
    """

    assignment: Bools = field(repr=False)
    certified: bool
    tested: bool = True
    error_bound: float
    n_verified: int
    n_queries: int
    method: str
    guarantee: str | None
    reason: str | None
    n_more: int | None = None
    eps: float
    delta: float
    seed: int
    seconds: float
    trace: tuple[Step, ...] = field(repr=False)

    def _repr_html_(self) -> str:
        return html_table("Recovery", facts_of(self))


def facts_of(result: Recovery) -> dict[str, object]:
    return {
        "certified": result.certified if result.tested else "not tested: only if the promise holds",
        "error bound": f"{result.error_bound:.4f} (eps {result.eps:g}, delta {result.delta:g})",
        "verified": f"{result.n_verified:,} of {len(result.assignment):,} variables",
        "queries": result.n_queries,
        "method": result.method,
        "guarantee": result.guarantee,
        "reason": result.reason,
    }
