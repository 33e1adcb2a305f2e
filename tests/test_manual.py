"""The manual's links lead somewhere, and its generated tables are current."""

import re
from pathlib import Path

import pytest

from docs import reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted(ROOT.glob("docs/*.md"))]


def prose_of(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text("utf-8"))


def anchors_in(page):
    """As GitHub makes them: in lower case, with no punctuation, and hyphens for spaces."""
    headings = re.findall(r"(?m)^#+ (.+)$", prose_of(page))
    return {re.sub(r"[^\w -]", "", own.lower()).replace(" ", "-") for own in headings}


def links_in(page):
    links = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose_of(page)))
    return [link.partition("#")[::2] for link in links if "://" not in link]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_to_a_file_and_a_heading(page):
    broken = []
    for name, anchor in links_in(page):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors_in(target)):
            broken.append(f"{name}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    listed = {ROOT / name for name, _ in links_in(ROOT / "README.md")}
    assert set(PAGES[1:]) - listed == set()


def test_the_tables_of_commands_and_functions_are_current():
    text = reference.PAGE.read_text("utf-8")
    assert text == reference.current(text), "run `make docs`"
