"""The words that files use for states, and for how far a ticket has come."""

import re
import shlex
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

from reliamon.core.errors import InputError
from reliamon.core.history.records import State
from reliamon.sources.files.cells import folded, tidy
from reliamon.sources.files.headings import heading
from reliamon.sources.files.reading import Reading, Refusal
from reliamon.sources.files.values import NO, terms_of, word_set
from reliamon.sources.words import ANY_OTHER, normal, vocabulary

Words = Mapping[str, State | None]
"""What each word means. None leaves its rows out."""

EDGES = {
    f"{subject}{joint}{edge}": state
    for subject in ("fault", "failure", "outage", "downtime", "incident", "alarm")
    for joint in "_ -"
    for edge, state in [("start", State.DOWN), ("begin", State.DOWN), ("end", State.UP)]
}
"""Words that open and close an outage. Several may be open at once."""
_OF_FILES = {
    word: state
    for state, words in [
        (State.UP, "läuft,betrieb,in betrieb,wahr,marche,en marche,vrai,en marcha,verdadero"),
        (State.UP, "restored,recovered,success,successful,succeeded,pass,passed,reachable"),
        (State.DOWN, "störung,ausfall,falsch,panne,en panne,faux,avería,falso,guasto"),
        (State.DOWN, "outage,breakdown,unreachable"),
        (State.MAINTENANCE, "wartung,mantenimiento,manutenzione"),
    ]
    for word in words.split(",")
}
OPEN = word_set(
    """ongoing, open, still down, active, unresolved, now, present, offen, firing, problem, in progress,
    triggered, investigating, identified, acknowledged"""
)
CLOSED = frozenset(
    ["resolved", "closed", "completed", "complete", "done", "cleared", "fixed", "erledigt", "behoben"]
)
CANCELLED = word_set(
    """cancelled, canceled, void, voided, withdrawn, rejected, deleted, dismissed, duplicate,
    false alarm, false positive, storniert, annule, annulé, cancelado, annullato, geannuleerd"""
)
FAULT_WORDS = word_set(
    """down, failed, fail, fault, faulted, failure, error, offline, alarm, stopped, trip, tripped, problem,
    outage, storung, stoerung, fehler, defaut"""
)
"""Under a name with one of these, a flag that is set means down."""
_SWITCHES = frozenset(["0", "1", "true", "false", "yes", "no", "on", "off"])
_MAX_LISTED = 30


def state_words(reading: Reading) -> dict[str, State | None]:
    own = vocabulary(reading.values)
    return own if ANY_OTHER in own else {**EDGES, **_OF_FILES, **own}


def says_cancelled(word: str) -> bool:
    """Whether a status cancels an outage, as `cancelled by user` or `closed - duplicate` do."""
    return word in CANCELLED or not CANCELLED.isdisjoint(terms_of(word))


def says_invalid(word: str) -> bool:
    """Whether a word in a column such as `valid`, or a historian's `quality`, marks its row as bad."""
    return word in NO or word.startswith(("bad", "invalid"))


def marks_faults(name: str) -> bool:
    """Whether a column's name, such as `is_down` or `alarm state`, says that 1 is down."""
    words = [
        word for word in heading(name).words if word not in ("state", "status", "flag", "active", "code")
    ]
    return bool(FAULT_WORDS.intersection(words[-1:])) and not {"no", "not", "up"} & set(words)


class StateColumn:
    """Turns the cells of one column into states."""

    def __init__(self, name: str, reading: Reading, cells: Callable[[], Iterable[str]]) -> None:
        """`cells` gives the whole column, so that one error can list every word that has no meaning."""
        self._words, self._reading, self._cells = state_words(reading), reading, cells
        self._name, self._negated = name, marks_faults(name)
        self.met: dict[str, State | None] = {}
        """The words that have been read, and what each was taken for."""

    def word(self, cell: str) -> str:
        word = re.sub(r"^(\d+)[.,]0+$", r"\1", normal(tidy(cell)))
        return (
            bare if word not in self._words and (bare := folded(word).strip(" .!")) in self._words else word
        )

    def knows(self, cell: str) -> bool:
        return ANY_OTHER in self._words or self.word(cell) in self._words

    def state(self, cell: str) -> State | None:
        """Gives the state that a cell stands for, or `None` if such rows are to be ignored."""
        if not self.knows(cell):
            raise self._unknown(cell)
        word = self.word(cell)
        state = self._words[word if word in self._words else ANY_OTHER]
        if self._negated and word in _SWITCHES and word in self._words and word not in self._reading.values:
            state = State.DOWN if state is State.UP else State.UP
        if len(self.met) < _MAX_LISTED:
            self.met[word] = state
        return state

    def _unknown(self, cell: str) -> InputError:
        word, fault = self.word(cell), f"{cell.strip()!r:.60} is not a state"
        meant = [known for known in self._words if len(word) > 3 and sorted(known) == sorted(word)]
        fault += f"; did you mean {meant[0]!r}?" if meant else "."
        if not word or self._reading.skip_bad_rows:
            return InputError(f"{fault} Write up, down, standby, maintenance, unknown or retired")
        return Refusal(f"{fault} {self._advice}")  # skipping such rows would lengthen or hide outages

    @cached_property
    def _advice(self) -> str:
        """The flags that would give each word of the column a meaning. It guesses none."""
        cells = dict.fromkeys(each for each in self._cells() if tidy(each) != self._name)
        spelt = {self.word(cell): tidy(cell) for cell in cells if tidy(cell) and not self.knows(cell)}
        if any(word.isdigit() for word in spelt):  # a flag for one number takes the defaults of 0 and 1 away
            numbers = {self.word(cell) for cell in cells} & _SWITCHES - self._reading.values.keys()
            spelt = dict(sorted({**spelt, **{word: word for word in numbers}}.items()))
        flags = [
            f"--value {shlex.quote(f'{text[:60]}=STATE')}" for text in list(spelt.values())[:_MAX_LISTED]
        ]
        more = f", and {len(spelt) - _MAX_LISTED:,} more" if len(spelt) > _MAX_LISTED else ""
        return (
            f"Say what each word means: {' '.join(flags)}{more}\n"
            "STATE is up, down, standby, maintenance, unknown, retired or ignore. "
            "The word * stands for all others."
        )
