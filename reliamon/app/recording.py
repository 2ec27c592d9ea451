"""Makes a correction in the store, and tells what it changed. A daemon writes its own, through its intake."""

import time
from collections.abc import Callable
from typing import NamedTuple

from reliamon import clock
from reliamon.app.history import HistorySource, open_history
from reliamon.core.history.corrections import Corrections
from reliamon.core.history.records import Correction, Undo
from reliamon.core.monitor import Monitor
from reliamon.core.reporting import sla_periods
from reliamon.core.sla.budget import Budget
from reliamon.store import BusyError, Commit, open_store

_PATIENCE_SECONDS = 600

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
    """Stores the record that `make` gives for the store's monitor and the present instant."""
    now = clock.now()
    monitor = open_history(source, window=(now, now)).monitor
    record = make(monitor, now)
    correction = record if isinstance(record, Correction) else monitor.corrections.made[record.id]
    start = min(now, correction.start)
    if (first := monitor.plant.earliest_reported(start, now)) <= monitor.horizon:
        monitor = open_history(source, window=(first, now)).monitor
    changes = _apply(monitor, record, start, now)
    _append(source, record)
    undo = monitor.corrections.undone.get(record.id)
    return Corrected(
        correction, undo, changes, correction.kind == "maintenance" and correction.end > now and not undo
    )


def _apply(monitor: Monitor, record: Correction | Undo, start: int, now: int) -> list[BudgetChange]:
    """Gives a record to a monitor, and lists each period from `start` on that it changed."""

    def periods() -> dict[str, list[Budget]]:
        monitor.prepare((start, now), now)
        return {name: sla_periods(monitor, name, (start, now)) for name in monitor.plant.slas}

    before = periods()
    monitor.apply([record])
    after = periods()
    return [
        (name, old, monitor.with_unknown_causes([new])[0])
        for name in after
        for old, new in zip(before[name], after[name])
        if old != new
    ]


def _append(source: HistorySource, record: Correction | Undo) -> None:
    location = source.config.store
    deadline, said = time.monotonic() + _PATIENCE_SECONDS, False
    while True:
        try:
            with open_store(location, create=True) as store:
                store.append(Commit([record]))
            return
        except BusyError:
            if time.monotonic() > deadline:
                raise
            if not said:
                source.note(f"Waiting for another program to finish writing to {location}.")
            said = True
            time.sleep(0.1)
