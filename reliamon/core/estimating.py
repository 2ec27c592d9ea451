"""Estimates failure and repair rates from one window of a history alone. The monitor is only read."""

from collections.abc import Collection, Sequence

import numpy as np

from reliamon.core.estimate.evidence import Account, Ledger
from reliamon.core.estimate.rates import Estimator
from reliamon.core.history.codes import UNKNOWN
from reliamon.core.history.records import State
from reliamon.core.history.spans import Calendar, Span
from reliamon.core.history.tally import elapsed_within
from reliamon.core.history.timeline import Timeline
from reliamon.core.monitor import Monitor
from reliamon.core.snapshot import Components
from reliamon.core.units import NEVER


def estimates(
    monitor: Monitor, window: Span, hours: Calendar | None = None, also: Collection[str] = ()
) -> Components:
    """The evidence and estimates of the components in service, and of those in `also`.

    The monitor must have been prepared for the window.
    Outside `hours` the clock stops, so an outage that lasts overnight is one outage.
    """
    start, end = window[0], max(window[0], min(window[1], monitor.now))
    monitor.check_prepared(start)
    plant, fleet = monitor.plant, monitor.fleet.ordered
    names = tuple(each.name for each in fleet)
    profiles = tuple(map(monitor.profile, names))
    ledger, estimator = Ledger(), Estimator()
    if fleet:
        spans = hours(start, end) if hours else None
        # A component's window begins with the unit that is in place at its end.
        windows = (_on_clock(e.timeline, max(start, e.settings.installed(end)), end, spans) for e in fleet)
        terms = [
            plant.terms(name, each)._replace(
                installed=_reading(each.settings.installed(end), start, end, spans)
            )
            for name, each in zip(names, profiles)
        ]
        ledger.add(terms, windows, [Account()] * len(fleet))
        estimator.add(list(map(plant.prior, names, profiles)))
    shown = [each.index for each in fleet if each.timeline.state != State.RETIRED or each.name in also]
    rows, places = np.array(shown, np.int64), {names[row]: place for place, row in enumerate(shown)}
    figures = estimator.estimate(ledger, end, rows)
    return Components(
        tuple(places), tuple(profiles[row] for row in shown), ledger.states(rows), *figures, places
    )


def _reading(instant: int, start: int, end: int, hours: Sequence[Span] | None) -> int:
    """What the clock of `_on_clock` reads at an instant, or `-NEVER` if that is before the window."""
    return (
        -NEVER if instant < start else end - int(np.diff(elapsed_within(np.array([instant, end]), hours))[0])
    )


def _on_clock(timeline: Timeline, start: int, end: int, hours: Sequence[Span] | None) -> Timeline:
    """A window of a timeline, on a clock that runs only in these hours and reads `end` at its end."""
    times, codes = timeline.arrays(start, end)
    times[0] = start
    clock = elapsed_within(np.append(times, end), hours)
    timed = np.arange(len(times)) if hours is None else np.flatnonzero(np.diff(clock) > 0)
    kept = timed[np.diff(codes[timed], prepend=-1) != 0]
    window = Timeline()
    window.rewrite([(-NEVER, UNKNOWN), *zip((clock[kept] - clock[-1] + end).tolist(), codes[kept].tolist())])
    return window
