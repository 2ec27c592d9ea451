"""Tries one MQTT message on a configuration, and says what it would become or why it would not."""

from collections.abc import Iterator
from difflib import SequenceMatcher
from itertools import zip_longest
from typing import Any

from reliamon import clock
from reliamon.config.loader import Config
from reliamon.config.mqtt import MqttSection
from reliamon.core.errors import InputError
from reliamon.core.units import format_time
from reliamon.sources.memory import Memory
from reliamon.sources.messages.explain import explain
from reliamon.sources.messages.routes import Route
from reliamon.sources.messages.topics import Template
from reliamon.sources.outcomes import ADVICE, Outcome
from reliamon.store import StoreError, open_store, store_exists

_HARMLESS = {
    Outcome.IGNORED: "it is excluded, its word is ignored, or it only tells how to read other messages",
    Outcome.EMPTY: "an empty payload clears a retained message, and is never down",
}


def sources(config: Config) -> list[list[Route]]:
    """The routes of each source that reads MQTT."""
    return [routes for section in config.sections.sources if (routes := section.routes(config.plant.zone))]


def try_message(config: Config, topic: bytes, payload: bytes, use_store: bool = True) -> dict[str, Any]:
    """Reads one message as the daemon would, with what the daemon has learnt. It stores nothing."""
    if not topic or b"+" in topic or b"#" in topic:
        raise InputError("--topic takes a message's own topic, which is not empty and has no + or #")
    routes, memory = [route for each in sources(config) for route in each], Memory()
    warnings = []
    try:
        if use_store and store_exists(config.store):
            with open_store(config.store, create=False) as store:
                memory = Memory(store.memory())
    except StoreError as error:
        warnings.append(f"checked without the store: {error}")
    fits = len(payload) <= (config.sections.mqtt or MqttSection()).max_payload
    verdict = explain(routes, topic, payload if fits else None, received=clock.now(), memory=memory)
    advice = (_HARMLESS | ADVICE).get(verdict.outcome)
    if verdict.is_reason and (reason := _reason_in(verdict.routes, payload)):
        advice = f"it changes no state, but gives the reason {reason!r} to a stop that goes on or is near"
    return {
        "outcome": verdict.outcome.value,
        "advice": advice,
        "sources": list(dict.fromkeys(route.label for route in verdict.routes)),
        "events": [
            {
                "component": event.component,
                "state": event.state.word,
                "time": None if event.time is None else format_time(event.time),
                "reason": event.reason,
            }
            for event in verdict.events
        ],
        "parents": {each.component: each.parent for each in verdict.parents},
        "nearest": None if verdict.routes else _nearest(routes, topic.decode(errors="replace")),
        "warnings": warnings,
    }


def _reason_in(routes: list[Route], payload: bytes) -> str | None:
    """The reason that a message on a reason topic gives."""
    for route in routes:
        if route.reasons_for and isinstance(code := route.payload.lone_reason(payload), str):
            return code
    return None


def in_words(result: dict[str, Any]) -> Iterator[str]:
    yield from (f"warning: {warning}" for warning in result["warnings"])
    yield result["outcome"] + (f": {result['advice']}" if result["advice"] else "")
    for source in result["sources"]:
        yield f"source: {source}"
    for event in result["events"]:
        reason = f", because of {event['reason']!r}" if event["reason"] else ""
        time = event["time"] or "the time of receipt"
        yield f"event: {event['component']} is {event['state']} at {time}{reason}"
    for component, parent in result["parents"].items():
        yield f"parent of {component}: {parent or 'none'}"
    if nearest := result["nearest"]:
        yield f"nearest: {nearest['topic']}, but {nearest['difference']}"
    elif not result["sources"]:
        yield "the configuration has no MQTT 'sources'"


def _nearest(routes: list[Route], topic: str) -> dict[str, str] | None:
    levels = topic.split("/")

    def alike(wanted: str | None, given: str | None) -> float:
        if wanted is None or given is None:
            return -0.5
        return (
            0.1 if set(wanted) & set("{+#") else SequenceMatcher(None, wanted.lower(), given.lower()).ratio()
        )

    def likeness(route: Route) -> float:
        shared = sum(level in levels for level in route.topic.text.split("/"))
        return shared + sum(alike(*pair) for pair in _aligned(route.topic, levels))

    if (route := max(routes, key=likeness, default=None)) is None:
        return None
    return {"source": route.label, "topic": route.topic.text, "difference": _difference(route.topic, levels)}


def _aligned(template: Template, levels: list[str]) -> Iterator[tuple[str | None, str | None]]:
    """Pairs each level of a template with the topic's. A wildcard that spans levels is repeated."""
    wanted = template.text.split("/")
    for index, level in enumerate(wanted):
        if level == "#" or "...}" in level:
            wanted[index : index + 1] = [level] + ["#"] * (len(levels) - len(wanted))
            break
    return zip_longest(wanted, levels)


def _difference(template: Template, levels: list[str]) -> str:
    pairs = list(_aligned(template, levels))
    for end, place in ((levels[0], "starts"), (levels[-1], "ends")):
        if not end and template.match("/".join(levels).strip("/")) is not None:
            return f"the topic {place} with '/'"
    if any(None in pair for pair in pairs):
        return f"it has {template.text.count('/') + 1} levels and the topic has {len(levels)}"
    for number, (wanted, given) in enumerate(pairs, 1):
        if wanted != given and Template(f"x/{wanted}").match(f"x/{given}") is None:
            case = "; letter case matters" if str(wanted).lower() == str(given).lower() else ""
            return f"level {number} is {given!r}, not {wanted!r}{case}"
    return "a wildcard never matches a first level that starts with '$'"
