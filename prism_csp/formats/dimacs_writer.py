"""Writing DIMACS CNF that any solver reads, with a header that says how it was made."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from prism_csp.formats.counting_lines import format_projection
from prism_csp.formats.files import File, atomic_write, require_writable
from prism_csp.formats.header import format_header
from prism_csp.formats.integers import format_integers
from prism_csp.model.arrays import Literals
from prism_csp.model.clauses import Clauses, in_batches
from prism_csp.model.constraints import Constraints, as_constraints
from prism_csp.model.progress import progress

_NUMBERS_PER_BATCH = 1 << 16


def write_dimacs(constraints: Constraints, path: File) -> None:
    """Write constraints as DIMACS CNF, whole or not at all.

    `read_dimacs` gives back the same clauses in order, n, r, metadata and projection. The header
    of a generated instance holds its seed, from which anyone can rebuild the planted assignment.

    Parameters
    ----------
    constraints
        An oracle is written out in full, or refused with `LimitError` if it is too large.
    path
        A path or an open file. The suffixes .gz, .bz2 and .xz compress; "-" is standard output.

    Examples
    --------
    >>> import prism_csp as pc
    >>> pc.write_dimacs(pc.Constraints.from_clauses([[1, -2], [3]], n=4), "-")
    c prism-csp-format: 1
    p cnf 4 2
    1 -2 0
    3 0
    """
    constraints = as_constraints(constraints)
    require_writable(path)
    clauses = constraints.clauses()
    with atomic_write(path) as file:
        dump_dimacs(constraints, clauses, file)


def dump_dimacs(constraints: Constraints, clauses: Clauses, file: BinaryIO) -> None:
    """Write to an open file. `clauses` is `constraints.clauses()`, which is costly to repeat."""
    r_is_evident = constraints.r == clauses.widths.max(initial=0)
    header = format_header(constraints.metadata, None if r_is_evident else constraints.r)
    file.write(f"{header}p cnf {constraints.n} {len(clauses)}\n".encode())
    if constraints.projection is not None:
        file.writelines(map(str.encode, format_projection(constraints.projection)))
    with progress("writing", len(clauses), "clauses") as advance:
        for numbers in _zero_terminated(clauses):
            ends_clause = numbers == 0
            file.write(format_integers(numbers, ends_clause))
            advance(int(ends_clause.sum()))


def _zero_terminated(clauses: Clauses) -> Iterator[Literals]:
    """Yield the literals with a 0 after each clause, in batches of bounded size."""
    for batch in in_batches(clauses, _NUMBERS_PER_BATCH):
        numbers = np.insert(batch.literals, batch.offsets[1:], 0)
        yield from np.split(numbers, range(_NUMBERS_PER_BATCH, len(numbers), _NUMBERS_PER_BATCH))
