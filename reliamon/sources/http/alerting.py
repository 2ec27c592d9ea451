"""Follows Alertmanager's alerts: those that arrive, and those that stop.

A silenced or inhibited alert sends no resolution. One that is not repeated within the source's `timeout`
therefore leaves its component unknown, and if it is heard again, the component was down all along.
"""

import asyncio
import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import structlog

from reliamon import clock
from reliamon.core.history.records import State
from reliamon.core.names import matcher
from reliamon.core.units import NEVER
from reliamon.sources.http.alerts import AlertRule, read_alert
from reliamon.sources.http.alerts_record import AlertRecord
from reliamon.sources.http.recorder import EventRecorder
from reliamon.sources.http.watchdog import Watchdog
from reliamon.sources.inlet import Interruption, Restatements
from reliamon.sources.memory import Memory
from reliamon.sources.outcomes import Outcome, OutcomeCounter

log = structlog.get_logger()

SOURCE = "alertmanager"
WATCHDOG = "alertmanager/watchdog"
"""The scope that holds when the alert that always fires was heard, and when it lapsed."""
TICK_SECONDS = 0.2


class Alerting:
    """Keeps a record of each component's alerts, and submits the events that follow from it."""

    def __init__(self, recorder: EventRecorder, memory: Memory, tally: OutcomeCounter) -> None:
        self._recorder, self._tally = recorder, tally
        self._saved_records, self._saved_watchdog = memory.scope(SOURCE), memory.scope(WATCHDOG)
        self.last_message: int | None = None
        self._restatements = Restatements()
        self._rules: Sequence[AlertRule] = ()
        self._timeouts: Sequence[int] = ()
        self._records = {name: AlertRecord.from_json(each) for name, each in self._saved_records.items()}
        self._due = NEVER
        self._watchdog = Watchdog(**self._saved_watchdog.get(SOURCE, {}))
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
                    self._recorder.record(name, State.UNKNOWN, time)
                self._saved_records.keep(name, None)
            self._records.clear()
        for name in (name for rule in rules for name in rule.components):
            if self._recorder.admit([name]) is None:
                record = self._records.setdefault(name, AlertRecord())
                record.listed = min(record.listed, now)
        for name in self._records:
            self._revise(name)

    async def notify(self, alerts: Sequence[Any]) -> dict[str, int]:
        """Takes the alerts of one notification, and gives the counts for the reply once they are durable."""
        self.last_message = clock.now()
        accepted = self._hear(alerts)
        await self._recorder.store()
        return {"accepted": accepted, "skipped": len(alerts) - accepted}

    def dismiss(self, name: str, time: int) -> None:
        """Someone says that a component is up, so its alerts that have gone quiet leave no more doubt."""
        if name in self._records:
            self._records[name].dismiss(time, self._timeouts)
            self._revise(name)

    def forget(self, retired: set[str]) -> None:
        """Else a restart would say that these components are up, and so bring them back."""
        self._records = {name: each for name, each in self._records.items() if name not in retired}
        self._saved_records.discard(retired)

    def interrupted(self, interruption: Interruption) -> None:
        """No alert could arrive while the daemon was away, so it vouches only for the time since then."""
        self._restatements.add(interruption.running_since, is_loss=interruption.is_loss)

    async def run(self) -> None:
        """Records what changes with no notification."""
        while True:
            for time in self._restatements.take(clock.now()):
                for name in self._records:
                    self._revise(name, time)
            self._expire()
            await asyncio.sleep(TICK_SECONDS)

    def _hear(self, items: Sequence[Any]) -> int:
        """Gives the number of alerts that were about a component."""
        heard, received = [], self._recorder.receipt()
        self._follow_watchdog(changed=self._watchdog.hear(items, self._watchdog_names, received))
        for item in items:
            alert = read_alert(item, self._rules, received)
            outcome: Outcome | None = None
            if isinstance(alert, Outcome):
                is_watchdog = (
                    alert is Outcome.BAD_NAME and item["labels"].get("alertname") in self._watchdog_names
                )
                outcome = Outcome.IGNORED if is_watchdog else alert
            elif self._recorder.admit([alert.component]):
                outcome = Outcome.TOO_MANY_COMPONENTS
            else:
                heard.append(alert.component)
                if not self._records.setdefault(alert.component, AlertRecord()).hear(alert, received):
                    outcome = Outcome.DUPLICATE
                elif alert.bad_time:
                    outcome = Outcome.BAD_TIME
            if outcome:
                shown = None if outcome is Outcome.BAD_JSON else item["labels"]
                self._tally.note(outcome, SOURCE.encode(), json.dumps(shown).encode())
        for name in dict.fromkeys(heard):
            self._revise(name)
        return len(heard)

    def _expire(self) -> None:
        now = clock.now()
        if self._rules and self._watchdog.expire(max(self._timeouts), now):
            self._follow_watchdog(changed=True)
        if self._due <= now:
            for name, record in self._records.items():
                if record.due <= now:
                    self._revise(name)
            self._due = min((record.due for record in self._records.values()), default=NEVER)

    def _follow_watchdog(self, *, changed: bool) -> None:
        self._saved_watchdog.keep(SOURCE, asdict(self._watchdog))
        if changed:
            if self.problem:
                log.warning(self.problem)
            for name in self._records:
                self._revise(name)

    def _revise(self, name: str, restate: int | None = None) -> None:
        record = self._records[name]
        news = record.revise(self._timeouts, clock.now(), restate, self._watchdog.lapses)
        for time, (state, reason) in news.items():
            self._recorder.record(name, state, time, reason)
        self._saved_records.keep(name, record.as_json())
        self._due = min(self._due, record.due)
