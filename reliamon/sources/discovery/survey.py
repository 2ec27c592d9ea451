"""Turns the messages that were heard into sources that count each device once."""

from collections.abc import Iterator

from reliamon.sources.discovery.found import FoundSource, Heard, RouteBuilder, literally
from reliamon.sources.discovery.presets import PresetMatcher
from reliamon.sources.discovery.templates import STATE_LEVELS, infer, says_a_state
from reliamon.sources.messages.convention import Context

_STRANGERS = ("homeassistant/status", "hass/status")
_MAX_TEMPLATES = 20


def promising(presets: PresetMatcher, topic: str, payload: bytes) -> bool:
    """Whether a message may carry a state, so that a full sample should keep it before others."""
    levels = topic.split("/")
    if levels[-1].lower() in STATE_LEVELS or not presets.words.isdisjoint(levels):
        return True
    return len(payload) <= 16 and says_a_state(topic, payload)


def survey(presets: PresetMatcher, heard: Heard) -> tuple[list[FoundSource], list[str]]:
    """Gives the sources that would read these messages, and notes for the user."""
    recognised = list(presets.recognise(heard))
    assistants = [each for each in recognised if each.keys["preset"] == "home_assistant"]
    strangers = {
        *_STRANGERS,
        *(f"{each.keys['prefix']}/status" for each in assistants if "prefix" in each.keys),
    }
    sources: list[FoundSource] = []
    native: set[str] = set()
    for found in recognised:
        if (
            found not in assistants
            and _leave_out(found, strangers, presets.routes_of)
            and not found.topics.keys() <= native
        ):
            sources.append(found)
            native.update(found.topics)
    notes, followed = list(_zigbee_notes(sources)), set[str]()
    for found in assistants:
        followed |= _follow(found, heard, native, notes, presets.routes_of)
        if found.components:
            sources.append(found)
    claimed = native | followed | strangers | {topic for each in assistants for topic in each.topics}
    free, avoided = heard.keys() - claimed, (followed - native | strangers) & heard.keys()
    related = _below_devices(free, sources)
    inferred = list(infer(heard, sorted(free - related), avoided, presets.routes_of))
    for found in infer(heard, sorted(related), avoided, presets.routes_of):
        if not found.doubt:
            found.doubt = "its topics lie below a device that is already counted, and may be its readings"
            inferred.append(found)
    inferred.sort(key=lambda each: (bool(each.doubt), -len(each.components)))
    if len(inferred) > _MAX_TEMPLATES:
        notes.append(f"{len(inferred) - _MAX_TEMPLATES} smaller families of state topics are left out.")
    sources += inferred[:_MAX_TEMPLATES]
    for found in sources:
        if found.keys.get("preset") == "emqx" and sum(not each.doubt for each in sources) > 1:
            found.doubt = "it tells of every client, so it would count the other sources' devices twice"
    _keep_names_apart(sources, presets.routes_of)
    return sources, notes


def _leave_out(found: FoundSource, topics: set[str], routes_of: RouteBuilder) -> bool:
    """Excludes the components that only these topics speak of, and says whether any are left."""
    others = {name for topic, names in found.topics.items() if topic not in topics for name in names}
    if names := sorted(found.components.keys() - others):
        found.keys["exclude"] = [literally(name) for name in names]
        found.routes = routes_of(found.keys)
        found.components = {name: state for name, state in found.components.items() if name in others}
    return bool(found.components)


def _follow(
    found: FoundSource, heard: Heard, native: set[str], notes: list[str], routes_of: RouteBuilder
) -> set[str]:
    """Reads the topics that Home Assistant's devices name. A device that has a preset is left to that."""
    convention = found.routes[0].convention
    assert convention is not None
    followed = set(Context(found.memory, convention.name).followed)
    # A device's own topic comes last, so that a gateway which it shares with others does not decide.
    found.replay(sorted(followed, key=lambda topic: (topic not in native, topic)), heard)
    before = len(found.components)
    _leave_out(found, native, routes_of)
    if twice := before - len(found.components):
        notes.append(
            f"Devices that Home Assistant also knows are counted once, by their own preset: {twice}."
        )
    if silent := sorted(followed - heard.keys()):
        notes.append(f"Home Assistant names {len(silent)} topics that were silent, such as {silent[0]}.")
    return followed


def _zigbee_notes(sources: list[FoundSource]) -> Iterator[str]:
    for found in sources:
        if found.keys["preset"] == "zigbee2mqtt" and len(found.components) == 1:
            yield (
                f"{found.label} has no devices. Zigbee2MQTT's availability is off by default: "
                "set 'availability: {enabled: true}' in its configuration.yaml."
            )


def _below_devices(topics: set[str], sources: list[FoundSource]) -> set[str]:
    """Picks the topics that lie below a device which is already found, such as that of a relay's state."""
    roots = {
        topic.removesuffix("/bridge/state") if topic.endswith("/bridge/state") else topic.rpartition("/")[0]
        for found in sources
        for topic in found.topics
    }

    def related(levels: list[str]) -> bool:
        return any("/".join(levels[:cut]) in roots for cut in range(1, min(len(levels), 12)))

    return {topic for topic in topics if related(topic.split("/"))}


def _keep_names_apart(sources: list[FoundSource], routes_of: RouteBuilder) -> None:
    """Prefixes the names of a source that shares some with another, so that two devices stay apart."""
    taken: set[str] = set()
    for number, found in enumerate(sources, 1):
        if not taken.isdisjoint(found.components):
            place = found.keys.get("prefix") or found.keys.get("topic", "").partition("{")[0].strip("/")
            place = place or found.keys.get("preset") or f"source{number}"
            if any(f"{place}/{name}" in taken for name in found.components):
                place += str(number)
            topic = found.keys.get("topic", "{component}")
            name = found.keys.get("component", "{component}" if "{" in topic else topic)
            keys = found.keys | {"component": f"{place}/{name}"}
            if excluded := found.routes[0].exclude:
                keys["exclude"] = [f"{literally(place)}/{name}" for name in excluded]
            try:
                found.routes = routes_of(keys)
            except ValueError:  # its payloads hold the names, so these are the same devices
                continue
            found.keys = keys
            found.components = {f"{place}/{name}": state for name, state in found.components.items()}
        if not found.doubt:
            taken.update(found.components)
