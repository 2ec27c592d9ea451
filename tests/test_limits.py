"""Small files that stand for gigabytes are refused, by a command that has 2 GB of memory."""

import gzip
import os
import resource
import subprocess
import sys

import pytest

from tests.sources.files import books

ROWS = [["time", "state"], ["2026-06-01", "up"]]
EXPORT = b'{"type":"reliamon-export","version":1}\n'


def inflating(start, piece, megabytes):
    """Members of a gzip file follow one another, so one is made and then repeated."""
    return gzip.compress(start) + gzip.compress(piece * ((1 << 20) // len(piece))) * megabytes


def ods_with(cell, rows=1):
    row = b'<table:table-row table:number-rows-repeated="%d">%s</table:table-row>' % (rows, cell)
    end = b"</table:table-row>"
    return books.edited(books.ods(ROWS), "content.xml", lambda xml: xml.replace(end, end + row, 1))


def far_cell():
    name = "xl/worksheets/sheet1.xml"
    return books.edited(books.xlsx(ROWS), name, lambda xml: xml.replace(b'r="B2"', b'r="AZ1048576"'))


def aliases(text):
    levels = [f"l{n}: &l{n} [{', '.join([f'*l{n - 1}'] * 10)}]" for n in range(1, 7)]
    return "\n".join([f'l0: &l0 "{text}"', *levels]).encode()


REPEATED = (
    b'<table:table-cell table:number-columns-repeated="90" office:value-type="float" office:value="1"/>'
)
BOMBS = {
    "repeated cells": ("--events", lambda: ods_with(REPEATED, 1_000_000), "1,500 MB of memory"),
    "a far cell": ("--events", far_cell, "1,500 MB of memory"),
    "an export's line": ("--events", lambda: inflating(EXPORT, b"x", 4096), "32 MB"),
    "gzip": ("--events", lambda: inflating(b"time,state\n", b"x", 4096), "500 MB"),
    "a line of cells": ("--events", lambda: inflating(b"time,state\n", b",", 20), "1,048,576 characters"),
    "lines": ("--events", lambda: inflating(b"time,state\n", b"1,1\n", 50), "10,000,000 lines"),
    "JSON": ("--events", lambda: inflating(b'{"events": [', b"[], ", 30), "12,000,000 values"),
    "aliases of text": (
        "--config",
        lambda: aliases("${NOTHING:-a}" + "x" * 100_000),
        "32,000,000 characters",
    ),
    "aliases of a variable": ("--config", lambda: aliases("${LONG}" * 100), "32,000,000 characters"),
}


@pytest.mark.parametrize("name", BOMBS)
@pytest.mark.exhaustive
def test_a_small_file_cannot_take_all_memory(tmp_path, name):
    flag, make, limit = BOMBS[name]
    (tmp_path / "file").write_bytes(make())
    result = subprocess.run(
        [sys.executable, "-m", "reliamon", "report", flag, tmp_path / "file"],
        env=os.environ | {"LONG": "x" * 100_000},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30)),
        capture_output=True,
        text=True,
    )
    assert f"the limit of {limit}" in result.stderr
    assert "Traceback" not in result.stderr
    assert result.returncode == 2
