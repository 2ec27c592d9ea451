"""What the jobs of `reliamon import` share: their result, their store and their progress bars."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from reliamon.config.loader import Config
    from reliamon.store import Store

Bars = Callable[[str], Callable[[float], None]]
"""Takes a label, and gives the function that moves its bar."""


class ImportOutcome(NamedTuple):
    document: dict[str, Any]
    lines: list[str]
    report_flags: tuple[str, ...] | None = None
    """Those of a report on what was imported, if anything was."""


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


@contextmanager
def store_for(config: "Config", *, dry_run: bool) -> Iterator["Store"]:
    from reliamon.store import Location, open_store

    with ExitStack() as stack:
        path, create = config.store, not dry_run
        if dry_run and not path.exists():
            path, create = Location(Path(stack.enter_context(TemporaryDirectory()), "empty.db")), True
        yield stack.enter_context(open_store(path, create=create))


@contextmanager
def progress_bars() -> Iterator[Bars]:
    if not sys.stderr.isatty():
        yield lambda _: lambda _: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True, soft_wrap=True), transient=True) as progress:

        def bar(label: str) -> Callable[[float], None]:
            task = progress.add_task(escape(label), total=1)
            return lambda share: progress.update(task, completed=min(share, 0.99))  # storing is still to come

        yield bar
