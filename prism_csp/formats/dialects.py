"""Relatives of DIMACS CNF, which would mean something else if read as plain clauses."""

import re

from prism_csp.formats.input_stream import Block
from prism_csp.model.errors import FormatError

_LINE_STARTS = {
    rb"p[ \t]+wcnf\b|h[ \t]+-?\d": "weighted MaxSAT (WCNF)",
    rb"c[ \t]+(?:p[ \t]+weight|weights)[ \t]+-?\d|c[ \t]+t[ \t]+p?wmc\b|w[ \t]+-?\d": (
        "weighted model counting"
    ),
    rb"[aedr][ \t]+\d|p[ \t]+qcnf\b": "a quantified formula (QBF, QDIMACS)",
    rb"x[ \t]*-?\d|p[ \t]+xnf\b": "XOR clauses (extended DIMACS)",
    rb"p[ \t]+(?:knf\b|cnf\+)|k[ \t]+\d": "cardinality constraints (KNF, CNF+)",
    rb"p[ \t]+inccnf\b": "incremental CNF (iCNF)",
    rb"p[ \t]+gcnf\b": "group CNF (GCNF)",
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
        raise FormatError(
            f"{block.place(match.start())}: this line belongs to {dialect}; "
            "only plain DIMACS CNF can be read here"
        )
