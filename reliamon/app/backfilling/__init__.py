"""The metrics that the daemon would have exported, had it been running throughout the history.

A `Schedule` says when to sample. `estimates` replays the events for components and predictions, and then
`measured` reads systems and SLAs off the finished timelines. Both give `Samples` to an `Archive`.

SLAs and system states are those of a report, with late events and corrections. A calendar period's whole
figures are in the sample one millisecond before its end. While no state changes, estimates and predictions
are interpolated between solves, to within 0.1%. Burn rates, forecasts, risk and importance are not written:
they serve the present, and most are too costly for each step. The last three hours are left out, since
Prometheus may still be writing them.
"""

from collections.abc import Callable, Iterator, Mapping
from tempfile import TemporaryFile
from typing import IO

from reliamon import clock
from reliamon.app.backfilling.estimates import replay
from reliamon.app.backfilling.measured import sla_budgets, system_states
from reliamon.app.backfilling.samples import Samples, Schedule
from reliamon.app.history import History, HistorySource, open_history
from reliamon.core.errors import InputError
from reliamon.core.monitor import Monitor
from reliamon.core.question import Period
from reliamon.core.units import HOUR, NEVER, SECOND, format_time
from reliamon.outputs.openmetrics import Archive

_HEAD = 3 * HOUR
"""Prometheus may still be writing this much of the past, which a new block must not overlap."""


def open_backfill(source: HistorySource, period: Period, step: int | None) -> tuple[History, Schedule]:
    """The whole history, and the instants of a period at which it is to be sampled."""
    source.check_exists()
    history = open_history(source, start=period.start, window=(-NEVER, NEVER))
    return history, Schedule.of(history.monitor, *_sampled_span(history, *period), step)


def write_backfill(
    history: History,
    schedule: Schedule,
    target: Mapping[str, str],
    file: IO[bytes],
    progress: Callable[[str, float], None],
) -> int:
    """Writes the samples as OpenMetrics with the labels `target`, and counts them.

    `progress` is given the title of each pass, and the share of it that is done.
    """
    try:
        with TemporaryFile() as scratch:
            archive = Archive(target, scratch)
            for title, batches in _passes(history.monitor, schedule, history.known_until):
                for families, times, values in batches:
                    archive.add(families, times, values)
                    progress(title, (int(times[-1]) - schedule.start) / (schedule.end - schedule.start))
            file.writelines(archive.text())
            file.flush()
    except OSError as error:
        raise InputError(f"cannot write the history: {error.strerror}") from None
    return archive.samples


def _sampled_span(history: History, start: int | None, end: int | None) -> tuple[int, int]:
    extent = history.monitor.extent()
    if extent is None:
        raise InputError("there are no events to backfill; import some first, or give --events FILE")
    start = extent[0] if start is None else max(start, extent[0])
    end = min(history.end if end is None else end, clock.now() - _HEAD)
    start, end = start + -start % SECOND, end - end % SECOND
    if end <= start:
        raise InputError(
            f"there is no history from {format_time(start)} to {format_time(end)}; "
            "backfill needs events before --to, and leaves the last three hours to Prometheus"
        )
    return start, end


def _passes(
    monitor: Monitor, schedule: Schedule, known_until: int
) -> Iterator[tuple[str, Iterator[Samples]]]:
    """Each goes through the whole schedule, and must be read to its end before the next is asked for."""
    yield "components", replay(monitor, schedule)
    monitor.snapshot(max(known_until, schedule.end))  # hindsight, which `report` has too
    yield from (("systems", system_states(monitor, name, schedule)) for name in monitor.plant.systems)
    yield from (("SLAs", sla_budgets(monitor, name, schedule)) for name in monitor.plant.slas)
