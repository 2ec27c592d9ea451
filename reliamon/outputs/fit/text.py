"""Life data in words and tables. The details are read from the JSON, so that the two cannot disagree."""

import math
import textwrap
from collections.abc import Callable, Mapping

from reliamon.core.estimate.life.ageing import MIN_FAILURES, LifeStage
from reliamon.core.estimate.life.distributions import LAWS
from reliamon.core.estimate.life.repairable import Trend, TrendDirection
from reliamon.core.estimate.life.study import StudySettings
from reliamon.core.estimate.life.survey import Survey, SurveySubject
from reliamon.core.snapshot import Components
from reliamon.core.units import format_availability, format_seconds, parse_seconds
from reliamon.outputs.fit.document import Json, rates_json, subject_json
from reliamon.outputs.fit.findings import trend_in_words, worst_first
from reliamon.outputs.terminal import NO_DATA, printable, table

MAX_ROWS = 20
_POOR_FIT = 0.01
_Show = Callable[[float], str]
_SYMBOLS = {float(parse_seconds(f"1{symbol}")): symbol for symbol in "smhdwy"}
_STAGES = {
    LifeStage.EARLY_LIFE: "early life",
    LifeStage.USEFUL_LIFE: "useful life",
    LifeStage.WEAR_OUT: "wear-out",
    LifeStage.TOO_THIN: "too thin to tell",
}
_MEANINGS = {
    LifeStage.EARLY_LIFE: "Failures come soon after a start or a repair, and then grow rarer. Look at "
    "installation and at repairs that do not hold; replacing by age would not help.",
    LifeStage.USEFUL_LIFE: "The failure rate changes little with age, so replacing by age would gain little.",
    LifeStage.WEAR_OUT: "The failure rate rises with age, so servicing or replacing by age can pay.",
    LifeStage.TOO_THIN: "Chance could explain this shape, and so could ageing.",
}
_CHANGING = {
    TrendDirection.WORSENING: "Getting worse",
    TrendDirection.IMPROVING: "Getting better",
    TrendDirection.TOO_THIN: "Perhaps changing, though among so many machines it could be chance",
}
_OVER_TIME = {
    f"rate_{trend}": f"\nAge counts from each repair. Over the calendar, it fails {how} often than it did."
    for trend, how in [("rising", "more"), ("falling", "less")]
}


def lifetimes_text(document: Json, settings: StudySettings, unit: float | None) -> str:
    """Times are shown in the list's own unit, if it has a common one."""

    def in_unit(seconds: float) -> str:
        assert unit
        return f"{float(f'{seconds / unit:.4g}'):g}{_SYMBOLS[unit]}" if math.isfinite(seconds) else NO_DATA

    time = in_unit if unit in _SYMBOLS else _time
    lifetimes = document["lifetimes"]
    words = _verdict(document["verdict"], lifetimes, pooled=False)
    return "\n\n".join([words, _study("Lifetimes", lifetimes, time), _footer(settings)])


def history_text(
    survey: Survey, fleet: Components, settings: StudySettings, *, laws: bool, curve: bool, everything: bool
) -> str:
    """An overview, and then the verdict on each featured subject, with its tables of `laws` if asked."""
    if not (fleet.names or survey.classes or survey.fleet):
        return "There are no events yet of a component in service, so there is nothing to fit."
    own, shared = rates_json(fleet)
    components = {name: survey.components[name] for name in worst_first(survey, fleet)}
    parts = [
        _overview(heading, subjects, rates, trends, len(subjects) if everything else MAX_ROWS)
        for heading, subjects, rates, trends in [
            ("class", survey.classes, shared, {}),
            ("component", components, own, survey.trends),
        ]
        if subjects
    ]
    for title, each in survey.featured.items():
        subject, name = subject_json(each, settings.confidence, curve), title.removeprefix("Component ")
        words = _over_time(each, subject, each.shared_trend or survey.trends.get(name))
        if not (each.trending or each.shared_trend):
            words += "".join(_OVER_TIME.get(flag, "") for flag in own.get(name, {}).get("flags", []))
            if steady := subject["availability"]:
                shown = _ranged(steady, lambda share: format_availability(1 - share))
                words += f"\nAvailability at constant rates: {shown}."
        title = printable(title)
        parts += [f"{title}\n{'=' * len(title)}\n{words}"]
        if laws:
            sides = (
                ["downtime"] if each.shared_trend or each.trending == each.members else ["uptime", "downtime"]
            )
            parts += [_study(side.title(), subject[side], _time) for side in sides]
    return "\n\n".join([*parts, _footer(settings) if laws else "--laws adds the fitted distributions."])


def _over_time(subject: SurveySubject, figures: Json, trend: Trend | None) -> str:
    """A subject's trend if it has one, and else the verdict on the lifetimes of those without."""
    if trend and not trend.allows_lifetimes:
        return textwrap.fill(
            f"{_CHANGING[trend.direction]}: {trend_in_words(trend)}. The power-law shape is "
            f"{trend.shape:.3g}, where 1 is a steady rate (p = {trend.p_value:.1g}). "
            "No one law describes its uptimes.",
            110,
        )
    if subject.trending == subject.members:
        return "Each member's failure rate changes over time, so no one law describes their uptimes."
    words = _verdict(figures["verdict"], figures["uptime"], pooled=subject.members > 1)
    if subject.trending:
        words += (
            f"\nThat leaves out {subject.trending:,} of {subject.members:,}, for a rate that is changing."
        )
    return words


def _overview(
    heading: str,
    subjects: Mapping[str, SurveySubject],
    rates: Mapping[str, Json],
    trends: Mapping[str, Trend],
    most: int,
) -> str:
    """The rows with a flag, a trend or ageing come first, in the order given, and are never cut."""
    flags = {name: [flag.replace("_", " ") for flag in rates[name].get("flags", [])] for name in subjects}
    verdicts = {name: _STAGES[each.verdict.stage] for name, each in subjects.items()}
    ageing = (LifeStage.EARLY_LIFE, LifeStage.WEAR_OUT)
    notable = {name for name, each in subjects.items() if flags[name] or each.verdict.stage in ageing}
    trends = {**trends, **{name: each.shared_trend for name, each in subjects.items() if each.shared_trend}}
    for name in subjects.keys() & trends.keys():
        direction = trends[name].direction
        if direction in (TrendDirection.WORSENING, TrendDirection.IMPROVING):
            verdicts[name], flags[name] = direction.value, [flag for flag in flags[name] if flag == "outlier"]
            notable.add(name)
        elif direction is TrendDirection.STEADY and subjects[name].verdict.stage is LifeStage.TOO_THIN:
            verdicts[name] = "no trend"
    ranked = sorted(subjects, key=lambda name: -math.inf if name in notable else -subjects[name].failures)
    most = max(most, len(notable))
    rows = [
        [
            name,
            ", ".join([verdicts[name], *flags[name]]),
            str(subjects[name].failures),
            _mean_time(rates[name]["failure_rate_per_hour"]),
            _mean_time(rates[name]["repair_rate_per_hour"]),
        ]
        for name in ranked[:most]
    ]
    text = table([heading, "verdict", "failures", "MTTF (90%)", "MTTR (90%)"], rows, text_columns=2)
    if rest := ranked[most:]:
        text += (
            f"\n{len(rest)} more, with {subjects[rest[0]].failures} failures or fewer each; --all lists them."
        )
    return text


def _verdict(verdict: Json, lifetimes: Json, *, pooled: bool) -> str:
    stage, shape = verdict["stage"], verdict["shape"]
    words = _STAGES[stage].capitalize()
    if shape is None:
        seen = lifetimes["ended"]
        lack = f"{MIN_FAILURES} failures at a known age, and it has {seen}"
        return f"{words}: a verdict needs {lack if seen < MIN_FAILURES else 'lifetimes that differ more'}."
    words += f": Weibull shape {_ranged(shape, _number)}, where 1 is a constant rate. {_MEANINGS[stage]}"
    if pooled and stage != LifeStage.USEFUL_LIFE and shape["high"] < 1:
        words += " A mix of good and bad components looks the same."
    if stage != LifeStage.TOO_THIN and _fits_poorly(lifetimes["weibull"]):
        words += " No single Weibull law fits well, so the trend may differ by age: see --plot."
    return textwrap.fill(words, 110)


def _study(title: str, study: Json, time: _Show) -> str:
    lines = [f"{title}: {study['ended']} ended, {study['censored']} censored"]
    if study.get("skipped"):
        lines[0] += f"; {study['skipped']} of unknown age left out"
        if study["skipped"] > study["ended"] + study["censored"]:
            lines[0] += " (if they were new, give --unseen-start new)"
    if study.get("taken_as_new"):
        lines[0] += f"; {study['taken_as_new']} of unknown age counted from when first seen"
    if study["best"] is None:
        if (rate := study["constant_rate_per_hour"]) and not study["ended"]:
            lines.append(f"At a constant rate, the mean is at least {time(3600 / rate['high'])}.")
        elif study["ended"]:
            lines.append("This method can fit no law to them; --method likelihood can.")
        return "\n".join(lines)
    fits = sorted((kind.name for kind in LAWS if study[kind.name]), key=lambda name: study[name]["aic"])
    least = study[fits[0]]["aic"]
    rows = [
        _fit_row(name + " *" * (name == study["best"]), study[name], least, study["longest_seconds"], time)
        for name in fits
    ]
    lines.append(table(["law", "parameters", "mean", "B10", "ΔAIC", "KS", "p"], rows, text_columns=2))
    if _fits_poorly(study[study["best"]]):
        lines.append("Even the best law fits poorly; --curve gives survival without one.")
    if mean := study["sample_mean_seconds"]:
        lines.append(f"Sample mean: {_ranged(mean, time)}.")
    if study["phases"] and study["best"] != "exponential":
        lines.append(f"As exponential phases: {_phases(study['phases'], time)}.")
    if study.get("curve"):
        header = ["age", "at risk", "ended", "Kaplan-Meier", "std. error", "rank estimate", "hazard/h"]
        lines += ["", table(header, (_curve_row(row, time) for row in study["curve"]), text_columns=0)]
    return "\n".join(lines)


def _fits_poorly(fit: Json | None) -> bool:
    return fit is not None and fit["p_value"] is not None and fit["p_value"] < _POOR_FIT


def _fit_row(label: str, fit: Json, least_aic: float, longest: float, time: _Show) -> list[str]:
    def parameter(key: str) -> str:
        name = key.removesuffix("_seconds")
        figure = {"estimate": fit[key], **fit["intervals"].get(key, {})}
        return f"{name.replace('_per_hour', '/h')} {_ranged(figure, _number if name == key else time)}"

    keys = list(fit)[: 1 if "rate_per_hour" in fit else 2]
    chance = fit["p_value"]
    return [
        label,
        ", ".join(map(parameter, keys)),
        time(fit["mean_seconds"]) + "?" * (fit["mean_seconds"] > longest),
        time(fit["b10_seconds"]) if fit["b10_seconds"] > 0 else NO_DATA,
        f"{fit['aic'] - least_aic:.1f}",
        _share(fit["kolmogorov_smirnov"]),
        "<0.001" if chance is not None and chance < 0.001 else _share(chance),
    ]


def _phases(phases: list[Json], time: _Show) -> str:
    """Only the first can end early, and only the last can differ in length."""
    first, last = (each["onward_per_hour"] + each["finish_per_hour"] for each in (phases[0], phases[-1]))
    count, early = sum(each["count"] for each in phases), phases[0]["finish_per_hour"] / first
    lengths = f"{count} of {time(3600 / first)}"
    if not math.isclose(first, last):
        lengths = f"{time(3600 / first)}, then {time(3600 / last)}"
    return lengths + (f"; {_number(100 * early)}% end after the first" if 0 < early < 1 else "")


def _curve_row(row: Json, time: _Show) -> list[str]:
    shares = [_share(row[key]) for key in ("kaplan_meier", "standard_error", "rank_estimate")]
    return [
        time(row["seconds"]),
        str(row["at_risk"]),
        str(row["ended"]),
        *shares,
        _number(row["hazard_per_hour"]),
    ]


def _footer(settings: StudySettings) -> str:
    return textwrap.fill(
        f"* is the best law, fitted by {settings.method.replace('-', ' ')}. Brackets are "
        f"{settings.confidence * 100:g}% intervals. B10 is the age by which a tenth have ended. "
        "A mean with ? lies beyond any age seen. Lower ΔAIC and KS are better, "
        "and a small p means a poor fit.",
        110,
    )


def _mean_time(rate: Json) -> str:
    if not rate["estimate"] > 0:
        return NO_DATA
    flipped = {"estimate": rate["estimate"], "low": rate["high"], "high": rate["low"]}
    return _ranged(flipped, lambda per_hour: _time(3600 / per_hour if per_hour else math.inf))


def _ranged(figure: Json, show: _Show) -> str:
    limits = f" ({show(figure['low'])} to {show(figure['high'])})" if "low" in figure else ""
    return show(figure["estimate"]) + limits


def _time(seconds: float) -> str:
    return format_seconds(seconds) if math.isfinite(seconds) else NO_DATA


def _number(value: float) -> str:
    return f"{value:.3g}"


def _share(value: float | None) -> str:
    return NO_DATA if value is None or math.isnan(value) else f"{value:.3f}"
