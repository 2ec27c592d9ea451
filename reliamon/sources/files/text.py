"""Text in any usual encoding, and the rows of CSV and its relatives."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import IO, Any

from reliamon.core.errors import InputError
from reliamon.sources.encoding import encoding_of
from reliamon.sources.files.reading import Progress, Refusal, Row, Table
from reliamon.sources.words import DEFAULT_WORDS, normal

PROGRESS_ROWS = 4096
MAX_LINES = 10_000_000
MAX_LINE_LENGTH = 1 << 20
_FORMS = {",": "CSV", ";": "CSV with semicolons", "\t": "TSV", "|": "CSV with bars"}
_ENCODINGS = {"utf-8": "UTF-8", "ascii": "UTF-8", "cp1252": "Windows-1252"}
_SEPARATOR = re.compile(r'\s*"?sep=(.)"?[,;\t]*[\r\n]', re.IGNORECASE)
_TIMELIKE = re.compile(r"\d[-/.:]\d+[-/.:]\d|\d:\d\d|\d{10}")


class _Cursor(io.RawIOBase):
    """A position of its own in a file that others read too."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.position = file, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self.position)
        block = self._file.read(len(buffer))
        buffer[: len(block)] = block
        self.position += len(block)
        return len(block)


class Text:
    """The lines of a text file, which can be read any number of times."""

    def __init__(self, file: IO[bytes], path: Path, encoding: str | None) -> None:
        self._file, self.path = file, path
        file.seek(0)
        raw = file.read()
        if max(raw.count(b"\n"), raw.count(b"\r")) > MAX_LINES:
            raise Refusal(f"{path} has more than the limit of {MAX_LINES:,} lines; split it")
        self._size = max(1, len(raw))
        try:
            self._codec = codecs.lookup(encoding or encoding_of(raw, path)).name
        except InputError as error:
            raise Refusal(f"{error}, or name its encoding with --encoding") from None
        self.encoding = _ENCODINGS.get(self._codec, self._codec.upper())

    def lines(self, progress: Progress | None = None, *, any_length: bool = False) -> Iterator[str]:
        cursor = _Cursor(self._file)
        file = io.TextIOWrapper(io.BufferedReader(cursor, 1 << 16), self._codec, newline=None)
        try:
            mark = "\ufeff"
            while block := file.readlines(1 << 18):
                if not any_length and len(block[-1]) > MAX_LINE_LENGTH:  # a long line ends its block
                    limit = f"the limit of {MAX_LINE_LENGTH:,} characters"
                    raise Refusal(f"{self.path} has a line that is longer than {limit}")
                block[0], mark = block[0].removeprefix(mark), ""
                yield from block
                if progress:
                    progress(cursor.position / self._size)
        except UnicodeError:
            raise Refusal(
                f"{self.path} is not valid {self.encoding}; name its encoding with --encoding"
            ) from None

    @cached_property
    def opening(self) -> str:
        return "".join(line[:10_000] for line in islice(self.lines(any_length=True), 120)).lstrip("\ufeff")

    def form(self, name: str) -> str:
        return name if self.encoding == "UTF-8" else f"{name} in {self.encoding}"


def delimited_table(text: Text, fit: Callable[[list[str]], int]) -> Table:
    opening = text.opening
    stated = _SEPARATOR.match(opening)
    delimiter = stated[1] if stated and stated[1] not in '"\n' else _delimiter(opening, fit)
    return Table(
        text.form(_FORMS.get(delimiter, "CSV")),
        lambda progress: islice(_rows(text, delimiter, progress), bool(stated), None),
        delimiter=delimiter,
    )


def _delimiter(opening: str, fit: Callable[[list[str]], int]) -> str:
    lines = [line for line in opening.split("\n") if line.strip()]

    def merit(delimiter: str) -> tuple[int, bool, int]:
        rows = [[cell.strip(' "') for cell in line.split(delimiter)] for line in lines]
        header = max(rows, key=fit, default=[])
        unsplit = len(header) == 1 and any(header[0].count(other) > 1 for other in _FORMS)
        if not unsplit and (known := fit(header)):
            # Under a header of one column, a comma is a decimal mark.
            return known, len(header) > 1 or delimiter != ",", len(header)
        widths = Counter(map(len, rows))
        return 0, True, max(((width - 1) * count for width, count in widths.items()), default=0)

    return max(_FORMS, key=merit)


def _rows(text: Text, delimiter: str, progress: Progress | None) -> Iterator[Row]:
    reader = csv.reader(text.lines(progress), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            following = reader.line_num + 1
            if following > line + 1 and _swallows_rows(row, delimiter):
                raise csv.Error("a quote is never closed")
            if row and (row[0].strip(" \t\xa0\x1a\0\ufeff") or "".join(row[1:]).strip()):
                yield line, row
            line = following
    except csv.Error as error:
        raise Refusal(f"{text.path}:{line}: not valid CSV: {error}") from None


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Whether an unclosed quote has taken in the rows after it. A real cell never holds a whole row."""
    for at, cell in enumerate(row):
        for line in cell.split("\n")[1:]:
            cells = line.split(delimiter)
            if len(cells) >= max(2, at) and any(map(_TIMELIKE.search, cells)):
                return True
            if len(cells) >= 3 and any(normal(each) in DEFAULT_WORDS for each in cells):
                return True
    return False
