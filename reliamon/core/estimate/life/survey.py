"""Studies the lifetimes of many components, each alone and pooled by class."""

from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from reliamon.core.estimate.life.ageing import MIN_FAILURES, AgeingVerdict, verdict
from reliamon.core.estimate.life.choices import UnseenStart
from reliamon.core.estimate.life.intervals import ConfidenceInterval, availability_interval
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


class Survey(NamedTuple):
    components: dict[str, SurveySubject]
    classes: dict[str, SurveySubject]
    fleet: SurveySubject | None
    """All components together, where there are several and no class says which are alike."""
    featured: dict[str, SurveySubject]
    """The subjects to show in full, by title."""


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
    alone = {name: [own] for name, own in spells.items() if in_service is None or name in in_service}
    members: dict[str, list[tuple[LifeSpells, LifeSpells]]] = {}
    for name, group in class_of.items():
        if group is not None:
            members.setdefault(group, []).append(spells[name])
    names, groups = chosen or (list(alone), sorted(members))
    components = _subjects(alone, names, unseen, settings)
    classes = _subjects(members, groups, unseen, settings)
    featured = {f"Class {name}": each for name, each in classes.items() if chosen or each.failures}
    fleet = None
    if chosen or (len(spells) == 1 and not featured):
        featured |= {f"Component {name}": each for name, each in components.items()}
    elif len(spells) > 1 and not members:
        title = f"All {len(spells)} components together"
        featured = _subjects({title: list(spells.values())}, [title], unseen, settings)
        fleet = featured[title]
    return Survey(components, classes, fleet, featured)


def _subjects(
    groups: Mapping[str, Sequence[tuple[LifeSpells, LifeSpells]]],
    names: Sequence[str],
    unseen: UnseenStart,
    settings: StudySettings,
) -> dict[str, SurveySubject]:
    """Studies the groups in `names`.

    All groups share the chance of a false alarm, so that picking one does not change its verdict.
    """
    pooled = {name: [pool(side, unseen) for side in zip(*members)] for name, members in groups.items()}
    rivals = max(1, sum(up.sample.events >= MIN_FAILURES for up, _ in pooled.values()))
    subjects = {}
    for name in names:
        up, down = (StudiedDurations(study(each.sample, settings), *each[1:]) for each in pooled[name])
        ups, downs = zip(*groups[name])
        failures, repairs = (sum(int(each.ended.sum()) for each in side) for side in (ups, downs))
        availability = None
        if failures and repairs:
            mttf = sum(float(each.seconds.sum()) for each in ups) / failures
            mttr = sum(float(each.seconds.sum()) for each in downs) / repairs
            limits = availability_interval(mttf, mttr, (failures, repairs), settings.confidence)
            availability = mttf / (mttf + mttr), limits
        stage = verdict(up.study.sample, settings.confidence, rivals)
        subjects[name] = SurveySubject(len(ups), failures, up, down, stage, availability)
    return subjects
