"""Reads the manual."""

import re
from typing import NamedTuple

from tests.product import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = sorted((ROOT / "docs/reference").glob("*.md"))
_FENCED = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.S | re.M)


class Block(NamedTuple):
    kind: str
    """Our configurations are `yaml`, and those of other programs `yml`."""
    file: str
    text: str


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def blocks(text):
    return [Block(*found) for found in _FENCED.findall(text)]


def anchors(text):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.+)", _FENCED.sub("", text), re.M)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}


def listed_metrics():
    """The names in the first column of the tables of metrics."""
    return re.findall(r"^\| `(reliamon_\w+)`", page("reference/metrics"), re.MULTILINE)
