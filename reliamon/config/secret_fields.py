"""Keys that hold a secret, in the configuration itself or in a file beside it."""

import os
from pathlib import Path
from typing import Annotated

from pydantic import PlainValidator, SecretStr

from reliamon.config.fields import Mistake, Section
from reliamon.core.errors import InputError


def unrepeated_text(value: object) -> str:
    """Gives a single value as text, like `text`, but never repeats the value in an error."""
    if isinstance(value, list | dict):
        raise InputError("expected a single value; put it in quotes")
    return str(value)


def secret(section: Section, key: str) -> str:
    """What the key holds, or the file that `KEY_file` names. It is empty if neither is given."""
    if (path := getattr(section, f"{key}_file", None)) is None:
        return given.get_secret_value() if (given := getattr(section, key)) else ""
    try:
        return Path(path).read_text("utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        # A name that is no file's may be the secret itself, under the wrong key.
        named = path if os.path.lexists(path) else "the file named here"
        raise Mistake(f"cannot read {named}: {cause}", f"{key}_file") from None


Secret = Annotated[
    SecretStr, PlainValidator(lambda value: SecretStr(unrepeated_text(value)), json_schema_input_type=str)
]
