"""The conditions of systems: down, unknown, flapping, and short of spares."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial

from reliamon.core.alerting import CRITICAL, OFF, SEVERITIES, AlertTerms, ConditionKind
from reliamon.core.history.codes import DOWN, STATE, UNKNOWN, WORKING
from reliamon.core.history.spans import Span
from reliamon.core.history.stops import outage_start
from reliamon.core.history.timeline import RECENT_CHANGES
from reliamon.core.model.limits import Limits, NoPrediction
from reliamon.core.outlook.conditions import wording
from reliamon.core.outlook.conditions.condition import Condition
from reliamon.core.outlook.conditions.moment import ConditionWords, PresentMoment
from reliamon.core.outlook.conditions.spares import SpareLoss
from reliamon.core.outlook.conditions.spells import (
    has_calmed,
    is_brief,
    last_series,
    outage_spells,
    state_start,
)
from reliamon.core.outlook.risk.margin import Margin
from reliamon.core.outlook.risk.problem import Risk, RiskProblem
from reliamon.core.units import MINUTE, NEVER

RiskOf = Callable[[str], Risk]
_FLAPS, _LONGEST_PAUSE = 5, 10 * MINUTE
"""A system flaps from this many brief outages on, if each came within this time of the one before."""
_MOST_MEMBERS_AT_ONCE, _AT_ONCE = 200, Limits(seconds=0.25)


def outages_and_silences(moment: PresentMoment, risk_of: RiskOf) -> Iterator[Condition]:
    for name in moment.audience.systems:
        timeline = moment.monitor.timeline(name)
        if timeline.last_change[1] & STATE in (DOWN, UNKNOWN):
            since = outage_start(timeline)
            found = _silence(moment, name) if since is None else _outage(moment, name, since, risk_of)
            if found:
                yield found


def _outage(moment: PresentMoment, name: str, since: int, risk_of: RiskOf) -> Condition | None:
    kind, audience = ConditionKind.SYSTEM_DOWN, moment.audience
    slas = _counting(moment, name)
    for terms in _choices(moment, kind, name, slas):
        above = () if slas or terms.severity == CRITICAL else audience.above(name)
        due = moment.due(kind, name, since, terms.wait, above)
        if moment.is_due(kind, name, due, terms.wait):
            repairs = _fewest_repairs(moment, name, risk_of(name).margin)
            words = partial(wording.outage, moment, name, since, repairs)
            message = moment.recall((kind, name), (moment.revision(name), repairs, since < moment.now), words)
            return moment.condition(kind, name, (since, due), terms, message, moment.budgets_left(slas))
    return None


def _fewest_repairs(moment: PresentMoment, name: str, margin: Margin) -> tuple[str, ...]:
    """A pager shows only the first message, so a small system does not wait for its job to catch up."""
    if margin.restore_with and all(each in moment.situation.downtimes for each in margin.restore_with):
        return margin.restore_with
    if not 0 < len(moment.snapshot.members.get(name, ())) <= _MOST_MEMBERS_AT_ONCE:
        return ()

    def solve() -> tuple[str, ...]:
        try:
            return RiskProblem(moment.monitor, name).margin(moment.situation, _AT_ONCE)().restore_with
        except NoPrediction:
            return ()

    return moment.recall(("repairs", name), moment.revision(name), solve)


def _silence(moment: PresentMoment, name: str) -> Condition | None:
    """A system that has never been heard is being set up, and pages nobody."""
    kind, audience = ConditionKind.SYSTEM_UNKNOWN, moment.audience
    began = state_start(moment.monitor.timeline(name))
    is_new = began == -NEVER
    since = min(moment.monitor.first_event, moment.startup.started) if is_new else began
    slas = [] if is_new else _counting(moment, name)
    above = () if slas else audience.above(name)
    if (kind, name) not in moment.before and any(moment.state(each) == UNKNOWN for each in above):
        return None
    for terms in _choices(moment, kind, name, slas):
        due = moment.due(kind, name, since, terms.wait, above)
        if moment.is_due(kind, name, due, terms.wait):
            words = partial(wording.silence, moment, name, began)
            parents = moment.situation.cut_off_among(moment.snapshot.members.get(name, (name,)))
            stamp = moment.revision(name), [moment.revision(each) for _, each in parents]
            message = moment.recall((kind, name), stamp, words)
            return moment.condition(kind, name, (since, due), terms, message, moment.budgets_left(slas))
    return None


def _counting(moment: PresentMoment, name: str) -> list[str]:
    return [each for each in moment.audience.slas_on.get(name, ()) if moment.counts(each)]


def _choices(
    moment: PresentMoment, kind: ConditionKind, name: str, counting: Sequence[str]
) -> list[AlertTerms]:
    """The terms under each SLA that counts the present, or else under the others. The most pressing lead."""
    audience = moment.audience
    slas: Sequence[str | None] = counting or audience.slas_on.get(name) or [None]
    found = (audience.terms(kind, name, each, counts=each is None or bool(counting)) for each in slas)
    told = (each for each in found if each.severity != OFF)
    return sorted(told, key=lambda each: (SEVERITIES.index(each.severity), each.wait))


def _ticket_terms(moment: PresentMoment, kind: ConditionKind, name: str) -> AlertTerms | None:
    return next(iter(_choices(moment, kind, name, _counting(moment, name))), None)


def flapping(moment: PresentMoment, burning: Collection[str]) -> Iterator[Condition]:
    """`burning` has the systems whose brief outages an SLA's condition tells of already."""
    kind, audience = ConditionKind.SYSTEM_FLAPPING, moment.audience
    lately = moment.now - 2 * _LONGEST_PAUSE
    series = {
        name: spells
        for name in audience.systems
        if moment.monitor.timeline(name).last_change[0] > lately and (spells := _flaps(moment, name))
    }
    for name, spells in series.items():
        stood = moment.before.get((kind, name))
        is_told = name in burning or any(each in series for each in audience.above(name))
        terms = _ticket_terms(moment, kind, name)
        if terms and (stood or not is_told) and (due := spells[_FLAPS - 1][1] + terms.wait) <= moment.now:
            times = (stood.since, stood.due) if stood else (spells[0][0], due)
            words = partial(wording.recurring, moment, name, times[0], spells)
            message = ConditionWords(
                f"{name} keeps going down", moment.recall((kind, name), spells[-1], words)
            )
            yield moment.condition(kind, name, times, terms, message)


def _flaps(moment: PresentMoment, name: str) -> Sequence[Span]:
    """The brief outages of a system that flaps, or else none."""
    timeline = moment.monitor.timeline(name)
    if len(timeline.latest(2 * _FLAPS)) < 2 * _FLAPS or not (wait := moment.audience.outage_wait(name)):
        return ()

    def brief() -> Sequence[Span]:
        spells = outage_spells(timeline.latest(RECENT_CHANGES))
        return last_series([each for each in spells if is_brief(each, wait)], _LONGEST_PAUSE)

    spells = moment.recall(("flaps", name), moment.revision(name), brief)
    return () if len(spells) < _FLAPS or has_calmed(spells, moment.now) else spells


def short_of_members(moment: PresentMoment) -> dict[str, object]:
    """The systems that may have lost their redundancy, each with a stamp of its members' timelines."""
    found: dict[str, object] = {}
    holders, timeline = moment.audience.holders if moment.faulty else {}, moment.monitor.timeline
    for name in dict.fromkeys(each for member in moment.faulty for each in holders.get(member, ())):
        state = moment.state(name)
        if state == UNKNOWN:  # it matters only if a member went out before the system fell silent
            starts = (
                outage_start(timeline(each)) or state_start(timeline(each))
                for each in moment.snapshot.members[name]
                if moment.state(each) in (DOWN, UNKNOWN)
            )
            if min(starts) >= state_start(timeline(name)):
                continue
        if state in (*WORKING, UNKNOWN) or (
            state == DOWN and (ConditionKind.REDUNDANCY_LOST, name) in moment.before
        ):
            found[name] = moment.revision(name)
    return found


def lost_redundancy(
    moment: PresentMoment, losses: Mapping[str, SpareLoss | None], risk_of: RiskOf
) -> Iterator[Condition]:
    """`losses` has each system that is short of members, with `None` while its answer is awaited."""
    kind, audience = ConditionKind.REDUNDANCY_LOST, moment.audience
    told_beneath: dict[str, set[str]] = {}
    for name, loss in losses.items():
        for system in audience.above(name) if loss and _ticket_terms(moment, kind, name) else ():
            told_beneath.setdefault(system, set()).update(loss.out if loss else ())
    for name, loss in losses.items():
        stood, terms = moment.before.get((kind, name)), _ticket_terms(moment, kind, name)
        restart = _end_of_told_outage(moment, name)
        if terms is None or restart == NEVER:
            continue
        if loss is None:
            moment.undecided.add(kind)
            yield from [stood] if stood else []
        elif loss.since is not None and (stood or not told_beneath.get(name, set()).issuperset(loss.out)):
            since = stood.since if stood else max(loss.since, restart)
            due = moment.due(kind, name, since, terms.wait, audience.above(name))
            if moment.is_due(kind, name, due, terms.wait) and (stood or moment.state(name) != DOWN):
                ranked = [each.component for each in risk_of(name).exposure.repairs]
                out = list(dict.fromkeys([*(each for each in ranked if each in loss.out), *loss.out]))
                words = partial(wording.lost_spares, moment, name, since, loss.tolerated, out)
                message = moment.recall((kind, name), (moment.revision(name), since, loss, out), words)
                yield moment.condition(kind, name, (since, due), terms, message)


def _end_of_told_outage(moment: PresentMoment, name: str) -> int:
    """When its last outage ended, if that was long enough to be told. Else `-NEVER`."""
    outage, wait = moment.last_outage(name), moment.audience.outage_wait(name)
    return outage[1] if outage and min(outage[1], moment.now) - outage[0] >= (wait or 0) else -NEVER
