"""Keeps secrets out of the errors in a configuration, wherever a mistake has put them."""

import re
from collections.abc import Iterator, Mapping

_WORDS = r"passw(?:or)?d|passphrase|pwd|token|secret|authorization|api.?key|username"
SECRET_KEY = re.compile(rf"(?:^|[\W_])(?:{_WORDS}|headers)$", re.IGNORECASE)
_INSIDE = re.compile(
    rf"(?:\b\w+://|(?=\b\w+:[^\s@]+@))(\S.*)@|(?:{_WORDS}|bearer)\w*[\"']?[\s:=]+(.+)|(-----BEGIN.+)",
    re.IGNORECASE | re.DOTALL,
)
_QUOTED = re.compile(r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'?|"(?:[^"\\]|\\.)*"?)""")
_RUN = 4
_LONGEST = 4096
HIDDEN = "***"


def secrets_in(value: object, *, secret: bool = False) -> Iterator[str]:
    """Yields the secrets in a value.

    Those are all the text under a key such as `password`, and in other text a URL's login or what follows
    such a word.
    """
    if isinstance(value, str):
        found = _INSIDE.search(value[:_LONGEST])
        if secret or found:
            yield value if secret or not found else found[found.lastindex or 0]
    elif isinstance(value, list):
        for item in value:
            yield from secrets_in(item, secret=secret)
    elif isinstance(value, dict):
        for key in (stray := stray_keys(value)):
            yield stray[key]
        for key, item in value.items():
            yield from secrets_in(item, secret=secret or bool(SECRET_KEY.search(key)))


def receiver_urls(value: object) -> Iterator[str]:
    """Yields what follows the scheme of each URL in a value or in its keys."""
    if isinstance(value, str):
        yield from filter(None, [value.partition("://")[2]])
    elif isinstance(value, list | dict):
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from receiver_urls(item)


def stray_keys(mapping: Mapping[str, object]) -> dict[str, str]:
    """Finds secrets that a typing slip has turned into keys, and maps each such key to its secret.

    Examples are `{password:abc}`, and the `def` of `{password: abc,def}`.
    """
    found, after_secret = {}, False
    for key, item in mapping.items():
        if item is None and (after_secret or "@" in key):
            found[key] = key
            continue
        if glued := re.match(r"\w+[:=]\s*(\S.*)" if item else r"\w+[\s:=]+(\S.*)", key):
            found[key] = glued[1]
        has_login = isinstance(item, str) and re.search(r"://[^/@]*:(?!\d+(/|$))[^@]*$", item[:_LONGEST])
        is_receiver = key == "to" and isinstance(item, str) and "://" in item
        after_secret = bool(SECRET_KEY.search(key) or key in found or has_login or is_receiver)
    return found


def hide(message: str, secrets: Mapping[str, str]) -> str:
    """Replaces each secret in a message by its stand-in, even if it is quoted in part, escaped or recased."""
    for secret, stand_in in secrets.items():
        if len(secret) >= 2 * _RUN:
            message = message.replace(secret, stand_in)
    forms = [form[:_LONGEST].lower() for each in secrets for form in (each, repr(each)[1:-1])]
    runs = {form[at : at + _RUN] for form in forms for at in range(len(form) - _RUN + 1)}

    def masked(quoted: re.Match[str]) -> str:
        text = quoted[0]
        if text[1:-1] in secrets:
            return f"'{secrets[text[1:-1]]}'"
        marks = list(text)
        for at in range(1, len(text)):
            if text[at : at + _RUN].lower() in runs:
                marks[at : at + _RUN] = "\0" * _RUN
        return re.sub("\0+", HIDDEN, "".join(marks))

    return _QUOTED.sub(masked, message) if secrets else message
