"""An export: a header, the records in the order of the log, what was learnt, and a closing line."""

import gzip
import json
import os
import pickle
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from io import BufferedReader, TextIOWrapper
from itertools import islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, cast

from reliamon.core.errors import InputError
from reliamon.core.history.records import Record
from reliamon.sources.encoding import encoding_of
from reliamon.store import Session
from reliamon.store.export.lines import (
    TEXT,
    TIME,
    ExportField,
    decode,
    encode,
    list_of,
    optional,
    read_fields,
    write_fields,
)

VERSION = 2
"""The version of the export format. Each has all the types and fields of those before it."""
_TYPE = "reliamon-export"
_GZIP = b"\x1f\x8b"
MAX_LINE_LENGTH = 32 << 20
_MAX_BLANK_LINES = 1000
_HEADER_BYTES = 56
_PROGRESS_LINES = 4096
_SPOOLED_RECORDS = 10_000


def _read_fingerprint(text: str) -> int:
    if not 0 <= (number := int(text, 16)) < 2**64:
        raise ValueError
    return number


_ANY = ExportField("anything", lambda value: value)
_HEADER = {"version": _ANY, "last_watched": optional(TIME)}
_LEARNT = {"key": TEXT, "value": _ANY}
_SESSION = {
    "client_id": TEXT,
    "subscriptions": list_of(TEXT, "a list of topics"),
    "deliveries": list_of(ExportField("", _read_fingerprint, "{:016x}".format), "a list of fingerprints"),
}
_END = {"lines": _ANY}


def export_lines(
    records: Iterable[Record], alive: int | None, learnt: Mapping[str, Any], session: Session | None
) -> Iterator[bytes]:
    def objects() -> Iterator[dict[str, Any]]:
        yield write_fields(_TYPE, _HEADER, (VERSION, alive))
        yield from map(encode, records)
        for key in sorted(learnt):
            yield write_fields("learnt", _LEARNT, (key, learnt[key]))
        if session:
            yield write_fields("session", _SESSION, session)

    dump = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), check_circular=False).encode
    count = 0
    for count, line in enumerate(objects(), 1):  # noqa: B007
        yield dump(line).encode(errors="backslashreplace") + b"\n"  # a lone surrogate gets its JSON escape
    yield dump(write_fields("end", _END, (count + 1,))).encode() + b"\n"


def is_export(path: Path) -> bool:
    """Whether a file's content is an export.

    It consumes none, so the only pipe it can judge is standard input.
    """
    try:
        if str(path) == "-":
            head = cast(BufferedReader, sys.stdin.buffer).peek(4096)
        elif path.is_file():
            with path.open("rb") as file:
                head = file.read(4096)
        else:
            return False
        if head.startswith(_GZIP):
            head = zlib.decompressobj(wbits=31).decompress(head, 4096)
        first = head.decode(_encoding(head, path), "replace").lstrip("\ufeff \r\n").splitlines()[:1]
    except (OSError, zlib.error, InputError):
        return False
    return f'"type":"{_TYPE}"' in "".join(first).replace(" ", "")


def _encoding(head: bytes, path: Path) -> str:
    """Tells an export's encoding by its header. It is written as UTF-8, but PowerShell's `>` makes UTF-16."""
    return encoding_of(head[:_HEADER_BYTES], path)


def _unspool(spool: IO[bytes]) -> Iterator[Record]:
    spool.seek(0)
    while batch := pickle.load(spool):  # we wrote it ourselves, and it has no name that others could open
        yield from (tuple.__new__(each[0], each[1:]) for each in batch)


class ExportFile:
    """Streams an export's records, once. Nothing is to be trusted until the last has been given."""

    def __init__(self, path: Path, progress: Callable[[float], None] = lambda _: None) -> None:
        self.path = path
        self.alive: int | None = None
        """The last instant at which a daemon was connected."""
        self.learnt: dict[str, Any] = {}
        self.session: Session | None = None
        self._progress = progress
        self._spool: IO[bytes] | None = None

    @contextmanager
    def checked(self) -> Iterator[None]:
        """Reads the whole export first. Inside, its records come from a temporary file, as often as asked."""
        with ExitStack() as stack:
            try:
                spool, records = stack.enter_context(TemporaryFile()), self._parse()
                while batch := list(islice(records, _SPOOLED_RECORDS)):
                    # A plain tuple is pickled several times faster than a named one.
                    pickle.dump([(type(each), *each) for each in batch], spool)
                pickle.dump([], spool)
                spool.flush()
            except OSError as error:
                raise InputError(f"cannot keep {self.path} in a temporary file: {error.strerror}") from None
            self._spool = spool
            yield

    def __iter__(self) -> Iterator[Record]:
        return self._parse() if self._spool is None else _unspool(self._spool)

    def _parse(self) -> Iterator[Record]:
        ended, load = False, json.JSONDecoder().decode
        for number, text in enumerate(self._lines(), 1):
            try:
                if ended:
                    raise InputError("there is more after the closing line; import one export at a time")
                try:
                    line = load(text if number > 1 else text.removeprefix("\ufeff"))
                    kind = line["type"]
                except (ValueError, TypeError, KeyError, RecursionError):
                    cause = "damaged" if text.endswith("\n") else "cut short"
                    raise InputError(f"the export is {cause} here; copy or export it again") from None
                if number == 1:
                    self._read_header(line)
                elif kind == "end":
                    if line.get("lines") != number:
                        raise InputError(f"the export should have {line.get('lines')} lines, not {number}")
                    ended = True
                elif kind == "learnt":
                    key, value = read_fields(line, _LEARNT)
                    self.learnt[key] = value
                elif kind == "session":
                    self.session = Session(*read_fields(line, _SESSION))
                else:
                    yield decode(line)
            except InputError as error:
                raise InputError(f"{self.path}:{number}: {error}") from None
        if not ended:
            raise InputError(f"{self.path} is cut short: it has no closing line; copy or export it again")

    def _read_header(self, line: dict[str, Any]) -> None:
        if line["type"] != _TYPE:
            raise InputError("this is not the header that `reliamon export` writes")
        if (version := line.get("version")) not in range(1, VERSION + 1):
            raise InputError(
                f"the export has version {version!r:.20}, and this reliamon reads up to {VERSION}; "
                "upgrade reliamon"
            )
        _, self.alive = read_fields(line, _HEADER)

    def _lines(self) -> Iterator[str]:
        """Yields the file's lines that are not blank, decompressed and decoded."""
        try:
            with ExitStack() as stack:
                piped = str(self.path) == "-"
                raw = cast(
                    BufferedReader, sys.stdin.buffer if piped else stack.enter_context(self.path.open("rb"))
                )
                size = 0 if piped else os.fstat(raw.fileno()).st_size
                file = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(_GZIP) else raw
                text = TextIOWrapper(file, _encoding(file.peek(_HEADER_BYTES), self.path))
                stack.callback(text.detach)  # standard input is not ours to close
                blank = 0
                for number, line in enumerate(iter(partial(text.readline, MAX_LINE_LENGTH), "")):
                    if size and number % _PROGRESS_LINES == 0:
                        self._progress(raw.tell() / size)
                    if len(line) == MAX_LINE_LENGTH:
                        limit = f"the limit of {MAX_LINE_LENGTH >> 20} MB"
                        raise InputError(f"{self.path}:{number + 1}: this line is longer than {limit}")
                    blank = blank + 1 if line.isspace() else 0
                    if blank > _MAX_BLANK_LINES:
                        raise InputError(f"{self.path}:{number + 1}: the export is damaged here; it is blank")
                    if not blank:
                        yield line
        except (EOFError, UnicodeError, zlib.error, gzip.BadGzipFile):
            raise InputError(f"{self.path} is cut short or damaged; copy or export it again") from None
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from None
