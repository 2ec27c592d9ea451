"""Reads the log as if the imports that were undone had never been made."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence

from reliamon.core.history.records import Event, Import, ImportUndo, Origin, Record, TimeRange


class Undone:
    """Is told the undos of a log, and then shown that log from its start.

    An undo that it was not told of is passed on, so that the monitor knows itself to be out of date.
    """

    def __init__(self, undos: Sequence[ImportUndo] = ()) -> None:
        self._ahead = {undo.id for undo in undos}
        self._voided: dict[str, dict[int, Sequence[TimeRange]]] = {}
        """The time in which imported events are void, by component and by the undo that is still ahead."""
        self._imports = 0
        for undo in undos:
            for component, ranges in undo.voided:
                self._voided.setdefault(component, {})[undo.id] = ranges

    def standing(self, records: Iterable[Record]) -> Iterable[Record]:
        return self._filtered(records) if self._ahead else records

    def _filtered(self, records: Iterable[Record]) -> Iterator[Record]:
        for record in records:
            if isinstance(record, Event):
                if record.origin == Origin.IMPORTED and self._is_void(record):
                    continue
            elif isinstance(record, Import):
                self._imports += 1
                if self._imports in self._ahead:
                    continue
            elif isinstance(record, ImportUndo) and record.id in self._ahead:
                self._ahead.remove(record.id)
                for component, _ in record.voided:
                    self._voided[component].pop(record.id, None)
                continue
            yield record

    def _is_void(self, event: Event) -> bool:
        for ranges in self._voided.get(event.component, {}).values():
            index = bisect_right(ranges, event.at, key=lambda each: each.first)
            if index and event.at <= ranges[index - 1].last:
                return True
        return False
