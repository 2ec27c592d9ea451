"""Proposes a column for each role. A column's name proposes it, unless its values speak against that."""

import re
import shlex
from collections.abc import Callable

from reliamon.core.errors import InputError, suggestion
from reliamon.core.history.records import State
from reliamon.sources.files.headings import WEAK, names_site
from reliamon.sources.files.layout import VALUE, Layout, key, position
from reliamon.sources.files.reading import NONE, Reading
from reliamon.sources.files.states import CANCELLED, CLOSED, OPEN, marks_faults, says_cancelled, state_words
from reliamon.sources.files.values import Column, word_set

NEEDS = (
    "an event list needs a time and a state, and an outage list a start and an end or a duration; name them "
    "with --time-column and --state-column, or --start-column and --end-column or --duration-column"
)
_UNITS = word_set("min, mins, minutes, hours, hrs, sec, seconds, days, ms, %, kw, kwh, mw")
_ROW_NUMBER = re.compile(r"id|(ticket|incident|case|outage)( ?(id|no|number))?")
_QUALITY = re.compile("good|bad|uncertain")
_CANCELLING = [{"cancel"}, {"cancellation"}, {"deletion"}, {"invalid"}, {"storno"}]
_OF_TICKETS = CLOSED | CANCELLED | OPEN - {"active", "problem"}


def stated_columns(layout: Layout, reading: Reading) -> dict[str, int]:
    """The columns that flags name, by role. Several for one role are `component`, `component 2`, ..."""
    columns, names = {}, layout.names
    for role, given in reading.columns.items():
        whole = position(given, names) is not None
        if not whole and given == NONE:
            continue
        has_parts = role in ("component", "duration") and not whole
        for number, part in enumerate(given.split("+") if has_parts else [given], 1):
            if (at := position(part, names)) is None:
                hint = suggestion(part, names) or f" in {', '.join(names)!r:.200}"
                raise InputError(f"--{role}-column: there is no column {part!r}{hint}")
            columns[role if number == 1 else f"{role} {number}"] = at
    return columns


class Proposal:
    """Fills in a layout's `columns`, or raises `InputError` if it has too few for either kind of list."""

    def __init__(self, layout: Layout, reading: Reading, *, by_values: bool = False) -> None:
        """With `by_values`, a column that alone holds times, or alone holds states, needs no name."""
        self._layout, self._reading, self._words = layout, reading, state_words(reading)
        self._by_values = by_values
        self._name_by_number()
        if not layout.names:
            raise InputError("the file is empty")
        self._all = [Column(at, layout.names, layout.sample) for at in range(len(layout.names))]
        self._columns = layout.columns
        self._columns |= stated_columns(layout, reading)
        self._stated, self._barred = set(self._columns), reading.columns.keys() - self._columns.keys()
        self._date = self._columns.pop("date", None)

    def complete(self) -> None:
        self._take_times_and_state()
        self._pair_dates()
        if self._reading.component_name is None:
            self._take("component", self._names_things)
        self._take("reason", lambda column: not column.is_flag() or column.distinct <= {"0", "1"})
        self._take("zone")
        self._take_validity()
        if "start" in self._columns:
            self._take_ticket_columns()
        names, given = self._layout.names, self._reading.columns
        numbered = [role for role, text in given.items() if text.replace("+", "").isdecimal()]
        used = {names[at] for role, at in self._columns.items() if role.split()[0] not in numbered}
        for column in self._free():
            if column.name in used:
                raise InputError(f"two columns are named {column.name!r}; rename one, or give its number")

    def _name_by_number(self) -> None:
        """Names the columns of a file with no header by their numbers.

        It is taken as a plain events file, unless flags or values tell its columns.
        """
        layout = self._layout
        if layout.top or not layout.sample:
            return
        first = layout.sample[0]
        layout.names = [str(at + 1) for at in range(max(map(len, layout.sample)))]
        if not self._reading.columns.keys() - {"component"}:
            if len(first) in (3, 4) and key(first[2]) in self._words and VALUE.match(first[0]):
                layout.columns |= zip(("time", "component", "state", "reason"), range(len(layout.names)))
            elif not self._by_values:
                raise InputError(f"no row names the columns; {NEEDS}, by number")

    def _free(self) -> list[Column]:
        return [each for each in self._all if each.at != self._date and each.at not in self._columns.values()]

    def _candidates(self, role: str) -> list[Column]:
        named = [column for column in self._free() if role in column.heading.ranks]
        return sorted(named, key=lambda column: column.heading.ranks[role])

    def _take(self, role: str, suits: Callable[[Column], bool] = lambda _: True) -> None:
        if role in self._columns or role in self._barred:
            return
        if found := [column for column in self._candidates(role) if suits(column)]:
            self._columns[role] = next((each for each in found if each.filled or role == "end"), found[0]).at

    def _take_only(self, role: str, suits: Callable[[Column], bool]) -> None:
        found = [column for column in self._free() if suits(column)]
        if role not in self._columns and role not in self._barred and len(found) == 1:
            self._columns[role] = found[0].at

    def _has_spans(self) -> bool:
        return "end" in self._columns or "duration" in self._columns

    def _take_times_and_state(self) -> None:
        columns, stated = self._columns, self._stated
        if not stated >= {"time", "state"} or stated & {"start", "end", "duration"}:
            self._take("start", lambda column: self._is_edge(column) and "time" not in stated)
            self._take("end", lambda column: self._is_edge(column) and "duration" not in stated)
            self._take("duration", lambda column: column.distinct <= {"0", "1"} or not column.is_flag())
            if "duration" in columns.keys() - stated and _holds_dates(self._all[columns["duration"]]):
                columns.setdefault("start", columns.pop("duration"))  # "Down time", beside "Up time"
        self._take("state", self._has_states)
        if not self._has_spans():
            self._take("state")
        if "start" not in columns or not (
            self._has_spans() or "start" in stated or not self._candidates("time")
        ):
            columns.pop("start", None)
            self._take("time", lambda column: self._is_timely(column) or column.name.lower() == "time")
        if self._by_values and "start" not in columns:
            self._take_only("time", Column.is_moment)
        if self._by_values and not self._has_spans():
            is_unnamed = "state" not in columns
            self._take_only("state", self._is_all_states)
            if is_unnamed and "time" not in stated:
                self._take_only("duration", Column.is_span)
        if "state" in columns and self._has_spans():
            self._settle_kind()
        first, other = ("start", "time") if self._has_spans() else ("time", "start")
        if other in columns:
            columns.setdefault(first, columns.pop(other))
        if first not in columns or not (self._has_spans() or "state" in columns):
            missing = "time" if first not in columns else "state, end or duration"
            names = ", ".join(self._layout.names)
            raise InputError(f"no column for the {missing} in {names!r:.200}; {NEEDS}{self._hint()}")

    def _hint(self) -> str:
        times = [shlex.quote(each.handle) for each in self._all if each.is_moment()]
        if len(times) != 2:
            return ""
        return f"\nIf each row is an outage, give --start-column {times[0]} --end-column {times[1]}"

    def _is_timely(self, column: Column) -> bool:
        if column.distinct and column.distinct <= self._words.keys() and column.distinct != {"0"}:
            return False
        return not column.distinct - OPEN or any(re.search(r"\d", word) for word in column.distinct)

    def _is_edge(self, column: Column) -> bool:
        """Whether a column can be a start or an end.

        One that never varies, beside a time that does, is only the range of a query.
        """
        if len(column.distinct) == 1 and len(column.filled) == len(column.words) > 1 and column.is_moment():
            starts = [each for each in self._all if each.heading.ranks.keys() & {"start", "time"}]
            fixed = any("start" in each.heading.ranks and len(each.distinct) == 1 for each in starts)
            if fixed and any(len(each.distinct) > 1 and each.is_moment() for each in starts):
                return False
        return self._is_timely(column)

    def _has_states(self, column: Column) -> bool:
        """Whether a column has a word for a state.

        Among codes such as TX and NC, `OK` and `ON` are places.
        """
        unknown = column.distinct - self._words.keys()
        if unknown and column.is_place_code():
            return bool(column.distinct & self._reading.values.keys())
        return any(key(word) in self._words or word in self._words for word in column.distinct)

    def _is_all_states(self, column: Column) -> bool:
        """Whether a column's values alone show it to be the state. 0 and 1 might be anything."""
        plain = not column.is_flag() or marks_faults(column.name)
        return plain and column.mostly(self._words.__contains__)

    def _settle_kind(self) -> None:
        """Decides whether a state column beside a span tells its state, or only a ticket's progress."""
        columns, words, stated = self._columns, self._words, self._stated
        seen = self._all[columns["state"]].distinct
        has_up = any(words.get(word) is State.UP for word in seen)
        only_outages = not any(
            state is not None and state.works for state in map(words.get, seen - {"active"})
        )
        of_tickets = seen & _OF_TICKETS or (only_outages and not seen <= words.keys() - {"active"})
        if "state" not in stated and of_tickets and not (seen & self._reading.values.keys()):
            del columns["state"]
        elif "time" in columns and "end" not in columns and "duration" not in stated and has_up:
            del columns["duration"]

    def _pair_dates(self) -> None:
        layout, columns = self._layout, self._columns
        if self._reading.time_origin is not None:
            return
        first = "start" if "start" in columns else "time"
        for role in (first, "end"):
            if role in columns:
                own = [each.at for each in self._candidates(role) if self._is_edge(each)]
                general = [each.at for each in self._candidates("time") if self._is_timely(each)]
                if role == first:
                    self._pair(role, own + general, self._date)
                else:
                    self._pair(role, own, None)
        lone_clock = "end" in columns and "start date" not in columns and layout.is_clock(columns["end"])
        if lone_clock and self._all[columns["end"]].distinct != {"0"} and layout.is_date(columns["start"]):
            raise InputError("the end has a time of day, but the start has none; name it with --start-column")

    def _pair(self, role: str, others: list[int], date: int | None) -> None:
        """Joins a time of day with its date, whichever of the two was found first."""
        layout, columns, at = self._layout, self._columns, self._columns[role]
        if date is not None:
            columns[f"{role} date"] = date
        elif layout.is_clock(at):
            if dates := [other for other in others if not layout.is_clock(other)]:
                columns[f"{role} date"] = dates[0]
        elif layout.is_date(at) and (clocks := [other for other in others if layout.is_clock(other)]):
            columns[role], columns[f"{role} date"] = clocks[0], at

    def _names_things(self, column: Column) -> bool:
        """Whether a column can name components.

        Yes and no, units, states and the titles of tickets cannot.
        """
        answers = column.is_flag() and (max(map(len, column.distinct)) > 1 or column.distinct == {"y", "n"})
        is_unit = bool(column.distinct) and column.distinct <= _UNITS
        if (
            answers
            or is_unit
            or (column.distinct and column.distinct <= {"up", "down", "running", "stopped", "ok"})
        ):
            return False
        if not column.filled and 1 < len(column.words) < 1000:
            return False
        if column.is_measure() and len(column.distinct) * 2 > len(column.filled) > 4:
            return False
        if column.heading.ranks["component"] < WEAK or names_site(column.heading.words):
            return True
        numbered = any(_ROW_NUMBER.fullmatch(key(each)) for each in self._layout.names)
        if numbered and column.is_title():
            return False
        return len(column.distinct) < len(column.filled) or (0 < len(column.filled) < 20 and not numbered)

    def _take_validity(self) -> None:
        """Takes the column that says which rows to believe, such as `valid` or a historian's `quality`."""
        is_signal = "time" in self._columns and self._all[self._columns["state"]].is_flag()
        for column in self._free():
            name = " ".join(word for word in column.heading.words if word not in ("is", "data", "opc"))
            is_quality = name == "quality" and is_signal and column.mostly(_QUALITY.match)
            if is_quality or (name in ("valid", "gultig", "valide", "valido") and column.is_flag()):
                self._columns.setdefault("validity", column.at)

    def _take_ticket_columns(self) -> None:
        """Takes the columns that say which outages are still going on, and which were cancelled."""
        for column in self._free():
            words = set(column.heading.words)
            is_named = words & CANCELLED or " ".join(column.heading.words[-2:]) in CANCELLED
            is_named = is_named or words - {"date", "time", "flag", "is"} in _CANCELLING
            if is_named and (column.is_flag() or column.is_moment() or not column.filled):
                self._columns.setdefault("cancelled mark", column.at)
            elif "state" not in self._barred and (
                column.distinct & (OPEN | CLOSED) or any(map(says_cancelled, column.distinct))
            ):
                named = column.heading.ranks.get("state", WEAK * 2) < WEAK * 2 or words & {"status", "state"}
                if named or (column.distinct & CLOSED and column.mostly(_OF_TICKETS.__contains__)):
                    self._columns.setdefault("ticket status", column.at)


def _holds_dates(column: Column) -> bool:
    return bool(column.filled) and all(
        re.match(r"(?!1899|1900)\d+([-/.])\w+\1\d", word) for word in column.distinct
    )
