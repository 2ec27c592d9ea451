"""The `http` section."""

import re
import socket
import ssl
from functools import cached_property
from typing import Annotated, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import ConfigDict, SecretStr, model_validator

from reliamon.config.alerts import parse_link
from reliamon.config.fields import File, Many, Mistake, Section, parsed
from reliamon.config.secret_fields import Secret, secret
from reliamon.config.users import UserAccount, UserSection, parse_user_name, read_password, user_account
from reliamon.core.errors import InputError
from reliamon.sources.mqtt.settings import Tls


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(text: str) -> Address:
    host, _, port = text.strip().rpartition(":")
    if not port.isdecimal() or len(port) > 5 or int(port) > 65535 or "/" in host:
        raise InputError(f"{text!r} is not an address; write HOST:PORT, such as 127.0.0.1:10877")
    return Address(host.strip("[]") or "127.0.0.1", int(port))


def host_name(host: str) -> str:
    """A `Host` header without its port, in the form in which names are compared."""
    return re.sub(r":\d*$", "", host.strip()).strip("[]").removesuffix(".").lower()


def _parse_host(text: str) -> str:
    if not re.fullmatch(r"[\w.*?-]+(:\d+)?", text.strip(), re.ASCII):
        raise InputError(f"{text!r:.60} is not a host's name; write one such as reliamon.example.com")
    return host_name(text)


def _parse_base_url(text: str) -> str:
    if re.search("[?#]", link := parse_link(text)):
        raise InputError("give the address of the first page, with no '?' or '#'")
    return link.rstrip("/")


class HttpSection(Section):
    model_config = ConfigDict(hide_input_in_errors=True)

    listen: Annotated[Address, parsed(parse_address)] = Address("127.0.0.1", 10877)
    url: Annotated[str, parsed(_parse_base_url)] | None = None
    hosts: Many[Annotated[str, parsed(_parse_host)]] = ()
    token: Secret | None = None
    token_file: File | None = None
    username: Secret | None = None
    password: Secret | None = None
    password_file: File | None = None
    users: dict[Annotated[str, parsed(parse_user_name)], UserSection] = {}
    open_probes: bool = True
    cert_file: File | None = None
    key_file: File | None = None
    key_password: Secret | None = None
    client_ca_file: File | None = None

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self.at_most_one("token", "token_file")
        if self.token_file and not self.bearer:
            raise Mistake(f"{self.token_file} is empty; fill it from `openssl rand -hex 32`", "token_file")
        if self.bearer and not re.fullmatch("[!-~]{1,4096}", self.bearer.get_secret_value()):
            key = "token_file" if self.token_file else "token"
            raise Mistake("a token is one word of up to 4,096 ASCII letters, digits and signs", key)
        self.at_most_one("password", "password_file")
        _ = self.accounts, self.tls  # read now, so that a reload is refused as a whole
        return self

    def base_url(self, address: Address) -> str:
        """Where people reach a daemon that listens on this address. It has no slash at its end."""
        if address.host in ("0.0.0.0", "::"):
            address = address._replace(host=socket.gethostname())
        return self.url or f"{'https' if self.cert_file else 'http'}://{address}"

    @property
    def url_host(self) -> str | None:
        return host_name(urlsplit(self.url).netloc) if self.url else None

    @cached_property
    def accounts(self) -> dict[str, UserAccount]:
        """The users by name, and `username` as one more viewer. With none, reading needs no login.

        Half of a login is an error, so that an empty variable lets nobody in.
        """
        accounts = {name: user_account(name, user) for name, user in self.users.items()}
        if self.username is None and self.password is None and self.password_file is None:
            return accounts
        name, password = secret(self, "username"), read_password(self)
        if not name or ":" in name:
            raise Mistake("a login needs a 'username', with no colon in it", "username")
        if not password.get_secret_value():
            raise Mistake("a login needs a 'password' or 'password_file' that is not empty", "username")
        if name in accounts:
            raise Mistake("this name is among the 'users' too; keep one of the two", "username")
        return accounts | {name: UserAccount(name, "viewer", password)}

    @cached_property
    def tls(self) -> ssl.SSLContext | None:
        """The server's TLS context, from the files as they were when the configuration was loaded."""
        for key in ("key_file", "key_password", "client_ca_file"):
            if getattr(self, key) is not None and self.cert_file is None:
                raise Mistake(f"{key!r} has no effect without 'cert_file'", key)
        if self.cert_file is None:
            return None
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        try:
            Tls(None, self.cert_file, self.key_file, secret(self, "key_password")).identify(context)
        except InputError as error:
            raise Mistake(str(error), "cert_file") from None
        if self.client_ca_file:
            context.verify_mode = ssl.CERT_REQUIRED
            try:
                context.load_verify_locations(self.client_ca_file)
            except OSError:
                problem = f"cannot read certificates in PEM form from {self.client_ca_file}"
                raise Mistake(problem, "client_ca_file") from None
        return context

    @cached_property
    def bearer(self) -> SecretStr | None:
        """The token as it was when the configuration was loaded. An empty one is none."""
        return SecretStr(text) if (text := secret(self, "token").strip()) else None
