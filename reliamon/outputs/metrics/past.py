"""Finished periods and the recent past. These change seldom, so they are written apart from a snapshot."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from heapq import nlargest

import numpy as np
from prometheus_client.core import Metric

from reliamon.core.history.systems.outages import Outage
from reliamon.core.history.tally import Tally
from reliamon.core.retrospect import MOST_NAMES, Retrospect
from reliamon.core.sla.budget import Budget
from reliamon.core.units import SECOND, format_time
from reliamon.outputs.metrics.family import Labels, Series, Value, column, gauge
from reliamon.outputs.metrics.slas import shown_availability


def _seconds(microseconds: Value) -> Value:
    return None if microseconds is None else float(microseconds) / SECOND


_OF_BUDGETS: list[tuple[str, str, Callable[[Budget], Value]]] = [
    ("availability_ratio", "The availability in a finished period.", shown_availability),
    ("met", "1 if a finished period was met, 0 if it was missed. Absent with no verdict.", lambda b: b.met),
    ("down_seconds", "Downtime that counted in a finished period.", lambda b: _seconds(b.down)),
    ("credit_ratio", "The share of the fee that is owed for a finished period.", lambda b: b.credit),
    (
        "credit_amount",
        "The money that is owed for a finished period.",
        lambda b: b.credit_amount,
    ),
]
_OF_TALLIES: list[tuple[str, str, Callable[[Tally], Value]]] = [
    ("down_seconds", "Time down", lambda each: _seconds(each.durations.down)),
    ("failures", "Failures", lambda each: each.failures),
    ("mtbf_seconds", "The time up per failure", lambda each: _seconds(each.mttf)),
    ("mttr_seconds", "The time down per repair", lambda each: _seconds(each.mttr)),
]


def finished(found: Retrospect) -> Iterator[Metric]:
    budgets = [budget for own in found.slas.values() for budget in own.values()]
    series = Series(
        sla=[name for name, own in found.slas.items() for _ in own],
        period=[period for own in found.slas.values() for period in own],
    )
    for name, help_text, figure in _OF_BUDGETS:
        yield column(f"sla_period_{name}", help_text, series, np.array([*map(figure, budgets)], float))
    for kind, owners in [
        ("component", [({"component": name}, own) for name, own in found.components.items()]),
        ("system", [({"system": name}, own) for name, own in found.systems.items()]),
        ("group", [(_group_labels(*group), own) for group, own in found.groups.items()]),
    ]:
        rows = [(labels | {"period": month}, each) for labels, own in owners for month, each in own.items()]
        yield from _tallies(f"{kind}_period", "a finished month", rows)


def recent(tallies: Mapping[str, Tally], outages: Mapping[str, Sequence[Outage]]) -> Iterator[Metric]:
    worst = nlargest(MOST_NAMES, tallies, key=lambda name: tallies[name].durations.down)
    rows = [({"component": name}, tallies[name]) for name in worst]
    yield from _tallies("component_recent", "the last 30 days", rows)
    counted: Counter[tuple[str, str, str]] = Counter()
    for sla, own in outages.items():
        for outage in own:
            cause = next((each.component for each in outage.causes if each.component), "")
            counted[sla, format_time(outage.whole[0] // SECOND * SECOND), cause] += outage.down
    yield gauge(
        "sla_outage_down_seconds",
        "The downtime that one of the current period's latest outages has cost.",
        (
            ({"sla": sla, "start": start, "component": cause}, _seconds(down))
            for (sla, start, cause), down in counted.items()
        ),
    )


def inherited(kind: str, labels: Mapping[str, Sequence[tuple[str, str]]]) -> Metric:
    """`kind` is `component` or `system`. A name has as few series as hold all of its labels' values."""

    def packed(pairs: Sequence[tuple[str, str]]) -> list[Labels]:
        rows: list[Labels] = []
        depth: dict[str, int] = {}
        for key, value in pairs:
            depth[key] = depth.get(key, -1) + 1
            if depth[key] == len(rows):
                rows.append({})
            rows[depth[key]][key] = value
        return rows

    return gauge(
        f"{kind}_inherited_info",
        f"Always 1. Carries the labels of the systems and SLAs above the {kind}.",
        ((row | {kind: name}, 1) for name, pairs in labels.items() for row in packed(pairs)),
    )


def _group_labels(key: str, value: str) -> Labels:
    return {"label": key, "value": value} if key else {}


def _tallies(prefix: str, when: str, rows: Sequence[tuple[Labels, Tally]]) -> Iterator[Metric]:
    for name, meaning, figure in _OF_TALLIES:
        samples = ((labels, figure(each)) for labels, each in rows)
        yield gauge(f"{prefix}_{name}", f"{meaning} in {when}.", samples)
