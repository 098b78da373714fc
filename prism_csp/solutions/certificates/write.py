"""Writing the witnesses that a cluster search found."""

import warnings

import numpy as np

from prism_csp.formats.files import FilePath
from prism_csp.model.checks import max_distance
from prism_csp.model.errors import InputError, PrismWarning
from prism_csp.solutions.certificates.format import Certificate, as_text, fingerprint, write
from prism_csp.solutions.clusters.result import ClusterCount
from prism_csp.solutions.numerals import describe_bracket


def write_certificate(clusters: ClusterCount, path: FilePath) -> None:
    """Write the witnesses of both bounds, whole or not at all, for `verify_certificate`.

    A bound that came from branch and bound or from counting has no short witness. The file then
    claims the weaker bound that it can show, and a `PrismWarning` says so.
    """
    if not isinstance(clusters, ClusterCount):
        raise InputError(f"expected what count_clusters returns, got {type(clusters).__name__}")
    n, d = clusters._constraints.n, clusters.max_distance
    eps = clusters.eps if max_distance(clusters.eps, n) == d else d / n
    certificate = Certificate(fingerprint(clusters._constraints.clauses()), n, abs(eps), d, 0)
    _add_lower_witness(certificate, clusters)
    _add_cover(certificate, clusters)
    write(certificate, path)
    if (certificate.lower, certificate.upper) != (clusters.lower, clusters.upper):
        warnings.warn(
            f"the count is {describe_bracket(clusters.lower, clusters.upper)}, but the certificate "
            f"shows only {describe_bracket(certificate.lower, certificate.upper)}: the rest comes "
            "from branch and bound or from counting, which leave no short witness",
            PrismWarning,
            stacklevel=2,
        )


def _add_lower_witness(certificate: Certificate, clusters: ClusterCount) -> None:
    far, evidence = clusters.representatives, clusters._evidence
    certificate.lower = len(far)
    if evidence is not None and evidence.lower > len(far):
        certificate.lower, far = evidence.lower, evidence.lone
        for label, (solutions, needs, weights) in enumerate(evidence.groups):
            texts = list(map(as_text, solutions))
            if weights is None:
                certificate.cores[label, needs] = texts
            else:
                certificate.groups[label] = list(zip(weights.tolist(), texts, strict=True))
    certificate.far = list(map(as_text, far))


def _add_cover(certificate: Certificate, clusters: ClusterCount) -> None:
    if clusters.solutions is not None and clusters.labels is not None:
        for row in np.argsort(clusters.labels, stable=True):
            members = certificate.clusters.setdefault(int(clusters.labels[row]), [])
            members.append(as_text(clusters.solutions[row]))
        certificate.upper = len(certificate.clusters)
    elif clusters._regions is not None:
        for centre, free, radius in clusters._regions:
            codes = np.where(free, ord("*"), ord("0") + centre).astype(np.uint8)
            certificate.regions.append((radius, codes.tobytes().decode()))
        certificate.upper = len(certificate.regions)
