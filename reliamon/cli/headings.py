"""Lists commands and flags under their headings, which Typer does only in its boxed style of help."""

from collections.abc import Iterable
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

READING_A_FILE = "Reading a file"
"""The heading of the many flags that `--help` leaves to `--help-files`."""


class Command(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        rows = [row for row in _flag_rows(ctx) if row[0] != READING_A_FILE]
        _write(formatter, sorted(rows, key=lambda row: {"Arguments": 0, "Options": 1}.get(row[0], 2)))


def print_file_flags(ctx: typer.Context, asked: bool) -> None:
    if asked:
        formatter = ctx.make_formatter()
        _write(formatter, [row for row in _flag_rows(ctx) if row[0] == READING_A_FILE])
        print(formatter.getvalue(), end="")
        raise typer.Exit


class Group(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        rows = [
            (_heading(each, "Commands"), (name.ljust(width), each.get_short_help_str(100)))
            for name, each in self.commands.items()
        ]
        _write(formatter, rows)


def _flag_rows(ctx: Any) -> list[tuple[str, tuple[str, str]]]:
    return [
        (_heading(each, f"{each.param_type_name.title()}s"), record)
        for each in ctx.command.get_params(ctx)
        if (record := each.get_help_record(ctx))
    ]


def _heading(item: object, usual: str) -> str:
    return getattr(item, "rich_help_panel", None) or usual


def _write(formatter: Any, rows: Iterable[tuple[str, tuple[str, str]]]) -> None:
    sections: dict[str, list[tuple[str, str]]] = {}
    for heading, record in rows:
        sections.setdefault(heading, []).append(record)
    for heading, records in sections.items():
        with formatter.section(heading):
            formatter.write_dl(records, col_max=24)
