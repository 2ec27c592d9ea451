"""Where the broker is, and how to connect to it. No secret appears in a repr or an error."""

import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import unquote, urlsplit

from reliamon.core.errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_ALIASES = {"tcp": "mqtt", "ssl": "mqtts", "tls": "mqtts"}
_EXAMPLE = "write one such as mqtt://broker.example.com:1883"


@dataclass(frozen=True)
class BrokerUrl:
    scheme: str
    host: str
    port: int
    path: str = field(default="", repr=False)  # its query may hold a token
    username: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    @property
    def secure(self) -> bool:
        return self.scheme in ("mqtts", "wss")

    @property
    def websockets(self) -> bool:
        return self.scheme in ("ws", "wss")


def parse_url(url: str) -> BrokerUrl:
    # The login ends at the last '@', so a password needs no escape for '/', '#', '?' or '@'.
    parts = re.fullmatch(r"(?:([A-Za-z]+)://)?(?:(.*)@)?([^@]*)", url.strip(), re.DOTALL)
    assert parts is not None
    scheme = (parts[1] or "mqtt").lower()
    scheme = _ALIASES.get(scheme, scheme)
    if scheme not in _PORTS:
        raise InputError(f"the broker's URL starts with {scheme}://; use mqtt://, mqtts://, ws:// or wss://")
    try:
        place = urlsplit(f"//{parts[3]}")
        host, port = place.hostname or "", place.port
        host.encode("idna")
    except ValueError:
        raise InputError(f"the broker's URL has a bad host or port; {_EXAMPLE}") from None
    if not re.fullmatch(r"\S+", host) or port == 0:
        raise InputError(f"the broker's URL has a bad host or port; {_EXAMPLE}")
    path = place.path + (f"?{place.query}" if place.query else "")
    if path.strip("/") and not scheme.startswith("ws"):
        raise InputError("only a ws:// or wss:// URL has a path; topics go under 'sources'")
    username, colon, password = (parts[2] or "").partition(":")
    login = unquote(username) or None, unquote(password) if colon else None
    return BrokerUrl(scheme, host, port or _PORTS[scheme], path, *login)


@dataclass(frozen=True)
class Tls:
    """Without `ca_file`, the system's authorities are trusted."""

    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    key_password: str = field(default="", repr=False)

    def context(self) -> ssl.SSLContext:
        """Reads the files afresh, so that a renewed certificate needs no restart."""
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise InputError(
                f"cannot read certificates in PEM form from {self.ca_file}: {error.strerror}"
            ) from None
        self.identify(context)
        return context

    def identify(self, context: ssl.SSLContext) -> None:
        if self.cert_file is not None:
            try:
                # With no password at all, OpenSSL would ask for one on the terminal.
                context.load_cert_chain(self.cert_file, self.key_file, self.key_password)
            except OSError as error:
                raise InputError(
                    f"cannot use the certificate {self.cert_file} with the key {self.key_file or 'in it'}: "
                    f"{error.strerror}; both must be PEM and belong together, "
                    "and an encrypted key needs 'key_password'"
                ) from None


@dataclass(frozen=True)
class MqttSettings:
    url: BrokerUrl
    client_id: str | None
    """None for the one kept in the store."""
    username: str | None = field(repr=False)  # some brokers take a token here
    password: str | None = field(repr=False)
    tls: Tls
    protocol: Literal["auto", "5", "3.1.1"]
    session_expiry_seconds: int
    keepalive_seconds: int
    max_payload_bytes: int
    lossless: bool = False
    """Whether the broker keeps every message for us, however many and at whatever QoS."""
    will: tuple[str, str] | None = None
    """A topic, and the payload that the broker retains there if the connection breaks."""
