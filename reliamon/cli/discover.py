"""`reliamon discover`"""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from reliamon.app import arguments
from reliamon.cli import options, writing
from reliamon.cli.options import Format
from reliamon.core.errors import InputError

if TYPE_CHECKING:
    from reliamon.config.mqtt import MqttSection
    from reliamon.sources.discovery.found import FoundSource
    from reliamon.sources.discovery.listening import TopicSample
    from reliamon.sources.discovery.presets import PresetMatcher


def _file(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text, show_default=False)


def discover(
    url: Annotated[
        str | None,
        typer.Argument(metavar="URL", help="The broker. Default: that of --config.", show_default=False),
    ] = None,
    duration: Annotated[
        str, typer.Option("--for", metavar="DURATION", help="How long to listen. Ctrl-C ends it early.")
    ] = "10s",
    target: options.OutputFile = None,
    force: writing.Force = False,
    username: Annotated[str | None, typer.Option(metavar="NAME", help="The name to log in with.")] = None,
    password_file: Annotated[Path | None, _file("A file that holds the password.")] = None,
    ca_file: Annotated[Path | None, _file("The authority of the broker's certificate.")] = None,
    cert_file: Annotated[Path | None, _file("A client certificate.")] = None,
    key_file: Annotated[Path | None, _file("That certificate's key.")] = None,
    config_file: options.OptionalConfigFile = None,
    output: options.Output = Format.TABLE,
) -> None:
    """Find a broker's devices, and write a configuration.

    \b
    reliamon discover mqtt://broker.example.com -o plant.yaml
    reliamon discover mqtts://broker.example.com --ca-file ca.pem --for 5m

    It only listens: it publishes nothing, and can run beside the daemon.
    """
    from reliamon.app.first_configuration import configuration, layout_of, routes_of, variables
    from reliamon.config.loader import load_config
    from reliamon.core.units import SECOND, parse_duration
    from reliamon.outputs.terminal import printable
    from reliamon.sources.discovery.presets import PresetMatcher
    from reliamon.sources.discovery.survey import survey

    seconds = arguments.value("--for", duration, parse_duration) / SECOND
    own_files = load_config(config_file).files if config_file and target else []
    writing.check(target, force, *own_files, password_file, ca_file, cert_file, key_file)
    if target and not target.parent.is_dir():
        raise InputError(f"there is no folder {target.parent} for {target.name}")
    files = {"password_file": password_file, "ca_file": ca_file, "cert_file": cert_file, "key_file": key_file}
    mqtt = _broker(config_file, {"url": url, "username": username, **files})
    presets = PresetMatcher(routes_of)
    sample = _listen(mqtt, presets, seconds)
    sources, notes = survey(presets, sample.topics)
    notes += _advice(sample, found=any(not each.doubt for each in sources))
    if layout := layout_of(sources):
        notes.append(
            f"{len(layout.sites):,} sites have one layout. The configuration proposes a template for them."
        )
    text = configuration(mqtt, sources) if sources else None
    if text and (needed := variables(text)):
        notes.append(f"The configuration holds no credentials: set {' and '.join(needed)} before you use it.")
    if text and target:
        with writing.replacing(target) as file:
            file.write(text.encode())
    if output is Format.JSON:
        heard = {"messages": sample.messages, "topics": len(sample.topics)}
        options.print_json(
            {**heard, "sources": [*map(_json, sources)], "notes": notes, "configuration": text}
        )
        return
    say = print if target else options.note
    say(f"Heard {sample.messages:,} messages on {len(sample.topics):,} topics.")
    if sources:
        say(f"\n{_table(sources)}\n")
    for note in notes:
        say(printable(note))
    if text and target:
        say(f"Wrote {target}. Next: reliamon run -c {target}, and open http://127.0.0.1:10877")
    elif text:
        print(text, end="")


def _broker(config_file: Path | None, flags: dict[str, object]) -> "MqttSection":
    from pydantic import ValidationError

    from reliamon.config.loader import load_config
    from reliamon.config.mqtt import MqttSection

    given = {key: str(value) for key, value in flags.items() if value is not None}
    if config_file and given:
        raise InputError("--config brings its own broker and credentials; leave out the URL and their flags")
    if config_file and (mqtt := load_config(config_file).sections.mqtt):
        return mqtt
    if "url" not in given:
        raise InputError("name a broker, such as mqtt://localhost:1883, or a --config that has 'mqtt'")
    try:
        return MqttSection.model_validate(given)
    except ValidationError as invalid:
        detail = invalid.errors()[0]
        message = str(detail.get("ctx", {}).get("error", detail["msg"]))
        for key in flags:
            message = message.replace(f"'{key}'", f"--{key.replace('_', '-')}")
        raise InputError(message) from None


def _listen(mqtt: "MqttSection", presets: "PresetMatcher", seconds: float) -> "TopicSample":
    import signal

    from reliamon.core.units import format_seconds
    from reliamon.daemon.signals import until_signalled
    from reliamon.sources.discovery.listening import TopicSample, listen
    from reliamon.sources.discovery.survey import promising

    sample, filters = TopicSample(partial(promising, presets)), presets.usual_filters
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    options.note(f"Listening to {mqtt.url} for {format_seconds(seconds)}. Ctrl-C ends it early.")
    try:
        until_signalled(lambda stop: listen(mqtt.settings(), filters, sample, seconds, stop))
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return sample


def _advice(sample: "TopicSample", *, found: bool) -> Iterator[str]:
    if sample.cut_short:
        yield f"The listening was cut short: {sample.cut_short}."
    if "#" in sample.refused:
        yield "The broker refused '#', so only the presets' usual topics were tried."
    if sample.dropped:
        yield f"The broker is busy: {sample.dropped:,} messages on further topics were passed over."
    if sample.oversized:
        yield f"Messages were larger than mqtt.max_payload and not read, such as on {sample.oversized}."
    if not found:
        if examples := [topic for topic in sample.topics if not topic.startswith("$")][:3]:
            yield f"No topic clearly tells up from down. Among them are {', '.join(examples)}."
            yield "A source with 'heartbeat' or 'threshold' makes states of readings."
        else:
            yield "No device was heard. A broker may hide topics from a login without saying so."
        yield "A device that retains nothing is heard only when it speaks: try --for 5m, or restart one."
        yield "Zigbee2MQTT's availability is off by default, and ESPHome needs its 'mqtt' component."


def _json(found: "FoundSource") -> dict[str, object]:
    states = {name: state.word for name, state in sorted(found.components.items())}
    return {"source": found.keys, "doubt": found.doubt, "components": states}


def _table(sources: list["FoundSource"]) -> str:
    from reliamon.app.first_configuration import some_names
    from reliamon.outputs.terminal import table

    def states(found: "FoundSource") -> str:
        counts = Counter(state.word for state in found.components.values())
        return ", ".join(f"{number:,} {word}" for word, number in counts.most_common())

    rows = [
        (each.label, "only suggested" if each.doubt else states(each), some_names(each)) for each in sources
    ]
    return table(("source", "states", "components"), rows, text_columns=3)
