"""What the jobs of `reliamon import` share: their result, their store and their feedback."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from reliamon.config.loader import Config
from reliamon.store import Location, Store, open_store, store_exists


class Feedback(NamedTuple):
    """How a job tells the person who waits for it what it is doing."""

    bar: Callable[[str], Callable[[float], None]]
    """Takes a label, and gives the function that moves its progress bar."""
    note: Callable[[str], None]


class ImportOutcome(NamedTuple):
    document: dict[str, Any]
    lines: list[str]
    report_flags: tuple[str, ...] | None = None
    """Those of a report on what was imported, if anything was."""


@contextmanager
def store_for(config: Config, *, dry_run: bool) -> Iterator[Store]:
    with ExitStack() as stack:
        path, create = config.store, not dry_run
        if dry_run and not store_exists(path):
            path, create = Location(Path(stack.enter_context(TemporaryDirectory()), "empty.db")), True
        yield stack.enter_context(open_store(path, create=create))
