"""Sphinx's settings, and the pages that each build makes: the reference and the notebooks."""

import inspect
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

import typer.main

import prism_csp as pc
from prism_csp.cli.app import build_app

project, release = "prism_csp", pc.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # bundles MathJax and its fonts, so that the site needs no network
]
html_theme, html_title = "furo", f"prism_csp {release}"
html_static_path, html_css_files = ["static"], ["manual.css"]
html_show_copyright = html_show_sourcelink = html_copy_source = False
myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
nb_execution_mode = "off"  # `make notebooks` runs them
default_role = "literal"
autodoc_typehints, autodoc_member_order = "none", "bysource"
autosummary_generate = False
napoleon_use_param = napoleon_use_rtype = napoleon_attr_annotations = False
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries = False

HERE = Path(__file__).parent
REFERENCE, NOTEBOOKS = HERE / "reference", HERE / "notebooks"
NAMESPACES = (pc, pc.experiments, pc.graphs, pc.plots)


def heading(title: str, mark: str = "=") -> str:
    return f"{title}\n{mark * len(title)}\n\n"


def contents(pages: list[str], option: str) -> str:
    return f".. toctree::\n   {option}\n\n" + "".join(f"   {page}\n" for page in pages)


def python_pages() -> Iterator[tuple[str, str]]:
    for namespace in NAMESPACES:
        module = namespace.__name__
        values = {name: getattr(namespace, name) for name in sorted(namespace.__all__)}
        values = {name: value for name, value in values.items() if not inspect.ismodule(value)}
        summary = "".join(f"   {name}\n" for name in values)
        yield (
            module,
            f"{heading(module)}{inspect.getdoc(namespace)}\n\n.. currentmodule:: {module}\n\n"
            f".. autosummary::\n   :signatures: none\n\n{summary}\n"
            + contents([f"{module}.{name}" for name in values], ":hidden:"),
        )
        for name, value in values.items():
            kind = "function" if inspect.isfunction(value) else "class"
            members = "   :members:\n" * (kind == "class")
            yield f"{module}.{name}", f"{heading(name)}.. auto{kind}:: {module}.{name}\n{members}"


def command_page() -> str:
    app = typer.main.get_command(build_app())
    root = app.make_context("prism-csp", [], resilient_parsing=True, terminal_width=96)
    helps = {"prism-csp": app.get_help(root)}
    for name, command in app.commands.items():
        context = command.make_context(name, [], parent=root, resilient_parsing=True)
        helps[f"prism-csp {name}"] = command.get_help(context)
    sections = (f"## {name}\n\n```text\n{text}\n```\n" for name, text in helps.items())
    return "\n".join(["# Commands\n", *sections])


def write_reference() -> None:
    shutil.rmtree(REFERENCE, ignore_errors=True)
    REFERENCE.mkdir()
    for name, text in python_pages():
        (REFERENCE / f"{name}.rst").write_text(text, "utf-8")
    (REFERENCE / "commands.md").write_text(command_page(), "utf-8")
    pages = [*(namespace.__name__ for namespace in NAMESPACES), "commands"]
    index = heading("Reference") + contents(pages, ":maxdepth: 1")
    (REFERENCE / "index.rst").write_text(index, "utf-8")


def copy_notebooks() -> None:
    """Sphinx reads only below this folder."""
    shutil.rmtree(NOTEBOOKS, ignore_errors=True)
    NOTEBOOKS.mkdir()
    for path in HERE.parent.glob("notebooks/*.ipynb"):
        text = path.read_text("utf-8").replace("](../docs/", "](../")
        (NOTEBOOKS / path.name).write_text(text, "utf-8")


def link_to_copies(_app, _page: str, source: list[str]) -> None:
    source[0] = source[0].replace("](../notebooks/", "](notebooks/")


def add_sidebar(_app, page: str, source: list[str]) -> None:
    """Make the sidebar from the front page's tables of links, so that pages are listed once."""
    if page != "index":
        return
    tables = re.findall(r"^\| (.+?) \|.*\n\| ---.*\n((?:\| \[.*\n)+)", source[0], re.M)
    parts = {name: re.findall(r"^\| \[.*?\]\((.+?)\.\w+\)", rows, re.M) for name, rows in tables}
    for name, pages in (parts | {"reference": ["reference/index"]}).items():
        lines = ["```{toctree}", ":hidden:", f":caption: {name.capitalize()}", "", *pages, "```"]
        source[0] += "\n" + "\n".join(lines) + "\n"


def hide_constructor(_app, what, _name, _value, _options, signature, _annotation):
    """Objects come from functions and `from_...` methods, so a class shows no arguments."""
    return ("", None) if what == "class" and signature else None


def raise_powers(_app, _what, _name, _value, _options, lines: list[str]) -> None:
    """A docstring says 2^r, which suits `help`."""
    power = re.compile(r"\^(?:\(([^)]*)\)|(-?\w+(?:\.\d+)?))")
    for number, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            lines[number] = power.sub(lambda found: rf"\ :sup:`{found[1] or found[2]}`", line)


def setup(app) -> None:
    write_reference()
    copy_notebooks()
    app.connect("source-read", link_to_copies)
    app.connect("source-read", add_sidebar)
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("autodoc-process-docstring", raise_powers)
