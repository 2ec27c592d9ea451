"""The samples of systems' states and of SLAs, which are those of a report."""

from collections.abc import Iterator

import numpy as np

from reliamon.app.backfilling.samples import Samples, Schedule, Times, series, states_at
from reliamon.core.arrays import Floats
from reliamon.core.history.codes import STATE
from reliamon.core.history.records import State
from reliamon.core.monitor import Monitor
from reliamon.core.sla.budget import Sla
from reliamon.core.sla.budget_columns import BudgetColumns
from reliamon.core.sla.periods import Calendrical
from reliamon.core.units import NEVER, SECOND, nines
from reliamon.outputs.metrics import slas, systems
from reliamon.outputs.metrics.components import IS_UP

_MILLISECOND = SECOND // 1000
_MOST_AT_ONCE = 200_000


def system_states(monitor: Monitor, name: str, schedule: Schedule) -> Iterator[Samples]:
    """The state has a sample at each change. `up` has even steps alone, so that its average is not biased."""
    timeline, families = monitor.timeline(name), {each.name: each for each in systems.families({}, {})}
    changes = [time + -time % SECOND for time, _ in timeline.changes(-NEVER)[1:]]
    codes = np.arange(STATE + 1.0)
    if monitor.plant.systems[name].instance:
        codes[State.RETIRED] = np.nan
    is_up = np.full_like(codes, np.nan)
    is_up[list(IS_UP)] = list(IS_UP.values())
    for metric, extra, by_state in [("state", changes, codes), ("up", [], is_up)]:
        times = schedule.times(schedule.step, extra)
        values = by_state[states_at(timeline, times)]
        yield from series(families[f"reliamon_system_{metric}"], {"system": name}, times, values)


def sla_budgets(monitor: Monitor, name: str, schedule: Schedule) -> Iterator[Samples]:
    """The last millisecond of each calendar period holds the figures of the whole period."""
    sla, families = monitor.plant.slas[name], {each.name: each for each in slas.families({})}
    window = sla.window
    outside_shifts = monitor.outside_shifts(
        sla.system, window.previous(schedule.start)[0], schedule.end + _MILLISECOND
    )

    def columns(periods: tuple[Times, Times], until: Times) -> BudgetColumns:
        terms = sla.terms_at(int(periods[0][0]))
        closed = monitor.closed_ahead(sla.system, int(until[0]), int(periods[1][0]))
        return BudgetColumns(terms, monitor.sla_timeline(name, terms), periods, until, outside_shifts, closed)

    for times, until, current, previous in _sla_batches(monitor, name, schedule):
        figures = _sla_figures(columns(current, until))
        figures["previous_availability_ratio"] = columns(previous, times).shown_share(of_down=False)
        for figure, values in figures.items():
            yield from series(families[f"reliamon_sla_{figure}"], {"sla": name}, times, values)


def _sla_batches(
    monitor: Monitor, name: str, schedule: Schedule
) -> Iterator[tuple[Times, Times, tuple[Times, Times], tuple[Times, Times]]]:
    """Gives times, how far each measures, and the starts and ends of their current and previous periods.

    In one batch the terms are the same, and so is the closed time ahead.
    """
    sla = monitor.plant.slas[name]
    window = sla.window
    if isinstance(window, Calendrical):
        periods = [window.previous(schedule.start), *window.periods(schedule.start, schedule.end + 1)]
        edges = np.array([periods[0][0], *(end for _, end in periods)])
        times = schedule.times(schedule.step, [*edges[2:], *(edges[2:] - _MILLISECOND)])
        place = np.searchsorted(edges, times, "right")
        before, starts, ends = edges[place - 2], edges[place - 1], edges[place]
        until = np.where(times + _MILLISECOND == ends, ends, times)
    else:
        times = until = ends = schedule.times(schedule.step)
        before, starts = times - 2 * window.length, times - window.length
    changes = [each.until for each in sla.earlier]
    cuts = [*np.searchsorted(starts, changes), *np.searchsorted(before, changes)]
    cuts += range(0, len(times), _MOST_AT_ONCE)
    if monitor.fleet.has_hours and isinstance(window, Calendrical):
        cuts += [*np.searchsorted(times, edges), *np.searchsorted(until, _comings_and_goings(monitor, sla))]
    places = np.arange(len(times))
    if name in monitor.plant.sla_instances:
        places = places[states_at(monitor.sla_timeline(name), times) != State.RETIRED]
    for batch in np.split(places, np.searchsorted(places, sorted(cuts))):
        if len(batch):
            yield times[batch], until[batch], (starts[batch], ends[batch]), (before[batch], starts[batch])


def _comings_and_goings(monitor: Monitor, sla: Sla) -> list[int]:
    """When the members change whose hours close an SLA's system."""
    found = []
    for member in monitor.roster.beneath([sla.system], -NEVER, NEVER):
        times, codes = member.timeline.arrays(-NEVER, NEVER)
        found += times[1:][np.diff(codes & STATE == State.RETIRED)].tolist()
        found += [member.joined(by_glob=True), member.joined(by_glob=False)]
    return found


def _sla_figures(budget: BudgetColumns) -> dict[str, Floats]:
    """What `slas.families` gives of the current period, by the ends of the metrics' names."""
    allowed, remaining = budget.seconds(judged=False)
    unavailability = budget.shown_share(of_down=True)
    figures = {
        "target_ratio": np.full(len(allowed), float(budget.sla.target)),
        "availability_ratio": budget.shown_share(of_down=False),
        "nines": np.where(np.isnan(unavailability), np.nan, list(map(nines, unavailability.tolist()))),
        "down_seconds": budget.down_seconds,
        "budget_seconds": allowed,
        "budget_remaining_seconds": remaining,
        "budget_remaining_ratio": budget.share_left,
        "credit_ratio": budget.credit,
        "coverage_ratio": budget.coverage,
        "met": budget.met,
        "period_end_timestamp_seconds": budget.ends / SECOND,
    }
    if budget.low_coverage.any():
        allowed, remaining = np.where(budget.low_coverage, budget.seconds(judged=True), np.nan)
        figures |= {
            "low_coverage_budget_seconds": allowed,
            "low_coverage_budget_remaining_seconds": remaining,
        }
    return {name: np.where(budget.in_force, values, np.nan) for name, values in figures.items()}
