"""The manual's pages."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def pages():
    """Each page's text by its path: the README, then the pages in the order of its last table."""
    contents = (ROOT / "README.md").read_text(encoding="utf-8").partition("## Manual")[2]
    names = ["README.md", *re.findall(r"\((docs/[\w-]+\.md)\)", contents)]
    return {name: (ROOT / name).read_text(encoding="utf-8") for name in names}
