"""Columns that are lined up with spaces or tabs, as logs and command-line tools print them."""

import re
from collections.abc import Callable, Iterator
from functools import partial

from reliamon.sources.files.headings import heading
from reliamon.sources.files.layout import MOMENT, VALUE
from reliamon.sources.files.reading import Progress, Row, Table
from reliamon.sources.files.text import Text

Splitter = Callable[[str], list[str]]

_GAP = re.compile(r"\s{2,}|\t")
_WORD = re.compile(
    r"""\[?(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\ \d\d?:[\d:.,]*\d(?:Z|\ ?[-+]\d\d:?\d\d|\ (?:[AP]M|UTC|GMT)\b)*)\]?
    |"([^"]*)"|(\S+)""",
    re.VERBOSE,
)
"""Matches one word. A date with its time of day is one word, and so is text in quotes."""
_RULE = re.compile(r"[-=_+\s]*")


def aligned_table(text: Text, delimiter: str, fit: Callable[[list[str]], int]) -> Table | None:
    """Reads aligned columns, or gives `None` if `delimiter` parts the lines at least as well as spaces do."""
    lines = [line for line in text.opening.split("\n") if not _RULE.fullmatch(line)]
    top = max(range(len(lines)), key=lambda at: fit(_words(_uncommented(lines[at]))), default=0)
    headed = bool(lines) and fit(_words(_uncommented(lines[top]))) > 0
    header = _uncommented(lines[top]) if headed else ""
    body = [line for line in lines[top + headed :] if not line.lstrip().startswith("#")]
    if not body or _is_delimited(
        header, body, delimiter, lambda: max(fit(each.split(delimiter)) for each in lines)
    ):
        return None
    most = len(_words(header)) if headed and "reason" in heading(_words(header)[-1]).ranks else None
    splitters: list[Splitter] = [_at_gaps, _at_gutters([header, *body]), _words, str.split]
    splitters.append(partial(_words, most=most))
    for split in splitters:
        names = split(header or body[0])
        rows = [row for line in body if len(row := split(line)) == len(names)]
        regular = len(names) > 1 and all(names) and len(rows) > 0.8 * len(body) - (len(body) > 2)
        if headed:  # one column of quantities, such as `120 h` under `life (h)`, is not two
            regular = regular and fit(names) > fit([header]) and any(map(VALUE.match, rows[0]))
        if regular and (headed or any(map(_is_dated, names))):
            return Table(text.form("aligned columns"), partial(_rows, text, split, header))
    return None


def _is_dated(cell: str) -> bool:
    return len(cell) > 9 and bool(VALUE.match(cell) and MOMENT.search(cell))


def _is_delimited(header: str, body: list[str], delimiter: str, best_fit: Callable[[], int]) -> bool:
    if delimiter != "\t":
        parted = sum(delimiter in line for line in body) * 2 > len(body)
        return (parted and (not header or delimiter in header)) or (delimiter in header and best_fit() > 0)
    # Tabs that only fill the space come in numbers that vary, and part what the header does not.
    names = (header or body[0]).split("\t")
    rows = [line.rstrip().split("\t") for line in body]
    if header and all(len(row) > len(names) for row in rows):
        return False
    misplaced = any(cell.strip() and not name for row in rows for name, cell in zip(names, row))
    uneven = any(len(row) != len((header or body[0]).rstrip().split("\t")) for row in rows)
    return not (misplaced or uneven) or len({len(_at_gaps(line)) for line in [header or body[0], *body]}) > 1


def _uncommented(line: str) -> str:
    return re.sub(r"^#(?= ?\w)", " ", line)


def _at_gaps(line: str) -> list[str]:
    return _GAP.split(line.strip())


def _words(line: str, most: int | None = None) -> list[str]:
    """Splits a line into words. With `most`, the last cell takes the rest of the line, as a message does."""
    words = ["".join(groups) for groups in _WORD.findall(line)]
    return words if most is None else [*words[: most - 1], " ".join(words[most - 1 :])]


def _at_gutters(lines: list[str]) -> Splitter:
    """Cuts where every one of these lines is blank, so that a cell may be empty or hold spaces."""
    header, *body = [line.expandtabs() for line in lines]
    body = [line for line in body if MOMENT.search(line)]  # a footer runs across the gutters
    filled = {at for line in [header, *body] for at, letter in enumerate(line) if letter != " "}
    starts = sorted(at for at in filled if at - 1 not in filled)
    # Each column has a heading and a value. The gutter inside `Start time` or `2026-06-01 08:00` is no cut.
    cuts = [0]
    for start, end in zip(starts[1:], [*starts[2:], None]):
        narrow = start - 2 in filled and any(
            re.fullmatch(r"\d \d\d:", each[start - 2 : start + 3]) for each in body
        )
        if header[start:end].strip() and header[cuts[-1] : start].strip() and not narrow:
            cuts.append(start)

    def split(line: str) -> list[str]:
        line = line.expandtabs().rstrip()
        if any(" " not in line[cut - 1 : cut + 1] for cut in cuts[1:] if cut < len(line)):
            return _at_gaps(line)  # a cell is wider than its column, and has pushed the others along
        return [line[start:end].strip() for start, end in zip(cuts, [*cuts[1:], None])]

    return split


def _rows(text: Text, split: Splitter, header: str, progress: Progress | None) -> Iterator[Row]:
    for number, line in enumerate(text.lines(progress), 1):
        if line.startswith("#"):
            if _uncommented(line.rstrip("\n")) == header:
                yield number, split(header)
        elif not _RULE.fullmatch(line):
            yield number, split(line.rstrip("\n"))
