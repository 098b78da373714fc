"""CNF as model counters and circuit tools write it, and models as solvers print them."""

import gzip
import io
import lzma
import tarfile
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import prism_csp as pc
from prism_csp.formats import input_stream

BODY = "1 2 0 / -1 3 0"
CLAUSES = [[1, 2], [-1, 3]]


def warned(read, *arguments, block_bytes=input_stream.BLOCK_BYTES, **options):
    with warnings.catch_warnings(record=True) as caught, pytest.MonkeyPatch.context() as patch:
        warnings.simplefilter("always")
        patch.setattr(input_stream, "BLOCK_BYTES", block_bytes)
        return read(*arguments, **options), " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("opening", "projection", "warning"),
    [
        ("p cnf 4 2 / c circuit / p  cnf 4 2", None, ""),
        ("P CNF 4 2", None, ""),
        ("p pcnf 4 2 2 / vp 1 2 0", (0, 1), ""),
        ("p pcnf 4 2 / vp 1 / vp 2", (0, 1), ""),
        ("p pcnf 4 2 3 / vp 1 2 0", (0, 1), "declares 3 variables to project on"),
        ("c t pmc / p cnf 4 2 / c p show 2 0 c inputs / c p optshow 1 2 0", (1,), ""),
        ("p wcnf 4 2 / w 1 0.4 0 / w -1 0.6 0", None, "line 2: the literal weights are ignored"),
        ("p wpcnf 4 2 / vp 1 0 / w 1 0.4", (0,), "weights are ignored"),
        ("p cnf 4 2 / w\t1\t-1", None, "weights are ignored"),
        ("c t pwmc / p cnf 4 2", None, "weights are ignored"),
        ("p cnf 4 2 / c p weight -1 1/3 0", None, "weights are ignored"),
        ("c weights 0.1 .9 1 1 2e-3 1 1 1 / p cnf 4 2", None, "weights are ignored"),
        ("c weights 3 and 5 were used / c t wmc is another track / p cnf 4 2", None, ""),
        ("c ind 1 to 2 are the inputs / c p cnf 9 9 / c p edge 5 9 / p cnf 4 2", None, ""),
        ("p cnf 4 2 / c ind 1 two 0", None, "read as a comment"),
        ("p cnf 4 2 / c ind -1 0", None, "read as a comment"),
        (f"p cnf 4 2 / c ind {10**12} 0", None, "read as a comment"),
        ("p cnf 4 2 / c ind 1 5 0", None, "variable 5, but the file has 4 variables, so"),
        ("p cnf 4 2 / c MUST MULTIPLY BY 4 0", None, "has 4 times as many"),
        ("p cnf 4 2 / c MUST MULTIPLY BY 2**7", None, "has 2**7 times as many"),
        ("p cnf 4 2 / c MUST MULTIPLY BY 1 0 / c MUST MULTIPLY BY 2**0", None, ""),
        ("p cnf 4 2 / c max 1 2 0", None, "'c max 1 2 0' is an instruction to another counter"),
        ("c prism-csp-format: 1 / c prism-csp-r: 99 / p cnf 4 2", None, "line 2: r must be"),
    ],
)
def test_what_is_not_applied_is_named(saved, opening, projection, warning):
    constraints, said = warned(pc.read_dimacs, saved(f"{opening} / {BODY}"))
    assert (constraints.n, list(constraints.clauses())) == (4, CLAUSES)
    assert constraints.projection == projection
    assert warning in said
    assert bool(said) == bool(warning)


WORDS = "ind p show weight weights t wmc w cnf wcnf vp x1 % 0 1 -2 7 0.5 99999999999 \0 \x1a é"
COMMENTS = st.lists(st.sampled_from(WORDS.split(" ")), max_size=5).map(
    lambda w: " ".join(["c", *w])
)
EXTRAS = st.sampled_from(["p cnf 4 2", "w 1 0.3", "w -2 1e-3 0", "vp 1 2 0", ""])
PACKINGS = [bytes, gzip.compress, lambda data: lzma.compress(data, lzma.FORMAT_ALONE, preset=0)]


@settings(max_examples=200)
@given(
    st.lists(st.lists(COMMENTS | EXTRAS, max_size=3), min_size=3, max_size=3),
    st.lists(COMMENTS, max_size=2),
    st.sampled_from(["", "\n", "\x1a", "\n\x1a\n", "\n\x1a\x1a\0\0"]),
    st.sampled_from(PACKINGS),
    st.integers(4, 60),
)
def test_no_comment_or_counting_line_changes_the_formula(saved, gaps, top, end, pack, block_bytes):
    lines = ["c first", *top, "p cnf 4 2", *gaps[0], "1 2 0", *gaps[1], "-1 3 0", *gaps[2]]
    path = saved(pack(("\r\n".join(lines) + end).encode()))
    constraints, said = warned(pc.read_dimacs, path, block_bytes=block_bytes)
    assert (constraints.n, list(constraints.clauses())) == (4, CLAUSES)
    assert "weights" in said or not any(line.startswith("w") for line in lines)


def test_an_archive_inside_gzip_is_named(saved):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        archive.add(saved(f"p cnf 4 2 / {BODY}"), "circuit.cnf")
    with pytest.raises(pc.FormatError, match="is a tar archive"):
        pc.read_dimacs(saved(packed.getvalue()))


def literals(model):
    return " ".join(str(i if value else -i) for i, value in enumerate(model, 1))


PRINTERS = [
    lambda model: f"s SATISFIABLE\nv {literals(model).replace(' ', chr(10) + 'v ', 1)} 0\n",
    lambda model: f"SAT\n{literals(model)} 0\n",
    lambda model: f"sat\n{literals(model)} \n",
    lambda model: f"o 3\nv {literals(model)}\n",
    lambda model: f"o 3\nv {''.join('01'[value] for value in model)}\n",
]
LOGS = st.lists(
    st.sampled_from(["c 1 0\n", "CPU time : 0.1 s\n", "(:time 0.01)\n", "2 conflicts\n", "\n"])
).map("".join)


@settings(max_examples=200)
@given(
    st.lists(st.booleans(), min_size=2, max_size=12),
    st.sampled_from(PRINTERS),
    st.tuples(LOGS, LOGS),
    st.integers(0, 2),
    st.integers(4, 200),
)
def test_any_solver_s_model_is_found_in_its_log(saved, model, printed, logs, n_unused, block_bytes):
    n = len(model) + n_unused
    formula = pc.Constraints.from_clauses([range(1, len(model) + 1)], n)
    options = {"constraints": formula, "block_bytes": block_bytes}
    values, said = warned(pc.read_assignment, saved(printed(model).join(logs)), **options)
    assert (values.tolist(), bool(said)) == (model + [False] * n_unused, n_unused > 0)

    two = printed(model) + logs[0] + printed(model[::-1]) + "s UNSATISFIABLE\n"
    with pytest.raises(pc.FormatError, match="holds several models"):
        warned(pc.read_assignment, saved(two), **options)
    with pytest.raises(pc.FormatError, match=f"no value for 1 of {n} variables"):
        warned(pc.read_assignment, saved(printed(model[:-1])), **options)
