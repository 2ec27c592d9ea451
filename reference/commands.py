"""Each command's examples and flags, as `--help` has them, and the functions that answer as commands do."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

import typer

import reliamon
from reference.markdown import codes, link, table
from reliamon import cli
from reliamon.cli.headings import READING_A_FILE


def leaves(group: Any = None, words: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Each command that can be run, with the words that run it."""
    for name, each in (group or typer.main.get_command(cli.app)).commands.items():
        if hasattr(each, "commands"):
            yield from leaves(each, (*words, name))
        else:
            yield " ".join((*words, name)), each


def sections() -> str:
    commands = dict(leaves())
    parts = [" · ".join(map(link, [*commands, READING_A_FILE, "Settings in a plan", "Selections"]))]
    for words, command in commands.items():
        parts.append(f"## {words}")
        for paragraph in inspect.cleandoc(command.help).split("\n\n"):
            is_example = paragraph.startswith("\b")
            parts.append(f"```text{paragraph[1:]}\n```" if is_example else paragraph)
        if own := [each for each in command.params if each.rich_help_panel != READING_A_FILE]:
            parts.append(_flags(command, own))
        if len(own) < len(command.params):
            parts.append(f"It also takes the flags under {link(READING_A_FILE)}.")
    reading = [each for each in commands["import"].params if each.rich_help_panel == READING_A_FILE]
    return "\n\n".join([*parts, f"## {READING_A_FILE}", _flags(commands["import"], reading)])


def python() -> str:
    """The package's public names, with their parameters and docstrings."""
    parts = []
    for name in reliamon.__all__:
        thing = getattr(reliamon, name)
        parts.append(f"## {name}")
        if inspect.isfunction(thing):
            bare = [
                each.replace(annotation=each.empty) for each in inspect.signature(thing).parameters.values()
            ]
            parts.append(f"`reliamon.{name}{inspect.Signature(bare)}`")
        parts.append(inspect.cleandoc(thing.__doc__))
    return "\n\n".join(parts)


def _flags(command: Any, flags: list[Any]) -> str:
    def row(flag: Any) -> list[str]:
        usage = flag.get_help_record(typer.Context(command))[0]
        meaning, _, default = flag.help.partition("Default: ")
        if flag.required:
            default = "required"
        elif flag.default not in (None, False) and not default:
            default = codes([flag.default])
        return [codes([re.sub(r" <[^|]*>$", "", usage)]), default.rstrip("."), meaning.strip()]

    return table(["Flag", "Default", "Meaning"], map(row, flags))
