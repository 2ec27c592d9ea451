"""A table for each section of the configuration."""

import re
from collections.abc import Iterator
from enum import Enum
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from reference.markdown import link, table
from reliamon.config import fields
from reliamon.config.descriptions import describe
from reliamon.config.loader import Sections
from reliamon.config.members import Written
from reliamon.config.schema import json_schema
from reliamon.config.slas import SlaSection
from reliamon.config.systems import BlockSection, SystemSection
from reliamon.core.history.records import State

_VALUES = ("Duration", "Seconds", "Rate", "Ratio", "Time", "Zone", "File")
_VALUE_NAMES = {"Seconds": "duration", "Ratio": "share"}
_PLAIN = {bool: "`true` or `false`", int: "whole number", float: "number"}
_HEADINGS = {"Sections": "Top level", "Mqtt": "MQTT", "Http": "HTTP", "Sla": "SLA", "OpenPsa": "Open-PSA"}
_HEADINGS |= {"OwnAlerts": "Alerts", "Petri": "Petri net", "Cause": "Common cause"}
_PARSED = {
    "hours": "hours",
    "shifts": "map of hours, or file",
    "day_starts": "time of day",
    "for": "duration",
    "timeout": "duration",
    "retire_after": "duration",
    "delay": "duration",
    "standard_deviation": "duration",
    "holidays": "list of dates",
    "until": "time",
    "fee": "number",
    "max_payload": "size",
    "need": "number or share",
    "rate": "expression",
    "severity": "severity",
    "protocol": "`auto` or `5` or `3.1.1`",
    "initial": "text or map of number",
    **dict.fromkeys(["crews", "spares", "at_least", "phases", "servers", "priority"], "whole number"),
    **dict.fromkeys(["load_sharing", "weight"], "number"),
    **dict.fromkeys(["take", "give", "inhibit"], "places"),
    **dict.fromkeys(["up_when", "unsafe_when", "guard"], "expression"),
    "fault_tree": link("Gate"),
    "not": "member",
}
"""The types of the keys that have a parser of their own."""


def classes() -> list[type[fields.Section]]:
    """The sections in the order of the schema."""

    def below(section: type[fields.Section]) -> Iterator[type[fields.Section]]:
        for each in section.__subclasses__():
            yield each
            yield from below(each)

    by_name = {each.__name__.removesuffix("Section"): each for each in below(fields.Section)}
    return [Sections, *(by_name[name] for name in json_schema()["definitions"])]


def sections() -> str:
    by_heading = {}
    for section in classes():
        by_heading.setdefault(_heading(section), section)
    parts = [" · ".join(map(link, [*by_heading, "Values", "Environment", "Templates"]))]
    for heading, section in by_heading.items():
        parts += [f"## {heading}", describe(section, "_").meaning]
        parts.append(table(["Key", "Type", "Default", "Meaning"], _rows(section)))
    return "\n\n".join(parts)


def _rows(section: type[fields.Section]) -> Iterator[list[str]]:
    hints = get_type_hints(section, include_extras=True)
    for attribute, field in section.model_fields.items():
        if section is SystemSection and attribute in BlockSection.model_fields:
            continue
        key = field.alias or attribute
        default, meaning = describe(section, key)
        kind = _PARSED.get(key) or _type(hints[attribute])
        if section is SlaSection and key in ("from", "to"):
            kind = "time"
        yield [f"`{key}`", kind, "required" if field.is_required() else default, meaning]


def _heading(section: type) -> str:
    name = section.__name__.removesuffix("Section")
    return _HEADINGS.get(name) or re.sub(r"(?<=.)([A-Z])", r" \1", name).capitalize()


def _type(kind: Any) -> str:
    origin, parts = get_origin(kind), get_args(kind)
    if kind == Written:
        return "member"
    if kind is State:
        return "state"
    if origin is Annotated:
        for name in _VALUES:
            if parts[1] is get_args(getattr(fields, name))[1]:
                return _VALUE_NAMES.get(name, name.lower())
        if parts[0] == tuple[Written, ...]:
            return "list of member"
        typed = getattr(parts[1], "json_schema_input_type", Any)
        is_parsed = typed in (str, str | float)
        if is_parsed and not (isinstance(parts[0], type) and issubclass(parts[0], Enum)):
            return "text"
        return _type(parts[0] if is_parsed or typed is Any or not get_args(typed) else typed)
    if origin is Literal:
        return " or ".join(f"`{word}`" for word in parts)
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(_type(each) for each in parts if each is not NoneType))
    if origin in (list, tuple):
        return f"list of {_type(parts[0])}"
    if origin is dict:
        return f"map of {_type(parts[1])}"
    if isinstance(kind, type) and issubclass(kind, fields.Section):
        return link(_heading(kind))
    if isinstance(kind, type) and issubclass(kind, Enum):
        return " or ".join(f"`{each.value}`" for each in kind)
    return _PLAIN.get(kind, "text")
