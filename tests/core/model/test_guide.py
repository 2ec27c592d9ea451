"""The examples in docs/models.md give the figures that their comments claim."""

import re

import pytest

from tests.core.model.helpers import analyze
from tests.manual import blocks, page

EXAMPLES = [
    block.text for block in blocks(page("models")) if block.kind == "yaml" and block.file != "wearing.yaml"
]
"""That one is for `simulate`, and test_manual.py runs it."""


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_an_example_gives_what_its_comments_say(example):
    claims = {
        (name, measure): float(value)
        for name, comment in re.findall(r"^  (\w+):.*# ((?:unavailability|mttf) .*)$", example, re.M)
        for measure, value in re.findall(r"(unavailability|mttf) ([\d.e-]+)", comment)
    }
    systems = analyze(example)
    assert {name for name, _ in claims} == set(systems)
    for (name, measure), claimed in claims.items():
        found = systems[name]["mttf_seconds"] / 3600 if measure == "mttf" else systems[name][measure]
        assert found == pytest.approx(claimed, rel=5e-3)
