"""How commands write a file: never over an input, over another file only with `--force`, and never half."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, BinaryIO

import typer

from reliamon.core.errors import InputError

Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]


def check(path: Path | None, force: bool, *inputs: Path | str | None) -> None:
    if path and path.resolve() in [Path(each).resolve() for each in inputs if each]:
        raise InputError(f"writing {path} would overwrite an input; name another file")
    if path and path.is_file() and not force:
        raise InputError(f"{path} exists; name another file, or replace it with --force")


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
