"""What a column's values look like, whatever its name says."""

import re
from collections.abc import Callable, Collection, Sequence
from functools import cached_property

from reliamon.sources.files.cells import folded, is_empty, tidy
from reliamon.sources.files.headings import heading, speaks_of_outages

YES = frozenset(["1", "true", "yes", "y", "on", "x", "ja", "wahr", "oui", "si", "t"])
NO = frozenset(["0", "false", "no", "n", "off", "nein", "falsch", "non", "f"])
_MOMENT = re.compile(
    r"(?<![\w.-])\d{1,4}([-/.])(\d\d?|[a-z]{3})\1\d{2,4}(?![\d.-])|^1\d{9}(\d{3})*(\.\d+)?$|^[34]\d{4}[.,]\d{4}"
    r"|^(\w+,? )?(\d\d?\.? [a-z]{3,9}\.?|[a-z]{3,9}\.? \d\d?\w{0,2},?) \d{4}"
)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?$")
_MEASURE = re.compile(r"[-+]?\d*[.,]\d+(e[-+]?\d+)? ?\w{0,3}%?$")
_SPAN = re.compile(r"(\d+([.,]\d+)? ?(d|days?|h|hrs?|hours?|m|mins?|minutes?|s|secs?|seconds?)\b,? ?)+$")
_TAG = re.compile(r"[a-z][\w ./-]{0,20}\d[a-z]?$")


def word_of(cell: str) -> str:
    """A cell as it is compared with others: in lower case, with `1.0` as `1`, and `n/a` as empty."""
    return "" if is_empty(cell) else re.sub(r"^(\d+)[.,]0+$", r"\1", tidy(cell).casefold())


def word_set(text: str) -> frozenset[str]:
    """The words or phrases between a text's commas."""
    return frozenset(part.strip() for part in text.split(","))


def terms_of(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", folded(text[:200]))


class Column:
    """One column's name, and its values in some rows."""

    def __init__(self, at: int, names: Sequence[str], rows: Sequence[list[str]]) -> None:
        self.at, self.name, self.heading = at, names[at], heading(names[at])
        self._rows = rows
        plain = self.name and names.count(self.name) == 1 and "+" not in self.name
        self.handle = self.name if plain else str(at + 1)
        """How a flag names the column: by its name, or by its number where that would be unclear."""

    @cached_property
    def words(self) -> list[str]:
        """The column's value in each row, as `word_of` gives it."""
        cells = [row[self.at] if self.at < len(row) else "" for row in self._rows]
        words = {cell: word_of(cell) for cell in set(cells)}
        return [words[cell] for cell in cells]

    @cached_property
    def filled(self) -> list[str]:
        return [word for word in self.words if word]

    @cached_property
    def distinct(self) -> set[str]:
        return set(self.filled)

    def mostly(self, test: Callable[[str], object]) -> bool:
        """Whether most of the values pass, judged by up to 200 from all over the column."""
        words = self.filled[:: len(self.filled) // 200 + 1]
        return sum(bool(test(word)) for word in words) * 2 > len(words)

    def is_flag(self) -> bool:
        return bool(self.distinct) and self.distinct <= YES | NO

    def is_moment(self) -> bool:
        """Whether the column holds dates, with or without a time of day."""
        return self.mostly(
            lambda word: len(word) < 50 and (found := _MOMENT.search(word)) and found.start() < 12
        )

    def is_clock(self) -> bool:
        return self.mostly(_CLOCK.match)

    def is_span(self) -> bool:
        """Whether the column holds durations that name their units."""
        return self.mostly(lambda word: len(word) < 50 and _SPAN.match(word))

    def is_measure(self) -> bool:
        return self.mostly(_MEASURE.match)

    def is_place_code(self) -> bool:
        """Whether the column holds codes such as TX and ON, and not the likes of OK and KO."""
        is_short = all(len(word) == 2 and word.isalpha() for word in self.distinct)
        return is_short and self.distinct.isdisjoint(["ko", "ng", "dn"])

    def is_title(self) -> bool:
        """Whether the column holds sentences, or phrases such as `Incident with search`."""
        return self.mostly(lambda word: word.count(" ") > (1 if speaks_of_outages(word) else 4))

    def is_tag(self) -> bool:
        """Whether the column holds names such as `P-101` or `WTG 7`."""
        return self.mostly(_TAG.match)

    def spellings(self, words: Collection[str]) -> list[str]:
        """Gives these words as the file spells them, in the order in which they first come."""
        return list(
            {word: tidy(row[self.at]) for word, row in zip(self.words, self._rows) if word in words}.values()
        )

    def examples(self) -> str:
        spelt = self.spellings(self.distinct)
        return ", ".join(f"{text!r:.40}" for text in spelt[:3]) + (", ..." if len(spelt) > 3 else "")
