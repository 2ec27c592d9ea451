"""Reads from a snapshot what a receiver wants to hear of, and from the timelines how outages have ended."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

from reliamon.core.alerting import OFF, OUTAGES, SEVERITIES, ConditionKind, Waits
from reliamon.core.history.codes import UNKNOWN
from reliamon.core.history.spans import Span, clip
from reliamon.core.history.states import State
from reliamon.core.history.stops import outage_start
from reliamon.core.outlook.conditions import wording
from reliamon.core.outlook.conditions.condition import Condition, Conditions
from reliamon.core.outlook.conditions.moment import ConditionWords, PresentMoment
from reliamon.core.outlook.conditions.spells import outages_since
from reliamon.core.outlook.notices.ledger import Ending, Incident, Sighting
from reliamon.core.outlook.notices.subscription import Subscription
from reliamon.core.units import NEVER, SECOND, format_seconds

Judged = Mapping[Waits, tuple[PresentMoment, Conditions]]
"""The same snapshot, as it is judged with each set of waits that a subscription has."""


def sight(
    judged: Judged,
    subscriptions: Sequence[Subscription],
    ongoing: Iterable[Incident],
    missed_after: int | None,
) -> Sighting:
    """With `missed_after`, it also looks for the outages that have ended since that instant."""
    wanted: dict[str, Condition] = {}
    missed: dict[tuple[str, int], tuple[Condition, Ending]] = {}
    for subscription in subscriptions:
        moment, conditions = judged[subscription.waits]
        wants = partial(subscription.wants, audience=moment.audience)
        if subscription.is_open(moment.now, moment.now):
            wanted |= {each.id: each for each in conditions.standing if wants(each, until=moment.now)}
        for condition, end, state in () if missed_after is None else _past_outages(moment, missed_after):
            if wants(condition, until=end) and subscription.is_open(condition.due, end):
                ending = _recovery(moment, condition.subject, (condition.since, end), state)
                missed[condition.id, condition.since] = condition, ending
    all_standing = (each for _, conditions in judged.values() for each in conditions.standing)
    standing = {each.id: each for each in all_standing}
    undecided = {kind for _, conditions in judged.values() for kind in conditions.undecided}
    moment, _ = next(iter(judged.values()))
    endings = {
        each.key: found
        for each in ongoing
        if each.kind not in undecided and (found := _ending(moment, each, standing))
    }
    return Sighting(list(wanted.values()), endings, list(missed.values()))


def _ending(moment: PresentMoment, incident: Incident, conditions: Mapping[str, Condition]) -> Ending | None:
    """A condition may be left out while its trouble goes on, so the timeline has the last word."""
    name, standing = incident.subject, conditions.get(incident.id)
    is_watched = name in moment.audience.systems or name in moment.snapshot.components.places
    if incident.kind in OUTAGES:
        if standing and standing.since <= incident.since:
            return None
        if not (name in moment.monitor.plant.systems or name in moment.monitor.component_names):
            return Ending(moment.now)
        if not (spells := outages_since(moment.monitor.timeline(name), incident.since)):
            return Ending(
                moment.now, State(moment.state(name)).name.lower(), "The outage has been corrected away."
            )
        spell, state = spells[0]
        if spell[1] != NEVER:
            return _recovery(moment, name, spell, state)
        return None if is_watched else Ending(moment.now)
    if standing:
        return None
    if incident.kind is ConditionKind.SYSTEM_UNKNOWN and is_watched:
        timeline = moment.monitor.timeline(name)
        if outage_start(timeline) is not None:
            return Ending(timeline.last_change[0], account="It was last seen down.", is_worse=True)
        return None if moment.state(name) == UNKNOWN else Ending(timeline.last_change[0])
    if not moment.startup.sources_answered:
        return None
    if incident.kind.about == "sla" and (
        spent := conditions.get(f"{ConditionKind.BUDGET_EXHAUSTED.when}/{name}")
    ):
        return Ending(moment.now, account=f"{spent.summary}.", is_worse=True)
    return Ending(moment.now)


def _recovery(moment: PresentMoment, name: str, spell: Span, state: int) -> Ending:
    budgets = moment.budgets_left(moment.audience.slas_on.get(name, ()))
    sentences = [
        *_part_down(moment, name, spell),
        *wording.past_causes(moment, name, spell),
        *(each.sentence for each in budgets),
    ]
    return Ending(spell[1], State(state).name.lower(), " ".join(sentences))


def _part_down(moment: PresentMoment, name: str, spell: Span) -> Iterator[str]:
    """An outage goes on across unknown time, which is no downtime. So its length alone would mislead."""
    timeline = moment.monitor.timeline(name)
    if spell[0] >= timeline.horizon:
        down = sum(end - start for start, end in clip(timeline.spans((State.DOWN,), *spell), *spell))
        if spell[1] - spell[0] - down >= SECOND:
            yield f"Only {format_seconds(down / SECOND)} of that is known downtime."


def _past_outages(moment: PresentMoment, after: int) -> list[tuple[Condition, int, int]]:
    """The outages that lasted long enough to be told and have ended after an instant.

    Each comes with its end, and the state that followed.
    """

    def find() -> Iterator[tuple[Condition, int, int]]:
        audience = moment.audience
        for name in dict.fromkeys([*audience.systems, *moment.snapshot.components.names]):
            if moment.monitor.timeline(name).last_change[0] <= after:
                continue
            if name in audience.systems:
                kind, passed_on = ConditionKind.SYSTEM_DOWN, True
                slas: Sequence[str | None] = audience.slas_on.get(name) or [None]
                choices = [audience.terms(kind, name, each) for each in slas]
            else:
                kind = ConditionKind.COMPONENT_DOWN
                choices, passed_on = (
                    [audience.policies.usual_terms(kind)],
                    kind in audience.policies.general.severities,
                )
            choices = [each for each in choices if each.severity != OFF]
            for (start, end), state in outages_since(moment.monitor.timeline(name), after):
                reached = [each for each in choices if start + each.wait <= end]
                if end != NEVER and reached:
                    terms = min(reached, key=lambda each: SEVERITIES.index(each.severity))
                    times, message = (start, start + terms.wait), ConditionWords(f"{name} is down", "")
                    condition = moment.condition(kind, name, times, terms, message)
                    yield condition._replace(passed_on=passed_on), end, state

    return moment.recall(("past outages", after), moment.now, lambda: list(find()))
