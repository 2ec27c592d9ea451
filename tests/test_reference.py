"""The generated reference is current, complete and true."""

import re
from typing import Annotated

import pytest
import yaml
from pydantic import create_model

import reference
from reference import commands, figures, keys, metrics, tables
from reliamon.config.descriptions import describe, descriptions
from reliamon.config.schema import json_schema
from reliamon.sources.outcomes import Outcome
from reliamon.sources.presets import NAMES
from tests.manual import anchors, page
from tests.product import ROOT

KEYS = [
    (section, field.alias or name, name)
    for section in keys.classes()
    for name, field in section.model_fields.items()
]


def pinned(kind):
    return (ROOT / "tests" / "surface" / f"{kind}.txt").read_text().splitlines()


def test_the_pages_are_current():
    written = {path.name: path.read_text(encoding="utf-8") for path in reference.FOLDER.iterdir()}
    generated = reference.pages()
    stale = [name for name in written | generated if written.get(name) != generated.get(name)]
    assert stale == [], "run `make reference`"


@pytest.mark.parametrize("path", sorted(reference.FOLDER.iterdir()), ids=lambda path: path.name)
def test_each_link_leads_somewhere(path):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", path.read_text()):
        target = path.parent / (file or path.name)
        assert target.exists(), file
        assert not anchor or anchor in anchors(target.read_text()), anchor


def test_exactly_the_keys_are_described():
    assert [(each.__name__, key) for each, key, _ in KEYS if not describe(each, key).meaning] == []
    known = {(base.__name__, key) for each, key, _ in KEYS for base in each.__mro__}
    described = {(name, key) for name, table in descriptions().items() for key in table if key != "_"}
    assert described - known == set()


def test_an_editor_is_told_a_keys_meaning_type_and_default():
    text = json_schema()["definitions"]["Mqtt"]["properties"]["grace"]["description"]
    assert re.fullmatch(r"A shorter gap .* A duration, .* Default: `5m`\.", text)


def test_writing_a_documented_default_changes_nothing():
    checked = 0
    for section, key, attribute in KEYS:
        if literal := re.fullmatch(r"`([^`]+)`", describe(section, key).default):
            value = yaml.load(literal[1], yaml.BaseLoader) if literal[1][0] == "[" else literal[1]
            field = section.model_fields[attribute]
            assert _parsed(field, value) == field.default, (section.__name__, key)
            checked += 1
    assert checked > 30


def _parsed(field, value):
    kind = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    model = create_model("One", __config__={"arbitrary_types_allowed": True}, value=(kind, ...))
    return model(value=value).value


def test_each_flag_has_a_meaning():
    flags = [(words, each) for words, command in commands.leaves() for each in command.params]
    assert [(words, each.name) for words, each in flags if not (each.help or "").split("Default:")[0]] == []


def test_each_metric_has_a_unit_and_a_meaning():
    rows = metrics.rows()
    assert [row.name for row in rows if not (row.unit and row.meaning)] == []
    assert {line.split()[0] for line in pinned("metrics")} == {
        row.name.removesuffix("_total") for row in rows
    }


def test_each_json_field_has_a_meaning():
    assert [field for field in pinned("fields") if not figures.find(field)] == [], "see reference/fields.toml"


def test_exactly_the_routes_presets_and_outcomes_are_described():
    assert tables.DESCRIBED["routes"].keys() == tables.served()
    assert tables.DESCRIBED["presets"].keys() == set(NAMES)
    assert [each for each in Outcome if f"`{each}`" not in page("reference/metrics")] == []
