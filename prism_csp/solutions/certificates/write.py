"""Writing the witnesses that a cluster search found."""

import warnings

import numpy as np

from prism_csp.formats.files import File
from prism_csp.model.checks import max_distance
from prism_csp.model.deadline import Deadline
from prism_csp.model.errors import InputError, PrismWarning
from prism_csp.solutions.bounds import cube_cover
from prism_csp.solutions.certificates.format import (
    MAX_BYTES,
    MAX_DIGITS,
    Certificate,
    as_text,
    fingerprint,
    write,
)
from prism_csp.solutions.clusters.result import ClusterCount, Region
from prism_csp.solutions.numerals import describe_bracket


def write_certificate(clusters: ClusterCount, path: File) -> None:
    """Write the evidence for a cluster count, whole or not at all, for `verify_certificate`.

    Some bounds have no short evidence. The file then claims the weaker bound that it can show, and
    a `PrismWarning` says so.

    Parameters
    ----------
    clusters
        What `count_clusters` returned.
    path
        The file to write. The suffixes .gz, .bz2 and .xz compress.

    Examples
    --------
    >>> import prism_csp as pc
    >>> count = pc.count_clusters(pc.Constraints.from_clauses([[1, 2]]), eps=0.5)
    >>> pc.write_certificate(count, "a.cert")
    >>> pc.verify_certificate(pc.Constraints.from_clauses([[1, 2]]), "a.cert")
    <Verification: valid, 2 clusters at eps=0.5 (d=1)>
    """
    if not isinstance(clusters, ClusterCount):
        raise InputError(f"expected what count_clusters returns, got {type(clusters).__name__}")
    n, d = clusters._constraints.n, clusters.max_distance
    eps = clusters.eps if max_distance(clusters.eps, n) == d else d / n
    instance = fingerprint(clusters._constraints.clauses(), Deadline())
    certificate = Certificate(instance, n, abs(eps), d, 0)
    _add_lower_witness(certificate, clusters)
    _add_cover(certificate, clusters)
    write(certificate, path)
    if (certificate.lower, certificate.upper) != (clusters.lower, clusters.upper):
        warnings.warn(
            f"the count is {describe_bracket(clusters.lower, clusters.upper)}, but the certificate "
            f"shows only {describe_bracket(certificate.lower, certificate.upper)}: the rest comes "
            "from branch and bound, from counting or from a very large cover, which leave no short "
            "witness",
            PrismWarning,
            stacklevel=2,
        )


def _add_lower_witness(certificate: Certificate, clusters: ClusterCount) -> None:
    far, witness = clusters.representatives, clusters._bracket.witness
    certificate.lower = len(far)
    if witness is not None and witness.lower > len(far):
        certificate.lower, far = witness.lower, witness.lone
        for label, (solutions, needs, weights) in enumerate(witness.groups):
            texts = list(map(as_text, solutions))
            if weights is None:
                certificate.cores[label, needs] = texts
            else:
                certificate.groups[label] = list(zip(weights.tolist(), texts, strict=True))
    certificate.far = list(map(as_text, far))


def _add_cover(certificate: Certificate, clusters: ClusterCount) -> None:
    regions, cubes, listed = clusters._bracket.regions, clusters._bracket.cubes, clusters._listed
    if listed is not None and clusters.labels is not None:
        if len(listed) * (certificate.n + 16) <= MAX_BYTES // 2:  # or else no one could read it
            for row in np.argsort(clusters.labels, stable=True).tolist():
                members = certificate.clusters.setdefault(int(clusters.labels[row]), [])
                members.append(as_text(listed[row : row + 1]))
            certificate.upper = len(certificate.clusters)
        return
    counts = [cube_cover(int(cube.free.sum()), certificate.d) for cube in cubes or ()]
    if regions is not None and (cubes is None or len(regions) <= sum(counts)):
        certificate.regions = [(region.radius, _starred(region)) for region in regions]
        certificate.upper = len(regions)
    elif cubes is not None and sum(counts) < 10**MAX_DIGITS:
        certificate.cubes = list(zip(counts, map(_starred, cubes), strict=True))
        certificate.upper = sum(counts)


def _starred(region: Region) -> str:
    codes = np.where(region.free, ord("*"), ord("0") + region.centre)
    return codes.astype(np.uint8).tobytes().decode()
