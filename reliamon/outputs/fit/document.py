"""Life data as JSON."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np

from reliamon.core.estimate.gamma import GammaPosterior
from reliamon.core.estimate.life.ageing import AgeingVerdict
from reliamon.core.estimate.life.curves import density_and_hazard
from reliamon.core.estimate.life.distributions import LAWS
from reliamon.core.estimate.life.intervals import figures, mean_interval, rate_interval
from reliamon.core.estimate.life.repairable import RateChange, RunningRecord, Trend
from reliamon.core.estimate.life.study import Candidate, Study, StudySettings
from reliamon.core.estimate.life.survey import StudiedDurations, Survey, SurveySubject
from reliamon.core.estimate.rates import RepairSource
from reliamon.core.model.chains.phases import MAX_PHASES, match_moments, phases_needed
from reliamon.core.snapshot import Components

Json = dict[str, Any]


def lifetimes_json(study: Study, verdict: AgeingVerdict, settings: StudySettings, curve: bool) -> Json:
    lifetimes = _study(study, settings.confidence, curve)
    return _header(settings) | {"verdict": _verdict(verdict), "lifetimes": lifetimes}


def history_json(
    survey: Survey, fleet: Components, changes: Mapping[str, RateChange], settings: StudySettings, curve: bool
) -> Json:
    def whole(subject: SurveySubject) -> Json:
        return subject_json(subject, settings.confidence, curve)

    own, shared = rates_json(fleet)
    for name in survey.components:
        own[name]["trend"] = _trend(survey.trends[name])
    for name, change in changes.items():
        own[name]["split"] = _split(change)
    return _header(settings) | {
        "components": {name: own[name] | whole(each) for name, each in survey.components.items()},
        "classes": {name: shared[name] | whole(each) for name, each in survey.classes.items()},
        "fleet": survey.fleet and whole(survey.fleet),
    }


def _trend(trend: Trend) -> Json:
    return {
        "direction": trend.direction.value,
        "shape": trend.shape,
        "p_value": trend.p_value,
        "present_rate_per_hour": trend.present_rate and 3600 * trend.present_rate,
        **_record(trend.record),
    }


def _split(change: RateChange) -> Json:
    return {
        "rate_ratio": {"estimate": change.ratio, **change.interval._asdict()},
        "p_value": change.p_value,
        "significant": change.is_significant,
        "before": _record(change.before),
        "after": _record(change.after),
    }


def _record(record: RunningRecord) -> Json:
    return {"failures": record.failures, "running_seconds": record.seconds}


def rates_json(fleet: Components) -> tuple[dict[str, Json], dict[str, Json]]:
    """The daemon's estimates, for each component and for each class."""
    estimates = fleet.estimates
    failure, repair, standby = map(_rates, (estimates.failure, estimates.repair, estimates.standby))
    short_stops = fleet.evidence.short_stop_share.tolist()
    raised = {
        "rate_rising": estimates.drift > 0,
        "rate_falling": estimates.drift < 0,
        "outlier": estimates.outlier > 0,
    }
    components = {
        name: {
            "class": fleet.profiles[index].prior.group,
            "failure_rate_per_hour": failure[index],
            "repair_rate_per_hour": repair[index],
            "standby_failure_rate_per_hour": standby[index],
            "repair_rate_source": RepairSource(estimates.repair_source[index]).name.lower(),
            "short_stop_share": short_stops[index],
            "flags": [flag for flag, where in raised.items() if where[index]],
        }
        for index, name in enumerate(fleet.names)
    }
    classes = {
        name: {
            "failure_rate_per_hour": _rates(each.failure)[0],
            "repair_rate_per_hour": _rates(each.repair)[0],
        }
        for name, each in estimates.classes.items()
    }
    return components, classes


def _rates(posterior: GammaPosterior) -> list[Json]:
    columns = (np.ravel(3600 * each).tolist() for each in (posterior.mean, *posterior.interval()))
    return [dict(zip(("estimate", "low", "high"), row)) for row in zip(*columns)]


def _header(settings: StudySettings) -> Json:
    return {"method": settings.method.value, "confidence": settings.confidence, "bootstrap": settings.draws}


def subject_json(subject: SurveySubject, confidence: float, curve: bool) -> Json:
    def durations(each: StudiedDurations) -> Json:
        unseen = {"skipped": each.skipped, "taken_as_new": each.taken_as_new}
        return unseen | _study(each.study, confidence, curve)

    steady = subject.availability
    return {
        "members": subject.members,
        "members_with_trend": subject.trending,
        "shared_trend": subject.shared_trend and _trend(subject.shared_trend),
        "failures": subject.failures,
        "availability": steady and {"estimate": steady[0], **steady[1]._asdict()},
        "verdict": _verdict(subject.verdict),
        "uptime": durations(subject.uptime),
        "downtime": durations(subject.downtime),
    }


def _verdict(verdict: AgeingVerdict) -> Json:
    limits = verdict.interval
    return {"stage": verdict.stage.value, "shape": limits and {"estimate": verdict.shape, **limits._asdict()}}


def _study(study: Study, confidence: float, curve: bool) -> Json:
    sample = study.sample
    moments, limits = sample.moments(), mean_interval(sample, confidence)
    rate = None
    if sample.size:
        low, high = rate_interval(sample, confidence)
        estimate = 3600 * sample.events / sample.total_time if sample.events else None
        rate = {"estimate": estimate, "low": 3600 * low, "high": 3600 * high}
    document = {
        "ended": sample.events,
        "censored": sample.size - sample.events,
        "total_seconds": sample.total_time,
        "longest_seconds": sample.longest,
        "constant_rate_per_hour": rate,
        "sample_mean_seconds": moments and limits and {"estimate": moments[0], **limits._asdict()},
        "restricted_mean_seconds": study.curve and study.curve.area(sample.longest),
        "best": study.best and study.best.law.name,
        **{kind.name: _candidate(study.candidates.get(kind.name)) for kind in LAWS},
        "phases": _phases(study),
    }
    return document | {"curve": _curve(study)} if curve else document


def _candidate(candidate: Candidate | None) -> Json | None:
    return candidate and {
        **{name: float(value) for name, value in figures(candidate.law).items()},
        "intervals": {name: limits._asdict() for name, limits in candidate.intervals.items()},
        "log_likelihood": candidate.log_likelihood,
        "aic": candidate.aic,
        **candidate.goodness._asdict(),
    }


def _phases(study: Study) -> list[Json] | None:
    """Equal phases in a row are given once, with their count."""
    moments = study.moments()
    if moments is None or phases_needed(*moments) > MAX_PHASES:
        return None
    mean, deviation = moments
    return [
        {"count": len(list(run)), "onward_per_hour": phase.onward, "finish_per_hour": phase.finish}
        for phase, run in groupby(match_moments(mean / 3600, deviation / 3600))
    ]


def _curve(study: Study) -> list[Json] | None:
    if (curve := study.curve) is None:
        return None
    density, hazard = density_and_hazard(study.sample, curve)
    columns = {
        "seconds": curve.times,
        "at_risk": curve.at_risk.astype(int),
        "ended": curve.events.astype(int),
        "kaplan_meier": curve.kaplan_meier,
        "standard_error": curve.standard_error,
        "rank_estimate": curve.rank_estimate,
        "density_per_hour": 3600 * density,
        "hazard_per_hour": 3600 * hazard,
    }
    return [dict(zip(columns, row)) for row in zip(*(column.tolist() for column in columns.values()))]
