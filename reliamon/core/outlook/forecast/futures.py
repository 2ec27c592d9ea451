"""Draws the futures of components: their outages, and their time in maintenance or unknown."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from reliamon.core.arrays import Floats
from reliamon.core.history.codes import DOWN, MAINTENANCE, UNKNOWN, UP
from reliamon.core.history.spans import Span
from reliamon.core.outlook.forecast.durations import DurationDistribution
from reliamon.core.outlook.forecast.recurrence import UncertainRate
from reliamon.core.outlook.forecast.stretches import (
    NOTHING,
    ForecastRuns,
    Stretches,
    at_least,
    union,
    without,
)

_MAX_SURGE = 30
"""No run's rate is more than this many times the mean, which bounds the work."""


class ForecastUnit(NamedTuple):
    """A component, or a system that is taken as one. Times are microseconds from now."""

    rate: UncertainRate
    repair: DurationDistribution
    state: int = UP
    age: int = 0
    """How long it has been in `state`."""
    absence: DurationDistribution | None = None
    """How long it stays unknown or in maintenance, if it is so now. With `None`, it stays so to the end."""
    windows: Sequence[Span] = ()
    """Its scheduled maintenance windows."""
    window_use: Sequence[float] = (1.0,)
    """The share of each earlier maintenance window that it was really out for, sorted."""
    off_hours: Sequence[Span] = ()
    idle_ratio: float = 1.0
    """Its failure rate as a spare, divided by its failure rate while it runs."""


class ForecastGroup(NamedTuple):
    """The members of a standby group, of which the first `need` that work are running."""

    members: tuple[str, ...]
    need: int
    crews: int | None


class SimulatedStates(NamedTuple):
    """The simulated time in each state but up. They do not overlap, and the rest of the time is up."""

    down: Stretches
    maintenance: Stretches = NOTHING
    unknown: Stretches = NOTHING
    closed: Stretches = NOTHING
    standby: Stretches = NOTHING


def failures(unit: ForecastUnit, runs: ForecastRuns, random: Generator, coarse: float = 1) -> Stretches:
    """Draws one unit's outages in every run. To save work, they can be `coarse` times fewer and longer."""
    paces, back = _start(unit, runs, random)
    counts = random.poisson(_rates(unit.rate, runs, random) * runs.length / coarse)
    run = np.repeat(np.arange(runs.number), counts)
    # Failures fall evenly on a clock that runs only while it works. Each repair delays those after it.
    worked = np.sort(run * runs.stride + random.integers(runs.length, size=len(run))) - run * runs.stride
    lengths = _lengths(unit.repair, paces[run], runs, random, coarse)
    before = np.cumsum(lengths) - lengths
    first_of_run = (np.cumsum(counts) - counts)[run]
    starts = back[run] + worked + before - before[first_of_run]
    return union(runs.until(back), runs.place(run, starts, starts + lengths))


def group_failures(
    units: Sequence[ForecastUnit],
    group: ForecastGroup,
    runs: ForecastRuns,
    random: Generator,
    coarse: float = 1,
) -> list[Stretches]:
    """Draws the outages of a standby group, whose spares fail less and whose repairs may wait for a crew.

    All runs advance together, one failure at a time.
    """
    paces, back = map(np.column_stack, zip(*(_start(each, runs, random) for each in units)))
    rates = np.column_stack([_rates(each.rate, runs, random) / coarse for each in units])
    idle = np.array([each.idle_ratio for each in units])
    bounds = np.cumsum(rates * np.maximum(idle, 1), axis=1)
    # Observed outages already hold the wait for a crew.
    crews = None if any(each.repair.observed for each in units) else group.crews
    free = np.sort(back, axis=1)[:, -(crews or 1) :]
    found = [[runs.until(each)] for each in back.T]
    run = np.flatnonzero(bounds[:, -1] > 0)
    time = np.zeros(len(run))
    while len(run):
        time = time + random.standard_exponential(len(run)) / bounds[run, -1]
        run, time = run[time < runs.length], time[time < runs.length]
        member = (bounds[run] < random.random((len(run), 1)) * bounds[run, -1:]).sum(axis=1)
        works, at = back[run] <= time[:, None], (np.arange(len(run)), member)
        ratio = np.where(np.cumsum(works, axis=1)[at] <= group.need, 1, idle[member])
        fails = works[at] & (random.random(len(run)) * np.maximum(idle[member], 1) < ratio)
        for index in np.unique(member[fails]):
            hit, start = run[fails & (member == index)], time[fails & (member == index)]
            end = start + _lengths(units[index].repair, paces[hit, index], runs, random, coarse)
            if crews:
                crew = free[hit].argmin(axis=1)
                wait = np.maximum(free[hit, crew] - start, 0)
                free[hit, crew] = end = end + wait
            back[hit, index] = end
            found[index].append(runs.place(hit, start, end))
    return [union(*each) for each in found]


def accounted(unit: ForecastUnit, down: Stretches, runs: ForecastRuns, random: Generator) -> SimulatedStates:
    """Applies working hours, maintenance windows and a present absence to a unit's simulated outages.

    It follows docs/accounting.md, as the real timelines do.
    """
    absent = {MAINTENANCE: NOTHING, UNKNOWN: NOTHING}
    in_window = bool(unit.windows) and unit.windows[0][0] == 0
    if unit.state == MAINTENANCE and in_window:
        absent[MAINTENANCE] = runs.each(unit.windows[:1])
    elif unit.state in absent:
        stay = unit.absence
        ends = stay.rest(random, np.ones(runs.number), unit.age) if stay else np.full(runs.number, np.inf)
        absent[unit.state] = runs.until(ends)
    maintenance, unknown = absent.values()
    closed = NOTHING
    if unit.off_hours:
        closed = runs.each(unit.off_hours)
        down, maintenance, unknown = (
            _put_off(each, unit.off_hours, runs) for each in (down, *absent.values())
        )
        maintenance = absent[MAINTENANCE] if in_window else maintenance
    if unit.windows:
        windows = runs.each(unit.windows)
        # The same draws for all, since components that share a window are serviced together.
        fixed_point_shares = np.random.default_rng(0).integers(2**30, size=windows.size)
        drawn = (fixed_point_shares * len(unit.window_use)) >> 30
        used = ((windows.ends - windows.starts) * np.array(unit.window_use)[drawn]).astype(np.int64)
        planned = Stretches(windows.starts, windows.starts + used).where(used > 0)
        maintenance = union(maintenance, planned, at_least(2, [windows, union(down, unknown)]))
    paused = union(maintenance, closed)
    down = without(down, union(paused, unknown))
    return SimulatedStates(down, without(maintenance, closed), without(unknown, paused), closed)


def _put_off(spells: Stretches, closed: Sequence[Span], runs: ForecastRuns) -> Stretches:
    """Moves spells from a clock that stands still during closed time to the calendar."""
    starts, ends = np.array(closed, np.int64).T
    skipped = np.append(0, np.cumsum(ends - starts))
    closes_at, run = starts - skipped[:-1], spells.starts // runs.stride
    first, last = (edge - run * runs.stride for edge in spells)
    return runs.place(
        run,
        first + skipped[closes_at.searchsorted(first, "right")],
        last + skipped[closes_at.searchsorted(last, "left")],
    )


def _start(unit: ForecastUnit, runs: ForecastRuns, random: Generator) -> tuple[Floats, Floats]:
    """Draws, for each run, the factor on the unit's repair hazard and the end of its present outage."""
    if unit.state != DOWN:
        return unit.repair.paces(random, runs.number, 0), np.zeros(runs.number)
    paces = unit.repair.paces(random, runs.number, unit.age)
    return paces, np.floor(np.minimum(unit.repair.rest(random, paces, unit.age), runs.length))


def _rates(rate: UncertainRate, runs: ForecastRuns, random: Generator) -> Floats:
    return rate.mean * np.minimum(random.standard_gamma(rate.shape, runs.number) / rate.shape, _MAX_SURGE)


def _lengths(
    law: DurationDistribution, paces: Floats, runs: ForecastRuns, random: Generator, coarse: float
) -> Floats:
    return np.ceil(
        np.minimum(law.time(random.standard_exponential(len(paces)) / paces) * coarse, runs.length)
    )
