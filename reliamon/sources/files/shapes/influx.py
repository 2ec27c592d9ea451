"""InfluxDB's CSV: annotated tables of `_time`, `_field`, `_value` and tags, or `name,tags,time` from 1.x."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

from reliamon.sources.files.headings import heading
from reliamon.sources.files.reading import Progress, Reading, Refusal, Row, Table
from reliamon.sources.files.shapes.flags import fault_note, fault_state, listed, names_a_fault
from reliamon.sources.files.states import state_words
from reliamon.sources.words import normal

_OF_QUERY = frozenset(["", "result", "table", "_start", "_stop", "_time", "_value", "_field"])
_RANGE = "'_start' and '_stop' are the range of the query, and are not used"
_MOST_WORDS = 50
Point = dict[str, str]


@dataclass
class _Series:
    """What one field holds: some of its values, and up to two values of each tag."""

    words: set[str] = field(default_factory=set)
    tags: dict[str, set[str]] = field(default_factory=dict)


def influx_tables(table: Table, reading: Reading) -> list[Table]:
    """Gives the tables in InfluxDB's CSV, or none for other CSV. Each field that holds states is a sheet."""
    header = next((row for _, row in islice(table.rows(None), 6) if not row[0].startswith("#")), [])
    if header[:3] == ["name", "tags", "time"]:
        return [
            table._replace(rows=partial(_with_tags_apart, table), notes=("each tag is read as a column",))
        ]
    if "_time" not in header or not ("_value" in header or {"table", "_start"} & set(header)):
        return []
    table = table._replace(form=f"InfluxDB's {table.form}", decimal_mark=".")
    if "_value" not in header:  # a pivot has made a column of each field
        kept = ["_time", *(name for name in header if name not in _OF_QUERY | {"_measurement"})]
        return [table._replace(rows=partial(_columns, table, kept), notes=(_RANGE,))]
    fields = _fields(table)
    known = state_words(reading).keys()
    states = [name for name, each in fields.items() if len(each.words & known) * 2 > len(each.words)]
    states = [name for name in fields if name in (reading.sheet, reading.columns.get("state"))] or states
    chosen = states or list(fields)
    notes = [_RANGE]
    if left_out := [name for name in fields if name not in chosen]:
        notes.append(f"fields not used: {listed(left_out)}; see --sheet")
    table = table._replace(notes=tuple(notes))
    if len(chosen) > 1 and not any(_names_a_state(name) or _varying(fields[name]) for name in chosen):
        return [_series_table(table, chosen, ["_field"], reading)]  # each field is a machine
    sheets = len(chosen) > 1 or reading.sheet is not None
    return [
        _series_table(table, [name], _naming(fields[name]), reading)._replace(sheet=name if sheets else None)
        for name in chosen
    ]


def _points(table: Table, progress: Progress | None) -> Iterator[tuple[int, Point]]:
    """Yields the points of all the file's tables, each of which may have its own annotations and columns."""
    names, defaults = list[str](), list[str]()
    for line, row in table.rows(progress):
        if row[0] == "#default":
            defaults = ["", *row[1:]]
        elif "_time" in row:
            names = row
        elif row[-2:] == ["error", "reference"]:
            raise Refusal(f"line {line}: InfluxDB ended the answer with an error; run the query again")
        elif not row[0].startswith("#"):
            point = dict(zip(names, row))
            yield line, point | {name: each for name, each in zip(names, defaults) if not point.get(name)}


def _columns(table: Table, names: list[str], progress: Progress | None) -> Iterator[Row]:
    yield 1, names
    yield from ((line, [point.get(name, "") for name in names]) for line, point in _points(table, progress))


def _fields(table: Table) -> dict[str, _Series]:
    fields: dict[str, _Series] = {}
    for _, point in _points(table, None):
        if value := point.get("_value"):
            series = fields.get(name := point.get("_field", "")) or fields.setdefault(name, _Series())
            if len(series.words) < _MOST_WORDS:
                series.words.add(normal(value).removesuffix(".0"))
            for tag, text in point.items():
                if tag not in _OF_QUERY and len(seen := series.tags.setdefault(tag, set())) < 2:
                    seen.add(text)
    return fields


def _names_a_state(name: str) -> bool:
    return names_a_fault(name) or "state" in heading(name).ranks


def _varying(series: _Series) -> list[str]:
    """The tags that tell series apart. One that gives a state's reason does not."""
    return [tag for tag, seen in series.tags.items() if len(seen) > 1 and not _describes(tag)]


def _describes(tag: str) -> bool:
    ranks = heading(tag).ranks
    return "component" not in ranks and bool(ranks.keys() & {"state", "reason"})


def _naming(series: _Series) -> list[str]:
    """The tags whose values make up a component's name."""
    named = [tag for tag in series.tags if "component" in heading(tag).ranks]
    return _varying(series) or sorted(named, key=lambda tag: heading(tag).ranks["component"])[:1]


def _series_table(table: Table, fields: list[str], tags: list[str], reading: Reading) -> Table:
    given = [name for role, name in reading.columns.items() if role in ("component", "reason")]
    if reading.component_name or "component" in reading.columns:
        tags = []
    # Whether 0 is good in a field such as `result_code` is for the next step to judge, by that name.
    coded = len(fields) == 1 and ("code" in heading(fields[0]).words or fields[0] in reading.columns.values())
    faults = [name for name in fields if names_a_fault(name) and not coded]
    wanted = set(fields)

    def rows(progress: Progress | None) -> Iterator[Row]:
        header = ["_time", fields[0] if coded else "_value", *given]
        yield 1, [*header, "component"] if tags else header
        for line, point in _points(table, progress):
            if (name := point.get("_field", "")) in wanted and (value := point.get("_value")):
                row = [point.get("_time", ""), fault_state(value, reading) if name in faults else value]
                row += [point.get(each, "") for each in given]
                yield line, [*row, "/".join(filter(None, map(point.get, tags)))] if tags else row

    notes = [f"'_value' is the field {listed(fields)}", *fault_note(faults)]
    if tags:
        notes.append(f"components are named by {listed(tags)}; see --component-column")
    return table._replace(rows=rows, notes=(*table.notes, *notes))


def _with_tags_apart(table: Table, progress: Progress | None) -> Iterator[Row]:
    """Turns `host=a,site=b` into two columns. The measurement's name is kept only where there are no tags."""
    keys: list[str] | None = None
    rows = table.rows(progress)
    top, header = next(rows)
    for line, row in rows:
        if row != header and len(row) > 2:
            pairs = (re.split(r"(?<!\\)=", each, maxsplit=1) for each in re.split(r"(?<!\\),", row[1]))
            tags = {pair[0]: pair[-1].replace("\\", "") for pair in pairs if pair[0]} or {"name": row[0]}
            if keys is None:
                keys = list(tags)
                yield top, [*keys, *header[2:]]
            yield line, [*(tags.get(key, "") for key in keys), *row[2:]]
