"""Rows of one cell that head the records below them: a month, a day or a machine."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise

from reliamon.sources.files.cells import folded, tidy
from reliamon.sources.files.headings import heading
from reliamon.sources.files.layout import MOMENT, Layout
from reliamon.sources.files.reading import Progress, Row, Table
from reliamon.sources.files.records import is_trimming
from reliamon.sources.files.shapes.flags import listed

_PERIODS = """jan(uary?|vier)? feb(ruary?)? fevrier mar(ch|z|s)? apr(il)? avril ma[yi] jun[ei]? juin jul[yi]?
    juillet aug(ust)? aout sept?(ember|embre)? o[ck]t(ober|obre)? nov(ember|embre)? de[cz](ember|embre)?
    enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre
    (mon|tues|wednes|thurs|fri|satur|sun)day week wk kw cw month quarter year fy [qhw]\\d\\d? (19|20)\\d\\d
    (\\w+\\s)?shift(\\s\\w)? \\w*schicht"""
_PERIOD = re.compile(rf"(?:(?:{'|'.join(_PERIODS.split())})(?![a-z])[-\s/:.,'\d]*){{1,4}}")
_DAY = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}|\d\d?\W{1,2}[^\W\d]{3,9}\W{1,2}\d{4}|[^\W\d]{3} \d\d?, \d{4}"
)
_PADDING = re.compile(r"\b(outages|stops|stoppages|incidents|events|faults|downtimes?|log|in|for|of)\b ?")
_KIND = re.compile(r"(?i)((un)?(planned|scheduled)|electrical|mechanical|other|major|minor)\b")
_LABELLED = re.compile(r"([^\W\d][^:]{0,30}):\s+(.+)")


def without_subheadings(layout: Layout) -> Table | None:
    """Removes a table's subheadings, or gives `None` if it has none.

    A subheading that says what no column says becomes a column of the rows below it.
    """
    names = layout.names
    if sum(map(bool, names)) < 2 or not layout.sample or layout.table.decimal_mark:
        return None
    first = _lone(layout.sample[0], names) or _title(layout)
    if not first and not any(_is_period(_lone(row, names)) for row in layout.sample):
        return None

    def subheading(row: list[str]) -> str | None:
        """Gives a row's subheading. Unless the table opens with one, only the name of a period counts."""
        text = _lone(row, names)
        return text if first or _is_period(text) else None

    found = dict.fromkeys([first] if first else [])
    pending: dict[str, None] = {}  # they are footers, unless a record follows
    for _, row in layout.rows():
        if text := subheading(row):
            pending[text] = None
        elif pending and not _lone(row, names):
            found |= pending
            pending = {}
    if not found:
        return None
    column = _column_name(layout, list(found)) if first else None

    def rows(progress: Progress | None) -> Iterator[Row]:
        yield layout.line, [column, *names] if column else names
        current = first or ""
        for line, row in layout.rows(progress):
            if (text := subheading(row)) in found:
                if column == "date" or not _is_period(text):
                    current = text or ""
            elif not column:
                yield line, row
            elif not is_trimming(row, names):
                yield line, row if text else [_unlabelled(current), *row]

    done = f"are read as the column {column!r}" if column else "are passed over"
    note = f"the subheadings {listed(list(found))} {done}"
    return layout.table._replace(rows=rows, notes=(*layout.table.notes, *layout.remarks, note))


def _lone(row: list[str], names: list[str]) -> str | None:
    """The one cell of a row, unless it has a time of day or is a bare number, a total or a comment."""
    if len(row) - row.count("") > 1 and sum(bool(cell.strip()) for cell in row) > 1:
        return None
    text = tidy("".join(row))
    if re.search(r"\d:\d\d|\0", text) or is_trimming(row, names):
        return None
    return text if not re.fullmatch(r"[\d.,]+", text) or _is_period(text) or _DAY.search(text) else None


def _title(layout: Layout) -> str | None:
    """The line above the header, where other such lines stand above repeats of the header."""
    header = [name.lower() for name in layout.names if name]
    for above, row in pairwise(layout.sample):
        if _lone(above, layout.names) and [tidy(cell).lower() for cell in row if cell.strip()] == header:
            titles = [each for line, each in islice(layout.table.rows(None), layout.top - 1)]
            return _lone(titles[-1], layout.names) if titles else None
    return None


def _is_period(text: str | None) -> bool:
    if not text or len(text) > 60 or _DAY.search(text):
        return False
    return bool(_PERIOD.fullmatch(_PADDING.sub("", folded(text)).strip("-=*_[]() ")))


def _unlabelled(text: str) -> str:
    return labelled[2] if (labelled := _LABELLED.fullmatch(text)) else text


def _column_name(layout: Layout, subheadings: list[str]) -> str | None:
    """Names the column that the subheadings become, or gives `None` if the rows do not need them."""
    if any(map(_DAY.search, subheadings)):
        cells = (cell for row in layout.sample[:50] if not _lone(row, layout.names) for cell in row)
        dated = any(_DAY.search(cell) or (MOMENT.search(cell) and ":" not in cell) for cell in cells)
        return None if dated else "date"
    named = [text for text in subheadings if not _is_period(text)]
    labels = {labelled[1] if (labelled := _LABELLED.fullmatch(text)) else None for text in named}
    if len(named) < 2:
        return None  # a remark on the whole table, or the title of its only page
    if len(labels) == 1 and (label := labels.pop()) and label not in layout.names:
        return label
    if all(map(_KIND.match, named)):
        return "kind"
    return "section" if any("component" in heading(name).ranks for name in layout.names) else "component"
