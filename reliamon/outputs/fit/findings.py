"""The sentences that `fit` opens with: what changed at a date, and which machines need a decision."""

import math
from collections.abc import Mapping
from itertools import starmap

from reliamon.core.estimate.life.ageing import LifeStage
from reliamon.core.estimate.life.repairable import RateChange, RunningRecord, Trend, TrendDirection
from reliamon.core.estimate.life.survey import Survey, SurveySubject
from reliamon.core.names import counted
from reliamon.core.snapshot import Components
from reliamon.core.units import format_seconds
from reliamon.outputs.terminal import printable

_MOST_UNCHANGED = 10


def decisions(survey: Survey, fleet: Components) -> str:
    """A line for each machine or class that needs a decision, worst first."""
    found = [_about_component(name, survey, fleet) for name in worst_first(survey, fleet)]
    groups = {f"Class {name}": each for name, each in survey.classes.items()}
    if survey.fleet and survey.fleet.members - survey.fleet.trending > 1:
        groups["The fleet as a whole"] = survey.fleet
    found += starmap(_about_ageing, groups.items())
    if lines := [printable(each) for each in found if each]:
        return "\n".join(lines)
    trends = [survey.trends[name] for name in survey.components]
    thin = sum(each.direction is TrendDirection.TOO_THIN for each in trends)
    if trends and thin == len(trends):
        return "There are too few failures yet to tell whether anything is getting worse."
    doubt = f", though {thin:,} of {len(trends):,} have too few failures to tell" if thin else ""
    return f"Nothing needs a decision: no machine is shown to be getting worse or wearing out{doubt}."


def worst_first(survey: Survey, fleet: Components) -> list[str]:
    """The components that are getting worse and then the others, each by the downtime at its present rate."""

    def severity(name: str) -> tuple[bool, float]:
        trend, place = survey.trends[name], fleet.places[name]
        worsening = trend.direction is TrendDirection.WORSENING
        rate = trend.present_rate if worsening else fleet.estimates.failure.mean[place]
        lost = float((rate or 0) / fleet.estimates.repair.mean[place])
        return worsening, 0 if math.isnan(lost) else lost

    return sorted(survey.components, key=severity, reverse=True)


def _about_component(name: str, survey: Survey, fleet: Components) -> str | None:
    trend, place = survey.trends[name], fleet.places[name]
    if trend.direction is TrendDirection.WORSENING:
        return f"{name} is getting worse: {trend_in_words(trend)}; overhaul it, or see `plan --replace`."
    if ageing := _about_ageing(name, survey.components[name]):
        return ageing
    if fleet.estimates.outlier[place] > 0:
        return f"{name} fails more often than the rest of its class explains; look for what sets it apart."
    # The drift's clock runs on in standby, so it also rises for a machine that is merely used more.
    if fleet.estimates.drift[place] > 0 and not fleet.evidence.seconds_in_standby[place]:
        return f"{name} has had a run of failures lately; look for a fault that its repairs have not cured."
    return None


def _about_ageing(who: str, subject: SurveySubject) -> str | None:
    stage, shape, _ = subject.verdict
    if subject.shared_trend:
        return f"{who} is getting worse: {trend_in_words(subject.shared_trend)}; look for a shared cause."
    if stage is LifeStage.WEAR_OUT:
        return (
            f"{who} wears out between repairs (Weibull shape {shape:.2g}); see `plan --replace` for the age."
        )
    if stage is LifeStage.EARLY_LIFE:
        return (
            f"{who} fails again soon after repairs (Weibull shape {shape:.2g}); look at why they do not hold."
        )
    return None


def trend_in_words(trend: Trend) -> str:
    assert trend.present_rate
    record = trend.record
    late = int((record.times > record.seconds / 2).sum())
    return (
        f"{counted(record.failures - late, 'failure')} in the first half of its running time, "
        f"{late:,} in the second, and now one in {format_seconds(1 / trend.present_rate)} of running"
    )


def changes_in_words(changes: Mapping[str, RateChange], date: str) -> str:
    """A line for each machine, those that changed for the worse first. Many with no change are counted."""
    changed = sorted(
        (n for n, each in changes.items() if each.is_significant), key=lambda n: -changes[n].ratio
    )
    others = [name for name, each in changes.items() if not each.is_significant]
    if len(others) <= _MOST_UNCHANGED:
        changed, others = changed + others, []
    lines = [printable(f"{name} {_change(changes[name], date)}.") for name in changed]
    if others:
        lines.append(
            f"{len(others):,} machines show no clear change since {date}; --component gives one's figures."
        )
    return "\n".join(lines)


def _change(change: RateChange, date: str) -> str:
    before, after, ratio, (low, high) = change[:4]
    if not (before.seconds and after.seconds):
        side = "since" if before.seconds else "before"
        return f"has no running time {side} {date}, so there is nothing to compare"
    counts = f"{_in_running(before)} before, and {_in_running(after)} since"
    if math.isnan(ratio):
        return f"did not fail before or since {date}, so there is nothing to compare"
    if 0 < ratio < math.inf:
        counts += f", which is {ratio:.3g} times the rate ({low:.3g} to {high:.3g})"
    if not change.is_significant:
        return (
            f"shows no clear change since {date}, so an overhaul then is not shown to have helped: {counts}"
        )
    if ratio < 1:
        return f"fails less often since {date}, so an overhaul then helped: {counts}"
    return f"fails more often since {date}, so an overhaul then did not help: {counts}"


def _in_running(record: RunningRecord) -> str:
    return f"{counted(record.failures, 'failure')} in {format_seconds(record.seconds)} of running"
