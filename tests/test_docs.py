"""The manual's links lead somewhere, and the README leads to every page."""

import re
from pathlib import Path

import pytest

from pvwarden.diagnose.causes import CAUSES
from pvwarden_edge.settings.thresholds import Limits

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
MANUAL = sorted((ROOT / "docs").glob("*.md"))


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """Those that GitHub gives the headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each relative link's file and anchor."""
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = target.partition("#")
        yield (page.parent / name if name else page).resolve(), anchor


@pytest.mark.parametrize(
    "page", [README, ROOT / "CONTRIBUTING.md", *MANUAL], ids=lambda page: page.name
)
def test_every_relative_link_resolves(page):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert not broken


def test_the_readme_links_to_every_page():
    assert {page.resolve() for page in MANUAL} <= {file for file, _ in links(README)}


@pytest.mark.parametrize(
    ("page", "words"),
    [("causes.md", {row.cause for row in CAUSES.values()}), ("site-file.md", Limits.model_fields)],
)
def test_every_cause_and_threshold_is_explained(page, words):
    text = (ROOT / "docs" / page).read_text()
    assert [word for word in words if f"`{word}`" not in text] == []
