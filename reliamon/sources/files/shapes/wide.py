"""A column of times, and a column of states for each machine, as historians and Grafana export."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

from reliamon.sources.files.cells import is_empty, plain_number, tidy
from reliamon.sources.files.headings import WEAK, heading
from reliamon.sources.files.layout import MOMENT, Layout, position
from reliamon.sources.files.reading import Progress, Reading, Refusal, Row, Table
from reliamon.sources.files.records import is_trimming
from reliamon.sources.files.shapes.flags import fault_note, fault_state, listed, names_a_fault
from reliamon.sources.files.states import state_words
from reliamon.sources.files.text import MAX_LINES
from reliamon.sources.words import DEFAULT_WORDS, normal

_MOST_STATES = 20
_SMALL_CODE = re.compile(r"1?\d")
_ROLES = """old new previous prev current last next from to before after is was actual desired expected target
    admin oper hard soft host service component asset equipment machine device monitor entity code type state
    status value flag result planned"""
_GENERAL = frozenset(_ROLES.split()) | DEFAULT_WORDS.keys()
"""A heading made of such words alone names a column's role, and no machine."""
_BOOKKEEPING = re.compile(r"(?i)\W*(no|nr|id|index|row|number|shift|valid|.*\b(count|quality))?\W*")


def row_for_each_machine(layout: Layout, reading: Reading) -> Table | None:
    """Reshapes a column for each machine into a row for each, or gives `None` for any other layout.

    A flag that names a column other than the time's rules this layout out.
    """
    if reading.component_name or reading.columns.keys() - {"time", "date"}:
        return None
    if not layout.names and layout.sample and "time" in heading(layout.sample[0][0]).ranks:
        layout = Layout(
            layout.table, layout.sample[0], 1, layout.line, layout.sample[1:]
        )  # numbered machines
    names = layout.names
    given = {position(name, names) for name in reading.columns.values()}
    timed = [at for at in range(len(names)) if at in given or _holds_times(layout, at)]
    others = [at for at, name in enumerate(names) if name and at not in timed]
    paired = len(timed) > 1 and all(at + 1 in others for at in timed)  # each machine has times of its own
    if not timed or (len(timed) > 2 and not paired):
        return None
    if any({"end", "duration"} & heading(names[at]).ranks.keys() for at in timed):
        return None
    machines = _machines(layout, [at for at in others if not _BOOKKEEPING.fullmatch(names[at])], reading)
    if not machines or not all(_names_a_machine(names[at]) for at in machines):
        return None
    if any("duration" in heading(names[at]).ranks or _holds_ids(layout, at, timed) for at in machines):
        return None
    left_out = [at for at in others if at not in machines]
    if len(machines) == 1 and (left_out or heading(names[machines[0]]).ranks.keys() - {"component"}):
        return None  # it is an ordinary state column
    if len(machines) == 1 and sum(not (layout.is_date(at) or layout.is_clock(at)) for at in timed) > 1:
        return None  # two full times are a start and an end
    if any(_has_role(layout, at) for at in left_out if not _BOOKKEEPING.fullmatch(names[at])):
        return None
    if paired and (machines[0] < timed[0] or len(machines) < len(timed)):
        return None
    if not any(":" in cell or not layout.is_date(at) for at in timed for cell in layout.sampled(at)[:1]):
        days = (_code(cell) for at in machines for cell in layout.sampled(at))
        if any(cell.isdigit() and cell not in ("0", "1", *reading.values) for cell in days):
            return None  # a number for each day is a total, and no state
    faults = [at for at in machines if names_a_fault(names[at])]
    clocks = {at: [max(each for each in timed if each < at)] if paired else timed for at in machines}
    header = [
        names[at] if "time" in heading(names[at]).ranks or at in given else "time"
        for at in clocks[machines[0]]
    ]

    def rows(progress: Progress | None) -> Iterator[Row]:
        yield layout.line, [*header, "component", "state"]
        for line, row in layout.rows(progress):
            row = row + [""] * (len(names) - len(row))
            if not any(MOMENT.search(row[at]) for at in timed):
                if is_trimming(row, names):
                    continue
                if not any(row[at] for at in machines):
                    yield line, [" ".join(row).strip()]  # a footer, or a bad row
            if extra := "".join(row[len(names) :]).strip():
                yield line, [*[""] * (len(header) + 2), extra]  # its cells have slipped, so it is a bad row
                continue
            for at in machines:
                if cell := _code(row[at]):
                    state = fault_state(cell, reading) if at in faults else cell
                    yield line, [*map(row.__getitem__, clocks[at]), names[at], state]

    def limited(progress: Progress | None) -> Iterator[Row]:
        yield from islice(remaining := rows(progress), MAX_LINES)
        if next(remaining, None):
            raise Refusal(f"the file has more than the limit of {MAX_LINES:,} states; split it")

    notes = [f"each of these columns is a component: {listed([names[at] for at in machines])}"]
    notes += fault_note([names[at] for at in faults])
    if left_out:
        notes.append(f"columns that hold no states are left out: {listed([names[at] for at in left_out])}")
    return layout.table._replace(rows=limited, notes=(*layout.table.notes, *layout.remarks, *notes))


@lru_cache(maxsize=1024)
def _code(cell: str) -> str:
    """Normalises a state's code. A historian may write 1 as `1.0` or `1E+00`, and no sample as `NaN`."""
    if is_empty(cell):
        return ""
    number = plain_number(tidy(cell))
    return f"{float(number):.0f}" if number and float(number).is_integer() else cell


def _holds_times(layout: Layout, at: int) -> bool:
    cells = layout.sampled(at)[:20]
    return sum(bool(MOMENT.search(cell)) for cell in cells) * 2 > len(cells)


def _machines(layout: Layout, columns: list[int], reading: Reading) -> list[int]:
    """The columns of known states, with those that share words with another, and those that begin empty."""
    known = state_words(reading).keys()
    words = {at: {normal(_code(cell)) for cell in layout.sampled(at)} for at in columns}
    few = {
        at: own
        for at, own in words.items()
        if len(own) <= _MOST_STATES and not any(re.fullmatch(r"-?\d*[.,]\d+", word) for word in own)
    }
    sure = [at for at, own in few.items() if own and len(own & known) * 2 >= len(own)]
    coded = [at for at, own in few.items() if own and all(_SMALL_CODE.fullmatch(word) for word in own)]
    if not sure:  # in words or codes of the plant's own, which the next step will ask about
        worded = [at for at, own in few.items() if own and not any(word[0].isdigit() for word in own)]
        alike = [
            each
            for each in (worded, coded)
            if len(each) > 1 and set.intersection(*map(few.__getitem__, each))
        ]
        sure = alike[0] if alike else []
    shared = {word for at in sure for word in few[at]}
    if set(sure) & set(coded):
        shared.update(word for at in coded for word in few[at])
    return [
        at
        for at, own in few.items()
        if sure and (own & shared or not (own or heading(layout.names[at]).ranks.keys() - {"component"}))
    ]


def _holds_ids(layout: Layout, at: int, timed: list[int]) -> bool:
    """Whether a column such as `pump` numbers the pumps, and is not the state of one."""
    if heading(layout.names[at]).ranks.get("component", WEAK) >= WEAK:
        return False
    times = {tuple(row[each] for each in timed if each < len(row)) for row in layout.sample}
    numbered = any(_code(cell).isdigit() and _code(cell) not in ("0", "1") for cell in layout.sampled(at))
    return numbered or len(times) < 0.75 * len(layout.sample)


def _has_role(layout: Layout, at: int) -> bool:
    """Whether a column makes this an ordinary list. One that names the same line on every row does not."""
    ranks = heading(layout.names[at]).ranks
    if any(ranks.get(role, WEAK) < WEAK for role in ("state", "end", "duration")):
        return True
    first = layout.sampled(at)[:1]
    return "component" in ranks and any([cell] != first for cell in layout.cells(at) if cell)


def _names_a_machine(name: str) -> bool:
    return any(
        word.isdigit() or not (word in _GENERAL or names_a_fault(word) or "state" in heading(word).ranks)
        for word in heading(name).words
    )
