"""Makes a correction in the store, and tells what it changed. A daemon writes its own, through its intake."""

import time
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

from reliamon import clock
from reliamon.app.correcting import with_doubles
from reliamon.app.history import HistorySource, open_history
from reliamon.app.renaming import cautions, with_handover
from reliamon.core.errors import suggestion
from reliamon.core.history.corrections import Corrections, concerns
from reliamon.core.history.records import Correction, State, Undo
from reliamon.core.history.spans import clip
from reliamon.core.monitor import Monitor
from reliamon.core.reporting import sla_periods
from reliamon.core.sla.budget import Budget
from reliamon.outputs.terminal import printable
from reliamon.store import BusyError, Commit, open_store, store_exists
from reliamon.store.base import UnreachableError

_PATIENCE_SECONDS = 600
_SETTLE_SECONDS = 10
"""How long it tries to learn whether a write was made, if the server's reply to it was lost."""

BudgetChange = tuple[str, Budget, Budget]
"""An SLA's name, and one of its periods before and after."""


class Corrected(NamedTuple):
    correction: Correction
    undo: Undo | None
    changes: list[BudgetChange]
    lies_ahead: bool
    """Whether it is maintenance that stands, and has not ended yet."""


def stored_corrections(source: HistorySource) -> Corrections:
    now = clock.now()
    return open_history(source, window=(now, now)).monitor.corrections


def correct(source: HistorySource, make: Callable[[Monitor, int], Correction | Undo]) -> Corrected:
    """Stores the record that `make` gives for the store's monitor and the present instant.

    If the same correction stands already, it gives that one and stores nothing.
    """
    now, read_to = clock.now(), _last_number(source)
    monitor = open_history(source, window=(now, now)).monitor
    monitor.prepare((now, now), now)  # a reason has to know whether its stop goes on
    record = make(monitor, now)
    if isinstance(record, Correction) and record.kind == "rename":
        record = with_handover(record, source.config)
    correction = record if isinstance(record, Correction) else monitor.corrections.made[record.id]
    start = min(now, correction.start)
    if (first := monitor.plant.earliest_reported(start, now)) <= monitor.horizon:
        monitor = open_history(source, window=(first, now)).monitor
    before = budgets_since(monitor, start, now)
    notes = cautions(record, monitor) if isinstance(record, Correction) else []
    if isinstance(record, Correction) and record.kind == "reason":
        notes += cautions_on_reason(record, monitor)
    if not (stored := _append_once(source, record, monitor, read_to)):
        double = monitor.corrections.doubles_of(correction)[0]
        source.note(f"The same correction stands already, as {double.id}, so nothing was stored.")
        return Corrected(double, None, [], lies_ahead=False)
    monitor.apply(stored)
    if len(stored) > 1:
        notes.append(f"Its doubles are undone too: {', '.join(each.id for each in stored[1:])}.")
    if monitor.fleet.outdated:
        monitor = open_history(source, window=(first, now)).monitor
    changes = budget_changes(monitor, before, start, now)
    for line in notes:
        source.note(printable(line))
    undo = monitor.corrections.undone.get(record.id)
    return Corrected(
        correction, undo, changes, correction.kind == "maintenance" and correction.end > now and not undo
    )


def cautions_on_reason(correction: Correction, monitor: Monitor) -> list[str]:
    """What giving a reason will do that its author may not expect."""
    listed, lines = monitor.plant.reasons, []
    meaning, span = listed.meaning(correction.reason), (correction.start, correction.end)
    named = [each for each in monitor.fleet.ordered if concerns(correction, each.name)]
    if not any(clip(each.timeline.spans((State.DOWN, State.MAINTENANCE), *span), *span) for each in named):
        lines.append("There is no downtime in that span, so no stop has got the reason.")
    elif meaning.planned:
        lines.append(f"{meaning.text!r} is planned, so the downtime in that span is now maintenance.")
    for each in named:
        if correction.end == correction.received and each.timeline.state == State.DOWN:
            lines.append(f"{each.name!r} is still down, and the reason holds only until now.")
    texts = [each.text for each in listed.listed]
    if texts and meaning.text not in texts:
        hint = suggestion(meaning.text, texts) or "."
        lines.append(f"{meaning.text!r} is not among the configured reasons{hint}")
    return lines


def budgets_since(monitor: Monitor, start: int, now: int) -> dict[str, list[Budget]]:
    monitor.prepare((start, now), now)
    return {name: sla_periods(monitor, name, (start, now)) for name in monitor.plant.slas}


def budget_changes(
    monitor: Monitor, before: dict[str, list[Budget]], start: int, now: int
) -> list[BudgetChange]:
    """The periods that differ from what `budgets_since` gave before a correction."""
    return [
        (name, old, monitor.with_unknown_causes(name, [new])[0])
        for name, after in budgets_since(monitor, start, now).items()
        for old, new in product(before.get(name, ()), after)
        if old.period == new.period and old._replace(sla=new.sla) != new
    ]


def _last_number(source: HistorySource) -> int:
    if not store_exists(source.config.store):
        return 0
    with open_store(source.config.store, create=False) as store:
        return store.last_number()


def _append_once(
    source: HistorySource, record: Correction | Undo, monitor: Monitor, read_to: int
) -> list[Correction | Undo]:
    """Gives what it has stored. The monitor has the log up to `read_to` at least.

    What others have stored since is read in the transaction that writes, so no two store the same.
    """
    location, known = source.config.store, monitor.corrections
    began, said = time.monotonic(), False
    records: list[Correction | Undo] = []
    while True:
        try:
            with open_store(location, create=True) as store, store.atomic(write=True):
                monitor.apply(latest := store.corrections(after=read_to))
                if records and record.received in [each.received for each in latest if each.id == record.id]:
                    return records  # only the reply to the last attempt was lost
                if isinstance(record, Correction) and known.doubles_of(record):
                    return []
                records = with_doubles(record, known)
                store.append(Commit([*records]))
            return records
        except BusyError:
            if time.monotonic() > began + _PATIENCE_SECONDS:
                raise
            if not said:
                source.note(f"Waiting for another program to finish writing to {location}.")
            said = True
        except UnreachableError as error:
            if not records:
                raise
            if time.monotonic() > began + _SETTLE_SECONDS:
                raise UnreachableError(f"{error}; it may be stored, so look before repeating it") from None
        time.sleep(0.1)
