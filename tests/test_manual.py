"""The manual must read as well in the repository as on the site, which Sphinx checks."""

import json
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PATTERNS = ("README.md", "instances/*.md", "docs/*.md", "docs/how-to/*.md", "notebooks/*.ipynb")
PAGES = [path for pattern in PATTERNS for path in sorted(ROOT.glob(pattern))]


def prose(path):
    text = path.read_text("utf-8")
    if path.suffix == ".ipynb":
        cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "markdown"]
        text = "\n\n".join("".join(cell["source"]) for cell in cells)
    return re.sub(r"^```.*?^```", "", text, flags=re.DOTALL | re.MULTILINE)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", prose(path), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_powers_are_typeset(page):
    plain = re.sub(r"`[^`]*`|\$\$[^$]*\$\$|\$[^$]*\$", "", prose(page))
    assert re.findall(r"\S*[\^$²³ʳ]\S*", plain) == []


def test_no_notebook_shows_its_assertions_or_skips_a_cell():
    for path in ROOT.glob("notebooks/*.ipynb"):
        for cell in json.loads(path.read_text("utf-8"))["cells"]:
            assert not cell["metadata"].get("tags")
            assert not any(line.startswith("assert ") for line in cell["source"])
