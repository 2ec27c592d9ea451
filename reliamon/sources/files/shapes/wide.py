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
_NO_MACHINES = """old new previous prev current last next from to before after is was actual desired expected
    target admin oper hard soft host service component asset equipment machine device node server monitor
    entity system unit id no number code type state status value flag result shift planned
    count quality valid"""
_GENERAL = frozenset(_NO_MACHINES.split()) | DEFAULT_WORDS.keys()
"""A heading made of such words alone names a column's role, and no machine."""


def row_for_each_machine(layout: Layout, reading: Reading) -> Table | None:
    """None unless the table has that layout. Flags that name other columns than the time's rule it out."""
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
    if not 1 <= len(timed) <= 2 or any({"end", "duration"} & heading(names[at]).ranks.keys() for at in timed):
        return None
    machines = _machines(layout, others, reading)
    left_out = [at for at in others if at not in machines]
    if not machines or any(_has_role(names[at]) for at in left_out):
        return None
    if len(machines) == 1 and (left_out or heading(names[machines[0]]).ranks.keys() - {"component"}):
        return None  # it is an ordinary state column
    if not all(_names_a_machine(names[at]) for at in machines):
        return None
    faults = [at for at in machines if names_a_fault(names[at])]
    header = [names[at] if heading(names[at]).ranks or at in given else "time" for at in timed]

    def rows(progress: Progress | None) -> Iterator[Row]:
        yield layout.line, [*header, "component", "state"]
        for line, row in layout.rows(progress):
            row = row + [""] * (len(names) - len(row))
            when = [row[at] for at in timed]
            if not MOMENT.search(" ".join(when)):
                if is_trimming(row, names):
                    continue
                if not any(row[at] for at in machines):
                    yield line, [" ".join(row).strip()]  # a footer, or a bad row
            for at in machines:
                if cell := _code(row[at]):
                    yield line, [*when, names[at], fault_state(cell, reading) if at in faults else cell]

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
    """A historian may write the state 1 as `1.0` or `1E+00`, and no sample as `NaN`."""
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
    if not sure:  # in words of the plant's own, which the next step will ask about
        worded = [at for at, own in few.items() if own and not any(word[0].isdigit() for word in own)]
        sure = worded if len(worded) > 1 and set.intersection(*(few[at] for at in worded)) else []
    shared = {word for at in sure for word in few[at]}
    return [
        at
        for at, own in few.items()
        if sure and (own & shared or not (own or heading(layout.names[at]).ranks.keys() - {"component"}))
    ]


def _has_role(name: str) -> bool:
    ranks = heading(name).ranks
    return "component" in ranks or any(ranks.get(role, WEAK) < WEAK for role in ("state", "end", "duration"))


def _names_a_machine(name: str) -> bool:
    return any(
        word.isdigit() or not (word in _GENERAL or names_a_fault(word) or "state" in heading(word).ranks)
        for word in heading(name).words
    )
