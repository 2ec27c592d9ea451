"""The `alerts` section, at the top of the file, on a system or on an SLA."""

from collections.abc import Callable, Mapping
from typing import Annotated, Self, TypeVar
from urllib.parse import urlsplit

from pydantic import Field, PlainValidator, model_validator

from reliamon.config.fields import Mistake, Section, fixed_key, parsed, text
from reliamon.core.alerting import KINDS_BY_WHEN, OFF, SEVERITIES, AlertPolicy, ConditionKind
from reliamon.core.errors import InputError, suggestion
from reliamon.core.units import parse_duration

T = TypeVar("T")
_NAMES = {**KINDS_BY_WHEN, **{kind.alert.lower(): kind for kind in ConditionKind}}


def parse_kind(typed: str) -> ConditionKind:
    """Reads a kind of condition, as `system_down` or as its alert's name."""
    if (name := fixed_key(typed)) not in _NAMES:
        hint = suggestion(name, KINDS_BY_WHEN) or f"; they are {', '.join(KINDS_BY_WHEN)}"
        raise InputError(f"{typed!r:.60} is not a kind of alert{hint}")
    return _NAMES[name]


def parse_link(typed: str) -> str:
    """Reads an address that is put into messages. The error does not quote it, as it may hold a login."""
    try:
        parts = urlsplit(link := typed.strip())
        is_web = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_web = False
    if not is_web or not link.isprintable() or " " in link:
        raise InputError("expected a web address with no spaces, such as https://reliamon.example.com")
    if "@" in parts.netloc:
        raise InputError("this address goes out in every message, so it must not hold a login")
    return link


def _severity(typed: str) -> str:
    word, words = typed.strip().lower(), (*SEVERITIES, OFF)
    if word not in words:
        raise InputError(f"{typed!r:.60} is not a severity; write {', '.join(SEVERITIES)} or {OFF}")
    return word


def parse_wait(typed: str) -> int:
    return 0 if typed.strip() == "0" else parse_duration(typed)


def _one_or_by_kind(parse: Callable[[str], T]) -> PlainValidator:
    """Marks a field that has one value, which is kept under `None`, or a value for each of some kinds."""

    def read(value: object) -> dict[ConditionKind | None, T]:
        if not isinstance(value, dict):
            return {None: parse(text(value))}
        found: dict[ConditionKind | None, T] = {}
        for key, each in value.items():
            try:
                found[parse_kind(str(key))] = parse(text(each))
            except InputError as error:
                raise Mistake(str(error), key) from None
        return found

    return PlainValidator(read, json_schema_input_type=str | float | dict[str, str | float])


def _by_kind(values: Mapping[ConditionKind | None, T]) -> dict[ConditionKind, T]:
    return {kind: each for kind, each in values.items() if kind}


class AlertsSection(Section):
    wait: Annotated[dict[ConditionKind | None, int], _one_or_by_kind(parse_wait)] = Field(
        default={}, alias="for"
    )
    severity: Annotated[dict[ConditionKind | None, str], _one_or_by_kind(_severity)] = {}
    runbook: Annotated[str, parsed(parse_link)] | None = None

    @property
    def policy(self) -> AlertPolicy:
        waits, severities = self.wait, self.severity
        return AlertPolicy(
            _by_kind(waits), _by_kind(severities), waits.get(None), severities.get(None), self.runbook
        )


class OwnAlertsSection(AlertsSection):
    """That of a system or an SLA."""

    @model_validator(mode="after")
    def _only_its_own_kinds(self) -> Self:
        for key, kinds in [("for", list(self.wait)), ("severity", list(self.severity))]:
            for kind in kinds:
                if kind and kind.about not in ("system", "sla"):
                    raise Mistake(f"{kind.when} can be set only in 'alerts' at the top of the file", key)
        return self
