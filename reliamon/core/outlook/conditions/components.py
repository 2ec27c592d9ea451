"""The conditions of single components: down, and failing more often."""

from collections.abc import Iterator, Set
from functools import partial

import numpy as np

from reliamon.core.alerting import OFF, AlertPolicies, ConditionKind
from reliamon.core.history.stops import outage_start
from reliamon.core.history.timeline import RECENT_CHANGES
from reliamon.core.outlook.conditions import wording
from reliamon.core.outlook.conditions.condition import Condition
from reliamon.core.outlook.conditions.moment import ConditionWords, PresentMoment
from reliamon.core.outlook.conditions.spells import outage_spells

_FAILURES_IN_A_RISE = 3
"""A rise is dated from the first of this many latest failures, since it takes several to show one."""


def stopped_components(moment: PresentMoment, policies: AlertPolicies) -> Iterator[Condition]:
    """One with an SLA is told of as a system. Prometheus hears of others only if their severity is set."""
    kind, audience = ConditionKind.COMPONENT_DOWN, moment.audience
    terms, passed_on = policies.usual_terms(kind), kind in policies.general.severities
    for name in moment.faulty if terms.severity != OFF else ():
        since = None if name in audience.slas_on else outage_start(moment.monitor.timeline(name))
        if since is None:
            continue
        due = moment.due(kind, name, since, terms.wait, audience.above(name))
        if moment.is_due(kind, name, due, terms.wait):
            words = partial(wording.outage, moment, name, since, ())
            message = moment.recall((kind, name), (moment.revision(name), since < moment.now), words)
            yield moment.condition(kind, name, (since, due), terms, message)._replace(passed_on=passed_on)


def rising_failure_rates(
    moment: PresentMoment, policies: AlertPolicies, flapping: Set[str]
) -> Iterator[Condition]:
    """A rise is not told while a system above it is among those that are told of as `flapping`."""
    kind, components = ConditionKind.FAILURE_RATE_RISING, moment.snapshot.components
    terms = policies.usual_terms(kind)
    for place in np.flatnonzero(components.estimates.drift == 1).tolist() if terms.severity != OFF else ():
        name = components.names[place]
        since = moment.recall((kind, name), None, partial(_start_of_rise, moment, name))
        is_echo = not flapping.isdisjoint([name, *moment.audience.above(name)])
        if since + terms.wait <= moment.now and ((kind, name) in moment.before or not is_echo):
            account = "The rise is beyond chance. Inspect it; `reliamon fit` shows whether it is wearing out."
            message = ConditionWords(f"{name} fails more often than it did", account)
            yield moment.condition(kind, name, (since, since + terms.wait), terms, message)
        elif moment.now < moment.startup.started + terms.wait:  # it may have stood, dated by older failures
            moment.undecided.add(kind)


def _start_of_rise(moment: PresentMoment, name: str) -> int:
    spells = outage_spells(moment.monitor.timeline(name).latest(RECENT_CHANGES))[-_FAILURES_IN_A_RISE:]
    return spells[0][0] if spells else moment.now
