"""What a request for a list asks for: a search, an order, a page and a window."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from reliamon.core.errors import InputError
from reliamon.core.history.records import State
from reliamon.core.names import is_glob, matcher
from reliamon.core.units import DAY

T = TypeVar("T")
SortKeys = Mapping[str, Callable[[T], Any]]
"""For each column, what a row is sorted by. That is `None` for a row with no such figure."""


class ListQuery(NamedTuple):
    search: str = ""
    state: State | None = None
    offset: int = 0
    limit: int = 50
    window: int | None = 30 * DAY
    """How far back to look from now. `None` is to the first event."""
    sort: str = ""
    """A column, with `-` before it for the greatest first."""
    previous: bool = False
    """Whether SLAs are sorted by their previous periods."""

    @property
    def column(self) -> str:
        return self.sort.removeprefix("-")

    def finds(self, labels: Mapping[str, str], *names: str | None) -> bool:
        """Whether each word of the search is in a name or a label's value, or is a label as `key=value`.

        A glob must match the whole of one. It may hold spaces, if it is all of the search.
        """
        texts = [each.casefold() for each in (*names, *labels.values()) if each]

        def is_found(word: str) -> bool:
            pairs = [f"{key}={value}".casefold() for key, value in labels.items()] if "=" in word else []
            if any(word in each for each in texts) or word in pairs:
                return True
            return is_glob(word) and any(map(matcher(word), texts + pairs))

        search = self.search.casefold().strip()
        words = search.split()
        return all(map(is_found, words)) or (len(words) > 1 and is_found(search))

    def check_sort(self, columns: Collection[str]) -> None:
        if self.sort and self.column not in columns:
            raise InputError(
                f"sort: {self.sort!r:.60} is none of {', '.join(columns)}; put - before one to reverse it"
            )

    def ordered(self, rows: Iterable[T], keys: SortKeys[T]) -> list[T]:
        """Rows that tie keep their order, and those with no figure come last in either direction."""
        self.check_sort(keys)
        key = keys[self.column]
        keyed = [(key(row), row) for row in rows]
        known = [each for each in keyed if each[0] is not None]
        known.sort(key=lambda each: each[0], reverse=self.sort.startswith("-"))
        return [row for _, row in known] + [row for value, row in keyed if value is None]

    def page(self, found: Sequence[T]) -> Sequence[T]:
        return found[self.offset : self.offset + self.limit]
