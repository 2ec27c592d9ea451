"""What the daemon shows at one instant, with its own health."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import version
from itertools import chain
from typing import NamedTuple

from prometheus_client import ProcessCollector
from prometheus_client.core import Metric

from reliamon.core.outlook.conditions.condition import Conditions
from reliamon.core.outlook.latest import Outlook
from reliamon.core.plant import Plant
from reliamon.core.snapshot import Snapshot
from reliamon.core.units import SECOND
from reliamon.daemon.intake import Health
from reliamon.outputs.metrics import conditions, families
from reliamon.outputs.metrics.family import Value, by, counter, gauge, render
from reliamon.sources.mqtt.assumptions import DeliveryFault

VERSION = version("reliamon")


class LastReload(NamedTuple):
    successful: bool = True
    succeeded_at: int = 0
    """When the running configuration was loaded."""


class ReceiverHealth(NamedTuple):
    """How a receiver of messages is doing. Nothing here holds its URL."""

    name: str
    problem: str | None
    waiting: int
    """The starts, ends and reports that it has yet to be told of."""
    sent: int
    failures: int
    last_sent: int | None


@dataclass(frozen=True)
class View:
    """A snapshot with the jobs' results and the daemon's health. Any thread may read it."""

    snapshot: Snapshot
    outlook: Outlook
    health: Health
    """Taken with the snapshot, so each event that it counts as accepted is in the figures."""
    uses_broker: bool
    plant: Plant
    snapshot_seconds: float
    solve_seconds: float
    last_reload: LastReload = LastReload()  # noqa: RUF009
    polls: Mapping[str, bool | None] = field(default_factory=dict)
    conditions: Conditions = Conditions()  # noqa: RUF009
    base_url: str = ""
    """Where people reach the daemon, for links. It has no slash at its end."""
    store_id: str = ""
    """The same after a restart or a hand-over, and different for an unrelated daemon."""
    receivers: tuple[ReceiverHealth, ...] = ()

    @cached_property
    def metrics(self) -> bytes:
        figures = families(self.plant, self.snapshot, self.outlook)
        alerts = conditions.families(self.conditions, self.snapshot.now, self.base_url, self.store_id)
        return render(chain(figures, alerts, self._own(), ProcessCollector(registry=None).collect()))

    def _own(self) -> Iterator[Metric]:
        def seconds(instant: int | None) -> float | None:
            return None if instant is None else instant / SECOND

        health, (reloaded, loaded_at) = self.health, self.last_reload
        singles: list[tuple[str, str, Value]] = [
            ("active", "1 on the active daemon, 0 on a standby.", 1),
            ("config_last_reload_successful", "0 if the last reload was refused, else 1.", reloaded),
            (
                "config_last_reload_success_timestamp_seconds",
                "When the running configuration was loaded.",
                seconds(loaded_at),
            ),
            ("store_up", "1 while the store takes writes.", health.store_ok),
            (
                "clock_offset_seconds",
                "The daemon's time less the machine's. 0 unless the machine's clock has stepped.",
                health.clock_offset_seconds,
            ),
            ("components_in_service", "Components that have not retired.", health.capacity.components),
            (
                "components_limit",
                "The most components that can be in service.",
                health.capacity.component_limit,
            ),
            ("queue_depth", "Messages received and not yet stored.", health.queue_depth),
            ("last_event_timestamp_seconds", "When the last event arrived.", seconds(health.last_event)),
            ("snapshot_timestamp_seconds", "The instant of these figures.", seconds(self.snapshot.now)),
            ("snapshot_duration_seconds", "Time that the last accounting took.", self.snapshot_seconds),
            (
                "solve_duration_seconds",
                "The CPU time that it takes to solve every model once.",
                self.solve_seconds,
            ),
        ]
        if self.uses_broker:
            singles.append(("mqtt_connected", "1 while connected to the broker.", health.connected))
            singles.append(("mqtt_subscribed", "1 while every subscription stands.", health.subscribed))
            yield counter("mqtt_connections", "Connections made to the broker.", [({}, health.connections)])
            assumed = {each.cause: each.time / SECOND for each in health.assumptions}
            yield gauge(
                "mqtt_assumption_timestamp_seconds",
                "When delivery was last in doubt for this cause. 0 if it has not been since the start.",
                by("cause", {cause.value: assumed.get(cause, 0) for cause in DeliveryFault}),
            )
        yield from (gauge(name, help_text, [({}, value)]) for name, help_text, value in singles)
        build = {"version": VERSION, "config_hash": self.plant.fingerprint}
        yield gauge("build_info", "Always 1. Names the version and the configuration.", [(build, 1)])
        yield counter("events", "Messages by what became of them.", by("outcome", health.outcomes))
        yield counter("heartbeats_compacted", "Records compacted out of the log.", [({}, health.compacted)])
        yield gauge(
            "limit_reached", "1 while a limit keeps input out, else 0.", by("limit", health.capacity.reached)
        )
        if health.vanished:
            yield gauge(
                "source_vanished_components",
                "While a query finds no series at all, how many components it had before. Else 0.",
                by("source", health.vanished),
            )
        if receivers := [({"receiver": each.name}, each) for each in self.receivers]:
            up = [(labels, each.problem is None) for labels, each in receivers]
            yield gauge("notify_up", "0 while a receiver of messages fails or is slow, else 1.", up)
            waiting = [(labels, each.waiting) for labels, each in receivers]
            yield gauge("notify_waiting", "Starts, ends and reports that a receiver has yet to get.", waiting)
            sent = [(labels, each.sent) for labels, each in receivers]
            yield counter("notify_messages", "Messages that a receiver has taken.", sent)
            failures = [(labels, each.failures) for labels, each in receivers]
            yield counter("notify_failures", "Attempts to send that have failed.", failures)
        if self.polls:
            yield gauge("source_up", "1 if a polled source last answered, else 0.", by("source", self.polls))
        if health.last_message:
            yield gauge(
                "source_last_message_timestamp_seconds",
                "When each source last had a message. 0 if it has had none since the start.",
                by("source", {topic: seconds(at) or 0 for topic, at in health.last_message.items()}),
            )
