"""Plain tables for a terminal."""

import re
import sys
from collections.abc import Iterable, Sequence
from fractions import Fraction

from rich.cells import cell_len

from reliamon.core.units import SECOND, format_availability, format_seconds, nines

NO_DATA = "-"
_BOLD, _NORMAL = "\x1b[1m", "\x1b[0m"
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """A device chooses its own name, which must not move the cursor or start a line."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def table(header: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1) -> str:
    """The first columns are text and the others figures. Nothing is cut or wrapped, so that grep works."""
    cells = [[printable(cell) for cell in row] for row in [header, *rows]]
    widths = [max(map(cell_len, column)) for column in zip(*cells)]
    lines = []
    for row in cells:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths)]
        padded = [c + gap if i < text_columns else gap + c for i, (c, gap) in enumerate(zip(row, gaps))]
        lines.append("  ".join(padded).rstrip())
    if sys.stdout.isatty():
        lines[0] = f"{_BOLD}{lines[0]}{_NORMAL}"
    return "\n".join(lines)


def plain(tables: str) -> str:
    """Tables without their bold headers, for a file."""
    return tables.replace(_BOLD, "").replace(_NORMAL, "")


def availability(unavailability: float | Fraction | None) -> str:
    return NO_DATA if unavailability is None else format_availability(unavailability)


def count_of_nines(unavailability: float | Fraction | None) -> str:
    """Rounded down, as an availability is."""
    if not unavailability:
        return NO_DATA
    return f"{int(nines(float(unavailability)) * 100 + 1e-9) / 100:.2f}"


def percentage(share: Fraction | None) -> str:
    return NO_DATA if share is None else f"{int(share * 1000) / 10:g}%"


def duration(microseconds: float | Fraction | None) -> str:
    return NO_DATA if microseconds is None else format_seconds(float(microseconds / SECOND))
