"""The JSON fields with their units and meanings, from `reliamon.outputs.figures` and fields.toml."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from reference.markdown import codes, link, table
from reliamon.outputs import figures
from reliamon.outputs.figures import Unit

TOPICS = tomllib.loads(Path(__file__).with_name("fields.toml").read_text(encoding="utf-8"))
_COMMON, _REPORTS = list(TOPICS)[:2]
_DEFINED = {
    "A component, a system or a group": figures.TALLY,
    "A period of an SLA": figures.PERIOD,
    "The SLAs of a group": figures.SLA_TOTALS,
    "A stop": figures.STOP,
}
_UNITS = {
    Unit.TEXT: "text",
    Unit.FLAG: "flag",
    Unit.COUNT: "count",
    Unit.TIME: "time",
    Unit.DURATION: "seconds",
    Unit.EXACT_DURATION: "seconds",
    Unit.AVAILABILITY: "ratio",
    Unit.SHARE: "ratio",
    Unit.EXACT_SHARE: "ratio",
    Unit.NINES: "number",
    Unit.MONEY: "money",
}
_SHOWN = {"flag": "true or false", "object": "", "mixed": "", "parent": "that of their field"}


class FieldRow(NamedTuple):
    names: list[str]
    unit: str
    meaning: str


def _defined(figures_by_name: dict[str, Any]) -> list[FieldRow]:
    return [FieldRow([name], _UNITS[each.unit], each.meaning) for name, each in figures_by_name.items()]


def _described(topic: str) -> Iterator[FieldRow]:
    for unit, meanings in TOPICS[topic].items():
        if isinstance(meanings, dict):
            yield from (FieldRow(names.split(), unit, meaning) for names, meaning in meanings.items())


@cache
def _by_name(topic: str) -> dict[str, FieldRow]:
    defined = [row for each in _DEFINED.values() for row in _defined(each)] if topic == _REPORTS else []
    return {name: row for row in [*defined, *_described(topic)] for name in row.names}


def find(field: str) -> tuple[str, FieldRow] | None:
    """The topic and the row for a field, given as in `report slas.*.periods[].met`."""
    answer, _, path = field.rpartition(" ")
    path = re.sub(r"(?<=solutions)\.\*\.\w+", "", path)  # a setting's name has a dot in it
    keys = [key for key in path.replace("[]", "").split(".") if key.strip("*/")]
    own = next(name for name, topic in TOPICS.items() if re.search(topic["answers"], answer))
    topics = [own, *TOPICS[own].get("also", ()), _COMMON]
    for name in (".".join(keys[-2:]), keys[-1]):
        for topic in topics:
            if row := _by_name(topic).get(name):
                return topic, row
    return None


def units() -> Iterator[str]:
    """A line for each field that has a unit, under its topic."""
    for topic in TOPICS:
        for name, row in _by_name(topic).items():
            if row.unit not in ("text", "object", "mixed", "parent"):
                yield f"{topic} {name}: {row.unit}"


def sections() -> str:
    parts = [" · ".join(map(link, [*TOPICS, "CSV"]))]
    for name, topic in TOPICS.items():
        parts += [f"## {name}", topic["about"]]
        if name == _REPORTS:
            for heading, defined in _DEFINED.items():
                parts += [f"### {heading}", _table(_defined(defined))]
            parts.append("### The rest of a report")
        parts.append(_table(_described(name)))
    return "\n\n".join(parts)


def _table(rows: Iterable[FieldRow]) -> str:
    cells = ([codes(row.names), _SHOWN.get(row.unit, row.unit), row.meaning] for row in rows)
    return table(["Field", "Unit", "Meaning"], cells)
