"""The conditions of SLAs: a budget that is spent, will probably be, or is burning away in brief outages."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

from reliamon.core.alerting import OFF, AlertTerms, ConditionKind
from reliamon.core.history.codes import DOWN, MAINTENANCE, UNKNOWN
from reliamon.core.history.spans import Span, clip, intersect, length, merge, subtract
from reliamon.core.outlook.conditions import wording
from reliamon.core.outlook.conditions.condition import Condition, LiveReading
from reliamon.core.outlook.conditions.moment import ConditionWords, PresentMoment
from reliamon.core.outlook.conditions.spells import has_calmed, is_brief, last_series, outage_spells
from reliamon.core.outlook.forecast.breach import Forecast
from reliamon.core.sla.budget import Budget
from reliamon.core.sla.burn import Tier, nominal_period, tiers, window_name
from reliamon.core.snapshot import SlaStatus
from reliamon.core.units import NEVER, SECOND

ForecastOf = Callable[[str], Forecast | None]
"""Gives an SLA's latest forecast, or `None` while its first is awaited."""

_FEWEST_SPELLS = 3
_LIKELY, _STILL_LIKELY = 0.5, 0.4
"""A breach becomes likely above the first chance, and stays so above the second, since forecasts jitter."""


def sla_conditions(moment: PresentMoment, forecast_of: ForecastOf) -> Iterator[Condition]:
    for name, status in moment.snapshot.slas.items():
        if not status.burn:  # the contract does not run now
            continue
        budget = status.current
        is_spent = budget.remaining_estimate < SECOND and budget.met is False
        found = _spent(moment, name, budget) if is_spent else _likely(moment, name, budget, forecast_of(name))
        yield from filter(None, [found, _burning(moment, name, status)])


def _terms(moment: PresentMoment, kind: ConditionKind, name: str) -> AlertTerms:
    return moment.audience.terms(
        kind, moment.monitor.plant.slas[name].system, name, counts=moment.counts(name)
    )


def _counted(moment: PresentMoment, name: str, budget: Budget, states: Sequence[int]) -> list[Span]:
    """The time in these states that a period or a window counts."""
    sla, window = budget.sla, (budget.period[0], budget.until)
    spans = clip(moment.monitor.sla_timeline(name, sla).spans(states, *window), *window)
    return intersect(spans, sla.service(*window)) if sla.service and spans else spans


def _spent(moment: PresentMoment, name: str, budget: Budget) -> Condition | None:
    kind = ConditionKind.BUDGET_EXHAUSTED
    stood, terms = moment.before.get((kind, name)), _terms(moment, kind, name)
    since = stood.since if stood else _ran_out(moment, name, budget)
    if terms.severity == OFF or since + terms.wait > moment.now:
        return None
    account = (
        f"It ran out at {wording.clock_time(moment, since)}. List the outages with `reliamon report`, "
        "correct those that should not count, and tell the contract's owner."
    )
    message = ConditionWords(f"The SLA {name} has spent its budget", account)
    return moment.condition(
        kind, name, (since, since + terms.wait), terms, message, moment.budgets_left([name])
    )


def _ran_out(moment: PresentMoment, name: str, budget: Budget) -> int:
    """The instant at which the downtime passed what the period allows."""
    left = int(budget.judged.allowed)
    for start, end in _counted(moment, name, budget, budget.sla.counted_states):
        if end - start > left:
            return start + left
        left -= end - start
    return moment.now


def _likely(moment: PresentMoment, name: str, budget: Budget, forecast: Forecast | None) -> Condition | None:
    kind, system = ConditionKind.BREACH_LIKELY, budget.sla.system
    stood = moment.before.get((kind, name))
    if forecast is None:
        moment.undecided.add(kind)
        return stood
    chance = forecast.breach_probability or 0.0
    if chance <= _STILL_LIKELY:
        return None
    if not stood and (chance <= _LIKELY or _rests_on_a_short_outage(moment, budget, forecast)):
        return None
    terms, outage = _terms(moment, kind, name), moment.last_outage(system)
    began = max(outage[0], budget.period[0]) if outage else budget.period[0]
    since = moment.recall((kind, name), None, lambda: began)
    if terms.severity == OFF or since + terms.wait > moment.now:
        return None
    account = (
        f"The forecast is to {wording.clock_time(moment, budget.period[1])}. "
        if budget.sla.horizon is None
        else ""
    ) + f"Put off risky work on {system}, and see what would help with `reliamon plan`."
    readings = LiveReading("Chance of a breach", chance, "ratio"), *moment.budgets_left([name])
    message = ConditionWords(f"The SLA {name} will probably be missed", account)
    return moment.condition(kind, name, (since, since + terms.wait), terms, message, readings)


def _rests_on_a_short_outage(moment: PresentMoment, budget: Budget, forecast: Forecast) -> bool:
    """Whether the forecast was made in an outage that has ended since, or that may yet prove short.

    Until it has taken a third of the budget that there was, the outage's own alert says enough.
    """
    system = budget.sla.system
    outage = moment.last_outage(system)
    if outage is None or forecast.at >= outage[1]:
        return False
    patience = 0 if moment.audience.outage_wait(system) is None else budget.judged.remaining_estimate / 2
    return outage[1] < NEVER or moment.now - outage[0] < patience


@cache
def _windows(period: int) -> list[tuple[Tier, str, str]]:
    return [(tier, window_name(tier.long), window_name(tier.short)) for tier in tiers(period)]


def _burning(moment: PresentMoment, name: str, status: SlaStatus) -> Condition | None:
    """Judges the tiers, the fastest first, by the downtime that no other condition has told of."""
    period = nominal_period(status.current.sla)
    windows = _windows(period)
    if not status.burn[windows[-1][2]].down or not moment.counts(name):
        return None
    system = status.current.sla.system
    wait = moment.audience.terms(ConditionKind.SYSTEM_DOWN, system, name).wait
    longest = status.burn[windows[-1][1]]
    stamp = moment.revision(system), moment.state(system) in (DOWN, UNKNOWN) or longest.down
    spells = moment.recall(("untold", name), stamp, partial(_untold, moment, name, longest))
    if has_calmed(spells, moment.now):
        return None
    for tier, long, short in windows:
        kind = ConditionKind.FAST_BURN if tier.fast else ConditionKind.SLOW_BURN
        rate = _rate(status.burn[long], spells)
        # Where little of a window counts, as when service hours begin, a blip gives a huge rate. So half of
        # the budget that the tier stands for must be gone too.
        least = max(wait, int(status.current.judged.allowed * tier.factor * tier.long / period / 2))
        if min(rate, _rate(status.burn[short], spells)) <= tier.factor:
            continue
        terms, stood = _terms(moment, kind, name), moment.before.get((kind, name))
        since = stood.since if stood else last_series(spells, tier.short)[0][0]
        is_due = terms.severity != OFF and since + terms.wait <= moment.now
        recent = clip(spells, moment.now - tier.long, moment.now)
        if is_due and length(recent) >= least and _is_more_than_blips(recent, wait):
            words = partial(wording.recurring, moment, system, since, spells)
            account = moment.recall((kind, name), (moment.revision(system), since), words)
            summary = f"The SLA {name} is burning its budget {'fast' if tier.fast else 'steadily'}"
            readings = LiveReading(f"Burn rate over {long}", rate, "number"), *moment.budgets_left([name])
            times = since, stood.due if stood else max(spells[-1][1], since + terms.wait)
            return moment.condition(kind, name, times, terms, ConditionWords(summary, account), readings)
    return None


def _is_more_than_blips(spells: Sequence[Span], wait: int) -> bool:
    """One or two brief outages are no pattern. A long spell is one of standby that counts as down."""
    return len(spells) >= _FEWEST_SPELLS or not all(is_brief(each, wait) for each in spells)


def _untold(moment: PresentMoment, name: str, window: Budget) -> list[Span]:
    """A window's downtime, less maintenance and the outages and silences that are told, or may yet be."""
    sla, start = window.sla, window.period[0]
    timeline, told = moment.monitor.timeline(sla.system), []
    for kind, spells in [
        (ConditionKind.SYSTEM_DOWN, outage_spells(timeline.changes(start))),
        (ConditionKind.SYSTEM_UNKNOWN, timeline.spans((UNKNOWN,), start)),
    ]:
        terms = moment.audience.terms(kind, sla.system, name)
        told += [each for each in spells if terms.severity != OFF and not is_brief(each, terms.wait)]
    states = [state for state in sla.counted_states if state != MAINTENANCE]
    return subtract(_counted(moment, name, window, states), merge(told))


def _rate(window: Budget, spells: Sequence[Span]) -> float:
    """The burn rate that these spells alone give a window."""
    down, judged = length(clip(spells, *window.period)), window.judged
    allowed = float(1 - window.sla.target) * (judged.up + judged.down)
    return down / allowed if allowed else float("inf" if down else 0)
