"""Describes outages as stops, and picks and orders those that a list is to have."""

from collections import Counter
from collections.abc import Iterable, Mapping

from reliamon.core.history.reason_list import ReasonList
from reliamon.core.history.records import State
from reliamon.core.history.spans import clip, length
from reliamon.core.history.systems.outages import Outage
from reliamon.core.monitor import Monitor
from reliamon.core.question import Stop, StopFilter
from reliamon.core.sla.shifts import Shifts


def as_stop(monitor: Monitor, shifts: Shifts, name: str, outage: Outage, labels: Mapping[str, str]) -> Stop:
    start, end = outage.whole
    reasons: Counter[tuple[str | None, str | None]] = Counter()
    for cause in outage.causes:
        reasons[cause.reason, cause.category] += cause.down
    reason, category = max(reasons, key=reasons.__getitem__, default=(None, None))
    timeline, shift = monitor.widest_timeline(name), shifts.at(start)
    return Stop(
        name=name,
        is_system=name in monitor.plant.systems,
        start=start,
        end=end,
        open=end >= monitor.now and timeline.state_at(end) in (outage.state, State.CLOSED),
        down=outage.down,
        duration=length(clip(timeline.spans((outage.state,), start, end), start, end)),
        reason=reason,
        category=category,
        labels=labels,
        shift=shift.name if shift else None,
        causes=outage.causes,
    )


def chosen_stops(stops: Iterable[Stop], wanted: StopFilter, reasons: ReasonList) -> list[Stop]:
    """A stop's length is all of its downtime, also what lies outside the window."""

    def is_unexplained(stop: Stop) -> bool:
        return stop.reason is None or reasons.meaning(stop.reason).placeholder

    kept = [
        each
        for each in stops
        if each.down
        and each.duration > wanted.longer_than
        and wanted.shift in (None, each.shift)
        and (is_unexplained(each) or not wanted.unexplained)
    ]
    kept.sort(key=lambda each: (-each.duration if wanted.longest_first else 0, each.start, each.name))
    return kept
