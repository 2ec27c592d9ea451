"""Sorts the rows under a header into records, trimmings such as totals and footers, and bad rows."""

import re
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from reliamon.core.errors import InputError
from reliamon.core.names import counted
from reliamon.sources.files.cells import tidy
from reliamon.sources.files.layout import Layout
from reliamon.sources.files.reading import BROKEN, Progress, Refusal

T = TypeVar("T")

_SHOWN = 10
_TOTAL = re.compile(
    r"(grand |sub-?)?totals?\b(?![_-])|(sum|summe|gesamt\w*|totale|totaal|average|mean|count)\b:?$",
    re.IGNORECASE,
)
_RECORDLIKE = re.compile(r"\d+[-/.:]\d|\d+$")
_ROW_COUNT = re.compile(r"\(?\d+ (rows?|records?)\b[^:]*", re.IGNORECASE)
_RULE = re.compile(r"[-=_+:* ]+")


class Records(Generic[T]):
    def __init__(
        self, layout: Layout, place: str, read: Callable[[list[str]], T], *, skip_bad: bool | None
    ) -> None:
        """`skip_bad` says whether to skip bad rows.

        With `None` they are refused, and no error offers to skip them.
        """
        self._layout, self._place, self._read, self._skip_bad = layout, place, read, skip_bad
        self.count = self.skipped = 0
        self._trimmings: list[int] = []
        self._faults: list[str] = []

    def each(self, progress: Progress | None = None) -> Iterator[T]:
        read, width = self._read, len(self._layout.names)
        footer: list[tuple[int, InputError]] = []  # they were bad rows after all, if a record follows
        for line, row in self._layout.rows(progress):
            try:
                record = read(row if len(row) == width else _fitted(row, width))
            except Refusal as error:
                if not is_trimming(row, self._layout.names):
                    raise InputError(f"{self._place}:{line}: {error}") from None
                self._trimmings.append(line)
            except InputError as error:
                if is_trimming(row, self._layout.names):
                    self._trimmings.append(line)
                elif self.count and len(footer) < 2 * _SHOWN and self._may_be_footer(row):
                    footer.append((line, error))
                else:
                    self._reject([*footer, (line, InputError("not valid JSON") if BROKEN in row else error)])
                    footer = []
            else:
                if footer:
                    self._reject(footer)
                    footer = []
                self.count += 1
                yield record
        self._trimmings += [line for line, _ in footer]
        if self.skipped and not self.count:
            raise InputError(f"{self._faults[0]}\nno row of {self._place} can be read")

    def notes(self) -> Iterator[str]:
        yield from self._layout.table.notes
        yield from self._layout.remarks
        if lines := sorted(self._trimmings):
            shown = ", ".join(map(str, lines[:_SHOWN])) + (", ..." if len(lines) > _SHOWN else "")
            yield f"passed over totals, remarks or repeated headers in line {shown}"
        if self.skipped:
            yield f"skipped {counted(self.skipped, 'bad row')}:"
            yield from (f"  {fault}" for fault in self._faults)
            if self.skipped > _SHOWN:
                yield f"  and {self.skipped - _SHOWN:,} more"

    def _reject(self, faults: list[tuple[int, InputError]]) -> None:
        for line, error in faults:
            fault = f"{self._place}:{line}: {error}"
            if self._skip_bad is None:
                raise InputError(fault)
            if not self._skip_bad:
                raise InputError(f"{fault}\nfix that row, or leave out all such rows with --skip-bad-rows")
            self.skipped += 1
            if len(self._faults) < _SHOWN:
                self._faults.append(fault)

    def _may_be_footer(self, row: list[str]) -> bool:
        """Whether a bad row may be a footer, such as `Exported on 1 March`, `Source:, MES` or a bare sum."""
        cells = [text for cell in row if (text := tidy(cell))]
        if BROKEN in row or len(self._layout.names) < 2:
            return False
        if len(cells) == 1 and not tidy(row[0]) and re.fullmatch(r"[\d.,:]+", cells[0]):
            at = next(at for at, cell in enumerate(row) if tidy(cell))
            return at == self._layout.columns.get("duration")
        if _RECORDLIKE.match(cells[0]) or any(
            cells[0] in other for other in self._layout.sample if other != row
        ):
            return False
        return (
            len(cells) == 1
            or cells[0].endswith(":")
            or bool(re.match(r"(?i)(export|generat|print|creat)ed", cells[0]))
        )


def is_trimming(row: list[str], names: list[str]) -> bool:
    """Whether a row is a comment, a total, a rule or a repeat of the header `names`."""
    cells = [text for cell in row if (text := tidy(cell))]
    return (
        not cells
        or cells[0].startswith(("# ", "//"))
        or (len(cells) == 1 and cells[0].startswith("#") and not cells[0].endswith(("N/A", "!", "?")))
        or bool(_TOTAL.match(cells[0]) or _RULE.fullmatch("".join(cells)))
        or bool(_ROW_COUNT.fullmatch(" ".join(cells)))
        or list(map(_bare_name, cells)) == [_bare_name(name) for name in names if name]
    )


def _bare_name(name: str) -> str:
    """Gives a column's name without its unit, which a repeated header may lack."""
    return name.lower().partition(" (")[0]


def _fitted(row: list[str], width: int) -> list[str]:
    if extra := "".join(row[width:]).strip():
        raise InputError(
            f"{extra!r:.60} is past the last column; put quotes around a cell that holds the separator"
        )
    return row + [""] * (width - len(row))
