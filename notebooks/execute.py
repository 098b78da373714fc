"""Run the notebooks named, or all of them. With --save, store their outputs.

A notebook's file in checks/ asserts what its text claims. It runs as a last cell, and is not saved.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import nbformat
from nbclient import NotebookClient

WIDGET = "application/vnd.jupyter.widget-view+json"


def execute(path: Path, save: bool) -> None:
    start, notebook = time.perf_counter(), nbformat.read(path, as_version=4)
    checks = Path(__file__).parent / "checks" / f"{path.stem}.py"
    source = checks.read_text("utf-8") if checks.exists() else ""
    notebook.cells.append(nbformat.v4.new_code_cell(source))
    # Timings and widget states would change the file on every run.
    client = NotebookClient(notebook, timeout=1800, record_timing=False, store_widget_state=False)
    # To imitate an output widget, the client writes to the socket on which it awaits the cell's
    # reply, and can then miss that reply. Without the imitation, the output goes to the cell.
    client.widget_registry = {}
    client.execute()
    notebook.cells.pop()
    for cell in notebook.cells:
        if any(WIDGET in output.get("data", {}) for output in cell.get("outputs", ())):
            cell.outputs = []  # sliders are dead without their kernel
    if save:
        nbformat.write(notebook, path)
    print(f"{path.name} ran in {time.perf_counter() - start:.0f} s", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path)
    parser.add_argument("--save", action="store_true")
    options = parser.parse_args()
    paths = options.paths or sorted(Path(__file__).parent.glob("*.ipynb"))
    # Saved outputs hold timings and timed searches, so those runs have the machine to themselves.
    with ProcessPoolExecutor(1 if options.save else 2) as pool:
        list(pool.map(partial(execute, save=options.save), paths))
