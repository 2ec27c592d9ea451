"""Cuts a log down to the components that a question is about."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import TypeVar

from reliamon.core.history.records import Event, Import, Labels, Loss, Parent, Record, Run, Silence

LogEntry = TypeVar("LogEntry", bound=Record | str)
"""A record, or the first mention of a name in a log's outline."""


def named_in(entry: Record | str) -> Collection[str]:
    """The components whose own history an entry adds to."""
    if isinstance(entry, str):
        return (entry,)
    if isinstance(entry, Event | Run | Silence):
        return (entry.component,)
    return entry.components or () if isinstance(entry, Import | Loss) else ()


def with_ancestors(
    names: Iterable[str], log: Iterable[Record | str], configured_parent: Callable[[str], str | None]
) -> set[str]:
    """These components, and all that have ever been above one of them."""
    learnt: dict[str, list[str | None]] = defaultdict(list)
    for entry in log:
        if isinstance(entry, Parent):
            learnt[entry.component].append(entry.parent)
    found: set[str] = set()
    pending = list(names)
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            pending += filter(None, [configured_parent(name), *learnt.get(name, ())])
    return found


def about(names: Collection[str], log: Iterable[LogEntry]) -> Iterator[LogEntry]:
    """The entries that bear on these components, with no other component's name in them."""
    for entry in log:
        if isinstance(entry, Import | Loss) and entry.components is not None:
            own = tuple(name for name in entry.components if name in names)
            if own or isinstance(entry, Loss):
                yield entry._replace(components=own)  # type: ignore[misc]
        elif isinstance(entry, str | Event | Run | Silence | Parent | Labels):
            if (entry if isinstance(entry, str) else entry.component) in names:
                yield entry
        else:
            yield entry
