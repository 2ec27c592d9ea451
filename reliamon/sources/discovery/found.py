"""A source that may go into the configuration, and what it makes of the messages that were heard."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from reliamon import clock
from reliamon.core.history.records import State
from reliamon.sources.memory import Memory
from reliamon.sources.messages.explain import explain
from reliamon.sources.messages.routes import Route
from reliamon.sources.outcomes import Outcome

Heard = Mapping[str, Sequence[bytes]]
"""Payloads by topic, the latest last."""
RouteBuilder = Callable[[Mapping[str, Any]], list[Route]]
"""Turns the keys of one entry of `sources` into its routes. It raises `ValueError` if they are not valid."""


def literally(name: str) -> str:
    """Escapes a name for `exclude`, which takes globs."""
    return "".join(f"[{letter}]" if letter in "*?[" else letter for letter in name)


@dataclass
class FoundSource:
    keys: dict[str, Any]
    """The source's keys, as they would be written under `sources`."""
    routes: list[Route] = field(compare=False)
    """The routes that the configuration makes of `keys`."""
    doubt: str | None = None
    """Why the source is only suggested, or `None` if it is to be used."""
    components: dict[str, State] = field(default_factory=dict)
    topics: dict[str, set[str]] = field(default_factory=dict)
    """The topics that the source understands, each with the components that its messages named."""
    puzzling: dict[str, bytes] = field(default_factory=dict)
    """By topic, a payload that has no known word for a state."""
    memory: Memory = field(default_factory=Memory)

    @property
    def label(self) -> str:
        place = self.keys.get("prefix", self.keys.get("topic"))
        if "preset" not in self.keys:
            return str(place)
        return str(self.keys["preset"]) + ("" if place is None else f" ({place})")

    def replay(self, topics: Iterable[str], heard: Heard) -> None:
        now = clock.now()
        for topic in topics:
            for payload in heard.get(topic, ()):
                verdict = explain(self.routes, topic.encode(), payload, received=now, memory=self.memory)
                self.components.update({event.component: event.state for event in verdict.events})
                if verdict.events or any(route.convention for route in verdict.routes):
                    self.topics.setdefault(topic, set()).update(event.component for event in verdict.events)
                if verdict.outcome is Outcome.UNKNOWN_STATE:
                    self.puzzling[topic] = payload
