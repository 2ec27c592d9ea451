"""The configuration as a JSON Schema, for editors.

It describes what is typed, not what that becomes. It knows each key and shape; values are left to `check`.
"""

from enum import Enum
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import PlainValidator

from reliamon.config import fields
from reliamon.config.descriptions import describe
from reliamon.config.fault_tree import GateSection
from reliamon.config.loader import Sections
from reliamon.config.members import Written
from reliamon.config.systems import BlockSection
from reliamon.core.sla.periods import CALENDAR_UNITS
from reliamon.sources.presets import NAMES

Schema = dict[str, Any]

# YAML gives 007, off and a blank other types, and any value may be a ${VARIABLE}.
_VALUE: Schema = {"type": ["string", "number", "boolean", "null"]}
_DURATION = "A duration, such as 30s, 1h30m or 2 days."
_KINDS = {
    fields.Duration: _DURATION,
    fields.Seconds: _DURATION,
    fields.Rate: "A rate, such as 5e-4/h, 2 per year or 200 FIT.",
    fields.Ratio: "A share, such as 99.9% or 0.999.",
    fields.Time: "A time, such as 2026-03-07T22:00:00Z.",
    fields.Zone: "A time zone, such as Europe/Berlin.",
    fields.File: "A file. A relative path starts at this file's folder.",
}
_DESCRIPTIONS = {id(get_args(kind)[1]): text for kind, text in _KINDS.items()}
_EXAMPLES = {"preset": sorted(NAMES), "window": [*CALENDAR_UNITS, "30d"]}
_SHORT_FORMS: dict[str, Schema] = {
    "AlertmanagerEntry": {"const": "alertmanager"},
    "Link": {"type": "array", "minItems": 2, "maxItems": 3},
    "OpenPsa": _VALUE,
    "Reason": _VALUE,
    "Threshold": _VALUE,
    "Value": _VALUE,
}


def json_schema() -> Schema:
    definitions: dict[str, Schema] = {}
    _section(Sections, definitions)
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "reliamon configuration"}
    return head | definitions.pop("Sections") | {"definitions": definitions}


def _section(section: type[fields.Section], definitions: dict[str, Schema]) -> Schema:
    name = section.__name__.removesuffix("Section")
    if name not in definitions:
        keys: dict[str, Schema] = {}
        definitions[name] = {"type": ["object", "null"], "properties": keys, "additionalProperties": False}
        hints = get_type_hints(section, include_extras=True)
        for attribute, field in section.model_fields.items():
            key = field.alias or attribute
            gates = section is GateSection or key == "fault_tree"
            keys[key] = _typed(hints[attribute], definitions, gates)
            if key == "nodes":
                keys[key] = {"anyOf": [keys[key], _typed(list[str], definitions, gates)]}
            if key in _EXAMPLES:
                keys[key] = keys[key] | {"examples": _EXAMPLES[key]}
            keys[key] = keys[key] | {"description": _description(section, key, keys[key])}
            if field.is_required():
                definitions[name].setdefault("required", []).append(key)
    reference = {"$ref": f"#/definitions/{name}"}
    return {"anyOf": [reference, _SHORT_FORMS[name]]} if name in _SHORT_FORMS else reference


def _description(section: type[fields.Section], key: str, schema: Schema) -> str:
    default, meaning = describe(section, key)
    return " ".join(filter(None, [meaning, schema.get("description"), default and f"Default: {default}."]))


def _typed(kind: Any, definitions: dict[str, Schema], gates: bool) -> Schema:
    def typed(inner: Any) -> Schema:
        return _typed(inner, definitions, gates)

    origin, parts = get_origin(kind), get_args(kind)
    if kind == Written:
        nested = (GateSection, BlockSection) if gates else (BlockSection,)
        return {"anyOf": [_VALUE, *(_section(each, definitions) for each in nested)]}
    if origin is Annotated:
        if parts[0] == tuple[Written, ...]:
            return typed(parts[0])
        if id(parts[1]) in _DESCRIPTIONS:
            return _VALUE | {"description": _DESCRIPTIONS[id(parts[1])]}
        if isinstance(parts[1], PlainValidator) and not _words(parts[0]):
            return typed(parts[1].json_schema_input_type)
        return typed(parts[0])
    if words := _words(kind):
        variable = {"type": ["string", "null"], "pattern": r"\$\{"}
        return {"anyOf": [{"enum": words}, variable]}
    if origin in (Union, UnionType):
        choices = [typed(each) for each in parts if each is not NoneType]
        return choices[0] if choices.count(choices[0]) == len(choices) else {"anyOf": choices}
    if origin in (list, tuple):
        item = typed(parts[0])
        return {"anyOf": [{"type": ["array", "null"], "items": item}, item]}
    if dict in (origin, kind):
        return {"type": ["object", "null"], "additionalProperties": typed(parts[1]) if parts else _VALUE}
    if isinstance(kind, type) and issubclass(kind, fields.Section):
        return _section(kind, definitions)
    return _VALUE


def _words(kind: Any) -> list[object]:
    if kind is bool:
        return [True, False]
    if get_origin(kind) is Literal:
        return [*get_args(kind), *(int(word) for word in get_args(kind) if word.isdecimal())]
    return [each.value for each in kind] if isinstance(kind, type) and issubclass(kind, Enum) else []
