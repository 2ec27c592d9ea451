"""A program that turns the workbook on its standard input into rows of text. `workbooks` runs it.

It takes a folder and a number of bytes of memory. It writes each sheet to a numbered file in the folder, as
pickled lists of rows, and prints the names of the sheets, or a fault, as JSON. Dates and times are spelt as
in ISO 8601, and a formula that failed as `#N/A` or the like. It imports nothing of ours, to start quickly.
"""

import json
import os
import pickle
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import IO, cast
from xml.parsers import expat

from python_calamine import CalamineSheet, CalamineWorkbook, CellError, PasswordError

MAX_UNPACKED_BYTES = 1 << 30
MAX_TEXT_BYTES = 500 << 20
MAX_CELLS = 30_000_000
_BYTES_PER_SECOND = 1 << 20  # far slower than any sound workbook is read


class PastLimitError(Exception):
    pass


@dataclass
class Marks:
    """What a sheet says of its cells, apart from their values. Both are by row, counted from 0."""

    merged: dict[int, list[tuple[int, int]]] = field(default_factory=dict)
    """The column and the last row of each cell that is merged downwards."""
    failed: dict[int, list[int]] = field(default_factory=dict)
    """The columns of formulas that failed."""


def unpack(file: IO[bytes], folder: Path) -> list[str]:
    size, is_ods = file.seek(0, os.SEEK_END), False
    if zipfile.is_zipfile(file):
        archive = zipfile.ZipFile(file)
        size, is_ods = sum(part.file_size for part in archive.infolist()), "content.xml" in archive.namelist()
    if size > MAX_UNPACKED_BYTES:
        raise PastLimitError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20:,} MB")
    _limit("RLIMIT_CPU", 5 + size // _BYTES_PER_SECOND)  # some damage sends the reader round in circles
    ods_marks = _ods_marks(archive) if is_ods else {}
    file.seek(0)
    book, cells, written = CalamineWorkbook.from_filelike(file), 0, 0
    for number, name in enumerate(book.sheet_names):
        sheet = book.get_sheet_by_name(name, load_merged_cells=not is_ods)
        cells += (sheet.total_height + 1) * (sheet.total_width + 1)
        if cells > MAX_CELLS:
            raise PastLimitError(f"spans over the limit of {MAX_CELLS:,} cells")
        _limit("RLIMIT_CPU", 5 + size // _BYTES_PER_SECOND + cells // 100_000)
        rows = _rows(sheet, ods_marks.get(name, Marks()) if is_ods else _excel_marks(sheet))
        with (folder / str(number)).open("wb") as target:
            while block := list(islice(rows, 1024)):
                written += target.write(pickle.dumps(block))
                if written > MAX_TEXT_BYTES:
                    raise PastLimitError(f"holds more than the limit of {MAX_TEXT_BYTES >> 20} MB of text")
    return book.sheet_names


def _limit(name: str, most: int) -> None:
    if sys.platform != "win32":
        import resource

        kind = getattr(resource, name)
        with suppress(ValueError, OSError):  # a lower limit stands already
            resource.setrlimit(kind, (most, resource.getrlimit(kind)[1]))


def _excel_marks(sheet: CalamineSheet) -> Marks:
    marks = Marks()
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        marks.merged.setdefault(top, []).append((column, bottom))
    return marks


def _ods_marks(archive: zipfile.ZipFile) -> dict[str, Marks]:
    """Finds the merged cells and failed formulas of an ods file, which the library does not give."""
    found: dict[str, Marks] = {}
    marks, row, next_row, column = Marks(), 0, 0, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal marks, row, next_row, column
        if tag in ("table:table-cell", "table:covered-table-cell"):
            repeats = int(attributes.get("table:number-columns-repeated", 1))
            if (height := int(attributes.get("table:number-rows-spanned", 1))) > 1:
                marks.merged.setdefault(row, []).append((column, row + height - 1))
            if "error" in (attributes.get("calcext:value-type"), attributes.get("office:value-type")):
                marks.failed.setdefault(row, []).extend(range(column, column + repeats))
            column += repeats
        elif tag == "table:table-row":
            row, column = next_row, 0
            next_row += int(attributes.get("table:number-rows-repeated", 1))
        elif tag == "table:table":
            marks, next_row = found.setdefault(attributes.get("table:name", ""), Marks()), 0

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with archive.open("content.xml") as content:
        parser.ParseFile(content)
    return found


def _rows(sheet: CalamineSheet, marks: Marks) -> Iterator[tuple[int, list[str]]]:
    if sheet.start is None:
        return
    left = sheet.start[1]
    spanning: list[tuple[int, int, str]] = []
    rows = cast(Iterator[list[object]], sheet.iter_rows(preserve_errors=True))
    for index, values in enumerate(rows):
        cells = [""] * left + [each if type(each) is str else _text(each) for each in values]
        for column in marks.failed.get(index, ()):
            cells[column : column + 1] = ["#N/A"]
        if "".join(cells).strip():
            for column, bottom, text in spanning:  # a cell that is merged downwards holds for each row
                if index <= bottom:
                    cells[column] = text
            yield index + 1, cells
        if index in marks.merged:
            spanning = [each for each in spanning if each[1] > index]
            spanning += [(at, bottom, cells[at]) for at, bottom in marks.merged[index] if at < len(cells)]


def _text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." else text  # so that 1.234 cannot be taken for thousands
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value.days < 0 else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return value.value if isinstance(value, CellError) else str(value)


def main() -> None:
    _limit("RLIMIT_CORE", 0)
    _limit("RLIMIT_AS", int(sys.argv[2]))
    answer: dict[str, object]
    try:
        answer = {"sheets": unpack(sys.stdin.buffer, Path(sys.argv[1]))}
    except MemoryError:
        os.abort()  # as the native code does
    except PastLimitError as error:
        answer = {"fault": f"{error}; save the sheet as CSV"}
    except PasswordError:
        answer = {"fault": "has a password; save a copy without one"}
    except Exception as error:  # zipfile, zlib, expat and the library have a dozen kinds between them
        answer = {"fault": f"is not a workbook that can be read ({error!s:.200}); save it as xlsx or CSV"}
    print(json.dumps(answer))


if __name__ == "__main__":
    main()
