"""Publishes the states of systems to a broker, for another daemon to take as components.

Each message holds a system's latest changes in full. So nothing is queued or stored for the broker: after
an outage, a restart or a hand-over, sending the present message again makes the upper level whole.

That is also why a daemon on a copy of a store must not publish beside its original: it would rewrite the
original's past up there. So a copy takes the name only once the original has fallen silent.

If a broker and a daemon die together, nobody sends the will. The status is repeated three times in each
`keepalive`, so the upper level covers that with `components: {NAME: {timeout: 2m, on_timeout: down}}`. The
clocks of the two levels must agree.
"""

import asyncio
import json
import re
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from urllib.parse import quote

import aiomqtt
import structlog

from reliamon import clock
from reliamon.config.loader import Config
from reliamon.config.publishing import PublishSection
from reliamon.core.history.changes import (
    Changes,
)
from reliamon.core.history.codes import STATE
from reliamon.core.history.records import State
from reliamon.core.monitor import Monitor
from reliamon.core.units import NEVER, format_time
from reliamon.daemon.site import Site
from reliamon.outputs.metrics.family import counter, gauge, render
from reliamon.sources.mqtt.connection import BrokerError, connect, first_of, subscribe
from reliamon.sources.mqtt.settings import MqttSettings
from reliamon.sources.mqtt.wire import Link, Message

log = structlog.get_logger()

POLL_SECONDS, RETRY_SECONDS, FAREWELL_SECONDS = 0.2, 2.0, 0.5
_IN_FLIGHT = 10
_WORDS = {int(state): state.word for state in State} | {State.CLOSED: State.MAINTENANCE.word}
"""These words are read as events, and no event can say "closed"."""
_ESCAPED = re.compile(r"[^\w ./:@-]")

_Target = tuple[MqttSettings, str]
"""The broker, and the topic that all others start with."""


@dataclass
class _Health:
    up: bool | None = None
    """None while there is nothing to publish to."""
    messages: int = 0


_health = _Health()


def metrics() -> bytes:
    if _health.up is None:
        return b""
    up = gauge("publish_up", "1 while the broker takes what is published.", [({}, _health.up)])
    sent = counter("published_messages", "Messages that the broker acknowledged.", [({}, _health.messages)])
    return render([up, sent])


async def publish(site: Site) -> None:
    config, target, problem = None, None, None
    try:
        while True:
            if config is not site.config:
                config, target = site.config, _target(site.config)
            _health.up = None if target is None else False
            if target and site.view:
                try:
                    await _Connection(site, target).run()
                except (BrokerError, aiomqtt.MqttError) as error:
                    if _health.up or problem != str(error):
                        log.warning("cannot publish", broker=str(target[0].url), problem=str(error))
                    _health.up, problem = False, str(error)
                    await asyncio.sleep(RETRY_SECONDS)  # a deposed daemon is cancelled in this time
            await asyncio.sleep(POLL_SECONDS)
    finally:
        _health.up = None


def _target(config: Config) -> _Target | None:
    sections = config.sections
    return sections.publish.target(sections.mqtt) if sections.publish else None


class _Connection:
    def __init__(self, site: Site, target: _Target) -> None:
        self._site, self._config, self._target = site, site.config, target
        self._settings, self._root = target
        self._sent: dict[str, Changes] = {}

    async def run(self) -> None:
        """Returns when a reload names another target."""
        if self._site.intake.identity.has_original:
            await self._wait_for_the_name()
            if _target(self._site.config) != self._target:
                return
        settings = replace(self._settings, will=self._status("offline", clock.now()))
        link = await connect(
            settings, settings.client_id or "", on_open=lambda *_: None, on_data=lambda _: None
        )
        try:
            log.info("publishing", broker=str(settings.url), topics=f"{self._root}/#")
            await first_of(self._follow(link), link.closed)
            if link.closed.done():
                raise BrokerError(link.closed.result())
        finally:
            try:
                if not link.closed.done():  # a broker drops the will of a client that says goodbye
                    with suppress(aiomqtt.MqttError):
                        farewell = self._status("offline", clock.now() if _health.up else 0)
                        await link.publish(*farewell, qos=1, retain=True, timeout=FAREWELL_SECONDS)
            finally:
                link.close("stopped")

    async def _wait_for_the_name(self) -> None:
        """Returns if the last status is our own, or after a `keepalive` without one, or for another target.

        It listens under a client id of its own, since the usual one would disconnect the original.
        """
        ending, topic = self._site.intake.identity.ending, f"{self._root}/status"
        statuses: list[Message] = []
        client_id = f"{self._settings.client_id}-{ending}"
        link = await connect(self._settings, client_id, on_open=lambda *_: None, on_data=statuses.extend)

        async def listen() -> None:
            if await subscribe(link, [topic], qos=0):
                raise BrokerError(f"this store is a copy, and must read {topic} to see if its original runs")
            log.info("this store is a copy, so it publishes only if its original does not", topic=topic)
            heard = time.monotonic()
            while self._section() and time.monotonic() - heard < self._settings.keepalive_seconds:
                if statuses:
                    if _sender(statuses[-1]) == ending:
                        return
                    heard = time.monotonic()
                    statuses.clear()
                link.ping()
                await asyncio.sleep(POLL_SECONDS)

        try:
            await first_of(listen(), link.closed)
            if link.closed.done():
                raise BrokerError(link.closed.result())
        finally:
            link.close("stopped")

    async def _follow(self, link: Link) -> None:
        site, shown, beat_due, names = self._site, None, 0.0, list[str]()
        while (section := self._section()) and (view := site.view):
            if view.snapshot is not shown:
                shown, listed = view.snapshot, names
                names = section.chosen(shown.systems)
                await self._send(link, await site.ask(partial(self._news, section)))
                if names != listed:
                    beat_due = 0
            if time.monotonic() >= beat_due:  # after the systems, since it lifts the cut-off above
                await self._send(link, [self._status("online", shown.now, systems=names)])
                beat_due, _health.up = time.monotonic() + self._settings.keepalive_seconds / 3, True
            await asyncio.sleep(POLL_SECONDS)

    def _section(self) -> PublishSection | None:
        if self._config is not self._site.config:
            self._config = self._site.config
            if _target(self._config) != self._target:
                return None
        return self._config.sections.publish

    def _news(self, section: PublishSection, monitor: Monitor) -> list[tuple[str, str]]:
        """A message for each system whose latest changes differ from those that were sent."""
        most, now = section.changes, monitor.fleet.now
        before, self._sent, messages = self._sent, {}, []
        for name in section.chosen(monitor.plant.systems):
            timeline = monitor.timeline(name)
            self._sent[name] = timeline.latest(most)
            if self._sent[name] != before.pop(name, None):
                messages.append((self._topic(name), _payload(self._sent[name], now)))
        return messages + [(self._topic(name), "") for name in before]

    def _topic(self, system: str) -> str:
        escaped = _ESCAPED.sub(lambda found: quote(found[0], safe=""), system)
        return f"{self._root}/systems/{escaped}"

    def _status(self, state: str, at: int, **more: object) -> tuple[str, str]:
        store = self._site.intake.identity.ending
        return f"{self._root}/status", json.dumps({"state": state, "at": at, "store": store, **more})

    async def _send(self, link: Link, messages: list[tuple[str, str]]) -> None:
        patience = self._settings.keepalive_seconds
        for first in range(0, len(messages), _IN_FLIGHT):
            some = messages[first : first + _IN_FLIGHT]
            sends = (link.publish(*each, qos=1, retain=True, timeout=patience) for each in some)
            await asyncio.gather(*sends)
            _health.messages += len(some)


def _sender(status: Message) -> object:
    """The `store` that a status names, if any."""
    *_, payload = status
    try:
        return json.loads(payload or b"")["store"]
    except (ValueError, LookupError, TypeError, RecursionError):
        return None


def _payload(changes: Changes, now: int) -> str:
    known = [(at, _WORDS[code & STATE]) for at, code in changes if at > -NEVER]
    known = known or [(now, "unknown")]
    latest = {"state": known[-1][1], "time": format_time(known[-1][0])}
    return json.dumps(
        {**latest, "at": now, "whole": changes[0][0] == -NEVER, "changes": known}, separators=(",", ":")
    )
