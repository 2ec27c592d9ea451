"""Each metric with its help text, from a scrape that has them all."""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

from reference.markdown import codes, table
from tests.outputs.scrapes import every_family

_PINNED = Path(__file__).parent.parent / "tests" / "surface" / "metrics.txt"
_UNITS = {
    "_timestamp_seconds$": "Unix time",
    "_per_second$": "per second",
    "_seconds$": "seconds",
    "_(ratio|probability)$": "ratio",
    "_nines$": "nines",
    "_amount$": "money",
    "_state$": "state code",
    "_(info|condition)$": "always 1",
    "_rank$": "rank",
    "_burn_rate$": "multiple",
    "_drift$": "-1, 0 or 1",
    "_reading$": "as its label says",
    "_(total|failures|depth|components|in_service|limit|needed|tolerated|all_working|together)$": "count",
    "_waiting$": "count",
    "_(up|met|active|outlier|borrowed|approximate|stale|disagrees|successful|reached)$": "0 or 1",
    "_(connected|subscribed|restore_with|point_of_failure)$": "0 or 1",
}
"""A metric's unit, by the end of its name."""
_GROUPS = {
    "past": r"_period_(?!end)|_recent_|_inherited_|_sla_outage_",
    "components": "^reliamon_component_",
    "systems": "^reliamon_system_",
    "slas": "^reliamon_sla_",
    "daemon": "",
}


class MetricRow(NamedTuple):
    name: str
    labels: list[str]
    unit: str
    meaning: str


@cache
def rows() -> list[MetricRow]:
    """The labels are the pinned ones too, which come from a real daemon with a past."""
    pinned, found = _PINNED.read_text(), []
    for family in every_family():
        name = family.name + ("_total" if family.type == "counter" else "")
        labels = {key for sample in family.samples for key in sample.labels}
        labels.update(re.findall(rf"^{family.name} label (\w+)", pinned, re.MULTILINE))
        unit = next((unit for ending, unit in _UNITS.items() if re.search(ending, name)), "")
        found.append(MetricRow(name, sorted(labels), unit, family.documentation))
    return found


def group(name: str) -> str:
    def group_of(row: MetricRow) -> str:
        return next(each for each, pattern in _GROUPS.items() if re.search(pattern, row.name))

    own = [row for row in rows() if group_of(row) == name]
    cells = ([f"`{row.name}`", codes(row.labels), row.unit, row.meaning] for row in own)
    return table(["Metric", "Labels", "Unit", "Meaning"], cells)
