"""The sheets of a workbook as tables.

A few kilobytes of xlsx, xls or ods can stand for gigabytes of cells, and the native code that reads them
aborts when memory runs out. So `unpacking` runs in a process of its own, under limits, and leaves each
sheet's rows in a file.
"""

import json
import pickle
import signal
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO

from reliamon.sources.files.reading import Progress, Refusal, Row, Table

MAX_MEMORY_BYTES = 1500 << 20


def sheets(file: IO[bytes], path: Path, folder: Path) -> list[Table]:
    """Reads a workbook's sheets into `folder`, which must be empty and last while the tables are read."""
    script = Path(__file__).with_name("unpacking.py")
    child = subprocess.run(
        [sys.executable, "-P", script, folder, str(MAX_MEMORY_BYTES)], stdin=file, capture_output=True
    )
    if child.returncode == -signal.SIGABRT:
        limit = f"the limit of {MAX_MEMORY_BYTES >> 20:,} MB of memory"
        raise Refusal(f"{path} needs more than {limit}; save the sheet as CSV")
    if child.returncode:
        raise Refusal(f"{path} is not a workbook that can be read (it is damaged); save it as xlsx or CSV")
    answer = json.loads(child.stdout)
    if "fault" in answer:
        raise Refusal(f"{path} {answer['fault']}")
    return [
        Table("a workbook", partial(_rows, folder / str(number)), name)
        for number, name in enumerate(answer["sheets"])
    ]


def _rows(path: Path, progress: Progress | None) -> Iterator[Row]:
    size = path.stat().st_size
    with path.open("rb") as file:
        while file.tell() < size:
            yield from pickle.load(file)
            if progress:
                progress(file.tell() / size)
