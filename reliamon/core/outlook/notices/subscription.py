"""Which conditions a receiver wants, after how long, and at which hours."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from reliamon.core.alerting import OUTAGES, ConditionKind, Waits
from reliamon.core.history.spans import Calendar
from reliamon.core.names import matcher
from reliamon.core.outlook.conditions.audience import Audience
from reliamon.core.outlook.conditions.condition import Condition


class Subscription(NamedTuple):
    kinds: frozenset[ConditionKind]
    """If it is empty, all are wanted but the stops of components that are in a system."""
    match: Mapping[str, Sequence[str]]
    """Each of these labels must have a value that one of its globs matches."""
    wait: int | None = None
    hours: Calendar | None = None

    @property
    def waits(self) -> Waits:
        """The waits that it replaces: those of outages, and of each kind that it names."""
        wait = self.wait
        return frozenset() if wait is None else frozenset((kind, wait) for kind in {*OUTAGES, *self.kinds})

    def wants(self, condition: Condition, audience: Audience, until: int) -> bool:
        """Whether it wants a condition that has stood until this instant."""
        if until < condition.since + (self.wait or 0) or not self._wants_kind(condition, audience):
            return False
        return all(
            any(matcher(glob)(value) for value in _values(condition, key, audience) for glob in globs)
            for key, globs in self.match.items()
        )

    def is_open(self, start: int, end: int) -> bool:
        """Whether any of the time from `start` to `end`, both included, is within its hours."""
        return self.hours is None or bool(self.hours(start, end + 1))

    def _wants_kind(self, condition: Condition, audience: Audience) -> bool:
        kind = condition.kind
        if not self.kinds:
            is_member = kind is ConditionKind.COMPONENT_DOWN and condition.subject in audience.holders
            return condition.passed_on or not is_member
        # A component that has an SLA is told of as a system.
        is_stop = kind is ConditionKind.SYSTEM_DOWN and "component" in condition.labels
        return kind in self.kinds or (is_stop and ConditionKind.COMPONENT_DOWN in self.kinds)


def _values(condition: Condition, key: str, audience: Audience) -> Sequence[str]:
    """As in a report, the name of a system or an SLA also finds what lies beneath it."""
    own = condition.labels.get("system") or condition.labels.get("component")
    if own and key == "system":
        return [own, *audience.above(own)]
    if own and key == "sla" and key not in condition.labels:
        return [sla for name in (own, *audience.above(own)) for sla in audience.slas_on.get(name, ())]
    if key == "severity":
        return [condition.severity]
    return [condition.labels[key]] if key in condition.labels else []
