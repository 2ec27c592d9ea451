"""Component names, the globs that match them, and short lists and counts of things."""

import re
from bisect import bisect_left, insort
from collections.abc import Callable, Iterable, Sequence
from fnmatch import translate
from functools import lru_cache

_WORD = re.compile(r"\d+|[^\W\d_]+?(?=[\W\d_]|$|(?<=[a-z])[A-Z])")
_SHORTEST_MISSPELT = 4
_WILDCARD = re.compile(r"[*?]")
_FEW_NAMES = 64


def is_glob(name: str) -> bool:
    return "*" in name or "?" in name


@lru_cache(maxsize=4096)
def matcher(pattern: str) -> Callable[[str], object]:
    """A test for names. Only `*` and `?` are special, so that `rack[3]` is an ordinary name."""
    if pattern.endswith("*") and not is_glob(start := pattern[:-1]):  # each site of a fleet may have one
        return lambda name: name.startswith(start)
    return re.compile(translate(pattern.replace("[", "[[]"))).match


class GlobIndex:
    """Finds the globs that match a name, by trying only those whose literal start or end it has."""

    def __init__(self) -> None:
        self._filed: dict[int, dict[str, list[tuple[str, Callable[[str], object]]]]] = {}
        """By the length of the literal part, which is negative for an end, and then by that part."""

    def add(self, pattern: str) -> None:
        parts = _WILDCARD.split(pattern)
        start, end = parts[0], parts[-1]
        length, literal = (len(start), start) if start else (-len(end), end)
        self._filed.setdefault(length, {}).setdefault(literal, []).append((pattern, matcher(pattern)))

    def matching(self, name: str) -> tuple[str, ...]:
        return tuple(
            pattern
            for length, filed in list(self._filed.items())  # another thread may add a glob meanwhile
            for pattern, matches in filed.get(name[:length] if length >= 0 else name[length:], ())
            if matches(name)
        )


class NameIndex:
    """Finds the names that a glob matches, by trying only those that have its literal start."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._sorted: list[str] = []
        self._new = list(names)

    def add(self, name: str) -> None:
        self._new.append(name)

    def matching(self, pattern: str) -> list[str]:
        """The names in sorted order."""
        names, new, self._new = self._sorted, self._new, []
        if len(new) > _FEW_NAMES:
            names[:] = sorted(names + new)
        else:
            for name in new:
                insort(names, name)
        start = _WILDCARD.split(pattern)[0]
        first = end = bisect_left(names, start)
        while end < len(names) and names[end].startswith(start):
            end += 1
        return list(filter(matcher(pattern), names[first:end]))


def counted(number: int, noun: str) -> str:
    """A number with its noun, such as `1 outage` or `1,200 outages`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some_of(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def near_misses(new: Sequence[str], known: Iterable[str]) -> dict[str, str]:
    """For each new name that looks like a slip of the pen, the known name that was probably meant.

    The two differ in case or punctuation, or by about one letter. `press 2` and `pump_b` are no slips for
    `press 1` and `pump_a`: names with other numbers or single letters are other machines.
    """
    by_spelling: dict[tuple[str, str], list[str]] = {}
    for name in new:
        for spelling in _spellings(name):
            by_spelling.setdefault(spelling, []).append(name)
    found: dict[str, str] = {}
    for other in sorted(known) if new else ():
        for spelling in _spellings(other):
            for name in by_spelling.get(spelling, ()):
                found.setdefault(name, other)
    return {name: found[name] for name in new if name in found}


def _spellings(name: str) -> set[tuple[str, str]]:
    """Two names share one of these if a letter dropped from either, or from each, makes them the same."""
    words = [word.casefold().lstrip("0") or "0" for word in _WORD.findall(name)]
    marks = " ".join(word for word in words if word.isdigit() or len(word) == 1)
    letters = "".join(word for word in words if len(word) > 1 and not word.isdigit())
    found = {("whole", "".join(f"<{word}>" if word.isdigit() else word for word in words))}
    if len(letters) >= _SHORTEST_MISSPELT:
        found |= {(marks, letters[:index] + letters[index + 1 :]) for index in range(len(letters) + 1)}
    return found
