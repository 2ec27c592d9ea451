"""Studies the lifetimes of many components, each alone and pooled by class.

Each component's trend is tested first. The uptimes of one that has a trend follow no single distribution, so
none is fitted to them, and they are left out of its class's.
"""

from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from reliamon.core.estimate.life.ageing import MIN_FAILURES, AgeingVerdict, LifeStage, verdict
from reliamon.core.estimate.life.choices import UnseenStart
from reliamon.core.estimate.life.fitting import MIN_EVENTS
from reliamon.core.estimate.life.intervals import ConfidenceInterval, availability_interval
from reliamon.core.estimate.life.repairable import RunningRecord, Trend, TrendDirection, trends
from reliamon.core.estimate.life.sample import watched
from reliamon.core.estimate.life.spells import LifeSpells, pool
from reliamon.core.estimate.life.study import Study, StudySettings, study


class StudiedDurations(NamedTuple):
    study: Study
    skipped: int = 0
    taken_as_new: int = 0


class SurveySubject(NamedTuple):
    """A component, or several that are taken to share their distributions."""

    members: int
    failures: int
    uptime: StudiedDurations
    downtime: StudiedDurations
    verdict: AgeingVerdict
    availability: tuple[float, ConfidenceInterval] | None
    """The long-run availability and its interval, on the assumption that both rates are constant."""
    trending: int
    """How many of the members have a trend."""
    shared_trend: Trend | None
    """Set if the other members are getting worse together, though none has failed enough to show it alone."""


class Survey(NamedTuple):
    components: dict[str, SurveySubject]
    classes: dict[str, SurveySubject]
    fleet: SurveySubject | None
    """All components together, where there are several and no class says which are alike."""
    featured: dict[str, SurveySubject]
    """The subjects to show in full, by title."""
    trends: dict[str, Trend]
    """The trend of every component."""


class _Member(NamedTuple):
    up: LifeSpells
    down: LifeSpells
    trend: Trend


def survey(
    spells: Mapping[str, tuple[LifeSpells, LifeSpells]],
    class_of: Mapping[str, str | None],
    chosen: tuple[Sequence[str], Sequence[str]] | None,
    unseen: UnseenStart,
    settings: StudySettings,
    *,
    in_service: Container[str] | None = None,
) -> Survey:
    """Studies uptimes and downtimes. `chosen` names the components and the classes to study, if not all.

    A component that is not `in_service` counts only towards its class, or the fleet.
    """
    tested = trends({name: RunningRecord.of(up) for name, (up, _) in spells.items()})
    everyone = {name: _Member(*own, tested[name]) for name, own in spells.items()}
    alone = {name: [own] for name, own in everyone.items() if in_service is None or name in in_service}
    members: dict[str, list[_Member]] = {}
    for name, group in class_of.items():
        if group is not None:
            members.setdefault(group, []).append(everyone[name])
    names, groups = chosen or (list(alone), sorted(members))
    components = _subjects(alone, names, unseen, settings)
    classes = _subjects(members, groups, unseen, settings)
    featured = {f"Class {name}": each for name, each in classes.items() if chosen or each.failures}
    fleet = None
    if chosen or (len(spells) == 1 and not featured):
        featured |= {f"Component {name}": each for name, each in components.items()}
    elif len(spells) > 1 and not members:
        title = f"All {len(spells)} components together"
        featured = _subjects({title: list(everyone.values())}, [title], unseen, settings)
        fleet = featured[title]
    return Survey(components, classes, fleet, featured, tested)


def _subjects(
    groups: Mapping[str, Sequence[_Member]],
    names: Sequence[str],
    unseen: UnseenStart,
    settings: StudySettings,
) -> dict[str, SurveySubject]:
    """Studies the groups in `names`.

    All groups share the chance of a false alarm, so that picking one does not change its verdict.
    """
    sound = {name: [m.up for m in members if m.trend.allows_lifetimes] for name, members in groups.items()}
    pooled = {name: pool(sound[name] or [m.up for m in members], unseen) for name, members in groups.items()}
    rivals = max(1, sum(each.sample.events >= MIN_FAILURES for each in pooled.values()))
    several = [name for name in groups if len(sound[name]) > 1]
    stages = {name: verdict(pooled[name].sample, settings.confidence, rivals) for name in {*names, *several}}
    together = trends({name: _overlaid(sound[name], stages[name]) for name in several})
    subjects = {}
    for name in names:
        members, up = groups[name], pooled[name]
        down = pool([each.down for each in members], unseen)
        stage, shared = stages[name], together.get(name)
        if shared and shared.direction is not TrendDirection.WORSENING:
            shared = None
        if sound[name] and not shared:
            fits = study(up.sample, settings)
        else:
            fits, stage = Study(up.sample, None, {}, None), AgeingVerdict(LifeStage.TOO_THIN)
        if stage.stage is LifeStage.EARLY_LIFE and _is_a_mixture(sound[name]):
            stage = stage._replace(stage=LifeStage.TOO_THIN)
        failures = sum(int(each.up.ended.sum()) + each.up.standby_failures for each in members)
        subjects[name] = SurveySubject(
            len(members),
            failures,
            StudiedDurations(fits, *up[1:]),
            StudiedDurations(study(down.sample, settings), *down[1:]),
            stage,
            _availability(members, failures, settings.confidence),
            len(members) - len(sound[name]),
            shared,
        )
    return subjects


def _overlaid(uptimes: Sequence[LifeSpells], ageing: AgeingVerdict) -> RunningRecord:
    """New units that wear out seldom fail at first. That is no trend, so one mean life is left out."""
    records = list(map(RunningRecord.of, uptimes))
    if ageing.stage is LifeStage.WEAR_OUT:
        mean_life = sum(each.seconds for each in records) / sum(each.failures for each in records)
        records = [each.after(mean_life) for each in records]
    return RunningRecord.overlaid(records)


def _is_a_mixture(uptimes: Sequence[LifeSpells]) -> bool:
    """Whether what looks like early life goes away once each member's uptimes are in units of its own mean.

    Members with different constant rates look like early life when they are pooled. Only those that have
    failed several times can tell the two apart.
    """
    lives = [(each.seconds[each.began], each.ended[each.began]) for each in uptimes]
    repeated = [(seconds, ended) for seconds, ended in lives if ended.sum() >= MIN_EVENTS]
    if len(uptimes) < 2 or not repeated:
        return False
    scaled = np.concatenate([seconds * ended.sum() / seconds.sum() for seconds, ended in repeated])
    sample = watched(scaled, np.concatenate([ended for _, ended in repeated]))
    return verdict(sample, 0.9).stage is not LifeStage.EARLY_LIFE


def _availability(
    members: Sequence[_Member], failures: int, confidence: float
) -> tuple[float, ConfidenceInterval] | None:
    repairs = sum(int(each.down.ended.sum()) for each in members)
    if not (failures and repairs):
        return None
    mttf = sum(float(each.up.seconds.sum()) + each.up.standby_seconds for each in members) / failures
    mttr = sum(float(each.down.seconds.sum()) for each in members) / repairs
    return mttf / (mttf + mttr), availability_interval(mttf, mttr, (failures, repairs), confidence)
