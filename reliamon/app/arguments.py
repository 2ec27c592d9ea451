"""Reads the texts that a person gives with a question. Each error names the flag that it is about."""

from collections.abc import Callable, Collection, Sequence
from datetime import tzinfo
from typing import TYPE_CHECKING, TypeVar

from reliamon.core.errors import InputError, suggestion
from reliamon.core.units import parse_time

if TYPE_CHECKING:
    from reliamon.core.question import Period

T = TypeVar("T")


def period(start: str | None, end: str | None, zone: tzinfo) -> "Period":
    """The period of `--from` and `--to`. A time without a zone is read in `zone`."""
    from reliamon.core.question import Period

    first, last = instant("--from", start, zone), instant("--to", end, zone)
    if first is not None and last is not None and last <= first:
        raise InputError(f"--to {end} is not later than --from {start}")
    return Period(first, last)


def instant(flag: str, text: str | None, zone: tzinfo) -> int | None:
    return None if text is None else value(flag, text, lambda given: parse_time(given, zone))


def value(flag: str, text: str, parse: Callable[[str], T]) -> T:
    try:
        return parse(text)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def chosen(names: Sequence[str] | None, known: Collection[str], kind: str = "system") -> list[str]:
    """The names that a repeatable flag gives, which must be known. With none, all that are known."""
    for name in names or ():
        if name not in known:
            raise InputError(f"there is no {kind} {name!r}{suggestion(name, known)}")
    return list(names or known)


def chosen_in_service(
    names: Sequence[str] | None, in_service: Collection[str], ever: Collection[str], kind: str = "system"
) -> list[str]:
    """As `chosen`, for a question about the present. `ever` also has the instances that have left."""
    for name in names or ():
        if name in ever and name not in in_service:
            raise InputError(f"the {kind} {name!r} is not in service; `reliamon report` has its past")
    return chosen(names, in_service, kind)
