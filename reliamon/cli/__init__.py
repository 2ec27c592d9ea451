"""The `reliamon` command: flags in, text out.

Each command has a module. It turns its flags into values, such as a `Question` and a `HistorySource`, calls
`app` with them, and prints what `outputs` makes of the answer. `options` has the shared flags, and
`files` those on how to read a file. A command imports what it needs when it runs, so that `--help` is quick.
"""

import io
import os
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

import typer

from reliamon.cli import (
    analyze,
    backfill,
    backup,
    check,
    correct,
    discover,
    export,
    fit,
    forecast,
    notify,
    outages,
    password,
    plan,
    report,
    risk,
    rules,
    run,
    schema,
    simulate,
)
from reliamon.cli.headings import Command, Group
from reliamon.cli.imports import import_
from reliamon.core.errors import InputError

app = typer.Typer(cls=Group, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _add(heading: str, *commands: Callable[..., None]) -> None:
    for command in commands:
        app.command(command.__name__.rstrip("_"), cls=Command, rich_help_panel=heading)(command)


_add(
    "Watch",
    run.demo,
    discover.discover,
    check.check,
    schema.schema,
    password.password,
    notify.notify,
    run.run,
)
_add(
    "Ask",
    report.report,
    outages.outages,
    fit.fit,
    analyze.analyze,
    simulate.simulate,
    forecast.forecast,
    risk.risk,
    plan.plan,
)
_add("Feed Prometheus", rules.rules, backfill.backfill)
_add("Keep the record", import_, export.export, backup.backup)
app.add_typer(correct.app, name="correct", rich_help_panel="Keep the record")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"reliamon {version('reliamon')}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def reliamon(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Live availability, failure rates and SLA budgets from up/down events.

    \b
    reliamon demo
    reliamon discover mqtt://localhost -o plant.yaml
    reliamon report --events outages.xlsx
    """


def main() -> None:
    # Our matrices are small or sparse, and idle BLAS threads would spin on the daemon's cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.setrecursionlimit(5000)  # models may nest 200 deep
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="reliamon")
    except InputError as error:
        for line in str(error).splitlines():
            print(f"error: {line}", file=sys.stderr)
        sys.exit(2)
