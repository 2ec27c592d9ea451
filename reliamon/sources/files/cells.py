"""Parses numbers, durations and names as people type them."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import date
from functools import cached_property

from reliamon.core.errors import InputError
from reliamon.core.units import (
    DAY,
    GROUPED_NUMBER,
    HOUR,
    MINUTE,
    PLAIN_NUMBER,
    SECOND,
    YEAR,
    parse_duration,
    without_grouping,
)
from reliamon.sources.files.reading import Refusal

_EMPTY = frozenset(["", "-", "--", "n/a", "na", "nan", "nat", "null", "none", "nil", "\\n"])
_ERRORS = frozenset(
    ["#n/a", "#nv", "#value!", "#wert!", "#ref!", "#name?", "#num!", "#div/0!", "#null!", "?"]
)
"""What a spreadsheet leaves where a formula failed."""
_INVISIBLE = dict.fromkeys([0xFEFF, 0x200B, 0x200E, 0x200F, 0x2060, 0xAD], "")
_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")
_WRAPPED = re.compile(r"""=?"(.*)"|'(.*?)'?""")
_COLOUR = re.compile("\x1b\\[[0-9;]*m")
_UNCLEAR = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_FIGURE = re.compile(r"\d(?:[\d.,]|[ '\u2019](?=\d{3}))*")
_STOPWATCH = re.compile(r"(?:(\d+)(?: ?d(?:ays?)?,? ?|[. ]))?(\d+):([0-5]?\d)(?::([0-5]?\d(?:[.,]\d+)?))?")
_EXCEL_SPAN = re.compile(r"(1899-12-3[01]|1900-\d\d-\d\d)(?:[ t](\d\d:\d\d:\d\d(?:\.\d+)?))?")
_MONTHS = re.compile(r"(\d{1,4}) ?(?:M(?= ?\d+ ?[dwh]\b)|(?i:mo|mons?|months?)\b)|(?<=y )(\d\d?)M$")


def tidy(cell: str) -> str:
    """Normalises a cell's spaces and dashes, and removes quotes that kept a spreadsheet from changing it."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.translate(_INVISIBLE | _DASHES))
    cell = " ".join(cell.split())
    if cell[:1] in "='\"" and (wrapped := _WRAPPED.fullmatch(cell)):
        return (wrapped[1] or wrapped[2] or "").strip()
    return cell


def tidy_name(cell: str) -> str:
    name = " ".join(unicodedata.normalize("NFC", _COLOUR.sub("", cell).translate(_INVISIBLE)).split())
    return name[2:-1] if name.startswith('="') and name.endswith('"') else name


def folded(text: str) -> str:
    """Gives the text in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return letters if letters.isascii() else "".join(c for c in letters if not unicodedata.combining(c))


def is_empty(cell: str) -> bool:
    return len(cell.strip()) < 8 and tidy(cell).lower() in _EMPTY


def is_error(cell: str) -> bool:
    return cell.strip().lower() in _ERRORS


def plain_number(text: str) -> str | None:
    """Respells a number with a decimal point and no thousands marks, or gives `None` if it is no number.

    A lone mark is taken as the decimal one.
    """
    if len(text) > 40:
        return None
    if PLAIN_NUMBER.fullmatch(pointed := text.replace(",", ".")):
        return pointed
    return without_grouping(text)


class Numbers:
    """Parses the numbers of one column. Whether `1,234` is more than a thousand is told by the others."""

    def __init__(
        self, column: Callable[[], Iterable[str]], decimal_mark: str | None, *, commas: bool
    ) -> None:
        """`commas` says that commas separate the file's cells, which suggests a decimal point."""
        self._column, self._stated, self._commas = column, decimal_mark, commas

    def plain(self, text: str) -> str:
        """The text, with each of its numbers spelled as in Python."""
        return _FIGURE.sub(lambda figure: self._figure(figure[0]), text)

    def _figure(self, text: str) -> str:
        if unclear := _UNCLEAR.fullmatch(text):
            if self._mark is None and not (self._commas and unclear[1] == "."):
                whole = text.replace(unclear[1], "")
                raise Refusal(f"{text!r} may have decimals or thousands; write {text}0 or {whole}")
            if unclear[1] != (self._mark or "."):
                return text.replace(unclear[1], "")
        return plain_number(text) or text

    @cached_property
    def _mark(self) -> str | None:
        if self._stated:
            return self._stated
        other = {",": ".", ".": ","}
        ungrouped, grouping = False, None
        for cell in self._column():
            for text in _FIGURE.findall(tidy(cell)):
                if unclear := _UNCLEAR.fullmatch(text):
                    grouping = unclear[1]
                elif grouped := GROUPED_NUMBER.fullmatch(text):
                    if mark := grouped["mark"] or other.get(grouped["separator"]):
                        return str(mark)
                elif decimal := re.fullmatch(r"\d+([.,])\d+", text):
                    return decimal[1]
                else:
                    ungrouped |= text.isdigit() and len(text) > 3
        return grouping if ungrouped else "." if self._commas else None


def duration(cell: str, unit: int | None, numbers: Numbers) -> int:
    """Parses a duration into microseconds.

    `1:30` is hours and minutes, unless the unit is seconds. A month is 30 days.
    """
    if unit and cell.isdecimal() and len(cell) < 7 and int(cell) * unit <= 100 * YEAR:
        return int(cell) * unit
    text = _MONTHS.sub(lambda months: f"{30 * int(months[1] or months[2])}d", tidy(cell)).lower()
    if excel := _EXCEL_SPAN.fullmatch(text):
        text = f"{_excel_days(excel[1])}d {excel[2] or '0:00:00'}"
    if text.startswith("-") or len(text) > 60:
        raise InputError(f"{text!r:.60} is not a duration; write one such as 90m or 1:30:00")
    if watch := _STOPWATCH.fullmatch(text):
        days, first, second, third = (float((part or "0").replace(",", ".")) for part in watch.groups())
        if watch[4] is None and unit == SECOND:
            first, second, third = 0, first, second
        span = round(days * DAY + first * HOUR + second * MINUTE + third * SECOND)
    elif not PLAIN_NUMBER.fullmatch(text := numbers.plain(text)):
        span = parse_duration(text)
    elif unit or not float(text):
        span = round(min(float(text), 1e30) * (unit or 0) / 1000) * 1000
    else:
        raise Refusal(f"the duration {text!r} has no unit; give one for all, such as --duration-unit min")
    if span > 100 * YEAR:
        raise InputError(f"{text!r} is longer than 100 years; check its unit")
    return span


def _excel_days(day: str) -> int:
    """Gives the days in an Excel time of 24 hours or more, which comes as a date in 1900.

    Excel counts a 29th of February in that year.
    """
    try:
        days = (date.fromisoformat(day) - date(1899, 12, 31)).days
    except ValueError:
        raise InputError(f"{day!r} is not a duration; write one such as 90m or 1:30:00") from None
    return max(0, days + (days > 59))
