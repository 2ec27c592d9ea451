"""Which rows of a list of lifetimes are failures, and which are units that were still working."""

import re
import shlex
from collections.abc import Iterator, Sequence

from reliamon.core.errors import InputError
from reliamon.core.history.records import State
from reliamon.sources.files.choosing import Doubt, Option
from reliamon.sources.files.headings import speaks_of_outages
from reliamon.sources.files.layout import Layout
from reliamon.sources.files.reading import NONE, Reading
from reliamon.sources.files.values import NO, YES, Column, word_of, word_set
from reliamon.sources.words import ANY_OTHER

_FAILED = frozenset(["f", "failed", "failure", "fail", "dead", "died", "broken", "ausfall", "ausgefallen"])
_SURVIVED = word_set(
    """s, c, rc, +, suspended, suspension, susp, censored, censor, right censored, right-censored, running,
    survived, survivor, alive, working, unfailed, not failed, no failure, in service, still running, ok,
    runout, run-out, intakt"""
)
_NAMES_SURVIVORS = re.compile(r"(?i)(?<!un)cens|suspen|surviv|alive|running|working|run.?out|zensiert")
_NAMES_FAILURES = re.compile(r"(?i)fail|dead|death|died|broke|observed|uncens|ausfall|event|status|state")


class Fates:
    """Reads the column that tells failures from survivors."""

    def __init__(self, column: Column, reading: Reading) -> None:
        self._column, self._given = column, reading.values
        self._marks_survivors = bool(_NAMES_SURVIVORS.search(column.name))
        self._met: dict[str, bool | None] = {}

    def has_failed(self, cell: str) -> bool | None:
        """Whether a cell marks a failure, or `None` if such rows are to be ignored."""
        word = word_of(cell)
        if word not in self._met:
            if not self.knows(word):
                unknown = sorted(each for each in self._column.distinct | {word} if not self.knows(each))
                flags = " ".join(f"--value {shlex.quote(f'{each[:60]}=FATE')}" for each in unknown[:30])
                raise InputError(
                    f"{word!r:.60} does not say whether it failed; write failed or censored, "
                    f"or say which FATE each word means: {flags}"
                )
            self._met[word] = self._meanings()[word if word in self._meanings() else ANY_OTHER]
        return self._met[word]

    def knows(self, word: str) -> bool:
        return word in self._meanings() or ANY_OTHER in self._given

    def _meanings(self) -> dict[str, bool | None]:
        given = {word: None if fate is None else fate is State.DOWN for word, fate in self._given.items()}
        if ANY_OTHER in given:
            return given
        usual = dict.fromkeys(_FAILED, True) | dict.fromkeys(_SURVIVED, False)
        if self._column.distinct <= {"t", "f"} and "t" in self._column.distinct:
            del usual["f"]  # it stands for false
        answers = {}
        if not any(word.isdecimal() and word not in ("0", "1") for word in self._column.distinct):
            answers = dict.fromkeys(YES, not self._marks_survivors) | dict.fromkeys(NO, self._marks_survivors)
        blank = {"": True} if self._marks_survivors or self._column.distinct == {"+"} else {}
        return {**answers, **usual, **blank, **given}

    def notes(self) -> Iterator[str]:
        fates = {True: "failed", False: "censored", None: "left out"}
        pairs = [f"{word!r:.40} is {fates[fate]}" for word, fate in sorted(self._met.items())[:12]]
        yield f"in {self._column.name!r}, {', '.join(pairs)}; see --value"


def unmarked_survivors(layout: Layout, reading: Reading, rows: Sequence[list[str]]) -> Doubt | None:
    """Looks for an unused column that marks survivors, where every row would count as a failure."""
    if layout.columns.keys() & {"state", "failures"} or "state" in reading.columns:
        return None
    all_failed = Option("every row is a failure", [("--state-column", NONE)])
    doubts = []
    for at in range(min(200, len(layout.names))):
        column = Column(at, layout.names, rows)
        if at not in layout.columns.values() and (options := _ways_to_mark(column, reading)):
            is_certain = len(options) == 1 and not options[0].needs_user
            evidence = (
                f"{column.name!r} ({column.examples()}) {'marks' if is_certain else 'may mark'} survivors"
            )
            doubts.append(Doubt(evidence, options if is_certain else [*options, all_failed]))
    return min(doubts, key=lambda doubt: len(doubt.options), default=None)


def _ways_to_mark(column: Column, reading: Reading) -> list[Option]:
    chosen, words = ("--state-column", column.handle), column.distinct
    plain = Option("those are censored", [chosen])
    is_named = _NAMES_SURVIVORS.search(column.name) or _NAMES_FAILURES.search(column.name)
    survivors = words & _SURVIVED
    if (
        len(survivors) == 1
        and len(min(survivors)) == 1
        and not (words & _FAILED or words == {"+"} or is_named)
    ):
        survivors = set()  # C and S are also grades and sizes
    has_few = 1 < len(words) <= 3 and words != {"f", "m"} and not (column.is_flag() or words <= _FAILED)
    may_mark = has_few and (words & _FAILED or _NAMES_SURVIVORS.search(column.name))
    if survivors or may_mark or (is_named and column.is_flag()):
        fates = Fates(column, reading)
        if not (unknown := [word for word in dict.fromkeys(column.words) if not fates.knows(word)]):
            return [plain]
        if len(min(survivors, default="")) == 1 and len(unknown) > 2:
            return []
        flags = [("--value", f"{word}=FATE") for word in unknown[:30]]
        return [Option("it does, and FATE is failed or censored", [chosen, *flags], needs_user=True)]
    if column.is_flag() and len(words) == 2:
        return [
            Option(
                f"{one} is failed", [chosen, ("--value", f"{one}=failed"), ("--value", f"{other}=censored")]
            )
            for one, other in (sorted(words, reverse=True), sorted(words))
        ]
    if words and speaks_of_outages(column.name) and len(column.filled) < len(column.words):
        flags = [chosen, ("--value", "=censored"), ("--value", "*=failed")]
        return [Option("where it is empty, the unit survived", flags, needs_user=True)]
    return []
