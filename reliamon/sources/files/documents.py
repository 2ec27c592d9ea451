"""JSON and JSON Lines as tables. A nested field is a column such as `fault.cause`."""

import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any

from reliamon.sources.files.reading import BROKEN, Progress, Reading, Refusal, Row, Table
from reliamon.sources.files.shapes import nested
from reliamon.sources.files.text import PROGRESS_ROWS, Text

Records = Callable[[Progress | None], Iterator[tuple[int, Any]]]

MAX_VALUES = 12_000_000
_MAX_COLUMNS = 1000
_DECODE = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=lambda _: "", strict=False
).raw_decode
_OPENING = re.compile(r'\s*(\{\s*["}]|\[\s*[\[\]{])')
_ASIDE = re.compile(
    r'("[^"\\\n]*(?:\\.[^"\\\n]*)*")|//.*|/\*(?s:.*?)(?:\*/|\Z)|^ *(?:```|#).*|,(?=\s*[]}])', re.M
)
"""Matches comments, code fences and trailing commas. It matches strings too, so that they are left alone."""
_BETWEEN = re.compile(r"[\s,]*")


def json_tables(text: Text, reading: Reading) -> list[Table]:
    """Gives the tables in a JSON or JSON Lines file, or none if the text is not JSON."""
    opening = _bare(text.opening).lstrip()
    if not _OPENING.match(opening):
        return []
    if re.search(r'"type": *"reliamon-export"', opening):  # as a list, it would lose its gaps and corrections
        raise Refusal(f"{text.path} is an export that was saved anew; use it as `export --output` wrote it")
    try:
        table = partial(_table, reading)
        if re.match(r"\[\s*\{", opening):  # its records are decoded one at a time
            return [
                table(
                    text.form("JSON"),
                    partial(_values, text, _bare("".join(text.lines(any_length=True))), inside=True),
                )
            ]
        line = next((bare for line in text.lines(any_length=True) if (bare := _bare(line).strip())), "")
        first = _decoded(_within_limit(text, line)) if opening[0] == "{" else None
        if isinstance(first, dict) and ("\n" in opening.strip() or not _lists(first)):
            return [table(text.form("JSON Lines"), partial(_lines, text))]
        del first, line
        whole = _within_limit(text, _bare("".join(text.lines(any_length=True))))
        values = partial(_values, text, whole, inside=opening[0] == "[")
        documents = [each for _, each in islice(values(None), 2)] if opening[0] == "{" else []
        lists = _lists(documents[0]) if len(documents) == 1 else {}
        tables = [table(text.form("JSON"), partial(_numbered, each), key) for key, each in lists.items()]
        return tables or [table(text.form("JSON"), values)]
    except RecursionError:
        raise Refusal(f"{text.path} is nested too deeply to be a list of events") from None


def _within_limit(text: Text, document: str) -> str:
    """Refuses a document with too many values, since `[],` takes twenty times its size once decoded."""
    if document.count(",") + 2 * (document.count("[") + document.count("{")) > MAX_VALUES:
        limit = f"the limit of {MAX_VALUES:,} values for one JSON document"
        raise Refusal(f"{text.path} has more than {limit}; save it as JSON Lines or CSV")
    return document


def _bare(text: str) -> str:
    """Removes comments, code fences and trailing commas, and leaves each line at its number."""
    if not any(mark in text for mark in ("//", "/*", "`", "#")) and not re.search(r",\s*[]}]", text):
        return text
    return _ASIDE.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)


def _decoded(line: str) -> Any:
    line = line.strip(" \t\n,\ufeff\x1e")
    try:
        value, end = _DECODE(line)
    except ValueError:
        return BROKEN
    return value if end == len(line) else BROKEN


def _lines(text: Text, progress: Progress | None) -> Iterator[tuple[int, Any]]:
    lines = enumerate(text.lines(progress), 1)
    while block := list(islice(lines, 256)):
        values = _decoded(f"[{','.join([line for _, line in block])}]")  # quicker than one by one
        if isinstance(values, list) and len(values) == len(block):
            yield from enumerate(values, block[0][0])
        else:
            yield from ((number, _decoded(bare)) for number, line in block if (bare := _bare(line).strip()))


def _values(text: Text, whole: str, progress: Progress | None, *, inside: bool) -> Iterator[tuple[int, Any]]:
    """Decodes a document's values one at a time, so that a long array is never held as objects."""
    at = whole.index("[") + 1 if inside else whole.index("{")
    line, counted, count = 1, 0, 0
    while True:
        at = _BETWEEN.match(whole, at).end()  # type: ignore[union-attr]
        line, counted, count = line + whole.count("\n", counted, at), at, count + 1
        if whole[at : at + 1] == ("]" if inside else ""):
            break
        try:
            value, at = _DECODE(whole, at)
        except json.JSONDecodeError as error:
            raise Refusal(f"{text.path}:{error.lineno}: not valid JSON: {error.msg}") from None
        yield line, value
        if progress and not count % PROGRESS_ROWS:
            progress(at / len(whole))
    if whole[at + 1 :].strip():
        raise Refusal(f"{text.path}:{line}: not valid JSON: there is more after the array's end")


def _numbered(records: list[Any], _: Progress | None) -> Iterator[tuple[int, Any]]:
    return enumerate(records, 1)


def _lists(document: dict[str, Any]) -> dict[str | None, list[Any]]:
    """The lists of records that an object wraps, by their keys."""
    values = list(document.values())
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return {None: [document["columns"], *document["data"]]}
    if records := nested.by_key(document):
        return {None: records}
    found: dict[str | None, list[Any]] = {}
    for key, value in document.items():
        if isinstance(value, dict):
            found |= {f"{key}.{inner}" if inner else key: each for inner, each in _lists(value).items()}
        elif value and isinstance(value, list) and isinstance(value[0], dict | list):
            found[key] = value
    if found or not values:
        return found
    if all(isinstance(each, list) and len(each) == len(values[0]) for each in values):
        return {None: [list(document), *map(list, zip(*values))]}
    if all(isinstance(each, dict) for each in values):  # by column or by row, as pandas writes them
        if not all(key.isdigit() for key in values[0]):
            return {None: values} if all(each.keys() == values[0].keys() for each in values[1:]) else {}
        return {None: [list(document), *([each.get(key) for each in values] for key in values[0])]}
    return {}


def _ungrouped(groups: Records, reading: Reading, progress: Progress | None) -> Iterator[tuple[int, Any]]:
    return ((line, each) for line, group in groups(progress) for each in nested.members(group, reading))


def _table(reading: Reading, form: str, records: Records, key: str | None = None) -> Table:
    if grouped := any(nested.is_group(each) for _, each in islice(records(None), 100)):
        records = partial(_ungrouped, records, reading)
    names: dict[str, None] = {}
    has_inner = False
    for _, record in records(None):  # a field may first appear in the last record
        if isinstance(record, dict) and not names.keys() >= record.keys() and len(names) < _MAX_COLUMNS:
            names |= dict.fromkeys(flat := _flat(record))
            has_inner |= flat.keys() != record.keys()

    def rows(progress: Progress | None) -> Iterator[Row]:
        if names:
            yield 1, list(names)
        for line, record in records(progress):
            if isinstance(record, dict):
                record = list(map((_flat(record) if has_inner else record).get, names))
            elif not isinstance(record, list):
                record = [BROKEN]
            cells = [each if type(each) is str else _cell(each) for each in record]
            if any(cells):
                yield line, cells

    return Table(form, rows, key, ".", notes=(nested.NOTE,) if grouped else ())


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{inner}": each for inner, each in _flat(value).items()}
        elif not isinstance(value, list):
            flat[key] = value
    return flat


def _cell(value: object) -> str:
    return "" if value is None else json.dumps(value)
