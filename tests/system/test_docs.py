"""The manual holds together: its links resolve, and the README lists every page."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").glob("*.md"))
SOURCES = ("benchmarks", "deploy", "fitting", "gaitcore", "migrations", "services", "tests")


def prose_of(page):
    """A page without its code blocks, whose comments look like headings."""
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def anchors_of(page):
    """The anchors that GitHub makes of a page's headings."""
    headings = re.findall(r"^#+ (.+)", prose_of(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def links_of(page):
    """The file and the anchor, which may be empty, of each relative link."""
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose_of(page)):
        path, _, anchor = link.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def resolves(target, anchor):
    return target.exists() and (not anchor or anchor in anchors_of(target))


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_every_link_resolves(page):
    broken = [link for link in links_of(page) if not resolves(*link)]
    assert [f"{target.name}#{anchor}" for target, anchor in broken] == []


def test_the_readme_lists_every_page():
    listed = {target for target, _ in links_of(README)}
    assert PAGES
    assert [page.name for page in PAGES if page.resolve() not in listed] == []


def test_every_page_that_the_source_mentions_exists():
    files = [*ROOT.iterdir(), *(each for name in SOURCES for each in (ROOT / name).rglob("*"))]
    mentions = {
        (str(file.relative_to(ROOT)), name.decode())
        for file in files
        if file.is_file() and file.suffix != ".pyc"
        for name in re.findall(rb"\bdocs/[\w-]+\.md", file.read_bytes())
    }
    assert mentions
    assert [(file, name) for file, name in sorted(mentions) if not (ROOT / name).exists()] == []
