"""Opens a file as tables of text, by its content and whatever its ending."""

import gzip
import lzma
import os
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import IO

from reliamon.core.errors import InputError
from reliamon.sources.files.documents import json_tables
from reliamon.sources.files.layout import find_header
from reliamon.sources.files.reading import Reading, Refusal, Table
from reliamon.sources.files.shapes.aligned import aligned_table
from reliamon.sources.files.shapes.influx import influx_tables
from reliamon.sources.files.shapes.nagios import nagios_table
from reliamon.sources.files.shapes.subheadings import without_subheadings
from reliamon.sources.files.shapes.wide import row_for_each_machine
from reliamon.sources.files.text import Text, delimited_table
from reliamon.sources.files.workbooks import sheets

MAX_BYTES = 500 << 20
_GZIP, _ZIP, _XLS = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FOREIGN = {b"%PDF": "PDF", b"PAR1": "Parquet", b"SQLi": "SQLite", b"\x89PNG": "picture"}
_UNREADABLE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@contextmanager
def open_tables(
    path: Path, fit: Callable[[list[str]], int], reading: Reading, *, reshape: bool = True
) -> Iterator[list[Table]]:
    """Opens a file's tables.

    `fit` scores a row by its known column names, to find the header and separator. Without `reshape`,
    the special layouts of event lists are not looked for.
    """
    with ExitStack() as stack:
        try:
            file = _unpacked(path, stack)
        except _UNREADABLE as error:
            raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
        try:
            if _magic(file) in (_ZIP, _XLS):
                tables = sheets(file, path, Path(stack.enter_context(TemporaryDirectory())))
            else:
                tables = _text_tables(file, path, fit, reading)
            yield [each for table in tables for each in _reshaped(table, fit, reading)] if reshape else tables
        except MemoryError:
            raise Refusal(f"{path} needs more memory than this process may have; split it") from None


def _unpacked(path: Path, stack: ExitStack) -> IO[bytes]:
    """Gives a file's content, decompressed, in a file that can be read more than once."""

    def copy(read: Callable[[int], bytes]) -> IO[bytes]:
        target = stack.enter_context(TemporaryFile())  # noqa: SIM115
        while target.tell() <= MAX_BYTES and (block := read(1 << 20)):
            target.write(block)
        return _within_limit(target, path)

    file: IO[bytes] = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
    file = copy(file.read) if not file.seekable() or str(path) == "-" else _within_limit(file, path)
    if _magic(file).startswith(_GZIP):
        return copy(gzip.GzipFile(fileobj=file).read)
    if _magic(file) == _ZIP and zipfile.is_zipfile(file):
        archive = zipfile.ZipFile(file)
        names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX/" not in name]
        if len(names) == 1:  # a workbook has several parts
            return copy(archive.open(names[0]).read)
    return file


def _within_limit(file: IO[bytes], path: Path) -> IO[bytes]:
    if file.seek(0, os.SEEK_END) > MAX_BYTES:
        raise Refusal(f"{path} holds more than the limit of {MAX_BYTES >> 20} MB; split it")
    return file


def _text_tables(
    file: IO[bytes], path: Path, fit: Callable[[list[str]], int], reading: Reading
) -> list[Table]:
    if kind := _FOREIGN.get(_magic(file)):
        raise InputError(f"{path} is a {kind} file; save it as CSV, JSON or xlsx")
    text = Text(file, path, reading.encoding)
    if text.opening.lstrip().startswith("<"):
        raise InputError(f"{path} is HTML or XML; save it as CSV, JSON or xlsx")
    if log := nagios_table(text, reading):
        return [log]
    if documents := json_tables(text, reading):
        return documents
    delimited = delimited_table(text, fit)
    return [aligned_table(text, delimited.delimiter or ",", fit) or delimited]


def _reshaped(table: Table, fit: Callable[[list[str]], int], reading: Reading) -> list[Table]:
    """Reshapes a table of a special layout into ordinary ones, and leaves an ordinary one as it is."""
    if series := influx_tables(table, reading):
        return series
    layout = find_header(table, fit)
    if plain := without_subheadings(layout):
        layout = find_header(plain, fit)
    return [row_for_each_machine(layout, reading) or layout.table]


def _magic(file: IO[bytes]) -> bytes:
    file.seek(0)
    magic = file.read(4)
    file.seek(0)
    return magic
