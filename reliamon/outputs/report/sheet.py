"""A report as one CSV table. Each second of an SLA, system or component is in exactly one row."""

import csv
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from fractions import Fraction
from io import StringIO
from typing import Any

from reliamon.core.history.systems.outages import Cause, Outage
from reliamon.core.history.tally import Tally
from reliamon.core.question import Report
from reliamon.core.sla.budget import Budget
from reliamon.core.units import format_time, to_datetime
from reliamon.outputs.corrections import correction_json
from reliamon.outputs.documents import seconds
from reliamon.outputs.report.document import judged_json, statement_json, tally_json
from reliamon.outputs.report.figures import split
from reliamon.outputs.report.readings import readings
from reliamon.outputs.report.words import money
from reliamon.outputs.terminal import printable

Row = dict[str, Any]

_COLUMNS = [
    *("scope", "name", "period", "category", "seconds", "component", "reason", "outage", "state", "day"),
    *("from", "to", "verdict", "target", "availability", "coverage", "budget_seconds"),
    *("budget_remaining_seconds", "credit", "failures", "repairs", "author", "recorded", "config_hash"),
    *("fee", "credit_amount", "restated"),
]


def as_csv(report: Report) -> str:
    text = StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_COLUMNS)
    writer.writerows([_inert(row.get(column)) for column in _COLUMNS] for row in _rows(report))
    return text.getvalue()


def _inert(cell: object) -> object:
    """A spreadsheet runs text that starts like a formula, but not behind an apostrophe."""
    if not isinstance(cell, str):
        return cell
    return "'" * cell.lstrip().startswith(("=", "+", "-", "@")) + printable(cell)


def _rows(report: Report) -> Iterator[Row]:
    stamp = {"config_hash": report.fingerprint}
    for name, periods in report.slas.items():
        for budget, outages in zip(periods, report.outages[name]):
            keys = {"scope": "sla", "name": name, "period": _day(budget.period[0], budget.sla.zone)}
            yield from (keys | row for row in _results(budget, report.fingerprint))
            yield from (keys | row for row in _period(budget, outages))
    reasons: dict[str | None, list[Cause]] = defaultdict(list)
    for cause in report.downtime:
        reasons[cause.component].append(cause)
    window = {"category": "summary", "from": format_time(report.start), "to": format_time(report.end)}
    for scope, tallies in [("system", report.systems), ("component", report.components)]:
        for name, tally in tallies.items():
            keys = {"scope": scope, "name": name, "period": _day(report.start, report.zone)}
            yield keys | window | tally_json(tally) | stamp
            yield from (keys | row for row in _tally(tally, reasons[name] if scope == "component" else []))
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
            "from": format_time(outage.start),
            "to": format_time(outage.end),
        }
        yield from (keys | _cause(each) for each in outage.causes)
        if outage.excused:
            yield keys | {"category": "excused", "seconds": seconds(outage.excused)}


def _tally(tally: Tally, causes: Sequence[Cause]) -> Iterator[Row]:
    apart = tally.durations._replace(unknown=tally.durations.unheard)  # so that the rows add up
    for category, time in apart._asdict().items():
        if category == "down" and causes:
            yield from map(_cause, causes)
        elif time:
            yield {"category": category, "seconds": seconds(time)}


def _cause(cause: Cause) -> Row:
    component, reason, down, _ = cause
    return {"category": "down", "seconds": seconds(down), "component": component, "reason": reason}


def _day(instant: int, zone: tzinfo) -> str:
    return to_datetime(instant, zone).date().isoformat()
