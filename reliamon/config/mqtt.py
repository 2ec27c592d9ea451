"""The `mqtt` section."""

import re
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, PlainValidator, model_validator

from reliamon.config.fields import Duration, File, Mistake, Section, parsed
from reliamon.config.secret_fields import Secret, secret, unrepeated_text
from reliamon.core.errors import InputError
from reliamon.core.units import DAY, MINUTE, SECOND
from reliamon.sources.mqtt.settings import BrokerUrl, MqttSettings, Tls, parse_url
from reliamon.sources.words import name_fault, normal

_SIZES = {"": 1, "b": 1, "kb": 1000, "kib": 1024, "mb": 1000**2, "mib": 1024**2}
_PROTOCOLS = {"auto": "auto", "5": "5", "5.0": "5", "3.1.1": "3.1.1"}


def _size(value: str) -> int:
    parts = re.fullmatch(r"(\d{1,12})\s*([a-z]*)", normal(value))
    if parts is None or parts[2] not in _SIZES or not 0 < (size := int(parts[1]) * _SIZES[parts[2]]) <= 2**24:
        raise InputError(f"{value!r} is not a size from 1 B to 16 MiB; write one such as 256KiB")
    return size


def _protocol(value: str) -> str:
    if normal(value) not in _PROTOCOLS:
        raise InputError(f"{value!r} is not a version of MQTT that can be used; write auto, 5 or 3.1.1")
    return _PROTOCOLS[normal(value)]


def _client_id(value: str) -> str:
    if fault := name_fault(value):
        raise InputError(f"the client id {value!r:.60} {fault}; leave it out to have one generated")
    return value


Url = Annotated[
    BrokerUrl, PlainValidator(lambda value: parse_url(unrepeated_text(value)), json_schema_input_type=str)
]


class MqttSection(Section):
    model_config = ConfigDict(hide_input_in_errors=True)

    url: Url = BrokerUrl("mqtt", "localhost", 1883)
    client_id: Annotated[str, parsed(_client_id)] | None = None
    username: Secret | None = None
    password: Secret | None = None
    password_file: File | None = None
    ca_file: File | None = None
    cert_file: File | None = None
    key_file: File | None = None
    key_password: Secret | None = None
    protocol: Annotated[Literal["auto", "5", "3.1.1"], parsed(_protocol)] = "auto"
    grace: Duration = 5 * MINUTE
    lossless: bool = False
    session_expiry: Duration = 7 * DAY
    keepalive: Duration = 30 * SECOND
    max_payload: Annotated[int, parsed(_size)] = 256 * 1024

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self.at_most_one("password", "password_file")
        if not 2 * SECOND <= self.keepalive <= 65_535 * SECOND:
            raise Mistake("'keepalive' must be from 2s to 18h", "keepalive")
        if self.session_expiry < SECOND:
            raise Mistake(
                "'session_expiry' must be 1s or more, or every restart loses events", "session_expiry"
            )
        if self.url.username and self.username:
            raise Mistake("the URL already has a user name; remove one of the two", "username")
        if self.url.password is not None and (self.password or self.password_file):
            raise Mistake("the URL already has a password; remove one of the two", "url")
        settings = self.settings()
        if settings.password is not None and settings.username is None:
            raise Mistake("a password needs a 'username'")
        self._check_tls(settings.tls)
        return self

    def _check_tls(self, tls: Tls) -> None:
        files = {"ca_file": self.ca_file, "cert_file": self.cert_file, "key_file": self.key_file}
        for key, path in files.items():
            if path is not None and not self.url.secure:
                raise Mistake(
                    f"{key!r} has no effect without TLS; start the URL with mqtts:// or wss://", key
                )
            if path is not None and not path.is_file():
                raise Mistake(f"there is no file {path}", key)
        if self.key_file and not self.cert_file:
            raise Mistake("'key_file' needs the 'cert_file' that belongs to it", "key_file")
        if any(files.values()):
            tls.context()

    def settings(self) -> MqttSettings:
        return MqttSettings(
            url=self.url,
            client_id=self.client_id,
            username=secret(self, "username") or self.url.username,
            password=secret(self, "password") or self.url.password or None,
            tls=Tls(self.ca_file, self.cert_file, self.key_file, secret(self, "key_password")),
            protocol=self.protocol,
            session_expiry_seconds=self.session_expiry // SECOND,
            keepalive_seconds=self.keepalive // SECOND,
            max_payload_bytes=self.max_payload,
            lossless=self.lossless,
        )
