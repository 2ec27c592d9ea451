"""The `publish` section."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from reliamon.config.fields import Many, Name, Section, parsed
from reliamon.config.mqtt import MqttSection
from reliamon.core.errors import InputError
from reliamon.core.names import matcher
from reliamon.sources.messages.routes import Route
from reliamon.sources.messages.topics import Template, overlap
from reliamon.sources.mqtt.settings import MqttSettings
from reliamon.sources.presets.reliamon import MAX_CHANGES, Own, Reliamon


def _name(value: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,63}", value):
        raise InputError(f"{value!r:.60} is not a name; write up to 64 letters, digits, '_', '-' and '.'")
    return value


def _prefix(value: str) -> str:
    prefix = value.strip().rstrip("/")
    if not re.fullmatch(r"[^${}#+][^{}#+]{0,255}", prefix) or not prefix.isprintable():
        raise InputError(f"{value!r:.60} is not a prefix; write plain levels, such as company/plants")
    return prefix


class PublishSection(Section):
    name: Annotated[str, parsed(_name)]
    prefix: Annotated[str, parsed(_prefix)] = Reliamon.PREFIX
    systems: Many[Name] = ("*",)
    changes: Annotated[int, Field(ge=2, le=MAX_CHANGES)] = 100
    mqtt: MqttSection | None = None

    @property
    def root(self) -> str:
        return f"{self.prefix}/{self.name}"

    def chosen(self, systems: Collection[str]) -> list[str]:
        return [name for name in systems if any(matcher(glob)(name) for glob in self.systems)]

    def target(self, own: MqttSection | None) -> tuple[MqttSettings, str] | None:
        """Gives the broker to publish to and the root topic, or `None` if there is no broker.

        A standby gets the same client id, so the broker sends the old will before the new messages.
        """
        if (broker := self.mqtt or own) is None:
            return None
        client_id = broker.client_id or f"reliamon-{self.root.removeprefix('reliamon/').replace('/', '-')}"
        if not broker.client_id or (own and own.client_id == client_id):
            client_id += "-publish"
        return replace(broker.settings(), client_id=client_id, session_expiry_seconds=0), self.root


def without_own(routes: list[Route], publish: PublishSection | None) -> list[Route]:
    """Puts first the routes that ignore a daemon's own messages, if any other route would match those."""
    if publish is None:
        return routes
    own = Own(publish.root)
    reached = any(overlap(topic, route.topic.filter) for topic in own.topics() for route in routes)
    shields = [Route(Template(topic), preset="reliamon (own)", convention=own) for topic in own.topics()]
    return shields + routes if reached else routes
