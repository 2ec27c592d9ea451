"""`reliamon outages`"""

from typing import Annotated

import typer

from reliamon.cli import options, writing
from reliamon.cli.files import NO_FLAGS, FileFlags, reads_files


@reads_files
def outages(
    config_file: options.OptionalConfigFile = None,
    events: options.EventsFile = None,
    period: options.Period = None,
    from_: options.From = None,
    to: options.To = None,
    components: options.OnlyComponents = None,
    systems: options.OnlySystems = None,
    slas: options.OnlySlas = None,
    labels: options.OnlyLabels = None,
    sort: Annotated[
        str | None,
        typer.Option(metavar="time|duration", help="Put the oldest or the longest first. Default: time."),
    ] = None,
    longer_than: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION", help="Only stops with more downtime, also counting that outside the period."
        ),
    ] = None,
    unexplained: Annotated[
        bool, typer.Option("--unexplained", help="Only stops with no reason, or a placeholder.")
    ] = False,
    shift: Annotated[
        str | None, typer.Option("--shift", metavar="NAME", help="Only stops that began in this shift.")
    ] = None,
    form: options.AnswerFormat = None,
    output: options.OutputFile = None,
    force: writing.Force = False,
    flags: FileFlags = NO_FLAGS,
) -> None:
    """What stopped, when, for how long and why.

    \b
    reliamon outages -c plant.yaml --period yesterday --label line=L1
    reliamon outages -c plant.yaml --period last-week --sort duration \\
      --longer-than 10m
    reliamon outages -c plant.yaml --period 2026-03 --unexplained -o stops.xlsx

    It lists the components' stops, or with --system or --sla the outages of those, with their causes.
    """
    from reliamon.app.asking import list_stops
    from reliamon.app.questions import QuestionText
    from reliamon.config.loader import load_config

    config = load_config(config_file)
    text = QuestionText(
        period,
        from_,
        to,
        components or (),
        systems or (),
        slas or (),
        labels or (),
        sort=sort,
        longer_than=longer_than,
        unexplained=unexplained,
        shift=shift,
    )
    question = text.for_stops(flags.zone(config))
    writing.check(output, force, events, flags.shifts, *config.files)
    form = writing.choose_format(form, output)
    writing.deliver(list_stops(flags.source(config, events), question), form, output)
