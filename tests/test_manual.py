"""The manual's length, links and pictures."""

import re

import pytest
from markdown_it import MarkdownIt

from tests.support import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def words(*pages):
    return sum(len(page.read_text("utf-8").split()) for page in pages)


def parse(page):
    return MarkdownIt().enable("table").parse(page.read_text("utf-8"))


def anchors(page):
    """Return the names that GitHub gives to the page's headings."""
    tokens = parse(page)
    titles = [tokens[n + 1].content for n, token in enumerate(tokens) if token.type == "heading_open"]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def links(page):
    """Yield the file and anchor of each link or picture that stays in the project."""
    for token in parse(page):
        for child in token.children or ():
            target = child.attrs.get("href") or child.attrs.get("src")
            if target and "://" not in target:
                name, _, anchor = target.partition("#")
                yield (page.parent / name).resolve() if name else page, anchor


def test_the_guide_and_the_whole_stay_short():
    assert words(DOCS / "guide.md", DOCS / "no-echo.md") <= 6000
    assert words(*PAGES) <= 23_700


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path)


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) <= {path for path, _ in links(PAGES[0])}


def test_every_picture_is_shown_and_small():
    shown = {path for page in PAGES for path, _ in links(page) if path.suffix in (".png", ".svg")}
    assert shown == {*DOCS.glob("*.png"), *DOCS.glob("*.svg")}
    assert max(path.stat().st_size for path in shown) < 250_000
