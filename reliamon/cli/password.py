"""`reliamon password`"""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from reliamon.cli import writing
from reliamon.core.errors import InputError


def password(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the hash to this file.")
    ] = None,
    force: writing.Force = False,
) -> None:
    """Make a salted hash for a user's password_file.

    \b
    reliamon password -o secrets/lead

    It asks for the password, or reads it from a pipe.
    """
    from reliamon.config.users import hash_password

    writing.check(output, force)
    if sys.stdin.isatty():
        text = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        text = sys.stdin.read().rstrip("\r\n")
    if not text or not text.isprintable():
        raise InputError("a password is one line of printable characters, and is not empty")
    if output is None:
        print(hash_password(text))
        return
    with suppress(OSError):  # writing the file will name the cause
        output.parent.mkdir(0o700)
    with writing.replacing(output, private=True) as file:
        file.write(f"{hash_password(text)}\n".encode())
