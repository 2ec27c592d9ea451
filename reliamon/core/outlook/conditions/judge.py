"""Decides the conditions of a plant after each snapshot."""

from collections.abc import Iterable, Mapping
from typing import Protocol, Self

from reliamon.core.alerting import AlertPolicies, ConditionKind
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.conditions import components, systems
from reliamon.core.outlook.conditions.audience import Audience
from reliamon.core.outlook.conditions.condition import Condition, Conditions
from reliamon.core.outlook.conditions.moment import PresentMoment, Remembered, Startup
from reliamon.core.outlook.conditions.shrinkage import with_departures
from reliamon.core.outlook.conditions.slas import sla_conditions
from reliamon.core.outlook.conditions.spares import SpareLoss
from reliamon.core.outlook.forecast.breach import Forecast
from reliamon.core.outlook.risk.problem import Risk
from reliamon.core.outlook.risk.situation import Situation


class Findings(Protocol):
    """The latest answers of the work that is too costly to do with each snapshot."""

    def risk(self, system: str) -> Risk: ...

    def forecast(self, sla: str) -> Forecast | None:
        """`None` while the first is awaited."""

    def spare_losses(self, systems: Mapping[str, object]) -> Mapping[str, SpareLoss | None]:
        """Asks about these systems, and again when one's stamp changes. `None` is an awaited answer."""


class ConditionJudge:
    """It remembers the last snapshot's conditions and words, so that only what has changed is worked out."""

    def __init__(self, monitor: Monitor, policies: AlertPolicies) -> None:
        self._monitor, self._policies = monitor, policies
        self._audience: Audience | None = None
        self._standing: Mapping[tuple[ConditionKind, str], Condition] = {}
        self._remembered: Remembered = {}
        self.latest: tuple[PresentMoment, Conditions] | None = None
        """The last decision, with what it was made from."""

    def succeed(self, other: Self) -> None:
        """Goes on from the judge of the configuration before a reload."""
        self._standing = other._standing

    def decide(self, situation: Situation, findings: Findings, startup: Startup) -> Conditions:
        """Call it while the monitor is at the situation's snapshot."""
        monitor, policies, snapshot = self._monitor, self._policies, situation.snapshot
        if self._audience is None or not self._audience.holds_for(monitor.plant, snapshot):
            self._audience = Audience(monitor.plant, snapshot, policies)
        moment = PresentMoment(monitor, situation, self._audience, startup, self._standing, self._remembered)
        found = list(sla_conditions(moment, findings.forecast))
        found += systems.flapping(moment, _recurring(found))
        found += components.rising_failure_rates(moment, policies, _recurring(found))
        found += systems.outages_and_silences(moment, findings.risk)
        losses = with_departures(moment, findings.spare_losses(systems.short_of_members(moment)))
        found += systems.lost_redundancy(moment, losses, findings.risk)
        found += components.stopped_components(moment, policies)
        self._standing = {(each.kind, each.subject): each for each in found}
        self._remembered = moment.remembered
        self.latest = moment, Conditions.of(found, moment.undecided)
        return self.latest[1]


def _recurring(conditions: Iterable[Condition]) -> set[str]:
    """The systems whose brief outages these conditions tell of."""
    kinds = ConditionKind.FAST_BURN, ConditionKind.SLOW_BURN, ConditionKind.SYSTEM_FLAPPING
    return {each.labels["system"] for each in conditions if each.kind in kinds}
