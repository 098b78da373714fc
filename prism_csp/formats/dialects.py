"""Relatives of DIMACS CNF, which would mean something else if read as plain clauses."""

import re

from prism_csp.formats.input_stream import Block
from prism_csp.model.errors import FormatError

MAXSAT = "weighted MaxSAT (WCNF)"
_LINE_STARTS = {
    # With no top weight, `p wcnf` is also the header of weighted counting in 2020.
    rb"p[ \t]+p?wcnf(?:[ \t]+\d+){3}|h[ \t]+-?\d": MAXSAT,
    rb"[aedr][ \t]+\d|p[ \t]+qcnf\b": "a quantified formula (QBF, QDIMACS)",
    rb"x[ \t]*-?\d|p[ \t]+xnf\b": "XOR clauses (extended DIMACS)",
    rb"p[ \t]+(?:knf\b|cnf\+)|k[ \t]+\d": "cardinality constraints (KNF, CNF+)",
    rb"p[ \t]+inccnf\b": "incremental CNF (iCNF)",
    rb"p[ \t]+gcnf\b": "group CNF (GCNF)",
    rb"p[ \t]+sate?x?\b": "a formula that is not in clauses (DIMACS SAT)",
    rb"p[ \t]+(?:edge|col)\b": "a DIMACS graph",
    rb"v[ \t]+-?\d|s[ \t]+(?:UN)?SAT|(?:UN)?SAT\b": "an assignment or a solver's output",
}
_DIALECT = re.compile(
    rb"^[ \t]*+(?:%b)" % b"|".join(b"(%b)" % start for start in _LINE_STARTS), re.MULTILINE
)


def refuse_dialects(block: Block) -> None:
    """Raise an error that names the format, if a line shows that it is not plain CNF."""
    if (match := _DIALECT.search(block.text)) and match.lastindex:
        dialect = list(_LINE_STARTS.values())[match.lastindex - 1]
        raise dialect_error(block.place(match.start()), dialect)


def dialect_error(place: str, dialect: str) -> FormatError:
    return FormatError(
        f"{place}: this line belongs to {dialect}; only plain DIMACS CNF can be read here"
    )
