"""The users of `http.users`, and their passwords. A password is kept as it is, or as an Argon2 hash."""

import re
from typing import Literal, NamedTuple

from pydantic import ConfigDict, SecretStr, model_validator

from reliamon.config.fields import File, Mistake, Section
from reliamon.config.secret_fields import Secret, secret
from reliamon.core.errors import InputError
from reliamon.core.history.records import MAX_NAME_LENGTH

Role = Literal["viewer", "operator"]

_MOST_HASH_KIB, _MOST_HASH_PASSES = 2**18, 10
"""Anyone can have a hash checked, so its cost is bounded."""
_ARGON2 = re.compile(
    r"\$argon2(?:id|i|d)\$v=\d+\$m=(\d{1,10}),t=(\d{1,10}),p=\d{1,2}\$[\w+/]{11,}\$[\w+/]{6,}", re.ASCII
)
_ANY_HASH = re.compile(
    r"([^:\s]+:)?(\$(argon2|(2[abxy]?|1|5|6|7|y|apr1|scrypt|pbkdf2[\w-]*)\$)|(pbkdf2|scrypt)[:_].*\$|\{S?SHA\})"
)
_MAKE_ONE = "make one with `reliamon password`"


class UserSection(Section):
    model_config = ConfigDict(hide_input_in_errors=True)

    password: Secret | None = None
    password_file: File | None = None
    role: Role = "viewer"

    @model_validator(mode="before")
    @classmethod
    def _not_a_bare_password(cls, value: object) -> object:
        """The usual error would quote it."""
        if value and isinstance(value, str | list):
            raise Mistake("write a user as {password_file: FILE, role: viewer}, or with the role operator")
        return value


class UserAccount(NamedTuple):
    name: str
    role: Role
    password: SecretStr
    """The password itself, or its hash."""

    @property
    def is_hashed(self) -> bool:
        return self.password.get_secret_value().startswith("$argon2")

    def hash_matches(self, offered: str) -> bool:
        """It takes about a tenth of a second, by design, so call it off the event loop."""
        from argon2 import PasswordHasher
        from argon2.exceptions import VerificationError

        try:
            return PasswordHasher().verify(self.password.get_secret_value(), offered)
        except (VerificationError, ValueError):
            return False


def hash_password(password: str) -> str:
    from argon2 import PasswordHasher

    return PasswordHasher().hash(password)


def parse_user_name(text: str) -> str:
    """A name is the author of corrections, and basic authentication ends it at a colon."""
    if not 0 < len(text) <= MAX_NAME_LENGTH or ":" in text or not text.isprintable():
        raise InputError(f"a user's name has 1 to {MAX_NAME_LENGTH} printable characters, and no colon")
    return " ".join(text.split())


def read_password(section: Section) -> SecretStr:
    """What `password` or `password_file` holds. A hash of another kind must not become the password."""
    section.at_most_one("password", "password_file")
    text = secret(section, "password")
    key = "password_file" if getattr(section, "password_file", None) else "password"
    if found := _ARGON2.fullmatch(text.strip()):
        if int(found[1]) > _MOST_HASH_KIB or int(found[2]) > _MOST_HASH_PASSES:
            raise Mistake(f"this hash takes too much memory or time to check; {_MAKE_ONE}", key)
        return SecretStr(found[0])
    if _ANY_HASH.match(text.strip()):
        raise Mistake(f"this looks like a hash, but is not one whole Argon2 hash; {_MAKE_ONE}", key)
    return SecretStr(text)


def user_account(name: str, user: UserSection) -> UserAccount:
    try:
        password = read_password(user)
    except Mistake as error:
        raise Mistake(str(error), "users", name, *error.path) from None
    if not password.get_secret_value():
        raise Mistake("a user needs a 'password' or 'password_file' that is not empty", "users", name)
    return UserAccount(name, user.role, password)
