"""`reliamon report`"""

from pathlib import Path
from typing import Annotated

import typer

from reliamon.cli import options, writing
from reliamon.cli.files import NO_FLAGS, FileFlags, reads_files
from reliamon.cli.folders import file_names, make_folder
from reliamon.core.errors import InputError
from reliamon.outputs.formats import ENDINGS, ReportFormat

_SPLITTING = "Splitting"


@reads_files
def report(
    config_file: options.OptionalConfigFile = None,
    events: options.EventsFile = None,
    period: options.Period = None,
    from_: options.From = None,
    to: options.To = None,
    components: options.OnlyComponents = None,
    systems: options.OnlySystems = None,
    slas: options.OnlySlas = None,
    labels: options.OnlyLabels = None,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="UNIT",
            help="Split by shift, day, week, month, quarter or year.",
            rich_help_panel=_SPLITTING,
        ),
    ] = None,
    group_by: Annotated[
        str | None,
        typer.Option(metavar="LABEL", help="Add sums for each value of a label.", rich_help_panel=_SPLITTING),
    ] = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Put the period before beside it.", rich_help_panel=_SPLITTING)
    ] = False,
    split_by: Annotated[
        str | None,
        typer.Option(
            metavar="LABEL",
            help="Write a report for each value into the folder of --output, as HTML by default.",
            rich_help_panel=_SPLITTING,
        ),
    ] = None,
    form: options.AnswerFormat = None,
    output: options.OutputFile = None,
    force: writing.Force = False,
    everything: Annotated[
        bool, typer.Option("--all", help="List every outage and cause in a table or page, however many.")
    ] = False,
    flags: FileFlags = NO_FLAGS,
) -> None:
    """What happened: availability, SLA verdicts and outages.

    \b
    reliamon report -c plant.yaml --period yesterday --by shift --group-by line
    reliamon report -c plant.yaml --period 2026-03 --sla line --output march.html
    reliamon report -c sites.yaml --period last-month --split-by customer \\
      -o reports
    reliamon report --events stops.xlsx --shifts runs --component-name filler
    """
    from reliamon.app.asking import ask, ask_for_each
    from reliamon.app.questions import QuestionText
    from reliamon.config.loader import load_config

    config = load_config(config_file)
    inputs = [events, flags.shifts, *config.files]
    text = QuestionText(
        period, from_, to, components or (), systems or (), slas or (), labels or (), by, group_by, compare
    )
    if split_by is None:
        writing.check(output, force, *inputs)
        question = text.for_report(flags.zone(config), writing.choose_format(form, output))
        writing.deliver(ask(flags.source(config, events), question), form, output, everything=everything)
        return
    folder, form = _folder(output), form or ReportFormat.HTML
    reports = ask_for_each(flags.source(config, events), text.for_report(flags.zone(config), form), split_by)
    paths = {value: folder / name for value, name in file_names(reports, ENDINGS[form]).items()}
    for path in paths.values():
        if path.is_symlink():
            raise InputError(f"{path} is a link, which may lead out of {folder}; remove it")
        writing.check(path, force, *inputs)
    make_folder(folder)
    for value, path in paths.items():
        writing.deliver(reports[value], form, path, everything=everything)
        print(path)


def _folder(output: Path | None) -> Path:
    if output is None:
        raise InputError("--split-by writes a file for each value; name their folder with --output")
    if not output.is_dir() and (output.exists() or output.suffix.lower() in ENDINGS.values()):
        raise InputError(f"with --split-by, --output is a folder, which {output} is not; see also --format")
    return output
