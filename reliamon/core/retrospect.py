"""The figures of finished periods and of the recent past, for which a dashboard then needs no history.

Each is the figure that a report on that period has. The monitor is only read.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from heapq import nlargest
from itertools import dropwhile
from typing import NamedTuple, TypeVar

from reliamon.core.catalogue import Catalogue
from reliamon.core.history.spans import Span
from reliamon.core.history.systems.outages import Outage
from reliamon.core.history.tally import Durations, Tally, summed, tallies, tally_each
from reliamon.core.monitor import Monitor
from reliamon.core.plant import Plant
from reliamon.core.reporting import sla_periods
from reliamon.core.sla.budget import Budget, Sla
from reliamon.core.sla.periods import Calendrical, Rolling
from reliamon.core.timeframes import LocalClock, clock_of
from reliamon.core.units import DAY, NEVER

Key = TypeVar("Key")

PERIODS = 13
"""A year of months, and the month a year before the last."""
RECENT = 30 * DAY
MOST_NAMES = 500
"""Of the components, the systems and the groups, only so many with the most downtime have tallies."""
MOST_OUTAGES = 10
_CHANGES_SEARCHED = 20 * MOST_OUTAGES

Tallies = Mapping[str, Tally]
"""By the name of each month."""


class Retrospect(NamedTuple):
    """Periods have the names that `report --period` takes, such as `2026-11`."""

    slas: Mapping[str, Mapping[str, Budget]]
    components: Mapping[str, Tallies]
    systems: Mapping[str, Tallies]
    groups: Mapping[tuple[str, str], Tallies]
    """The components with each value of each label. Two empty strings stand for all components."""


NO_RETROSPECT = Retrospect({}, {}, {}, {})


def earliest_start(plant: Plant, now: int) -> int:
    """The start of the oldest period that a retrospect can have."""
    first = min(min(_finished(calendar, now).values())[0] for calendar in _calendars(plant))
    return plant.earliest_reported(first, first)


def latest_end(plant: Plant, now: int) -> int:
    """The end of the period that finished last."""
    return max(calendar.period(now)[0] for calendar in _calendars(plant))


def retrospect(monitor: Monitor) -> Retrospect:
    """The monitor must have been prepared from the `earliest_start` on."""
    plant, now, catalogue = monitor.plant, monitor.now, monitor.catalogue()
    first_event, _ = monitor.overview().extent or (NEVER, NEVER)

    @cache
    def periods(calendar: Calendrical) -> dict[str, Span]:
        return {name: span for name, span in _finished(calendar, now).items() if span[1] > first_event}

    slas = {
        name: _results(monitor, name, periods(_calendar(sla, plant)))
        for name, sla in monitor.slas_in_service().items()
    }
    if not (months := periods(_months(plant))):
        return NO_RETROSPECT._replace(slas=slas)

    def by_month(names: Iterable[str]) -> dict[str, list[Tally]]:
        return {name: tallies(monitor.timeline(name), [*months.values()], now=now) for name in names}

    components = by_month(monitor.component_names)
    groups = {
        group: [summed(month) for month in zip(*map(components.__getitem__, names))]
        for group, names in _groups(catalogue, components).items()
    }
    systems = by_month(plant.systems)
    return Retrospect(slas, _worst(components, months), _worst(systems, months), _worst(groups, months))


def recent_tallies(monitor: Monitor, components: Sequence[str]) -> dict[str, Tally]:
    """The tallies of the last 30 days, for those of these components that were down in them."""
    found = tally_each([monitor.timeline(name) for name in components], monitor.now - RECENT, monitor.now)
    return {name: each for name, each in zip(components, found) if each.durations.down}


def latest_outages(monitor: Monitor, current: Mapping[str, Budget]) -> dict[str, list[Outage]]:
    """The last outages that count against each of these budgets, oldest first."""
    found = {}
    for name, budget in current.items():
        lately, _ = monitor.sla_timeline(name, budget.sla).latest(_CHANGES_SEARCHED)[0]
        first = budget.period[0]
        for start in [lately, first] if first < lately < budget.until else [first]:
            (outages,) = monitor.sla_outages(name, [budget._replace(period=(start, budget.period[1]))])
            found[name] = [each for each in outages if each.down][-MOST_OUTAGES:]
            if len(found[name]) == MOST_OUTAGES and found[name][0].start > start:
                break  # so a system that flaps costs no more than any other
    return found


def inherited_labels(catalogue: Catalogue, names: Iterable[str]) -> dict[str, list[tuple[str, str]]]:
    """The labels by which a selection finds each system or component, though they are not its own."""
    keys = sorted(_label_keys(catalogue, ()))
    found = {
        name: [
            (key, value)
            for key in keys
            for value in sorted(catalogue.values(name, key))
            if value != catalogue.labels(name).get(key)
        ]
        for name in names
    }
    return {name: labels for name, labels in found.items() if labels}


def _months(plant: Plant) -> Calendrical:
    return LocalClock(plant.zone, plant.day_starts).calendar("month")


def _calendars(plant: Plant) -> set[Calendrical]:
    slas = [*plant.sla_terms.values(), *plant.sla_exceptions.values()]
    return {_months(plant), *(_calendar(sla, plant) for sla in slas)}


def _calendar(sla: Sla, plant: Plant) -> Calendrical:
    """A rolling window never finishes, so it is taken at the end of each month, as a report takes it."""
    if isinstance(sla.window, Calendrical):
        return sla.window
    return clock_of(sla, plant.day_starts).calendar("month")


def _finished(calendar: Calendrical, now: int) -> dict[str, Span]:
    """The last finished periods by name, oldest first."""
    periods = [calendar.previous(now)]
    while len(periods) < PERIODS:
        periods.insert(0, calendar.previous(periods[0][0]))
    return {period_name(calendar, period): period for period in periods}


def period_name(calendar: Calendrical, period: Span) -> str:
    day = LocalClock(calendar.zone, calendar.day_starts).day_at(period[0])
    quarter = f"%Y-Q{(day.month + 2) // 3}"
    forms = {"day": "%Y-%m-%d", "week": "%G-W%V", "month": "%Y-%m", "quarter": quarter, "year": "%Y"}
    return day.strftime(forms[calendar.unit])


def _results(monitor: Monitor, name: str, periods: Mapping[str, Span]) -> dict[str, Budget]:
    """An SLA with no `from` begins with the first period of which anything is known."""
    if not periods:
        return {}
    sla, spans = monitor.plant.slas[name], list(periods.values())
    windows = spans if isinstance(sla.window, Rolling) else [(spans[0][0], spans[-1][1])]
    found: Iterable[Budget] = [each for window in windows for each in sla_periods(monitor, name, window)]
    if sla.dates[0] == -NEVER:
        found = dropwhile(lambda each: not _was_seen(each.measured), found)
    names = {end: period for period, (_, end) in periods.items()}
    return {names[each.period[1]]: each for each in found}


def _was_seen(durations: Durations) -> bool:
    return durations.up + durations.down > 0


def _label_keys(catalogue: Catalogue, components: Iterable[str]) -> set[str]:
    """The names of the labels that any system, any SLA or one of these components has."""
    keys = {key for name in [*catalogue.plant.systems, *components] for key in catalogue.labels(name)}
    return keys | {key for sla in catalogue.plant.slas.values() for key, _ in sla.labels}


def _groups(catalogue: Catalogue, components: Mapping[str, object]) -> dict[tuple[str, str], list[str]]:
    groups = defaultdict(list, {("", ""): list(components)})
    for key in sorted(_label_keys(catalogue, components)):
        for name in components:
            if value := catalogue.group_of(name, key):
                groups[key, value].append(name)
    return groups


def _worst(found: Mapping[Key, Sequence[Tally]], months: Iterable[str]) -> dict[Key, Tallies]:
    """Those with the most downtime, each with the months in which it was seen up or down."""
    downtime = {key: sum(each.durations.down for each in own) for key, own in found.items()}
    return {
        key: {month: each for month, each in zip(months, found[key]) if _was_seen(each.durations)}
        for key in nlargest(MOST_NAMES, found, key=downtime.__getitem__)
    }
