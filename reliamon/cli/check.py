"""`reliamon check`"""

import os
from typing import Annotated

import typer

from reliamon.cli import options
from reliamon.cli.options import Format
from reliamon.core.errors import InputError


def check(
    config_file: options.ConfigFile,
    topic: Annotated[
        str | None, typer.Option("--topic", metavar="TOPIC", help="Show what a message here would become.")
    ] = None,
    payload: Annotated[
        str | None, typer.Option("--payload", metavar="TEXT", help="That message's payload.")
    ] = None,
    output: options.Output = Format.TABLE,
) -> None:
    """Check a configuration, or try one message against it.

    \b
    reliamon check -c plant.yaml
    reliamon check -c plant.yaml --topic plant/pump/state --payload down
    """
    from reliamon.app import trial
    from reliamon.app.history import HistorySource, empty_history, open_history
    from reliamon.config.advice import clashes, warnings
    from reliamon.config.loader import load_config
    from reliamon.core.outlook.analysis import refusals
    from reliamon.outputs import expansions
    from reliamon.outputs.terminal import printable
    from reliamon.store import StoreError

    if (topic is None) != (payload is None):
        raise InputError("--topic and --payload go together, as in --topic plant/pump/state --payload down")
    config = load_config(config_file)
    if topic is not None and payload is not None:
        result = trial.try_message(config, os.fsencode(topic), os.fsencode(payload))
        if output is Format.JSON:
            options.print_json(result)
        else:
            print("\n".join(map(printable, trial.in_words(result))))
        return
    config.check_brokers()
    try:
        history, found = open_history(HistorySource(config, note=options.note)), []
    except StoreError as error:
        history, found = empty_history(config), [f"checked without the store: {error}"]
    plant = history.monitor.plant
    if plant.clashes:
        raise InputError("\n".join(clashes(config, plant.clashes)))
    snapshot = history.monitor.snapshot(history.known_until)
    expanded = expansions.as_json(plant, snapshot)
    found += [*warnings(config, history.monitor), *refusals(history.monitor, history.known_until)]
    counts = {
        "sources": config.sections.source_count,
        "components": len(history.monitor.component_names),
        "systems": len(snapshot.systems),
        "slas": len(snapshot.slas),
    }
    sources = [(routes[0].label, [route.topic.text for route in routes]) for routes in trial.sources(config)]
    if output is Format.JSON:
        valid = {"valid": True, "config_hash": config.plant.fingerprint}
        listed = [{"source": label, "topics": topics} for label, topics in sources]
        options.print_json({**valid, **counts, "source_topics": listed, **expanded, "warnings": found})
        return
    for label, topics in sources:
        print(printable(f"source {label}" + ("" if topics == [label] else f": {', '.join(topics)}")))
    for line in expansions.in_words(expanded, has_systems=bool(config.sections.systems)):
        print(printable(line))
    for warning in found:
        print(f"warning: {printable(warning)}")
    print(f"{config_file} is valid ({', '.join(f'{kind}: {count}' for kind, count in counts.items())})")
