"""Turns a row into an entry: which component was in which state, from when, until when, and why."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

from reliamon.core.history.records import State
from reliamon.core.units import NEVER
from reliamon.sources.files.cells import tidy
from reliamon.sources.files.fields import Fields
from reliamon.sources.files.layout import Layout
from reliamon.sources.files.reading import Reading
from reliamon.sources.files.states import EDGES, says_cancelled, says_invalid
from reliamon.sources.files.values import NO, word_of
from reliamon.sources.words import name_fault, normal

Entry = tuple[str, State | None, int, int, str | None]
"""A row's component, state, time, end and reason. A row that is to be ignored has no state."""


def only_name(path: Path, reading: Reading) -> str:
    """The component of a file that has no column for it."""
    name = reading.component_name or Path(path.name.removesuffix(".gz")).stem
    return "component" if name == "-" or name_fault(name) else name


def has_edges(layout: Layout) -> bool:
    """Whether a table's rows open and close outages, with words such as `fault_start`."""
    words = layout.sampled(layout.columns["state"]) if "state" in layout.columns else []
    return sum(normal(tidy(word)) in EDGES for word in words) > 0.9 * len(words)


def entry_reader(
    layout: Layout,
    fields: Fields,
    only: str,
    *,
    backwards: bool = False,
    state: Callable[[str], State | None] | None = None,
) -> Callable[[list[str]], Entry | None]:
    """Makes the function that turns a row into an entry, or into `None` if its outage was cancelled.

    If `state` is given, it stands in for the strict reading of states.
    """
    columns = layout.columns
    state_at, reason_at, name_at = map(columns.get, ("state", "reason", "component"))
    parts = [at for role, at in columns.items() if role.startswith("component")]
    several = len(parts) > 1
    name_of, reason_of = lru_cache(1 << 17)(fields.name), lru_cache(1 << 14)(fields.reason)
    state_of = lru_cache(1024)(state or fields.states.state) if fields.states else None
    time_of, end_of = fields.time, fields.end if "start" in columns else None
    is_cancelled = _cancellation(layout)
    validity_at = None if end_of else columns.get("validity")
    is_invalid = lru_cache(1024)(lambda cell: says_invalid(word_of(cell)))
    previous, down = -NEVER, State.DOWN

    def read(row: list[str]) -> Entry | None:
        nonlocal previous
        if is_cancelled and is_cancelled(row):
            fields.cancelled += 1
            return None
        if backwards:
            time = time_of(row, -NEVER, NEVER - 1 if previous == -NEVER else previous)
        else:
            time = time_of(row, previous, NEVER)
        previous = time
        end = end_of(row, time) if end_of else time
        if validity_at is not None and is_invalid(row[validity_at]):
            fields.invalid += 1
            now: State | None = State.UNKNOWN
        else:
            now = down if state_of is None or state_at is None else state_of(row[state_at])
        why = reason_of(row[reason_at]) if reason_at is not None and row[reason_at] else None
        if several:
            name = name_of("/".join([part for at in parts if (part := row[at].strip())]))
        else:
            name = only if name_at is None else name_of(row[name_at])
        return name, now, time, end, why

    return read


def _cancellation(layout: Layout) -> Callable[[list[str]], bool] | None:
    status, mark = map(layout.columns.get, ("ticket status", "cancelled mark"))
    validity = layout.columns.get("validity") if "start" in layout.columns else None
    if status is None and mark is None and validity is None:
        return None
    word = lru_cache(1024)(word_of)
    by_status = lru_cache(1024)(lambda cell: says_cancelled(word_of(cell)))

    def is_cancelled(row: list[str]) -> bool:
        if status is not None and by_status(row[status]):
            return True
        if validity is not None and says_invalid(word(row[validity])):
            return True
        return mark is not None and word(row[mark]) != "" and word(row[mark]) not in NO

    return is_cancelled
