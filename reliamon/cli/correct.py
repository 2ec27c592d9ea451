"""`reliamon correct`"""

import getpass
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reliamon.cli import options
from reliamon.cli.options import Format
from reliamon.core.history.records import Correction, CorrectionKind, Undo

if TYPE_CHECKING:
    from reliamon.app.correcting import CorrectionRequest

app = typer.Typer(
    no_args_is_help=True,
    help="""Record maintenance, a state, a reason, and the like.

    \b
    reliamon correct maintenance -c plant.yaml pump_a --for 2h --reason "seals"
    reliamon correct list -c plant.yaml
    """,
)


Names = Annotated[
    list[str], typer.Argument(metavar="NAME...", help="Components, globs or systems.", show_default=False)
]
Reason = Annotated[str, typer.Option("--reason", metavar="TEXT", help="Why it is made. Reports show this.")]
Author = Annotated[
    str | None, typer.Option("--author", metavar="NAME", help="Who makes it. Default: your user name.")
]
From = Annotated[str | None, typer.Option("--from", metavar="TIME", help="Its start. Default: now.")]
To = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Its end: a time, or now.")]
PastFrom = Annotated[str | None, typer.Option("--from", metavar="TIME", help="Its start.")]
PastTo = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Its end. Default: now.")]
For = Annotated[str | None, typer.Option("--for", metavar="DURATION", help="Its length, such as 2h.")]


def _add_command(kind: CorrectionKind, about: str, example: str) -> None:
    @app.command(kind, help=f"{about}\n\n\b\nreliamon correct {kind} -c plant.yaml {example}")
    def command(
        config_file: options.ConfigFile,
        names: Names,
        reason: Reason,
        from_: From = None,
        to: To = None,
        for_: For = None,
        author: Author = None,
        output: options.Output = Format.TABLE,
    ) -> None:
        fields = {"from": from_, "to": to, "for": for_, "author": author, "reason": reason}
        _record(config_file, fields, lambda request: request.correction(kind, names), output)


_add_command("maintenance", "Declare maintenance, ahead or afterwards.", 'pump_a --for 2h --reason "seals"')
_add_command("note", "Attach a note, which changes no figure.", 'cooling --reason "the vendor is coming"')


@app.command()
def mark(
    config_file: options.ConfigFile,
    names: Names,
    state: Annotated[
        str,
        typer.Option("--state", metavar="STATE", help="up, down, standby, maintenance, unknown or retired."),
    ],
    reason: Reason,
    from_: PastFrom = None,
    to: PastTo = None,
    for_: For = None,
    author: Author = None,
    output: options.Output = Format.TABLE,
) -> None:
    """Give a span of the past its true state.

    \b
    reliamon correct mark -c plant.yaml pump_a --state up \\
      --from 2026-03-07T09:00 --for 40m --reason sensor
    """
    fields = {"from": from_, "to": to, "for": for_, "state": state, "author": author, "reason": reason}
    _record(config_file, fields, lambda request: request.correction("mark", names), output)


@app.command("reason")
def give_reason(
    config_file: options.ConfigFile,
    names: Names,
    reason: Annotated[str, typer.Option("--reason", metavar="REASON", help="Its code or its text.")],
    from_: PastFrom = None,
    to: Annotated[
        str | None,
        typer.Option(
            "--to", metavar="TIME", help="Its end. Default: now, or the end of a stop that goes on."
        ),
    ] = None,
    for_: For = None,
    author: Author = None,
    output: options.Output = Format.TABLE,
) -> None:
    """Give the downtime in a span its reason. No stop gets longer or shorter.

    \b
    reliamon correct reason -c plant.yaml pump_a --from 2026-03-07T09:00 \\
      --for 40m --reason 102
    """
    fields = {"from": from_, "to": to, "for": for_, "author": author, "reason": reason}
    _record(config_file, fields, lambda request: request.reason(names), output)


@app.command()
def rename(
    config_file: options.ConfigFile,
    old: Annotated[str, typer.Argument(metavar="OLD", help="The name that it has had.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="The name that it is to have.")],
    reason: Reason,
    author: Author = None,
    output: options.Output = Format.TABLE,
) -> None:
    """Keep one history, under a new name. Events under either name join it.

    \b
    reliamon correct rename -c plant.yaml pump_a feed_pump --reason "new tag"
    """
    fields = {"author": author, "reason": reason}
    _record(config_file, fields, lambda request: request.correction("rename", [old, new]), output)


def _add_dated_command(kind: CorrectionKind, about: str, example: str) -> None:
    @app.command(kind, help=f"{about}\n\n\b\nreliamon correct {kind} -c plant.yaml {example}")
    def command(
        config_file: options.ConfigFile,
        names: Annotated[
            list[str], typer.Argument(metavar="NAME...", help="Components or globs.", show_default=False)
        ],
        reason: Reason,
        at: Annotated[
            str | None, typer.Option("--at", metavar="TIME", help="When it happened. Default: now.")
        ] = None,
        author: Author = None,
        output: options.Output = Format.TABLE,
    ) -> None:
        fields = {"at": at, "author": author, "reason": reason}
        _record(config_file, fields, lambda request: request.correction(kind, names), output)


_add_dated_command(
    "replace",
    "Say that a new unit was put in. Its estimates and its age start anew.",
    'pump_a --at 2026-03-07T14:00 \\\n  --reason "new unit"',
)
_add_dated_command(
    "retire",
    "Take a component out of service, until its next event.",
    'pump_a --at 2026-03-07T14:00 \\\n  --reason "scrapped"',
)


@app.command()
def undo(
    config_file: options.ConfigFile,
    id_: Annotated[str, typer.Argument(metavar="ID", help="As `reliamon correct list` shows it.")],
    reason: Reason,
    author: Author = None,
    output: options.Output = Format.TABLE,
) -> None:
    """Take a correction back. It stays on the record, as undone.

    \b
    reliamon correct undo -c plant.yaml kqzmtw --reason "wrong pump"
    """
    _record(config_file, {"author": author, "reason": reason}, lambda request: request.undo(id_), output)


@app.command("list")
def list_(config_file: options.ConfigFile, output: options.Output = Format.TABLE) -> None:
    """List all corrections, oldest first.

    \b
    reliamon correct list -c plant.yaml
    """
    from reliamon.app.history import HistorySource
    from reliamon.app.recording import stored_corrections
    from reliamon.config.loader import load_config
    from reliamon.outputs.corrections import corrections_json, corrections_table, entries

    config = load_config(config_file)
    corrections = stored_corrections(HistorySource(config, note=options.note))
    if output is Format.JSON:
        options.print_json(corrections_json(corrections))
    elif corrections.made:
        print(corrections_table(entries(corrections), config.plant.zone))
    else:
        print(f"There are no corrections in {config.store}.")


def _record(
    config_file: Path,
    fields: dict[str, str | None],
    make: Callable[["CorrectionRequest"], Correction | Undo],
    output: Format,
) -> None:
    from reliamon.app.correcting import CorrectionRequest
    from reliamon.app.history import HistorySource
    from reliamon.app.recording import correct
    from reliamon.config.loader import load_config
    from reliamon.outputs.corrections import change_json, changes_table, correction_json, corrections_table

    config = load_config(config_file)
    if fields["author"] is None:
        fields["author"] = user_name()
    correction, undone, changes, ahead = correct(
        HistorySource(config, note=options.note),
        lambda monitor, now: make(CorrectionRequest(fields, monitor, now, "--{}")),
    )
    if output is Format.JSON:
        budgets = [change_json(*change) for change in changes]
        options.print_json({**correction_json(correction, undone), "changes": budgets})
        return
    print(corrections_table([(correction, undone)], config.plant.zone), end="\n\n")
    if changes:
        print(changes_table(changes))
    else:
        print(f"No SLA's budget has changed{' so far' if ahead else ''}.")


def user_name() -> str | None:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return None
