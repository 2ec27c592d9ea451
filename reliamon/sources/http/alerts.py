"""From Alertmanager's notifications to alerts about components."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from reliamon.core.errors import InputError
from reliamon.core.names import matcher
from reliamon.core.units import parse_time
from reliamon.sources.http.labels import named
from reliamon.sources.messages.arrivals import believable
from reliamon.sources.outcomes import Outcome
from reliamon.sources.words import clean_reason


@dataclass(frozen=True)
class AlertRule:
    match: Mapping[str, Sequence[str]]
    """Each label must fit one of its globs."""
    component: str
    components: Sequence[str]
    timeout: int
    watchdogs: Sequence[str] = ()
    """The names of alerts that always fire."""

    def takes(self, labels: Mapping[str, str]) -> bool:
        return all(
            any(matcher(glob)(labels.get(label, "")) for glob in globs) for label, globs in self.match.items()
        )


class NotifiedAlert(NamedTuple):
    component: str
    rule: int
    fingerprint: str
    name: str | None
    stated_start: int | None
    """With the fingerprint, it tells one outage from the next, even if it cannot be believed."""
    resolved: bool
    start: int | None
    end: int | None
    """Both are None unless they can be believed."""

    @property
    def bad_time(self) -> bool:
        return self.start is None or (self.resolved and self.end is None)


def notified(body: Any) -> list[Any]:
    if not isinstance(body, dict) or not isinstance(alerts := body.get("alerts"), list):
        raise InputError("the body has no list of 'alerts'; this route is for Alertmanager's webhook")
    return alerts


def read_alert(item: Any, rules: Sequence[AlertRule], received: int) -> NotifiedAlert | Outcome:
    """The first rule takes it that it fits, and whose labels it has."""
    if not isinstance(item, dict) or not isinstance(labels := item.get("labels"), dict):
        return Outcome.BAD_JSON
    if not all(isinstance(value, str) for value in labels.values()):
        return Outcome.BAD_JSON
    if (status := item.get("status")) not in ("firing", "resolved"):
        return Outcome.NO_STATE if status is None else Outcome.UNKNOWN_STATE
    outcome = Outcome.IGNORED
    for number, rule in enumerate(rules):
        if not rule.takes(labels):
            continue
        if component := named(rule.component, labels):
            fingerprint = hashlib.sha256(json.dumps(labels, sort_keys=True).encode()).hexdigest()[:16]
            name, resolved = clean_reason(labels.get("alertname", "")), status == "resolved"
            stated = _time(item.get("startsAt")), _time(item.get("endsAt")) if resolved else None
            start, end = (time if time and believable(time, received) else None for time in stated)
            return NotifiedAlert(component, number, fingerprint, name, stated[0], resolved, start, end)
        outcome = Outcome.BAD_NAME
    return outcome


def _time(value: object) -> int | None:
    try:
        return parse_time(value[:64]) if isinstance(value, str) else None
    except InputError:
        return None
