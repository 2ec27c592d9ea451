"""The values and fields that several documents of the API share."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from reliamon.core.history.records import State
from reliamon.core.history.spans import Span
from reliamon.core.history.states import MOST_SEVERE_FIRST
from reliamon.core.history.tally import Coverage, Durations, Tally
from reliamon.core.units import format_time
from reliamon.outputs.documents import seconds
from reliamon.outputs.report import tally_json

Json = dict[str, Any]
MOST_LISTED = 50
"""The most entries of a list inside a document, which has no pages."""


class CurrentState(NamedTuple):
    state: State
    since: int | None


class Strip(NamedTuple):
    """The time in each state, in equal parts of a window. Its size does not grow with the events."""

    span: Span
    buckets: list[Durations]


class Measured(NamedTuple):
    """What a system or a component did in the window that a request asks about."""

    tally: Tally
    strip: Strip
    coverage: Coverage


def moment(instant: int | None) -> str | None:
    return None if instant is None else format_time(instant)


def counts(states: Iterable[int]) -> dict[str, int]:
    listed = list(states)
    return {state.word: listed.count(state) for state in MOST_SEVERE_FIRST}


def page_json(total: int, offset: int, items: Iterable[Json]) -> Json:
    return {"total": total, "offset": offset, "items": list(items)}


def current_json(current: CurrentState) -> Json:
    return {"state": current.state.word, "since": moment(current.since)}


def measured_json(measured: Measured) -> Json:
    return {"measured": tally_json(measured.tally), "timeline": strip_json(measured.strip)}


def strip_json(strip: Strip) -> Json:
    (start, end), buckets = strip
    columns = {
        f"{name}_seconds": [seconds(each) for each in column]
        for name, column in zip(buckets[0]._fields, zip(*buckets))
        if name != "in_short_stops"
    }
    return {"from": format_time(start), "to": format_time(end), **columns}
