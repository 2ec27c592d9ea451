"""Turns the bytes of a file into text. Every reader of text asks here."""

import codecs
import math

from reliamon.core.errors import InputError

_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]


def encoding_of(raw: bytes, name: object, legacy: str = "cp1252") -> str:
    """Python's name for the encoding of the file `name`: one of Unicode's, or the `legacy` one."""
    from charset_normalizer import from_bytes

    # With any finite threshold, a table of little but digits and signs counts as noise in every encoding.
    match = from_bytes(raw, cp_isolation=[*_UNICODE, legacy], threshold=math.inf).best()
    if match is None:
        raise InputError(f"{name} is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")
    return match.encoding


def decode(raw: bytes, name: object, legacy: str = "cp1252") -> str:
    """The text of the file `name`, without a byte-order mark."""
    return raw.decode(encoding_of(raw, name, legacy), "replace").removeprefix("\ufeff")


def parse_encoding(name: str) -> str:
    """Python's name for an encoding that a user names."""
    try:
        "a".encode(name).decode(name, "replace")  # this fails for codecs that are not of text, such as zip
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise InputError(f"{name!r:.40} is not an encoding; write one such as cp1250 or shift_jis") from None
