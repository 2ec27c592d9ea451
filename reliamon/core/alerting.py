"""The kinds of condition that need a person, and what a configuration can say about them."""

from collections.abc import Mapping
from enum import Enum
from types import MappingProxyType
from typing import NamedTuple

from reliamon.core.units import MINUTE

CRITICAL, WARNING, INFO = SEVERITIES = "critical", "warning", "info"
"""A page, a ticket and a note."""


class _KindRow(NamedTuple):
    about: str
    severity: str
    wait: int
    meaning: str


class ConditionKind(Enum):
    """What can be wrong, with its default severity and wait."""

    SYSTEM_DOWN = _KindRow("system", CRITICAL, MINUTE, "A system is down, or was when it was last seen.")
    SYSTEM_UNKNOWN = _KindRow(
        "system", CRITICAL, 2 * MINUTE, "A system's state is unknown, so an outage would go unseen."
    )
    SYSTEM_FLAPPING = _KindRow(
        "system", WARNING, 0, "A system keeps going down, each time too briefly for an alert of its own."
    )
    REDUNDANCY_LOST = _KindRow(
        "system", WARNING, 5 * MINUTE, "A system works, but has few or none of its spares left."
    )
    FAST_BURN = _KindRow("sla", CRITICAL, 0, "Brief outages are spending an SLA's budget fast.")
    SLOW_BURN = _KindRow("sla", WARNING, 0, "Brief outages are spending an SLA's budget steadily.")
    BREACH_LIKELY = _KindRow("sla", WARNING, 0, "An SLA has budget left, but will probably be missed.")
    BUDGET_EXHAUSTED = _KindRow("sla", WARNING, 0, "An SLA has spent its budget for this period.")
    COMPONENT_DOWN = _KindRow(
        "component", WARNING, MINUTE, "A component is down, or was when it was last seen."
    )
    FAILURE_RATE_RISING = _KindRow(
        "component", WARNING, 30 * MINUTE, "A component fails more often than it did, beyond chance."
    )
    BLIND = _KindRow("daemon", CRITICAL, 2 * MINUTE, "reliamon receives nothing from its broker or a source.")
    SERIES_VANISHED = _KindRow("source", CRITICAL, MINUTE, "A query that had series now finds none.")
    LIMIT_REACHED = _KindRow(
        "daemon", CRITICAL, 2 * MINUTE, "reliamon has reached a limit, and refuses new components."
    )
    DELIVERY_IN_DOUBT = _KindRow(
        "daemon", WARNING, 2 * MINUTE, "reliamon may have missed messages from its broker."
    )
    STORE_FAILING = _KindRow("daemon", CRITICAL, 2 * MINUTE, "reliamon cannot write to its store.")
    CLOCK_STEPPED = _KindRow("daemon", WARNING, 2 * MINUTE, "reliamon's time differs from its machine's.")
    RELOAD_FAILED = _KindRow("daemon", WARNING, 2 * MINUTE, "reliamon refused its new configuration.")
    RECEIVER_FAILING = _KindRow(
        "daemon", WARNING, 2 * MINUTE, "reliamon cannot send to one of its receivers."
    )

    def __init__(self, about: str, severity: str, wait: int, meaning: str) -> None:
        self.about = about
        """`system`, `sla`, `component` or `source`, the label that names its subject; or `daemon`."""
        self.severity, self.wait, self.meaning = severity, wait, meaning
        self.when = self.name.lower()
        """Its name in the configuration and in JSON, such as `system_down`."""
        self.alert = "Reliamon" + self.name.title().replace("_", "")
        """Its name as an alert, such as `ReliamonSystemDown`."""


KINDS_BY_WHEN = {kind.when: kind for kind in ConditionKind}
OUTAGES = ConditionKind.SYSTEM_DOWN, ConditionKind.COMPONENT_DOWN
Waits = frozenset[tuple[ConditionKind, int]]
"""Kinds, each with a wait that replaces the configured ones."""
OFF = "none"
"""In place of a severity: nobody is told."""


class AlertTerms(NamedTuple):
    """How one kind of condition is told for one subject."""

    severity: str
    wait: int
    runbook: str | None = None


class AlertPolicy(NamedTuple):
    """What one `alerts` section says."""

    waits: Mapping[ConditionKind, int] = MappingProxyType({})
    severities: Mapping[ConditionKind, str] = MappingProxyType({})
    page_wait: int | None = None
    """The wait for outages, and for the unknown state of what is under an SLA."""
    page_severity: str | None = None
    """The severity of outages, and of what would else be critical."""
    runbook: str | None = None

    def over(self, kind: ConditionKind, terms: AlertTerms, *, pages: bool) -> AlertTerms:
        """Amends the terms of a kind. `pages` says whether the keys that name no kind bear on it."""
        severity, wait = terms.severity, terms.wait
        if pages:
            severity = self.page_severity or severity
        if self.page_wait is not None and (
            kind in OUTAGES or (pages and kind is ConditionKind.SYSTEM_UNKNOWN)
        ):
            wait = self.page_wait
        return AlertTerms(
            self.severities.get(kind, severity), self.waits.get(kind, wait), self.runbook or terms.runbook
        )


class AlertPolicies(NamedTuple):
    """The `alerts` sections of a configuration. Systems and SLAs are named as written, as templates are."""

    general: AlertPolicy = AlertPolicy()
    systems: Mapping[str, AlertPolicy] = MappingProxyType({})
    slas: Mapping[str, AlertPolicy] = MappingProxyType({})
    folds_outages: bool = True
    """Whether the outage of a system stands for the outages beneath it."""

    def for_receivers(self, waits: Waits) -> "AlertPolicies":
        """A receiver may hear of a part and not of the whole, so for receivers no outage is left out."""

        def amended(policy: AlertPolicy) -> AlertPolicy:
            return policy._replace(waits={**policy.waits, **dict(waits)})

        systems, slas = (
            {name: amended(each) for name, each in own.items()} for own in (self.systems, self.slas)
        )
        return AlertPolicies(amended(self.general), systems, slas, folds_outages=False)

    def usual_terms(self, kind: ConditionKind) -> AlertTerms:
        """The terms for a subject that can have no section of its own: a component, or the daemon."""
        return self.general.over(kind, AlertTerms(kind.severity, kind.wait), pages=False)
