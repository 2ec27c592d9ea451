"""How commands write a file: never over an input, over another file only with `--force`, and never half."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from io import TextIOWrapper
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from reliamon.core.errors import InputError
from reliamon.outputs.formats import ReportFormat, format_by_ending, render

if TYPE_CHECKING:
    from reliamon.core.question import Report, StopList

Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]


def check(path: Path | None, force: bool, *inputs: Path | str | None) -> None:
    if path and path.resolve() in [Path(each).resolve() for each in inputs if each]:
        raise InputError(f"writing {path} would overwrite an input; name another file")
    if path and path.is_file() and not force:
        raise InputError(f"{path} exists; name another file, or replace it with --force")


def choose_format(form: ReportFormat | None, output: Path | None) -> ReportFormat:
    """The format that was asked for, or else the one that the file's name promises."""
    if form is ReportFormat.XLSX and output is None and sys.stdout.isatty():
        raise InputError("a terminal cannot show a workbook; name a file, as in --output report.xlsx")
    return form or format_by_ending(output.suffix if output else "")


def deliver(
    answer: "Report | StopList", form: ReportFormat | None, output: Path | None, *, everything: bool = False
) -> None:
    """Writes an answer to a file, or else to the standard output."""
    form = choose_format(form, output)
    content = render(answer, form, everything=everything, bold=output is None and sys.stdout.isatty())
    if output:
        with replacing(output) as file:
            file.write(content)
    elif form is ReportFormat.XLSX:
        sys.stdout.buffer.write(content)
    else:
        if form is not ReportFormat.TABLE and isinstance(sys.stdout, TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")  # a file format's encoding does not follow the locale
        print(content.decode(), end="")


@contextmanager
def replacing(path: Path, *, private: bool = False) -> Iterator[BinaryIO]:
    """The old file stays until the new one is whole and on the disk. A private one is its owner's alone."""
    mode = 0o600 if private else 0o666
    target = path.resolve()
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        if path.exists() and not path.is_file():
            with path.open("wb") as file:
                yield file
            return
        partial.unlink(missing_ok=True)
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if path.exists() and not private:
                partial.chmod(path.stat().st_mode)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if partial.exists():
            partial.unlink()
