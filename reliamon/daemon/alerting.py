"""Follows Alertmanager's alerts: those that arrive, and those that stop."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import structlog

from reliamon import clock
from reliamon.core.history.records import State
from reliamon.core.names import matcher
from reliamon.core.units import NEVER
from reliamon.daemon.outbox import Outbox
from reliamon.sources.http.alerts import AlertRule, read_alert
from reliamon.sources.http.alerts_record import AlertRecord
from reliamon.sources.http.watchdog import Watchdog
from reliamon.sources.outcomes import Outcome

log = structlog.get_logger()

SOURCE = "alertmanager"
WATCHDOG = "alertmanager/watchdog"
"""The scope that holds when the alert that always fires was heard, and when it lapsed."""


class Alerting:
    """Each method only fills the outbox."""

    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self._rules: Sequence[AlertRule] = ()
        self._timeouts: Sequence[int] = ()
        saved = outbox.intake.memory.scope(SOURCE)
        self._records = {name: AlertRecord.from_json(each) for name, each in saved.items()}
        self._due = NEVER
        self._watchdog = Watchdog(**outbox.intake.memory.scope(WATCHDOG).get(SOURCE, {}))
        self._watchdog_names: set[str] = set()

    @property
    def problem(self) -> str | None:
        if not self._watchdog.lapsed:
            return None
        return (
            f"the alert {self._watchdog.name} has stopped coming, so components without an alert are "
            "unknown; check Prometheus and Alertmanager, or set 'watchdog: none' if that alert is gone"
        )

    def configure(self, rules: Sequence[AlertRule]) -> None:
        self._rules, self._timeouts, now = rules, [rule.timeout for rule in rules], clock.now()
        self._watchdog_names = {name for rule in rules for name in rule.watchdogs}
        if self._watchdog.name and not any(
            matcher(name)(self._watchdog.name) for name in self._watchdog_names
        ):
            self._watchdog.forget(now)
            self._follow_watchdog(changed=False)  # all are revised below
        if not rules:
            for name, record in self._records.items():
                for time in [now, *(later for later in record.written if later > now)]:
                    self._outbox.add(name, State.UNKNOWN, time)
                self._outbox.remember(SOURCE, name, None)
            self._records.clear()
        for name in (name for rule in rules for name in rule.components):
            if self._outbox.admit([name]) is None:
                record = self._records.setdefault(name, AlertRecord())
                record.listed = min(record.listed, now)
        for name in self._records:
            self._revise(name)

    def hear(self, items: Sequence[Any]) -> int:
        """Gives the number of alerts that were about a component."""
        heard, received, tally = [], self._outbox.receipt(), self._outbox.intake.tally
        self._follow_watchdog(changed=self._watchdog.hear(items, self._watchdog_names, received))
        for item in items:
            alert = read_alert(item, self._rules, received)
            outcome: Outcome | None = None
            if isinstance(alert, Outcome):
                is_watchdog = (
                    alert is Outcome.BAD_NAME and item["labels"].get("alertname") in self._watchdog_names
                )
                outcome = Outcome.IGNORED if is_watchdog else alert
            elif self._outbox.admit([alert.component]):
                outcome = Outcome.TOO_MANY_COMPONENTS
            else:
                heard.append(alert.component)
                if not self._records.setdefault(alert.component, AlertRecord()).hear(alert, received):
                    outcome = Outcome.DUPLICATE
                elif alert.bad_time:
                    outcome = Outcome.BAD_TIME
            if outcome:
                shown = None if outcome is Outcome.BAD_JSON else item["labels"]
                tally.note(outcome, SOURCE.encode(), json.dumps(shown).encode())
        for name in dict.fromkeys(heard):
            self._revise(name)
        return len(heard)

    def dismiss(self, name: str, time: int) -> None:
        if name in self._records:
            self._records[name].dismiss(time, self._timeouts)
            self._revise(name)

    def expire(self) -> None:
        now = clock.now()
        if self._rules and self._watchdog.expire(max(self._timeouts), now):
            self._follow_watchdog(changed=True)
        if self._due <= now:
            for name, record in self._records.items():
                if record.due <= now:
                    self._revise(name)
            self._due = min((record.due for record in self._records.values()), default=NEVER)

    def restate(self, time: int) -> None:
        for name in self._records:
            self._revise(name, time)

    def _follow_watchdog(self, *, changed: bool) -> None:
        self._outbox.remember(WATCHDOG, SOURCE, asdict(self._watchdog))
        if changed:
            if self.problem:
                log.warning(self.problem)
            for name in self._records:
                self._revise(name)

    def _revise(self, name: str, restate: int | None = None) -> None:
        record = self._records[name]
        news = record.revise(self._timeouts, clock.now(), restate, self._watchdog.lapses)
        for time, (state, reason) in news.items():
            self._outbox.add(name, state, time, reason)
        self._outbox.remember(SOURCE, name, record.as_json())
        self._due = min(self._due, record.due)
