"""Reading and writing DIMACS, against `pysat.formula.CNF`. Run: python -m benchmarks.dimacs"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from pysat.formula import CNF

import prism_csp as pc
from benchmarks.timing import median_seconds, print_table

OURS = "import sys, prism_csp; prism_csp.read_dimacs(sys.argv[1])"
THEIRS = "import sys, pysat.formula; pysat.formula.CNF(from_file=sys.argv[1])"


def in_new_process(program: str, path: Path) -> Callable[[], object]:
    return lambda: subprocess.run([sys.executable, "-c", program, path], check=True)


def rows(folder: Path, n_clauses: int, repeats: int) -> Iterator[list[str]]:
    def row(task: str, ours: Callable[[], object], theirs: Callable[[], object]) -> list[str]:
        our_time, their_time = median_seconds(ours, repeats), median_seconds(theirs, repeats)
        return [task, f"{our_time:.2f}", f"{their_time:.2f}", f"{their_time / our_time:.1f}"]

    large, small, copy = folder / "large.cnf", folder / "small.cnf", folder / "copy.cnf"
    constraints = pc.generate("random", n=n_clauses // 4, r=3, m=n_clauses, rng=0).constraints
    pc.write_dimacs(constraints, large)
    pc.write_dimacs(pc.generate("random", n=25, r=3, m=100, rng=0).constraints, small)

    yield row("read", lambda: pc.read_dimacs(large), lambda: CNF(from_file=str(large)))
    yield row("read, new process", in_new_process(OURS, large), in_new_process(THEIRS, large))
    yield row(
        "read 100 clauses, new process", in_new_process(OURS, small), in_new_process(THEIRS, small)
    )
    # Loaded last: its millions of lists would slow the garbage collector in the rows above.
    formula = CNF(from_file=str(large))
    if formula.clauses != list(pc.read_dimacs(large).clauses()):
        raise SystemExit("the two readers disagree")
    yield row(
        "write", lambda: pc.write_dimacs(constraints, copy), lambda: formula.to_file(str(copy))
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clauses", type=int, default=2_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            f"DIMACS, {arguments.clauses:,} clauses of width 3",
            ["task", "prism_csp (s)", "PySAT (s)", "ratio"],
            rows(Path(folder), arguments.clauses, arguments.repeats),
        )


if __name__ == "__main__":
    main()
