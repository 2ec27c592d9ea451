"""A report or a list of stops as one CSV table.

A report's is made for pivots: each second of an SLA, system or component is in exactly one row of its scope.
A list of stops has a row for each stop, and is made to be opened in a spreadsheet.
"""

import csv
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import tzinfo
from fractions import Fraction
from io import StringIO
from typing import Any

from reliamon.core.history.systems.outages import Cause, Outage
from reliamon.core.history.tally import Tally
from reliamon.core.question import Report, Stop, StopList
from reliamon.core.sla.budget import Budget
from reliamon.core.units import format_time, to_datetime
from reliamon.outputs.corrections import correction_json
from reliamon.outputs.documents import seconds
from reliamon.outputs.figures import STOP, Figure, Unit, money
from reliamon.outputs.report.document import judged_json, statement_json, tally_json
from reliamon.outputs.report.grids import causes_in_words
from reliamon.outputs.report.readings import readings
from reliamon.outputs.report.sums import split
from reliamon.outputs.terminal import printable

Row = dict[str, Any]

_COLUMNS = [
    *("scope", "name", "period", "category", "seconds", "component", "reason", "outage", "state", "day"),
    *("from", "to", "verdict", "target", "availability", "coverage", "budget_seconds"),
    *("budget_remaining_seconds", "credit", "failures", "repairs", "author", "recorded", "config_hash"),
    *("fee", "credit_amount", "restated"),
]
_BYTE_ORDER_MARK = "\ufeff"  # without it, Excel reads UTF-8 as the computer's own code page
_FORMULA = re.compile(
    r"(^|;)(?=\s*[-=+@])"
)  # where Excel's separator is a semicolon, a cell starts after one
_MOST_CAUSES = 100


def as_csv(answer: Report | StopList) -> str:
    if isinstance(answer, StopList):
        return _BYTE_ORDER_MARK + _table(_stop_rows(answer))
    columns = [*_COLUMNS, "shift"] if answer.split.by == "shift" else _COLUMNS
    rows = [*_rows(answer), *_annotations(answer)]
    if answer.previous:
        rows += (row | {"scope": f"previous_{row['scope']}"} for row in _rows(answer.previous))
    return _table([columns, *([row.get(column) for column in columns] for row in rows)])


def _table(rows: Iterable[Sequence[object]]) -> str:
    text = StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(cell: object) -> object:
    """A spreadsheet runs text that starts like a formula, but not behind an apostrophe."""
    return printable(_FORMULA.sub(r"\1'", cell)) if isinstance(cell, str) else cell


def _stop_rows(answer: StopList) -> Iterator[Sequence[object]]:
    """The header, and then the stops. Each label has a column of its own."""
    header = ["component", *STOP, "timezone", "system", "sla", "causes"]
    labels = sorted({name for stop in answer.stops for name in stop.labels})
    yield [*header, *(f"label_{name}" if name in header else name for name in labels)]
    for stop in answer.stops:
        yield [
            None if stop.is_system else stop.name,
            *(_stop_cell(figure, stop, answer.zone) for figure in STOP.values()),
            str(answer.zone),
            stop.name if stop.is_system else None,
            stop.sla,
            causes_in_words(stop, _MOST_CAUSES),
            *map(stop.labels.get, labels),
        ]


def _stop_cell(figure: Figure[Stop], stop: Stop, zone: tzinfo) -> object:
    value = figure.of(stop)
    if figure.unit is Unit.TIME:  # with an offset or a fraction, Excel would not show it as a date and time
        return f"{to_datetime(value, zone):%Y-%m-%d %H:%M:%S}"
    return str(value).lower() if figure.unit is Unit.FLAG else figure.unit.json(value)


def _rows(report: Report) -> Iterator[Row]:
    for name, periods in report.slas.items():
        for budget, outages in zip(periods, report.outages[name]):
            keys = {"scope": "sla", "name": name, "period": _day(budget.period[0], budget.sla.zone)}
            yield from (keys | row for row in _results(budget, report.fingerprint))
            yield from (keys | row for row in _period(budget, outages))
    down, standby = _by_component(report.downtime), _by_component(report.standby)
    for name, tally in report.systems.items():
        yield from _subject(report, {"scope": "system", "name": name}, tally, report.by.get(name, ()))
    for name, tally in report.components.items():
        keys = {"scope": "component", "name": name}
        yield from _subject(report, keys, tally, report.by.get(name, ()), down[name], standby[name])
    for value, group in report.groups.items():
        keys = {"scope": "group", "name": value}
        summary, *rows = _subject(report, keys, group.total, group.by)
        yield summary | {
            "fee": _money(group.sla_totals.fee),
            "credit_amount": _money(group.sla_totals.credit_amount),
        }
        yield from rows


def _by_component(causes: Iterable[Cause]) -> dict[str | None, list[Cause]]:
    found: dict[str | None, list[Cause]] = defaultdict(list)
    for cause in causes:
        found[cause.component].append(cause)
    return found


def _subject(
    report: Report,
    keys: Row,
    total: Tally,
    by: Sequence[Tally],
    down: Sequence[Cause] = (),
    standby: Sequence[Cause] = (),
) -> Iterator[Row]:
    """The rows of a system, component or group. Parts have a scope of their own, so no sum counts both."""

    def rows(keys: Row, start: int, end: int, tally: Tally, times: Iterable[Row]) -> Iterator[Row]:
        keys = keys | {"period": _day(start, report.zone)}
        span = {"from": format_time(start), "to": format_time(end), "config_hash": report.fingerprint}
        yield keys | span | tally_json(tally) | {"category": "summary"}
        yield from (keys | row for row in times)

    yield from rows(keys, report.start, report.end, total, _tally(total, down, standby))
    for part, tally in zip(report.parts, by):
        own = keys | {"scope": f"{keys['scope']}_part", "shift": part.shift}
        yield from rows(own, part.start, part.end, tally, _tally(tally, (), ()))


def _annotations(report: Report) -> Iterator[Row]:
    for correction, undo in report.corrections:
        given = correction_json(correction, undo)
        keys = {"scope": "correction", "name": correction.id, "component": ", ".join(correction.components)}
        yield keys | given | {"category": correction.kind, "recorded": given["time"]}
        if undone := given["undone"]:
            yield keys | undone | {"category": "undo", "recorded": undone["time"]}
    for file in readings(report.imports):
        keys = {"scope": "file", "name": file.name, "category": "reading"}
        yield from (keys | {"reason": note} for note in file.notes)


def _results(budget: Budget, config_hash: str) -> Iterator[Row]:
    """A period's summary, and what was stated. That row has its own scope, so that no sum counts both."""
    yield judged_json(budget) | {
        "category": "summary",
        "config_hash": config_hash,
        "fee": _money(budget.sla.fee),
        "credit_amount": _money(budget.credit_amount),
        "restated": budget.stated and str(budget.restated).lower(),
    }
    if stated := budget.stated:
        yield statement_json(stated) | {
            "scope": "statement",
            "category": "stated",
            "recorded": format_time(stated.received),
            "credit_amount": _money(stated.credit_amount),
        }


def _money(amount: Fraction | None) -> str | None:
    return None if amount is None else money(amount)


def _period(budget: Budget, outages: Sequence[Outage]) -> Iterator[Row]:
    for category, time in split(budget, outages).items():
        if time and category not in ("down", "excused"):
            yield {"category": category, "seconds": seconds(time)}
    for number, outage in enumerate(outages, 1):
        keys = {
            "outage": number,
            "state": outage.state.word,
            "day": _day(outage.start, budget.sla.zone),
            "from": format_time(outage.whole[0]),
            "to": format_time(outage.whole[1]),
        }
        yield from (keys | _cause(each) for each in outage.causes)
        if outage.excused:
            yield keys | {"category": "excused", "seconds": seconds(outage.excused)}


def _tally(tally: Tally, down: Sequence[Cause], standby: Sequence[Cause]) -> Iterator[Row]:
    """Standby is in the category `up`, and closed time in `maintenance`. Their `state` tells them apart."""
    times = tally.durations
    for category, state, time, causes in [
        ("up", None, times.up - times.standby, ()),
        ("up", "standby", times.standby, standby),
        ("down", None, times.down, down),
        ("maintenance", None, times.maintenance - times.closed, ()),
        ("maintenance", "closed", times.closed, ()),
        ("unknown", None, times.unheard, ()),
        ("retired", None, times.retired, ()),
    ]:
        keys = {"category": category, "state": state}
        if causes:
            yield from (_cause(each) | keys for each in causes)
        elif time:
            yield keys | {"seconds": seconds(time)}


def _cause(cause: Cause) -> Row:
    return {
        "category": "down",
        "seconds": seconds(cause.down),
        "component": cause.component,
        "reason": cause.reason,
    }


def _day(instant: int, zone: tzinfo) -> str:
    return to_datetime(instant, zone).date().isoformat()
