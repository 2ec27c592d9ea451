"""Decides the conditions of a plant after each snapshot."""

from reliamon.core.alerting import ConditionKind
from reliamon.core.history.states import State
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.conditions.condition import Condition, Conditions
from reliamon.core.snapshot import Snapshot
from reliamon.core.units import format_time


class ConditionJudge:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor

    def decide(self, snapshot: Snapshot) -> Conditions:
        found, kind = [], ConditionKind.SYSTEM_DOWN
        for name, state in snapshot.systems.items():
            since = self._monitor.timeline(name).last_change[0]
            if state == State.DOWN and since + kind.wait <= snapshot.now:
                labels = {**self._monitor.plant.labels(name), "system": name}
                words = f"{name} is down", f"It has been down since {format_time(since)}."
                found.append(Condition(kind, name, since, since + kind.wait, kind.severity, labels, *words))
        return Conditions(tuple(found))
