"""The certificate file: one keyword a line, with assignments as strings of 0 and 1."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from prism_csp.formats.files import File, atomic_write
from prism_csp.formats.input_stream import input_name, read_blocks
from prism_csp.model.arrays import Bools
from prism_csp.model.clauses import Clauses, in_batches
from prism_csp.model.deadline import Deadline
from prism_csp.model.errors import FormatError, require_at_most

VERSIONS = ("1", "2")
"""Version 2 adds `cube` lines. A certificate that has none is written as version 1."""
_MAGIC = "prism-csp-certificate"
MAX_BYTES = 1 << 29
MAX_DIGITS = 4000
_NUMBER, _LONG_NUMBER = r"(\d{1,15})", rf"(\d{{1,{MAX_DIGITS}}})"
_CLAUSES_AT_ONCE = 1 << 18
_SYNTAX = {
    _MAGIC: (_NUMBER, "VERSION"),
    "instance": (r"([0-9a-f]{64})", "SHA-256"),
    "n": (_NUMBER, "VARIABLES"),
    "eps": (r"(\d*\.?\d+(?:e[-+]?\d+)?)", "NUMBER"),
    "d": (_NUMBER, "DISTANCE"),
    "lower": (_NUMBER, "COUNT"),
    "upper": (_LONG_NUMBER, "COUNT"),
    "far": (r"([01]*)", "BITS"),
    "weight": (rf"{_NUMBER} {_NUMBER} ?([01]*)", "GROUP WEIGHT BITS"),
    "core": (rf"{_NUMBER} {_NUMBER} ?([01]*)", "GROUP NEEDS BITS"),
    "member": (rf"{_NUMBER} ?([01]*)", "CLUSTER BITS"),
    "region": (rf"{_NUMBER} ?([01*]*)", "RADIUS BITS-OR-STARS"),
    "cube": (rf"{_LONG_NUMBER} ?([01*]*)", "COUNT BITS-OR-STARS"),
    "end": ("", ""),
}
_PATTERNS = {keyword: re.compile(pattern, re.ASCII) for keyword, (pattern, _) in _SYNTAX.items()}
_HEADER = ("instance", "n", "eps", "d", "lower")


@dataclass
class Certificate:
    """What a file claims. Nothing in it is known to be true."""

    instance: str
    n: int
    eps: float
    d: int
    lower: int
    upper: int | None = None
    far: list[str] = field(default_factory=list)
    groups: dict[int, list[tuple[int, str]]] = field(default_factory=dict)
    """The weights and bits of each weighed group."""
    cores: dict[tuple[int, int], list[str]] = field(default_factory=dict)
    """The bits of each core, by its label and the number of clusters that it needs."""
    clusters: dict[int, list[str]] = field(default_factory=dict)
    regions: list[tuple[int, str]] = field(default_factory=list)
    cubes: list[tuple[int, str]] = field(default_factory=list)


def fingerprint(clauses: Clauses, deadline: Deadline) -> str:
    """Hash the literals in order, each clause closed by 0, as little-endian 32-bit integers."""
    digest = hashlib.sha256()
    for batch in in_batches(clauses, _CLAUSES_AT_ONCE):
        deadline.check()
        digest.update(np.insert(batch.literals, batch.offsets[1:], 0).astype("<i4").data)
    return digest.hexdigest()


def as_text(values: Bools) -> str:
    return (values.view(np.uint8) + ord("0")).tobytes().decode()


def as_rows(texts: list[str], n: int) -> Bools:
    codes = np.frombuffer("".join(texts).encode(), np.uint8).reshape(len(texts), n)
    return np.asarray(codes == ord("1"))


def write(certificate: Certificate, path: File) -> None:
    with atomic_write(path) as file:
        for line in _lines(certificate):
            file.write(f"{line}\n".encode())


def read(path: File, deadline: Deadline) -> tuple[Certificate, bool]:
    """Parse a file, or raise `FormatError` naming the line. Also say if time allowed all of it."""
    records = _records(path)
    values = [_expect(keyword, records, path) for keyword in (_MAGIC, *_HEADER)]
    version, instance, n, eps, d, lower = values
    certificate = Certificate(instance, int(n), float(eps), int(d), int(lower))
    for place, keyword, fields in records:
        if keyword == "end":
            for place, _, _ in records:
                raise FormatError(f"{place}: more follows `end`")
            return certificate, True
        if deadline.expired:
            return certificate, False
        if keyword == "cube" and version == "1":
            raise FormatError(f"{place}: `cube` lines need certificate format 2")
        _add(certificate, place, keyword, fields)
    raise FormatError(f"{input_name(path)} has no `end` line; it may be cut short")


def _lines(certificate: Certificate) -> Iterator[str]:
    yield f"{_MAGIC} {VERSIONS[bool(certificate.cubes)]}"
    for keyword in _HEADER:
        yield f"{keyword} {getattr(certificate, keyword)}"
    if certificate.upper is not None:
        yield f"upper {certificate.upper}"
    yield from (f"far {bits}" for bits in certificate.far)
    for group, weighed in certificate.groups.items():
        yield from (f"weight {group} {weight} {bits}" for weight, bits in weighed)
    for (group, needs), members in certificate.cores.items():
        yield from (f"core {group} {needs} {bits}" for bits in members)
    for label, members in certificate.clusters.items():
        yield from (f"member {label} {bits}" for bits in members)
    yield from (f"region {radius} {bits}" for radius, bits in certificate.regions)
    yield from (f"cube {count} {bits}" for count, bits in certificate.cubes)
    yield "end"


def _records(path: File) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    """Yield the place, keyword and fields of each line that is neither blank nor a comment."""
    n_bytes, is_first = 0, True
    for block in read_blocks(path):
        n_bytes += len(block.text)
        require_at_most(n_bytes, MAX_BYTES, "bytes of certificate")
        lines = block.text.decode(errors="replace").lower().split("\n")
        for number, line in enumerate(lines, block.first_line):
            keyword, *rest = line.split() or ["c"]
            if keyword != "c":
                place = f"{block.name}, line {number}"
                if is_first:
                    _require_known_version(place, keyword, rest)
                is_first = False
                yield place, keyword, _fields(place, keyword, " ".join(rest))


def _require_known_version(place: str, keyword: str, rest: list[str]) -> None:
    if keyword != _MAGIC:
        raise FormatError(f"{place}: not a cluster certificate, which starts `{_MAGIC}`")
    if " ".join(rest) not in VERSIONS:
        raise FormatError(
            f"{place}: this is certificate format {' '.join(rest)[:20]!r}, and this prism-csp "
            f"reads formats {' and '.join(VERSIONS)}; try a newer release"
        )


def _fields(place: str, keyword: str, text: str) -> tuple[str, ...]:
    if keyword not in _SYNTAX:
        raise FormatError(f"{place}: unknown keyword {keyword[:20]!r}; comments start with `c `")
    if (match := _PATTERNS[keyword].fullmatch(text)) is None:
        expected = f"{keyword} {_SYNTAX[keyword][1]}".strip()
        raise FormatError(f"{place}: expected `{expected}`, got {text[:40]!r} after `{keyword}`")
    return match.groups()


def _expect(wanted: str, records: Iterator[tuple[str, str, tuple[str, ...]]], path: File) -> str:
    for place, keyword, fields in records:
        if keyword != wanted:
            raise FormatError(f"{place}: expected the `{wanted}` line, got `{keyword}`")
        return fields[0]
    raise FormatError(f"{input_name(path)} ends before its `{wanted}` line")


def _add(certificate: Certificate, place: str, keyword: str, fields: tuple[str, ...]) -> None:
    if keyword == "upper" and certificate.upper is None:
        certificate.upper = int(fields[0])
        return
    if keyword not in ("far", "weight", "core", "member", "region", "cube"):
        raise FormatError(f"{place}: a second `{keyword}` line")
    *numbers, bits = fields
    if len(bits) != certificate.n:
        raise FormatError(f"{place}: {len(bits):,} values, but n is {certificate.n:,}")
    if keyword == "far":
        certificate.far.append(bits)
    elif keyword == "weight":
        certificate.groups.setdefault(int(numbers[0]), []).append((int(numbers[1]), bits))
    elif keyword == "core":
        certificate.cores.setdefault((int(numbers[0]), int(numbers[1])), []).append(bits)
    elif keyword == "member":
        certificate.clusters.setdefault(int(numbers[0]), []).append(bits)
    elif keyword == "cube":
        certificate.cubes.append((int(numbers[0]), bits))
    else:
        certificate.regions.append((int(numbers[0]), bits))
