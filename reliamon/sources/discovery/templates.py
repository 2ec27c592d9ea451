"""Templates for topics that carry states but fit no preset."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from reliamon.sources.discovery.found import FoundSource, Heard, RouteBuilder, literally
from reliamon.sources.discovery.presets import can_be_written
from reliamon.sources.messages.payloads import PayloadFormat
from reliamon.sources.words import DEFAULT_WORDS

_LINK_LEVELS = {"online", "connected", "connection", "available", "availability", "alive", "up", "lwt"}
STATE_LEVELS = {*_LINK_LEVELS, "state", "status", "health", "running"}
_COMMAND_LEVELS = {"set", "get", "cmd", "cmnd", "command"}
_SWITCH_WORDS = {"1", "0", "true", "false", "on", "off", "yes", "no"}
_PLAIN_WORDS = {word: state for word, state in DEFAULT_WORDS.items() if word not in _SWITCH_WORDS}
_IN_WORDS = PayloadFormat(words=_PLAIN_WORDS)
_LINK_FLAGS = [PayloadFormat(state=(key,)) for key in ("up", "online", "available", "connected", "running")]
_ANY = PayloadFormat()
_DOUBT = "its values may be a switch's or codes; if they tell up from down, map them with 'values'"


def says_a_state(topic: str, payload: bytes) -> bool:
    """Whether a message tells up from down.

    A lamp that is `OFF` has not failed, so such words count only where the topic or the key is about a
    connection.
    """
    formats = [_ANY] if topic.rpartition("/")[2].lower() in _LINK_LEVELS else [_IN_WORDS]
    if payload[:1] == b"{":
        formats += [each for each in _LINK_FLAGS if each.state and str(each.state[0]).encode() in payload]
    return any(isinstance(each.read(payload), tuple) for each in formats)


def infer(
    heard: Heard, candidates: Collection[str], avoided: Collection[str], routes_of: RouteBuilder
) -> Iterator[FoundSource]:
    """Infers sources for the `candidates`. One that also matches an `avoided` topic excludes that name."""
    usable = [
        topic
        for topic in candidates
        if can_be_written(topic) and topic[0] != "$" and _COMMAND_LEVELS.isdisjoint(topic.lower().split("/"))
    ]
    sure = {topic for topic in usable if any(says_a_state(topic, payload) for payload in heard[topic])}
    mixed = {topic.rpartition("/")[0] for topic in usable if topic not in sure}
    groups: dict[str, list[str]] = defaultdict(list)
    for topic in usable:
        above, _, last = topic.rpartition("/")
        if topic in sure or last.lower() in STATE_LEVELS:
            groups[_template(topic, among_readings=above in mixed)].append(topic)
    for template, topics in sorted(groups.items()):
        keys: dict[str, Any] = {"preset": "tasmota"} if template.endswith("/tele/LWT") else {}
        keys["topic"] = template
        if "{group" in template:
            keys["component"] = "/".join(level for level in template.split("/") if level.startswith("{"))
        (route,) = routes_of(keys)
        matches = [route.topic.match(topic) for topic in avoided]
        if names := sorted({route.names[0].outline(match) for match in matches if match is not None}):
            keys["exclude"] = [literally(name) for name in names]
        found = FoundSource(keys, routes_of(keys), _DOUBT if sure.isdisjoint(topics) else None)
        found.replay(topics, heard)
        if found.components or found.puzzling:
            yield found


def _template(topic: str, *, among_readings: bool) -> str:
    """Makes a template of a topic, by turning its middle levels into the component's name.

    The first level stays, and so do those at the end that name a kind of message, such as `state`.
    """
    levels = topic.split("/")
    ends_in_a_kind = among_readings or levels[-1].lower() in STATE_LEVELS
    end = len(levels) - 1 if ends_in_a_kind else len(levels)
    while end > 1 and levels[end - 1].lower() in {*STATE_LEVELS, "tele"}:
        end -= 1
    start = next((index + 1 for index, level in enumerate(levels[: max(0, end - 1)]) if level), 0)
    if end == 0 or len(levels) == 1 or (start == 0 and end == 1 and levels[0].lower() in STATE_LEVELS):
        return topic
    groups = [f"{{group{number if number > 1 else ''}}}" for number in range(1, end - start)]
    return "/".join([*levels[:start], *groups, "{component}", *levels[end:]])
