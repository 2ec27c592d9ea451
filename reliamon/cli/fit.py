"""`reliamon fit`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reliamon.app import arguments
from reliamon.cli import options, writing
from reliamon.cli.files import NO_FLAGS, FileFlags, reads_files
from reliamon.cli.options import Format
from reliamon.core.errors import InputError
from reliamon.core.estimate.life.choices import Method, UnseenStart
from reliamon.core.units import SECOND, format_time, parse_ratio

if TYPE_CHECKING:
    from reliamon.core.estimate.life.study import StudySettings

_PICTURES = (".png", ".svg", ".pdf")


@reads_files
def fit(
    lifetimes: Annotated[
        Path | None, typer.Argument(metavar="[LIST]", help="Fit this list of lifetimes, not a history.")
    ] = None,
    config_file: options.OptionalConfigFile = None,
    events: options.EventsFile = None,
    from_: options.From = None,
    to: options.To = None,
    components: Annotated[
        list[str] | None,
        typer.Option("--component", metavar="NAME", help="Show this one in full. May be repeated."),
    ] = None,
    classes: Annotated[
        list[str] | None,
        typer.Option("--class", metavar="NAME", help="Show this one in full. May be repeated."),
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="List every component in the table.")] = False,
    split: Annotated[
        str | None, typer.Option(metavar="TIME", help="Compare the failure rates before and after this time.")
    ] = None,
    laws: Annotated[bool, typer.Option("--laws", help="Add the table of fitted distributions.")] = False,
    unseen_start: Annotated[
        UnseenStart,
        typer.Option(help="Leave out a spell of unknown age, or count it as new, as in a life test."),
    ] = UnseenStart.AUTO,
    method: Annotated[Method, typer.Option(help="How the distributions are fitted.")] = Method.LIKELIHOOD,
    confidence: Annotated[
        str, typer.Option(metavar="SHARE", help="The confidence of the intervals.")
    ] = "90%",
    bootstrap: Annotated[
        int | None,
        typer.Option(metavar="N", min=100, max=100_000, help="Take those intervals from N resamples."),
    ] = None,
    curve: Annotated[bool, typer.Option("--curve", help="Add the Kaplan-Meier and rank estimates.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the trends and the fitted lifetimes.")
    ] = None,
    force: writing.Force = False,
    output: options.Output = Format.TABLE,
    flags: FileFlags = NO_FLAGS,
) -> None:
    """How things fail, and whether they are getting worse.

    \b
    reliamon fit -c plant.yaml
    reliamon fit --events outages.csv --component pump_a --plot pump.png
    reliamon fit -c plant.yaml --component pump_a --split 2026-11-01
    reliamon fit bearings.csv --duration-unit h
    """
    settings = _settings(method, confidence, bootstrap)
    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot {plot}: give a file name that ends in {', '.join(_PICTURES)}")
    writing.check(plot, force)
    if lifetimes:
        if config_file or events or from_ or to or components or classes or split:
            raise InputError(f"{lifetimes} is fitted alone: drop it, or the flags that choose a history")
        return _fit_list(lifetimes, flags, settings, curve, plot, output)

    from reliamon.app.fitting import fit_history
    from reliamon.config.loader import load_config
    from reliamon.outputs.fit.document import history_json
    from reliamon.outputs.fit.findings import changes_in_words, decisions
    from reliamon.outputs.fit.text import history_text

    config = load_config(config_file)
    zone = config.plant.zone
    source, period = flags.source(config, events), arguments.period(from_, to, flags.zone(config))
    split_at = arguments.instant("--split", split, flags.zone(config))
    (start, end), fleet, found, changes = fit_history(
        source,
        period,
        settings,
        unseen_start,
        components=components or (),
        classes=classes or (),
        split=split_at,
    )
    if plot:
        from reliamon.outputs.fit.plot import draw_survey

        draw_survey(found, fleet, plot, settings.confidence)
    if output is Format.JSON:
        window = {"from": format_time(start), "to": format_time(end)}
        return options.print_json(window | history_json(found, fleet, changes, settings, curve))
    if split and changes:
        print(changes_in_words(changes, split), end="\n\n")
    if found.components or found.classes:
        print(decisions(found, fleet), end="\n\n")
    laws = laws or curve or bool(components or classes or bootstrap) or method is not Method.LIKELIHOOD
    print(f"From {format_time(start - start % SECOND, zone)} to {format_time(end - end % SECOND, zone)}\n")
    return print(history_text(found, fleet, settings, laws=laws, curve=curve, everything=everything))


def _fit_list(
    path: Path, flags: FileFlags, settings: "StudySettings", curve: bool, plot: Path | None, output: Format
) -> None:
    from reliamon.app.fitting import fit_lifetimes
    from reliamon.outputs.fit.document import lifetimes_json
    from reliamon.outputs.fit.text import lifetimes_text

    found, ageing, seconds = fit_lifetimes(path, flags.reading_of_lifetimes(), settings, options.note)
    if plot:
        from reliamon.outputs.fit.plot import draw

        draw({}, {path.name: found}, plot, settings.confidence, seconds)
    document = lifetimes_json(found, ageing, settings, curve)
    if output is Format.JSON:
        options.print_json(document)
    else:
        print(lifetimes_text(document, settings, seconds))


def _settings(method: Method, confidence: str, draws: int | None) -> "StudySettings":
    from reliamon.core.estimate.life.study import StudySettings

    level = float(arguments.value("--confidence", confidence, parse_ratio))
    if not 0.5 <= level <= 0.9999:
        raise InputError(f"--confidence {confidence} is not between 50% and 99.99%")
    return StudySettings(method, level, draws or 0)
