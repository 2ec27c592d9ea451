"""Stand-ins for secrets that are not at hand, so that the rest of a configuration can be checked."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from reliamon.config.document import UNSET, Document
from reliamon.config.fields import KeyPath, ValidationContext, fixed_key, parse_file
from reliamon.core.errors import InputError

_LOGIN = ("username", "password", "token", "key_password")
_IDENTITY = ("cert_file", "key_file", "key_password", "client_ca_file")
"""These work only together, so they are left out together."""
_FILES = ("password_file", "token_file", "ca_file", "cert_file", "key_file", "client_ca_file")
_NAMING = ("query", "name", "component", "headers")
_ANYTHING = "1"
"""It is valid as a password, a token, a user, a host and a port."""


class Absence(NamedTuple):
    """A value that could not be checked."""

    path: KeyPath
    cause: str
    is_guess: bool = False
    """Whether its stand-in is only the variable's name, which the key may refuse."""


def put_stand_ins(document: Document) -> list[Absence]:
    """Replaces the unset variables and the missing files of secrets in a document's data, and lists them."""
    data, found = document.data, []
    if isinstance(data, dict):
        if cause := _unset(data.get("store")):
            found.append(Absence(("store",), cause))
            del data["store"]
        for path, section in _connections(data):
            found += _in_connection(path, section, document.path.parent)
        found += _in_receivers(_under(data, "notify"))
    document.data = _with_names(data, (), found)
    return found


def _connections(data: dict[str, Any]) -> Iterator[tuple[KeyPath, dict[str, Any]]]:
    """Each section that says how to reach a server, how to be one, or who may log in."""
    places: list[tuple[KeyPath, object]] = [((key,), _under(data, key)) for key in ("mqtt", "http")]
    places.append((("publish", "mqtt"), _under(_under(data, "publish"), "mqtt")))
    if isinstance(users := _under(_under(data, "http"), "users"), dict):
        places += [(("http", "users", name), user) for name, user in users.items()]
    sources = _under(data, "sources")
    for number, entry in enumerate(sources if isinstance(sources, list) else [sources]):
        places.append((("sources", number, "prometheus"), _under(entry, "prometheus")))
    return ((path, section) for path, section in places if isinstance(section, dict))


def _in_receivers(entries: object) -> Iterator[Absence]:
    for number, entry in enumerate(entries if isinstance(entries, list) else [entries]):
        if isinstance(entry, dict) and (cause := _unset(_under(entry, "to"))):
            yield Absence(("notify", number, "to"), cause)
            entry.update({key: f"unset://{number}" for key in entry if fixed_key(key) == "to"})


def _under(mapping: object, key: str) -> object:
    items = mapping.items() if isinstance(mapping, dict) else ()
    return next((value for typed, value in items if fixed_key(typed) == key), None)


def _in_connection(path: KeyPath, section: dict[str, Any], folder: Path) -> Iterator[Absence]:
    """A key that is wrong whatever its secret may be stays, so that it is refused as ever."""
    typed = {fixed_key(key): key for key in section}
    url = str(section.get(typed.get("url", ""), "mqtt://" if path[-1] == "mqtt" else ""))
    has_tls = not re.match(r"\s*(mqtt|tcp|ws|http)://", url, re.IGNORECASE)
    files = {key: _file(section[typed[key]], folder) for key in _FILES if key in typed}
    left_out: set[str] = set()
    for key, as_typed in typed.items():
        value = section[as_typed]
        cause = _unset(value) or _missing(files.get(key))
        if not cause or key in _NAMING:
            continue
        yield Absence((*path, key), cause)
        if key == "url":
            scheme = "https" if path[-1] == "prometheus" else "mqtts"
            section[as_typed] = UNSET.sub(_ANYTHING, value) if "://" in value else f"{scheme}://unset.invalid"
        elif key in _IDENTITY and has_tls and "cert_file" in typed:
            left_out.update(_IDENTITY)
        elif key in _LOGIN:
            section[as_typed] = _ANYTHING
        elif (plain := key.removesuffix("_file")) in _LOGIN and plain not in typed:
            section[plain] = _ANYTHING
            left_out.add(key)
        elif key not in _FILES or (key == "ca_file" and has_tls):
            section[as_typed] = None
        else:
            section[as_typed] = UNSET.sub(_ANYTHING, value)
    for key in left_out & typed.keys():
        if key not in files or files[key]:
            del section[typed[key]]


def _unset(value: object) -> str | None:
    if isinstance(value, list):
        return next(filter(None, map(_unset, value)), None)
    found = UNSET.search(value) if isinstance(value, str) else None
    return f"the environment variable {found[1]} is not set" if found else None


def _file(name: object, folder: Path) -> Path | None:
    """`None` for what is no file's name, which validation will explain."""
    if not isinstance(name, str):
        return None
    try:
        return parse_file(UNSET.sub(_ANYTHING, name), ValidationContext(folder))
    except InputError:
        return None


def _missing(file: Path | None) -> str | None:
    """It never repeats the name, which may be the secret itself under the wrong key."""
    return "the file is missing or cannot be read" if file and not os.access(file, os.R_OK) else None


def _with_names(value: Any, path: KeyPath, found: list[Absence]) -> Any:
    """Gives the value with each variable that is still unset replaced by its own name."""
    if isinstance(value, dict):
        for key, item in value.items():
            value[key] = _with_names(item, (*path, key), found)
    elif isinstance(value, list):
        for number, item in enumerate(value):
            value[number] = _with_names(item, (*path, number), found)
    elif cause := _unset(value):
        found.append(Absence(path, cause, is_guess=True))
        return UNSET.sub(r"\1", value)
    return value
