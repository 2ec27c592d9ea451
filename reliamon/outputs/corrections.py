"""Corrections as JSON and as text."""

from collections.abc import Iterable, Sequence
from datetime import tzinfo
from typing import Any

from reliamon.core.history.corrections import Corrections
from reliamon.core.history.records import OPEN_END, Correction, Undo
from reliamon.core.names import some_of
from reliamon.core.sla.budget import Budget
from reliamon.core.units import SECOND, format_time
from reliamon.outputs import coverage
from reliamon.outputs.figures import local
from reliamon.outputs.terminal import availability, duration, printable, table

_VERDICTS = {True: "met", False: "missed", None: "none"}


def correction_json(correction: Correction, undo: Undo | None) -> dict[str, Any]:
    return {
        "id": correction.id,
        "kind": correction.kind,
        "components": list(correction.components),
        "from": format_time(correction.start),
        "to": None if correction.end == OPEN_END else format_time(correction.end),
        "state": None if correction.state is None else correction.state.word,
        **_signature(correction),
        "undone": None if undo is None else _signature(undo),
    }


def entries(corrections: Corrections) -> list[tuple[Correction, Undo | None]]:
    return [(each, corrections.undone.get(each.id)) for each in corrections.made.values()]


def corrections_json(corrections: Corrections) -> dict[str, Any]:
    return {"corrections": [correction_json(*entry) for entry in entries(corrections)]}


def _signature(record: Correction | Undo) -> dict[str, str]:
    return {"author": record.author, "reason": record.reason, "time": format_time(record.received)}


def change_json(sla: str, before: Budget, after: Budget) -> dict[str, Any]:
    def figures(budget: Budget) -> dict[str, Any]:
        return {
            "down_seconds": budget.down / SECOND,
            "budget_remaining_seconds": float(budget.remaining / SECOND),
            "met": budget.met,
        }

    start, end = map(format_time, after.period)
    return {"sla": sla, "from": start, "to": end, "before": figures(before), "after": figures(after)}


def applies_to(correction: Correction, most: int | None = None) -> str:
    names = correction.components
    if not names:
        return "(also covers others)"  # it reaches beyond a report's selection, so its names were withheld
    return " -> ".join(names) if correction.kind == "rename" else some_of(names, most or len(names))


def undone(undo: Undo) -> str:
    return f"by {undo.author}: {undo.reason}" if undo.author or undo.reason else "yes"


def corrections_table(listed: Iterable[tuple[Correction, Undo | None]], zone: tzinfo) -> str:
    header = ["id", "kind", "components", "from", "to", "author", "reason", "undone"]
    rows = [
        [
            each.id,
            each.kind if each.state is None else f"mark {each.state.word}",
            applies_to(each, 4),
            local(each.start, zone),
            "the end of the stop" if each.end == OPEN_END else local(each.end, zone),
            each.author,
            each.reason,
            "" if undo is None else undone(undo),
        ]
        for each, undo in listed
    ]
    return table(header, rows, text_columns=len(header))


def changes_table(changes: Sequence[tuple[str, Budget, Budget]]) -> str:
    def cells(budget: Budget) -> list[str]:
        figures = [availability(budget.shown_unavailability), duration(budget.down)]
        return [*figures, duration(budget.judged.remaining), _VERDICTS[budget.met]]

    rows = [
        [
            sla,
            local(after.period[0], after.sla.zone),
            *(old if old == new else f"{old} -> {new}" for old, new in zip(cells(before), cells(after))),
        ]
        for sla, before, after in changes
    ]
    header = ["SLA", "from", "availability", "down", "left", "verdict"]
    notes = [
        printable(f"{sla}, from {local(after.period[0], after.sla.zone)}: {note}")
        for sla, _, after in changes
        if (note := coverage.note(after))
    ]
    return "\n".join([table(header, rows, text_columns=2), *notes])
