"""Fits life distributions to the spells of a history, or to a list of lifetimes."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from reliamon.app.arguments import chosen
from reliamon.app.history import HistorySource, Note, open_period
from reliamon.core.errors import InputError
from reliamon.core.estimate.life.ageing import AgeingVerdict, verdict
from reliamon.core.estimate.life.choices import Method, UnseenStart
from reliamon.core.estimate.life.repairable import RateChange, rate_changes
from reliamon.core.estimate.life.sample import sample_of
from reliamon.core.estimate.life.spells import spells
from reliamon.core.estimate.life.study import Study, StudySettings, study
from reliamon.core.estimate.life.survey import Survey, survey
from reliamon.core.estimating import estimates
from reliamon.core.history.spans import Span
from reliamon.core.monitor import Monitor
from reliamon.core.question import Period
from reliamon.core.snapshot import Components
from reliamon.core.units import format_time
from reliamon.sources.files.lifetimes import read_lifetimes
from reliamon.sources.files.reading import Reading


class HistoryFit(NamedTuple):
    window: Span
    fleet: Components
    survey: Survey
    changes: dict[str, RateChange]
    """Each studied component's change of rate at the split, if one was asked for."""


def fitting_window(source: HistorySource, period: Period) -> tuple[Monitor, Span]:
    """A monitor that is prepared for a period, and the part of that period which has passed."""
    (monitor, _, known_until), (start, end) = open_period(source, period)
    if start > known_until:
        given = format_time(start, monitor.plant.zone)
        raise InputError(f"--from {given} is after the history's end, {format_time(known_until)}")
    window = start, min(end, known_until) + _last_instant(source, period)
    monitor.prepare(window, max(known_until, window[1]))
    return monitor, window


def _last_instant(source: HistorySource, period: Period) -> int:
    """The microsecond that keeps a file's last event in the evidence, since a window leaves out its end."""
    return 1 if source.events and period.end is None else 0


def fit_history(
    source: HistorySource,
    period: Period,
    settings: StudySettings,
    unseen_start: UnseenStart,
    *,
    components: Sequence[str] = (),
    classes: Sequence[str] = (),
    split: int | None = None,
) -> HistoryFit:
    """The `components` and `classes` are studied in full. All are read, since they share priors."""
    monitor, (start, end) = fitting_window(source, period)
    if split is not None and not start < split < end:
        given, first, last = (format_time(each, monitor.plant.zone) for each in (split, start, end))
        raise InputError(f"--split {given} is not inside the history, which runs from {first} to {last}")
    profiles = {name: monitor.profile(name) for name in sorted(monitor.component_names)}
    named = chosen(components, profiles, "component") if components else []
    fleet = estimates(monitor, (start, end), also=set(named))
    featured = named, chosen(classes, fleet.estimates.classes, "class") if classes else []
    found = survey(
        {name: spells(monitor.timeline(name), each.settings, start, end) for name, each in profiles.items()},
        {name: each.prior.group for name, each in profiles.items()},
        featured if any(featured) else None,
        unseen_start,
        settings,
        in_service=fleet.places,
    )
    changes = {}
    if split is not None:
        # The second window opens just before the split, so that a failure at that very instant is in it.
        windows = (start, split), (split - 1, end)
        sides = {
            name: [spells(monitor.timeline(name), profiles[name].settings, *each)[0] for each in windows]
            for name in found.components
        }
        changes = rate_changes({name: (old, new) for name, (old, new) in sides.items()}, settings.confidence)
    return HistoryFit((start, end - _last_instant(source, period)), fleet, found, changes)


def fit_lifetimes(
    path: Path, reading: Reading, settings: StudySettings, note: Note
) -> tuple[Study, AgeingVerdict, float | None]:
    """The fits, whether they show wear, and the seconds in the list's unit if it has one."""
    rows, notes, seconds = read_lifetimes(path, reading)
    for line in notes:
        note(line)
    sample = sample_of(*zip(*rows))
    if settings.method is Method.MOMENTS and sample.censored.any():
        raise InputError(f"--method moments cannot use the censored lifetimes in {path}; use likelihood")
    return study(sample, settings), verdict(sample, settings.confidence), seconds
