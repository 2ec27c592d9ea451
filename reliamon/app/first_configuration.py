"""Writes the first configuration from the sources that discovery found. It never holds a credential."""

import json
import re
from collections.abc import Iterator, Mapping
from datetime import UTC
from pathlib import Path
from typing import Any

from reliamon.config.document import Document
from reliamon.config.loader import build_config
from reliamon.config.mqtt import MqttSection
from reliamon.config.sources import SourceSection
from reliamon.core.names import is_glob, matcher, some_of
from reliamon.outputs.terminal import printable
from reliamon.sources.discovery.found import FoundSource
from reliamon.sources.discovery.sites import SiteLayout, site_layout
from reliamon.sources.messages.routes import Route
from reliamon.sources.outcomes import excerpt

_VARIABLE = re.compile(r"(?<!\$)\$\{(MQTT_\w+)\}")
_SHOWN = 4


def routes_of(keys: Mapping[str, Any]) -> list[Route]:
    """Reads one entry of `sources` as the loader would, so that discovery tries just what `run` will do."""
    return SourceSection.model_validate(keys).routes(UTC)


def configuration(mqtt: MqttSection, sources: list[FoundSource]) -> str:
    """Writes the configuration's text, and checks it with the loader that `run` uses."""
    lines = ["# Written by reliamon discover. Each preset or template also takes devices that appear later."]
    lines += ["# timezone: Europe/Berlin    # of the page and reports; UTC by default"]
    lines += ["mqtt:", *(f"  {line}" for line in _broker(mqtt)), "", "sources:"]
    for found in sources:
        lines += [f"  {line}" for line in _source(found)]
    if layout := layout_of(sources):
        lines += ["", *(f"# {line}" for line in _proposal(layout))]
    text = "\n".join(lines) + "\n"
    key_password = mqtt.settings().tls.key_password
    filled = _VARIABLE.sub(lambda name: _quoted(key_password) if "KEY" in name[1] else "x", text)
    build_config(Document(Path("reliamon.yaml"), filled))
    return text


def layout_of(sources: list[FoundSource]) -> SiteLayout | None:
    return site_layout(name for found in sources if not found.doubt for name in found.components)


def variables(text: str) -> list[str]:
    """The variables in a written configuration that the environment must give."""
    return _VARIABLE.findall(text.partition("\nsources:")[0])


def some_names(found: FoundSource) -> str:
    return printable(some_of(sorted(found.components), _SHOWN))


def _broker(mqtt: MqttSection) -> Iterator[str]:
    settings = mqtt.settings()
    path, _, query = settings.url.path.partition("?")
    yield f"url: {settings.url}{path}" + ("?${MQTT_QUERY}" if query else "")
    if settings.username:
        yield "username: ${MQTT_USERNAME}"
    if settings.password and not mqtt.password_file:
        yield "password: ${MQTT_PASSWORD}"
    for key in ("password_file", "ca_file", "cert_file", "key_file"):
        if file := getattr(mqtt, key):
            yield f"{key}: {_quoted(str(file.absolute()))}"
    if mqtt.key_password:
        yield "key_password: ${MQTT_KEY_PASSWORD}"
    if mqtt.protocol != "auto":
        yield f"protocol: {mqtt.protocol}"
    if "max_payload" in mqtt.model_fields_set:
        yield f"max_payload: {mqtt.max_payload} B"


def _source(found: FoundSource) -> Iterator[str]:
    if found.components:
        yield f"# {some_names(found)}"
    if found.puzzling:
        topic, payload = next(iter(found.puzzling.items()))
        yield f"# {excerpt(topic.encode())} said {excerpt(payload)}; map it with values: {{WORD: down}}"
    if found.doubt:
        yield f"# Not in use: {found.doubt}."
    for number, (key, value) in enumerate(found.keys.items()):
        shown = f"[{', '.join(map(_quoted, value))}]" if isinstance(value, list) else _quoted(value)
        yield f"{'# ' if found.doubt else ''}{'  ' if number else '- '}{key}: {shown}"


def _proposal(layout: SiteLayout) -> Iterator[str]:
    """Templates for the sites. Names do not tell what a site needs, so they are written as comments."""

    def sites(prefixes: tuple[str, ...]) -> str:
        return printable(some_of([each[:-1] for each in prefixes], _SHOWN))

    name = _quoted("-".join(["site", *re.findall(r"\{\w+\}", layout.prefix)]))
    anchor = _quoted(layout.prefix + layout.anchor)
    is_numbered = any(is_glob(each) and matcher(each)(layout.anchor) for each in layout.devices)
    members = [] if is_numbered else [anchor]
    for device in layout.devices:
        member = _quoted(layout.prefix + device)
        members.append(f"{{parallel: [{member}]}}" if is_glob(device) else member)
    yield f"{len(layout.sites):,} sites have one layout: {sites(layout.sites)}."
    if layout.others:
        yield f"These have another, and would get the same: {sites(layout.others)}."
    yield "For a system and an SLA for each, new sites included, take the '# ' off the lines below."
    yield "First check the target. It assumes that a site needs each device, but only one of a numbered kind."
    yield "systems:"
    yield f"  {name}:"
    yield f"    for_each: {anchor}"
    yield f"    series: [{', '.join(members)}]"
    yield "slas:"
    yield f"  {name}: {{system: {name}, target: 99.5%}}"


def _quoted(text: str) -> str:
    if re.fullmatch(r"[A-Za-z][\w/.-]*", text, re.ASCII) and text != "null":
        return text
    text = re.sub(r"\$(\{\w+(?::-[^}]*)?\})", r"$$\1", text)
    escaped = json.dumps(text, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in escaped)
