"""Tells which presets fit, and under which prefixes, by trying the presets themselves."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from reliamon.sources.discovery.found import FoundSource, Heard, RouteBuilder
from reliamon.sources.messages.topics import Template
from reliamon.sources.presets import NAMES

_MARK = "PREFIX"
_MAX_PREFIXES = 50

_SIGNS: dict[str, Callable[[str, str, Heard], bool]] = {
    "tasmota": lambda prefix, topic, _: "/tele/" not in topic.removeprefix(prefix),
    "esphome": lambda prefix, topic, heard: (
        "esphome" in prefix or f"{topic.rpartition('/')[0]}/debug" in heard
    ),
    "shelly": lambda _, topic, __: "shell" in topic.lower(),
    "packml": lambda _, topic, heard: b"StateCurrent" in heard[topic][-1],
    "zigbee2mqtt": lambda prefix, topic, heard: (
        topic == f"{prefix}/bridge/state" and (b"{" in heard[topic][-1] or f"{prefix}/bridge/info" in heard)
    ),
    "emqx": lambda *_: False,
    "aws_iot": lambda *_: False,
    "mosquitto_bridge": lambda *_: False,
}
"""The further evidence that each of these presets needs under a prefix other than its own.

Their topics are too common to tell by: anybody may publish to `x/y/state`.
"""


class _Shape(NamedTuple):
    template: Template
    words: frozenset[str]
    """The template's fixed levels, which rule out most topics quickly."""


def _shape(text: str) -> _Shape:
    return _Shape(
        Template(text), frozenset(level for level in text.split("/") if not set(level) & set("{+#"))
    )


class PresetMatcher:
    """Knows the topics of every preset, and tries each preset on the messages that were heard."""

    def __init__(self, routes_of: RouteBuilder) -> None:
        self.routes_of = routes_of
        self._usual = {preset: self._shapes(preset) for preset in NAMES}
        self._tails = {preset: _without_prefix(self._shapes(preset, _MARK)) for preset in NAMES}
        shapes = [shape for each in self._usual.values() for shape in each]
        self.words = frozenset(word for shape in shapes for word in shape.words)
        """The fixed levels of the presets' topics. A topic with none of them fits no preset."""
        self.usual_filters = [shape.template.filter for shape in shapes]
        """The MQTT filters that the presets subscribe to under their default prefixes."""

    def recognise(self, heard: Heard) -> Iterator[FoundSource]:
        """Yields each preset that understands some topic, whether or not that names a component."""
        levels = {
            topic: set(topic.split("/")) for topic in heard if not self.words.isdisjoint(topic.split("/"))
        }
        for preset in NAMES:
            usual = _matching(self._usual[preset], levels)
            groups: dict[str | None, list[str]] = {None: usual}
            others = {topic: levels[topic] for topic in levels.keys() - set(usual)}
            for moved in self._prefixes(preset, others, heard):
                with suppress(ValueError):  # the preset takes no such prefix
                    groups[moved] = _matching(self._shapes(preset, moved), levels)
            # A prefix below the usual one comes first, or the usual one would take its topics.
            root = self._usual[preset][0].template.text.partition("/")[0]
            for prefix in sorted(groups, key=lambda each: not (each or "").startswith(f"{root}/")):
                keys = _keys(preset, prefix)
                found = FoundSource(keys, self.routes_of(keys))
                # Fixed topics hold lists that say how to read the others, and which of them are stale.
                lists = [route.topic.text for route in found.routes if not route.topic.captures]
                found.replay([*lists, *groups[prefix], *lists], heard)
                if found.topics:
                    yield found

    def _shapes(self, preset: str, prefix: str | None = None) -> list[_Shape]:
        return [_shape(route.topic.text) for route in self.routes_of(_keys(preset, prefix))]

    def _prefixes(self, preset: str, levels: dict[str, set[str]], heard: Heard) -> list[str]:
        """The prefixes under which these topics would fit a preset, the most used first."""
        counts: dict[str, int] = defaultdict(int)
        sign = _SIGNS.get(preset, lambda *_: True)
        for topic, own in levels.items():
            tails = [tail.template for tail in self._tails[preset] if tail.words <= own]
            if not tails or topic.startswith("$") or not can_be_written(topic):
                continue
            parts = topic.split("/")
            for cut in range(1, min(len(parts), 8)):
                prefix, rest = "/".join(parts[:cut]), "/".join(parts[cut:])
                if any(tail.match(rest) is not None for tail in tails) and sign(prefix, topic, heard):
                    if all(parts[:cut]):
                        counts[prefix] += 1
                    break
        return sorted(counts, key=lambda prefix: (-counts[prefix], prefix))[:_MAX_PREFIXES]


def _keys(preset: str, prefix: str | None) -> dict[str, str]:
    return {"preset": preset} if prefix is None else {"preset": preset, "prefix": prefix}


def _without_prefix(shapes: list[_Shape]) -> list[_Shape]:
    """Removes `_MARK` from the topics that begin with it, and keeps those that still have a fixed level."""
    texts = [shape.template.text for shape in shapes]
    tails = [_shape(text.removeprefix(f"{_MARK}/")) for text in texts if text.startswith(_MARK)]
    return [tail for tail in tails if tail.words]


def _matching(shapes: list[_Shape], levels: dict[str, set[str]]) -> list[str]:
    return [
        topic
        for topic, own in levels.items()
        if any(shape.words <= own and shape.template.match(topic) is not None for shape in shapes)
    ]


def can_be_written(topic: str) -> bool:
    """Whether a topic can be written into a template as plain text."""
    return topic.isprintable() and not set(topic) & set("{}+#") and len(topic) <= 200
