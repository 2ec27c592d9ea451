"""Opens a file as tables of text, by its content and whatever its ending."""

import gzip
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from reliamon.errors import InputError
from reliamon.sources.files.documents import json_tables
from reliamon.sources.files.reading import Reading, Table
from reliamon.sources.files.text import Text, delimited_table

MAX_COPIED_BYTES = 4 << 30
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FOREIGN = {b"%PDF": "PDF", b"PAR1": "Parquet", b"SQLi": "SQLite", b"\x89PNG": "picture"}


@contextmanager
def open_tables(path: Path, fit: Callable[[list[str]], int], reading: Reading) -> Iterator[list[Table]]:
    """`fit` counts the column names that it knows in a row, which tells the separator."""
    with ExitStack() as stack:
        try:
            file: IO[bytes] = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
            if not file.seekable() or str(path) == "-":  # a column may have to be read twice
                file = _copy(file.read, stack.enter_context(TemporaryFile()), path)
            if _magic(file).startswith(b"\x1f\x8b"):
                file = _copy(gzip.GzipFile(fileobj=file).read, stack.enter_context(TemporaryFile()), path)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
        yield _tables(file, path, fit, reading)


def _tables(file: IO[bytes], path: Path, fit: Callable[[list[str]], int], reading: Reading) -> list[Table]:
    magic = _magic(file)
    if magic in _WORKBOOKS:
        from reliamon.sources.files.workbooks import sheets

        return sheets(file, path)
    if magic in _FOREIGN:
        raise InputError(f"{path} is a {_FOREIGN[magic]} file; save it as CSV, JSON or xlsx")
    text = Text(file, path, reading.encoding)
    if text.opening().lstrip().startswith("<"):
        raise InputError(f"{path} is HTML or XML; save it as CSV, JSON or xlsx")
    return json_tables(text) or [delimited_table(text, fit)]


def _magic(file: IO[bytes]) -> bytes:
    file.seek(0)
    magic = file.read(4)
    file.seek(0)
    return magic


def _copy(read: Callable[[int], bytes], target: IO[bytes], path: Path) -> IO[bytes]:
    while block := read(1 << 20):
        target.write(block)
        if target.tell() > MAX_COPIED_BYTES:
            raise InputError(f"{path} holds more than the limit of {MAX_COPIED_BYTES >> 30} GB; split it")
    target.flush()
    return target
