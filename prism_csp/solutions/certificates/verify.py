"""Verifying a certificate against an instance."""

from dataclasses import dataclass

from prism_csp.formats.dimacs_writer import write_dimacs
from prism_csp.formats.files import FilePath, require_distinct, require_writable
from prism_csp.model.clauses import Clauses
from prism_csp.model.constraints import Constraints, StoredConstraints, as_constraints
from prism_csp.model.deadline import DEFAULT_TIME_LIMIT, Deadline, OutOfTime
from prism_csp.model.errors import InputError
from prism_csp.model.interrupts import run_search
from prism_csp.model.oracle import require_room
from prism_csp.solutions.certificates import claims
from prism_csp.solutions.certificates.format import Certificate, read
from prism_csp.solutions.formula import written_out
from prism_csp.solutions.numerals import describe_bracket


@dataclass(frozen=True, repr=False)
class Verification:
    """The verdict on a certificate.

    Attributes
    ----------
    valid
        True if every claim holds, False if one does not, and None if time ran out first.
    lower, upper
        The bounds on the cluster count that were confirmed: 0 and None for those that were not.
    eps, max_distance
        What the certificate says that it is about.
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
        return self.lower == self.upper

    def __repr__(self) -> str:
        if not self.valid:
            return (
                f"<Verification: {'undecided' if self.valid is None else 'invalid'}: {self.reason}>"
            )
        bracket = describe_bracket(self.lower, self.upper)
        return f"<Verification: valid, {bracket} clusters at eps={self.eps:g}>"


def verify_certificate(
    constraints: Constraints,
    path: FilePath,
    *,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    export_cnf: FilePath | None = None,
) -> Verification:
    """Check every claim of a file from `write_certificate`.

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
        out, for any solver to confirm. It is written, in full, once the other claims hold.

    Examples
    --------
    >>> from prism_csp import count_clusters, write_certificate
    >>> chain = Constraints.from_clauses([[-v, v + 1] for v in range(1, 10)])
    >>> write_certificate(count_clusters(chain, eps=0.2), "chain.cert")
    >>> verify_certificate(chain, "chain.cert")
    <Verification: valid, 4 clusters at eps=0.2>
    """
    constraints = as_constraints(constraints)
    require_distinct(inputs=[path], outputs=[export_cnf])
    require_writable(export_cnf)
    return run_search(
        "verifying", time_limit, lambda clock: _verify(read(path), constraints, export_cnf, clock)
    )


def _verify(
    certificate: Certificate, constraints: Constraints, export: FilePath | None, deadline: Deadline
) -> Verification:
    subject = certificate.eps, certificate.d
    lower, pending = 0, "the lower bound"
    try:
        clauses = written_out(constraints, deadline)
        claims.check_subject(certificate, constraints.n, clauses)
        claims.check_lower(certificate, clauses, deadline)
        lower, pending = certificate.lower, "the diameters of the clusters"
        claims.check_cover_is_narrow(certificate, deadline)
        pending = "that the cover leaves no solution out; another solver can try the exported CNF"
        _require_room_for_cover(certificate)
        if export is not None:
            _export(certificate, clauses, export)
        if certificate.upper is not None:
            claims.check_cover_is_whole(certificate, clauses, deadline)
    except claims.FalseClaim as error:
        return Verification(False, 0, None, *subject, str(error))
    except OutOfTime:
        return Verification(None, lower, None, *subject, f"time ran out on checking {pending}")
    return Verification(True, lower, certificate.upper, *subject)


def _require_room_for_cover(certificate: Certificate) -> None:
    """A counter for radius k on n variables has about 2nk clauses."""
    require_room(2 * certificate.n * sum(radius for radius, _ in certificate.regions), 3)


def _export(certificate: Certificate, clauses: Clauses, path: FilePath) -> None:
    if certificate.upper is None:
        raise InputError("the certificate has no cover, so there is no CNF to export")
    uncovered = Clauses.from_lists(claims.uncovered_solutions(certificate, clauses))
    metadata = {"claim": "unsatisfiable: no solution lies outside the cover"}
    n = max(certificate.n, uncovered.largest_variable)
    write_dimacs(StoredConstraints(uncovered, n, metadata=metadata), path)
