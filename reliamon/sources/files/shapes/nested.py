"""JSON with a list of records for each thing, as Home Assistant's history and Prometheus's ranges have."""

from collections.abc import Iterator
from typing import Any

from reliamon.sources.files.headings import WEAK, heading
from reliamon.sources.files.reading import Reading
from reliamon.sources.files.shapes.flags import fault_state

Record = dict[str, Any]
NOTE = "the lists of records, one for each thing, are read as one list"
_FAULT_CLASSES = ("problem", "safety")
"""Home Assistant's kinds of binary sensor that are `on` when something is wrong."""


def is_group(value: object) -> bool:
    """Whether an item of a list holds several records, and is none itself."""
    return _is_records(value) or (
        isinstance(value, dict) and (_is_influx_result(value) or _inner_key(value) is not None)
    )


def members(group: object, reading: Reading) -> Iterator[object]:
    """The records of a group, each with what the group says of them all."""
    if isinstance(group, list):
        if _is_records(group) and {"entity_id", "state", "last_changed"} <= group[0].keys():
            yield from _entity_history(group, reading)
        else:
            yield from group
    elif isinstance(group, dict) and _is_influx_result(group):
        for series in group["series"]:
            tags = series["tags"] if isinstance(series.get("tags"), dict) else {}
            for row in series["values"]:
                yield tags | dict(zip(map(str, series["columns"]), row)) if isinstance(row, list) else row
    elif isinstance(group, dict) and (key := _inner_key(group)) is not None:
        if key == "values" and "metric" in group:
            labels = {name: each for name, each in group["metric"].items() if name != "__name__"}
            yield from (labels | dict(zip(("time", "value"), pair)) for pair in group[key])
        else:  # a group's own state or time is its latest, and says nothing of its records
            shared = {name: each for name, each in group.items() if _identifies(name)}
            name = next(iter(sorted(shared, key=_merit_as_name)), None)
            named = {"component": shared[name]} if name else {}
            yield from (each | named if isinstance(each, dict) else each for each in group[key])
    elif not isinstance(group, dict) or _is_timed(group) or [] not in group.values():  # else it is empty
        yield group


def by_key(lists: Record) -> list[Record] | None:
    """Joins `{"saw": [...], "press": [...]}` into one list, if they are lists of events with no names."""
    lists = {key: each for key, each in lists.items() if _is_records(each)}
    firsts = [each[0] for each in lists.values()]
    if len(firsts) < 2 or any(each.keys() != firsts[0].keys() for each in firsts):
        return None
    roles = {role for name in firsts[0] for role in heading(name).ranks}
    if "component" in roles or not roles >= {"time", "state"} or "end" in roles:
        return None
    return [
        {"component": key} | record
        for key, records in lists.items()
        for record in records
        if isinstance(record, dict)
    ]


def _is_records(value: object) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _is_influx_result(group: Record) -> bool:
    """Whether this is an InfluxQL result, whose series each have their own tags, columns and rows."""
    return _is_records(group.get("series")) and all(
        isinstance(each, dict)
        and isinstance(each.get("columns"), list)
        and isinstance(each.get("values"), list)
        for each in group["series"]
    )


def _inner_key(group: Record) -> str | None:
    """The key of the one list of timed records that a named thing holds."""
    values = group.get("values")
    if isinstance(group.get("metric"), dict) and isinstance(values, list):
        return "values" if all(isinstance(pair, list) for pair in values) else None
    inner = [key for key, value in group.items() if _is_records(value) and _is_timed(value[0])]
    if len(inner) != 1 or _is_timed(group) or not any(map(_identifies, group)):
        return None  # an incident with its updates is itself the record
    return inner[0]


def _is_timed(record: Record) -> bool:
    return any(heading(name).ranks.get(role, WEAK) < WEAK for name in record for role in ("time", "start"))


def _identifies(name: str) -> bool:
    return "component" in heading(name).ranks or heading(name).words[-1:] == ["name"]


def _merit_as_name(name: str) -> tuple[bool, int]:
    return heading(name).words[-1:] != ["name"], heading(name).ranks.get("component", WEAK)


def _entity_history(states: list[Any], reading: Reading) -> Iterator[object]:
    """Flattens one Home Assistant entity's history, in which only the first state may have its id."""
    attributes = states[0].get("attributes")
    is_fault = isinstance(attributes, dict) and attributes.get("device_class") in _FAULT_CLASSES
    for each in states:
        if isinstance(each, dict):
            state = fault_state(str(each.get("state")), reading) if is_fault else each.get("state")
            entity = each.get("entity_id", states[0]["entity_id"])
            yield {"entity_id": entity, "state": state, "last_changed": each.get("last_changed")}
        else:
            yield each
