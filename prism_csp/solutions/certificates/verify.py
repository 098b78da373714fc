"""Verifying a certificate against an instance."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

from prism_csp.cnf.solver import at_least_as_clauses, counter_variables
from prism_csp.formats.files import File, atomic_write, require_distinct, require_writable
from prism_csp.model.clauses import Clauses
from prism_csp.model.constraints import Constraints, as_constraints
from prism_csp.model.deadline import DEFAULT_TIME_LIMIT, Deadline, OutOfTime, run_search
from prism_csp.model.errors import InputError
from prism_csp.model.oracle import require_room
from prism_csp.solutions.certificates import claims
from prism_csp.solutions.certificates.format import MAX_DIGITS, Certificate, read
from prism_csp.solutions.formula import written_out
from prism_csp.solutions.numerals import describe_bracket, exactly

_CLAUSES_A_POLL = 1000


@dataclass(frozen=True, repr=False)
class Verification:
    """What `verify_certificate` returns: the verdict on a certificate.

    Attributes
    ----------
    valid
        True if every claim holds, False if one does not, and None if time ran out or Ctrl-C
        came first.
    lower
        The lower bound on the cluster count that was confirmed, or else 0.
    upper
        The upper bound that was confirmed, or else None.
    eps
        The ε that the certificate says it is about.
    max_distance
        Its greatest diameter of a cluster, in variables.
    reason
        Why it is not valid, or what is left to check.
    """

    valid: bool | None
    lower: int
    upper: int | None
    eps: float
    max_distance: int
    reason: str | None = None

    @property
    def exact(self) -> bool:
        """Whether the confirmed bounds meet."""
        return self.lower == self.upper

    def __repr__(self) -> str:
        if not self.valid:
            verdict = "undecided" if self.valid is None else "invalid"
            return f"<Verification: {verdict}: {self.reason}>"
        bracket, d = describe_bracket(self.lower, self.upper, MAX_DIGITS), self.max_distance
        return f"<Verification: valid, {bracket} clusters at eps={exactly(self.eps)} (d={d:,})>"


def verify_certificate(
    constraints: Constraints,
    path: File,
    *,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    export_cnf: File | None = None,
) -> Verification:
    """Check every claim of a file from `write_certificate`, without running the search again.

    Parameters
    ----------
    constraints
        The instance, with its clauses in the same order as when the clusters were counted.
    path
        The certificate. One that cannot be parsed raises `FormatError`.
    time_limit
        Seconds, or None for no limit.
    export_cnf
        Where to write a plain CNF that is unsatisfiable exactly if the cover leaves no solution
        out, for any solver to confirm. It is written, whole or not at all, once the other claims
        hold.

    Returns
    -------
    Verification
        The verdict, and the bounds that were confirmed.

    Examples
    --------
    >>> import prism_csp as pc
    >>> chain = pc.Constraints.from_clauses([[-v, v + 1] for v in range(1, 10)])
    >>> pc.write_certificate(pc.count_clusters(chain, eps=0.2), "chain.cert")
    >>> pc.verify_certificate(chain, "chain.cert")
    <Verification: valid, 4 clusters at eps=0.2 (d=2)>
    """
    constraints = as_constraints(constraints)
    require_distinct(inputs=[path], outputs=[export_cnf])
    require_writable(export_cnf)
    return run_search(
        "verifying", time_limit, lambda clock: _verify(path, constraints, export_cnf, clock)
    )


def _verify(
    path: File, constraints: Constraints, export: File | None, deadline: Deadline
) -> Verification:
    certificate, is_read = read(path, deadline)
    subject = certificate.eps, certificate.d
    lower, pending = 0, "reading the certificate"
    try:
        if not is_read:
            raise OutOfTime
        pending = "checking the lower bound"
        clauses = written_out(constraints, deadline)
        claims.check_subject(certificate, constraints.n, clauses, deadline)
        claims.check_lower(certificate, clauses, deadline)
        lower, pending = certificate.lower, "checking the diameters of the clusters"
        claims.check_cover_is_narrow(certificate, deadline)
        if export is not None:
            pending = "exporting the CNF, so it was not written"
            _export(certificate, clauses, export, deadline)
        pending = "checking that the cover leaves no solution out; another solver can try "
        pending += "an exported CNF" if export is None else "the exported CNF"
        if certificate.upper is not None:
            claims.check_cover_is_whole(certificate, clauses, deadline)
    except claims.FalseClaim as error:
        return Verification(False, 0, None, *subject, str(error))
    except OutOfTime:
        cause = "interrupted" if deadline.cancelled else "time ran out"
        return Verification(None, lower, None, *subject, f"{cause} while {pending}")
    return Verification(True, lower, certificate.upper, *subject)


def _export(certificate: Certificate, clauses: Clauses, path: File, deadline: Deadline) -> None:
    """Write the instance and the outside of the cover as plain CNF, without holding it whole."""
    if certificate.upper is None:
        raise InputError("the certificate has no cover, so there is no CNF to export")

    top = 0

    def outside() -> Iterator[list[int]]:
        nonlocal top
        top = certificate.n
        for literals, k in claims.outside_the_cover(certificate, clauses, deadline):
            yield from at_least_as_clauses(literals, k, top)
            top += counter_variables(len(literals), k)

    sizes = ((len(bits) - bits.count("*"), radius + 1) for radius, bits in certificate.regions)
    require_room(2 * sum(counter_variables(*size) for size in sizes), 3)
    n_clauses = len(clauses)
    for n_clauses, _ in enumerate(outside(), len(clauses) + 1):
        if n_clauses % _CLAUSES_A_POLL == 0:
            deadline.check()
    with atomic_write(path) as file:
        file.write(b"c claim: unsatisfiable: no solution lies outside the cover\n")
        file.write(f"p cnf {top} {n_clauses}\n".encode())
        lines = (" ".join(map(str, [*clause, "0\n"])) for clause in chain(clauses, outside()))
        while text := "".join(islice(lines, _CLAUSES_A_POLL)):
            deadline.check()
            file.write(text.encode())
