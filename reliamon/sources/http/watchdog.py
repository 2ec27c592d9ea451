"""Tells a dead Alertmanager from a quiet one, by an alert that always fires."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from reliamon.core.units import NEVER
from reliamon.sources.http.alerts import AlertRule, read_alert
from reliamon.sources.http.alerts_record import KEPT
from reliamon.sources.outcomes import Outcome


@dataclass
class Watchdog:
    """Once such an alert has been heard, no news is good news only while it keeps coming.

    The methods that return a bool say whether `lapses` has changed.
    """

    name: str | None = None
    """The name of the alert that was last heard."""
    heard: int = 0
    lapses: list[list[int]] = field(default_factory=list)
    """The start and end of each time in which it did not fire. One that goes on ends at `NEVER`."""

    def hear(self, items: Sequence[Any], names: Collection[str], received: int) -> bool:
        """Reads the alerts of one notification. One that fires outweighs one that is resolved."""
        rule = AlertRule({"alertname": list(names)}, "{alertname}", (), 0)
        read = (read_alert(item, [rule], received) for item in items)
        alerts = [alert for alert in read if not isinstance(alert, Outcome)]
        if firing := [alert for alert in alerts if not alert.resolved]:
            self.name, self.heard = firing[0].component, received
            return self._end_lapse(received)
        if alerts:
            ended = min(received, *(alert.end or received for alert in alerts))
            return self._begin_lapse(max(self.heard + 1, ended))
        return False

    def expire(self, timeout: int, now: int) -> bool:
        """Nothing vouches for the time since it was last heard, so a lapse begins there."""
        return now >= self.heard + timeout and self._begin_lapse(self.heard + 1)

    def forget(self, now: int) -> None:
        self.name = None
        self._end_lapse(now)

    @property
    def lapsed(self) -> bool:
        return bool(self.lapses) and self.lapses[-1][1] == NEVER

    def _begin_lapse(self, start: int) -> bool:
        if self.name is None or self.lapsed:
            return False
        self.lapses = [*self.lapses[-KEPT:], [start, NEVER]]
        return True

    def _end_lapse(self, end: int) -> bool:
        if not self.lapsed:
            return False
        self.lapses[-1][1] = end
        return True
