"""The flags of `reliamon import`, and which job they ask for."""

import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from reliamon.app import arguments
from reliamon.cli import options
from reliamon.cli.correct import Author, user_name
from reliamon.cli.files import NO_FLAGS, FileFlags, reads_files
from reliamon.cli.options import Format
from reliamon.core.errors import InputError
from reliamon.core.history.records import ImportMode

_SHAPING_FLAGS = "--from, --to, --add, --replace, --covers or flags for reading files"


@reads_files
def import_(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE...", help="Event lists and outage lists, or one export. - is standard input."
        ),
    ] = None,
    config_file: options.OptionalConfigFile = None,
    from_: options.From = None,
    to: options.To = None,
    add: Annotated[
        bool, typer.Option("--add", help="Keep the outages that other files brought too.")
    ] = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Drop what other files said of these components in this time.")
    ] = False,
    covers: Annotated[
        list[str] | None,
        typer.Option(
            "--covers", metavar="GLOB", help="These configured components were up, if the list has no stop."
        ),
    ] = None,
    from_prometheus: Annotated[
        bool, typer.Option("--from-prometheus", help="Read the past of the `prometheus:` sources instead.")
    ] = False,
    list_: Annotated[bool, typer.Option("--list", help="Show the imports so far.")] = False,
    undo: Annotated[
        str | None, typer.Option("--undo", metavar="ID", help="Take an import back: its id, or last.")
    ] = None,
    author: Author = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check and count, but change nothing.")] = False,
    output: options.Output = Format.TABLE,
    flags: FileFlags = NO_FLAGS,
) -> None:
    """Add history to the store, all or nothing.

    \b
    reliamon import -c plant.yaml outages.xlsx --to 2026-03-01
    reliamon import -c plant.yaml mechanical.csv --add
    reliamon import -c plant.yaml --undo last
    reliamon import -c plant.yaml --from-prometheus --from 2026-01-01
    reliamon import -c plant.yaml plant.jsonl.gz

    Importing twice changes nothing. The files vouch for their components up to --to, and later rows are
    left out. From there, a component is unknown until it is heard live.
    """
    from reliamon.app.imports.adding import ImportOptions, add_files, add_prometheus
    from reliamon.app.imports.outcome import Feedback
    from reliamon.app.imports.restoring import restore_export
    from reliamon.app.imports.undoing import list_imports, undo_import
    from reliamon.config.loader import load_config
    from reliamon.outputs.terminal import printable
    from reliamon.store.export.file import is_export

    if [bool(files), from_prometheus, list_, undo is not None].count(True) != 1:
        raise InputError(
            "name the files to import, or give one of --from-prometheus, --list and --undo instead"
        )
    if add and replace:
        raise InputError("give --add or --replace, not both")
    mode: ImportMode | None = "add" if add else "replace" if replace else None
    shapes_a_list = bool(from_ or to or mode or covers) or flags != NO_FLAGS
    if (list_ or undo is not None) and shapes_a_list:
        raise InputError(f"{'--list' if list_ else '--undo'} goes without {_SHAPING_FLAGS}")
    config, paths, author = load_config(config_file), files or [], author or user_name()
    asked = ImportOptions(
        *arguments.period(from_, to, flags.zone(config)), mode, covers or (), author, dry_run
    )
    with _progress_bars() as bar:
        feedback = Feedback(bar, options.note)
        if list_:
            outcome = list_imports(config)
        elif undo is not None:
            outcome = undo_import(config, undo, author, dry_run=dry_run)
        elif from_prometheus:
            flags.refuse("is for files, and does not go with --from-prometheus", but="--timezone")
            outcome = add_prometheus(config, asked, feedback)
        elif export := next(filter(is_export, paths), None):
            if len(paths) > 1 or shapes_a_list:
                raise InputError(
                    f"{export} is an export, which is restored whole; "
                    f"import it alone, without {_SHAPING_FLAGS}"
                )
            outcome = restore_export(config, export, feedback, dry_run=dry_run)
        else:
            outcome = add_files(config, paths, flags.reading(config), asked, feedback)
    if output is Format.JSON:
        options.print_json(outcome.document if list_ else {**outcome.document, "dry_run": dry_run})
        return
    print("\n".join(outcome.lines if list_ else map(printable, outcome.lines)))
    if dry_run and not list_:
        print(f"Nothing was changed. To {'undo it' if undo else 'import'}, run this again without --dry-run.")
    elif outcome.report_flags is not None:
        configured = ["-c", str(config_file)] if config_file else []
        print("Next:", shlex.join(["reliamon", "report", *configured, *outcome.report_flags]))


@contextmanager
def _progress_bars() -> Iterator[Callable[[str], Callable[[float], None]]]:
    if not sys.stderr.isatty():
        yield lambda _: lambda _: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True, soft_wrap=True), transient=True) as progress:

        def bar(label: str) -> Callable[[float], None]:
            task = progress.add_task(escape(label), total=1)
            return lambda share: progress.update(task, completed=min(share, 0.99))  # storing is still to come

        yield bar
