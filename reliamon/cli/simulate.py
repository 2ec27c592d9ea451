"""`reliamon simulate`"""

from io import TextIOWrapper
from pathlib import Path
from typing import Annotated

import typer

from reliamon.app import arguments
from reliamon.cli import options, writing
from reliamon.cli.files import NO_FLAGS, FileFlags, reads_files
from reliamon.cli.options import Format
from reliamon.core.errors import InputError
from reliamon.core.units import SECOND, parse_duration

Duration = Annotated[str, typer.Option("--duration", metavar="DURATION", help="The length of each run.")]
Runs = Annotated[
    int, typer.Option("--runs", metavar="N", min=1, max=10_000_000, help="How many runs each system gets.")
]
Seed = Annotated[int, typer.Option("--seed", metavar="N", min=0, help="The same seed gives the same output.")]
TimeLimit = Annotated[
    str,
    typer.Option("--time-limit", metavar="DURATION", help="Stop a system's runs after this long."),
]
WriteEvents = Annotated[
    Path | None,
    typer.Option("--write-events", metavar="FILE", help="Write one more run as a list of events."),
]
From = Annotated[
    str | None, typer.Option("--from", metavar="TIME", help="Where that run starts. Default: it ends now.")
]


@reads_files
def simulate(
    config_file: options.ConfigFile,
    events: options.EventsFile = None,
    only: options.Systems = None,
    duration: Duration = "365d",
    runs: Runs = 1000,
    seed: Seed = 0,
    time_limit: TimeLimit = "30s",
    write_events: WriteEvents = None,
    start: From = None,
    force: writing.Force = False,
    output: options.Output = Format.TABLE,
    flags: FileFlags = NO_FLAGS,
) -> None:
    """What might happen: random runs of each system.

    \b
    reliamon simulate -c plant.yaml --duration 90d --runs 10000
    reliamon simulate -c plant.yaml --write-events year.csv --from 2025-01-01

    It uses the current estimates, or with no history the configured rates.
    """
    from reliamon import clock
    from reliamon.app.simulating import open_models, simulate_systems
    from reliamon.config.loader import load_config
    from reliamon.core.model.limits import Limits
    from reliamon.core.model.simulation.events import one_history
    from reliamon.outputs import simulation as outputs
    from reliamon.outputs.terminal import printable

    length = _span("--duration", duration)
    seconds, limits = length / SECOND, Limits(seconds=_span("--time-limit", time_limit) / SECOND)
    config = load_config(config_file)
    first = arguments.instant("--from", start, flags.zone(config))
    if write_events is None and first is not None:
        raise InputError("--from says where written events start; add --write-events FILE")
    if write_events is None and not config.sections.systems:
        raise InputError(f"{config_file} has no 'systems' to simulate")
    writing.check(write_events, force, events, flags.shifts, *config.files)
    rated = open_models(flags.source(config, events))
    names = arguments.chosen(only, rated.models)

    if write_events is not None:
        traces, notes = one_history(rated.usable, rated.rates, seconds, seed, limits)
        if not traces:
            raise InputError(f"no component of {config_file} has a failure rate; give one an 'mttf'")
        first = clock.now() // SECOND * SECOND - length if first is None else first
        with writing.replacing(write_events) as file:
            text = TextIOWrapper(file, "utf-8", newline="")
            rows = outputs.write_events(text, traces, first, seconds)
            text.detach()
        for note in [*notes, f"wrote {rows:,} events to {write_events}"]:
            options.note(printable(note))

    results = simulate_systems(rated, names, seconds=seconds, runs=runs, seed=seed, limits=limits)
    if output is Format.JSON:
        options.print_json(outputs.as_json(results, seed=seed, duration=seconds))
    elif results:
        print(outputs.as_table(results, seed=seed, duration=seconds))


def _span(flag: str, text: str) -> int:
    span = arguments.value(flag, text, parse_duration)
    if not span:
        raise InputError(f"{flag} must be longer than 0")
    return span
