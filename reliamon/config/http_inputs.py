"""The `alertmanager` and `prometheus` entries of `sources`."""

import base64
import re
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Literal, Self
from urllib.parse import SplitResult, unquote, urlsplit

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from reliamon.config.fields import Duration, File, Many, Mistake, Name, Section, check_label_name, parsed
from reliamon.config.secret_fields import Secret, secret
from reliamon.config.sources import ThresholdSection, Words, threshold_keys
from reliamon.core.errors import InputError
from reliamon.core.history.records import State
from reliamon.core.history.states import STATES_BY_WORD
from reliamon.core.names import is_glob
from reliamon.core.units import HOUR, SECOND
from reliamon.sources.http.alerts import AlertRule
from reliamon.sources.http.labels import parse_template
from reliamon.sources.http.prometheus import Query
from reliamon.sources.http.prometheus_api import Endpoint
from reliamon.sources.messages.rules import HIGH, LOW, Threshold
from reliamon.sources.words import name_fault, vocabulary

NameTemplate = Annotated[str, parsed(parse_template)]


class AlertmanagerSection(Section):
    match: dict[str, Many[str]] = {}
    component: NameTemplate = "{instance}"
    components: Many[Name] = ()
    timeout: Duration = 5 * HOUR  # Alertmanager repeats after 4 hours
    watchdog: Many[Name] = ("Watchdog", "DeadMansSwitch")

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.timeout <= 0:
            raise Mistake("must be longer than Alertmanager's repeat_interval", "timeout")
        for number, name in enumerate(self.components):
            if fault := "is a glob; list each name" if is_glob(name) else name_fault(name):
                raise Mistake(f"{name!r:.60} {fault}", "components", number)
        return self

    def rule(self) -> AlertRule:
        return AlertRule(self.match, self.component, self.components, self.timeout, self.watchdog)


def _url(value: object) -> SplitResult:
    """Parses a server's URL. No error repeats the URL, since it may hold a password."""
    try:
        url = urlsplit(str(value).strip())
        if url.scheme in ("http", "https") and url.hostname and url.port != 0:
            if url.query or url.fragment or "@" in url.path:
                raise InputError("give the server's own address; put a password in 'password', or escape it")
            return url
    except InputError:
        raise
    except ValueError:
        pass
    raise InputError("this is not the URL of a server; write one such as http://localhost:9090")


def _label_list(labels: Sequence[str]) -> tuple[str, ...]:
    for number, key in enumerate(labels):
        check_label_name(key, number)
    return tuple(labels)


class PrometheusSection(Section):
    model_config = ConfigDict(hide_input_in_errors=True)

    url: Annotated[SplitResult, PlainValidator(_url, json_schema_input_type=str)]
    query: Annotated[str, Field(min_length=1)] = "up"
    name: Name | None = None
    component: NameTemplate = "{instance}"
    interval: Duration = 15 * SECOND
    values: Words = {}
    threshold: Annotated[ThresholdSection, BeforeValidator(threshold_keys)] | None = None
    absent: Literal["retired", "unknown", "down"] | None = None
    labels: Annotated[Many[str], AfterValidator(_label_list)] = ()
    username: Secret | None = None
    password: Secret | None = None
    password_file: File | None = None
    token: Secret | None = None
    token_file: File | None = None
    headers: dict[str, Secret] = {}
    ca_file: File | None = None

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self.at_most_one("password", "password_file", "token", "token_file")
        if self.interval < SECOND // 10 or self.interval % 1000:
            raise Mistake("must be 100ms or more, in whole milliseconds", "interval")
        if self.ca_file and self.url.scheme != "https":
            raise Mistake("'ca_file' has no effect without TLS; start the URL with https://", "ca_file")
        for name, value in self.source.endpoint.headers.items():
            if not re.fullmatch(r"[\w-]+", name, re.ASCII) or not re.fullmatch("[ -~]*", value):
                raise Mistake(f"the header {name!r:.60} must be one line of ASCII")
        try:
            self.source.endpoint.tls()
        except OSError:
            raise Mistake(f"cannot read certificates in PEM from {self.ca_file}", "ca_file") from None
        return self

    @cached_property
    def source(self) -> Query:
        """The query to poll, with its secrets as they were when the configuration was loaded."""
        path = re.sub(r"(/api/v1(/query(_range)?)?)?/*$", "", self.url.path, count=1)
        url = f"{self.url.scheme}://{self.url.netloc.rpartition('@')[2]}{path}"
        headers = {name: value.get_secret_value() for name, value in self.headers.items()}
        return Query(
            self.name or f"prometheus: {' '.join(self.query.split())}",
            Endpoint(url, headers | self._authorization(), self.ca_file),
            self.query,
            self.component,
            self.interval,
            vocabulary({HIGH: State.UP, LOW: State.DOWN, **self.values} if self.threshold else self.values),
            Threshold(self.threshold.low, self.threshold.high) if self.threshold else None,
            STATES_BY_WORD[self.absent] if self.absent else None,
            tuple(self.labels),
        )

    def _authorization(self) -> dict[str, str]:
        user = secret(self, "username") or unquote(self.url.username or "")
        password = secret(self, "password") or unquote(self.url.password or "")
        if token := secret(self, "token").strip():
            if user:
                raise Mistake("give a token or a user name, not both")
            return {"Authorization": f"Bearer {token}"}
        if password and not user:
            raise Mistake("a password needs a 'username'")
        login = base64.b64encode(f"{user}:{password}".encode()).decode()
        return {"Authorization": f"Basic {login}"} if user else {}


class AlertmanagerEntry(Section):
    alertmanager: AlertmanagerSection = Field(default_factory=AlertmanagerSection)


class PrometheusEntry(Section):
    prometheus: PrometheusSection
