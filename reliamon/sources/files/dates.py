"""Parses dates and times of day as people write them, before any zone is applied."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from functools import cached_property, lru_cache

from reliamon.core.errors import InputError
from reliamon.core.units import DAY, HOUR, MINUTE, SECOND
from reliamon.sources.files.cells import folded, tidy
from reliamon.sources.files.reading import DateOrder, Refusal

_MONTHS = """january januar janvier enero gennaio janeiro januari janner
february februar fevrier febrero febbraio fevereiro februari
march marz maerz mrz mars marzo marco maart mrt
april avril abril aprile
may mai mayo maggio maio mei
june juni juin junio giugno junho
july juli juillet julio luglio julho
august aout agosto augustus
september septembre septiembre settembre setembro
october oktober octobre octubre ottobre outubro
november novembre noviembre novembro
december dezember decembre diciembre dicembre dezembro"""
_IDLE = """monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag
freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miercoles jueves
viernes sabado domingo st nd rd th er at of um de a t uhr"""
_IDLE_WORDS = {word[:size] for word in _IDLE.split() for size in (2, 3, 4, 5, 20)}
_CLOCK = re.compile(
    r"(?<![\d+])(\d\d?)(?:[:h](\d\d?)(?::(\d\d?)(?:[.,:](\d+))?)?|(?= ?[ap]\.? ?m\b))"
    r"(?: ?([ap])\.? ?m\b\.?| uhr| h\b)?"
)
_DOTTED_CLOCK = re.compile(r"(?:^|(?<=\d\d )|(?<=\d, ))(\d\d?)\.(\d\d)(?:\.(\d\d))?(?= ?[ap]m| uhr|$)")
_ORDINAL_1970 = date(1970, 1, 1).toordinal()
_PARTS = re.compile(r"\d+|[^\W\d_]+")


@lru_cache(maxsize=1 << 17)
def split(text: str) -> tuple[str, int | None, str]:
    """What stands before the time of day, that time in microseconds, and what follows it."""
    lower = text.lower()
    clock = _CLOCK.search(lower)
    if clock is None or clock[2] is None:
        dotted = _DOTTED_CLOCK.search(lower)
        if dotted and (dotted.start() or not dotted[3]):  # alone, 01.03.26 is a date
            text = text[: dotted.start()] + dotted[0].replace(".", ":") + text[dotted.end() :]
            clock = _CLOCK.search(text.lower())
    if clock is None:
        return text, None, ""
    hour, minute, second = int(clock[1]), int(clock[2] or 0), int(clock[3] or 0)
    if clock[5] and hour <= 12:
        hour = hour % 12 + 12 * (clock[5] == "p")
    since = hour * HOUR + minute * MINUTE + second * SECOND + int((clock[4] or "")[:6].ljust(6, "0"))
    if minute > 59 or second > 60 or since > DAY or (clock[5] == "a" and hour > 12):
        raise InputError(f"{text!r:.60} has no valid time of day")
    return text[: clock.start()], since, text[clock.end() :].strip()


class Dates:
    """Parses the dates of one file, which all put day and month in one order."""

    def __init__(self, order: DateOrder | None, cells: Callable[[], Iterable[str]]) -> None:
        self._stated, self._cells = order, cells
        self._known: dict[str, int | None] = {}
        self.order: DateOrder | None = None
        """The order of day and month that the file was found to have, once some date has depended on it."""

    def midnight(self, text: str) -> int | None:
        """The start of a date on the wall clock, or `None` if the text is no date."""
        if text not in self._known:
            if len(self._known) > 100_000:
                self._known.clear()
            day = self._day(text)
            self._known[text] = (day.toordinal() - _ORDINAL_1970) * DAY if day else None
        return self._known[text]

    def _day(self, text: str) -> date | None:
        readings = _readings(text, self._stated)
        if None in readings or not readings:
            return readings.get(None)
        possible = [order for order in self._orders if order in readings]
        if not possible:
            raise InputError(f"{text.strip()!r} is not a date in the file's order, {self._orders[0]}")
        if len({readings[order] for order in possible}) > 1:
            choices = " or ".join(f"--date-order {order} for {readings[order]}" for order in possible)
            raise Refusal(f"day and month cannot be told apart in {text.strip()!r}; give {choices}")
        if len(self._orders) == 1:
            self.order = possible[0]
        return readings[possible[0]]

    @cached_property
    def _orders(self) -> list[DateOrder]:
        if self._stated:
            return [self._stated]
        orders, seen, dotted = list(DateOrder), set(), True
        for cell in self._cells():
            with suppress(InputError):
                before, _, after = split(tidy(cell))
                if (text := before or after) not in seen:
                    seen.add(text)
                    readings = _readings(text, None)
                    if fitting := [order for order in orders if order in readings]:
                        orders, dotted = fitting, dotted and "." in text
                    if len(orders) == 1:
                        return orders
        return [DateOrder.DMY] if dotted else orders  # no country writes month.day.year


def _readings(text: str, stated: DateOrder | None) -> dict[DateOrder | None, date]:
    """The date under each order that allows it, or under None if the order does not matter."""
    parts = _PARTS.findall(folded(re.sub("[年月日]", " ", text)))
    numbers = [part for part in parts if part.isdecimal()]
    words = [part for part in parts if not part.isdecimal()]
    month = None
    if len(numbers) == 2 and (months := [word for word in words if _month(word)]):
        words.remove(months[-1])
        month = _month(months[-1])
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if not _IDLE_WORDS.issuperset(words) or len(numbers) != (2 if month else 3):
        return {}
    first, second, last = numbers[0], numbers[1], numbers[-1]
    ways: dict[DateOrder | None, tuple[str, int | str, str]]
    if month:
        year_first = len(first) == 4 or (stated is DateOrder.YMD and len(last) < 4)
        ways = {None: (first, month, last) if year_first else (last, month, first)}
    elif len(first) == 4:
        ways = {None: (first, second, last)}
    else:
        ways = {DateOrder.DMY: (last, second, first), DateOrder.MDY: (last, first, second)}
        if stated or "-" in text:
            ways[DateOrder.YMD] = (first, second, last)
    found = {}
    for order, (year, number, day) in ways.items():
        if len(year) in (2, 4):
            century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
            with suppress(ValueError, OverflowError):
                found[order] = date(century + int(year), int(number), int(day))
    return found


def _month(word: str) -> int | None:
    lines = enumerate(_MONTHS.splitlines(), 1)
    found = [number for number, names in lines if any(name.startswith(word) for name in names.split())]
    return found[0] if len(found) == 1 and len(word) > 2 else None
