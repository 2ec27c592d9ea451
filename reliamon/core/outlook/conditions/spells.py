"""Reads from a timeline how long a trouble has lasted, and whether it keeps coming back."""

from collections.abc import Sequence
from itertools import pairwise

from reliamon.core.history.changes import ChangeList
from reliamon.core.history.codes import DOWN, STATE
from reliamon.core.history.spans import Span
from reliamon.core.history.stops import NO_RECOVERY, latest_run, outage_start
from reliamon.core.history.timeline import RECENT_CHANGES, Timeline
from reliamon.core.units import MINUTE, NEVER

_LEAST_CALM = 5 * MINUTE
_RHYTHM = 5
"""How many of the latest outages tell the rhythm at which they come."""


def outage_spells(changes: ChangeList) -> list[Span]:
    """The spans from going down until another state is seen, which unknown and closed time are not.

    One that has not ended ends at `NEVER`.
    """
    found, start = [], None
    for time, code in changes:
        if start is None and code & STATE == DOWN:
            start = time
        elif start is not None and code & STATE not in NO_RECOVERY:
            found.append((start, time))
            start = None
    return found if start is None else [*found, (start, NEVER)]


def outages_since(timeline: Timeline, instant: int) -> list[tuple[Span, int]]:
    """The outage spells that end after an instant, each with the state that it ended in, or is in."""
    count = 8
    while len(changes := timeline.latest(count)) == count and (
        changes[0][0] > instant or changes[0][1] & STATE in NO_RECOVERY
    ):
        count *= 4
    states = {time: code & STATE for time, code in changes}
    return [(each, states.get(each[1], DOWN)) for each in outage_spells(changes) if each[1] > instant]


def state_start(timeline: Timeline) -> int:
    """When the present state began, which is `-NEVER` if it has never been heard."""
    return latest_run(timeline, (timeline.last_change[1] & STATE,))[0][0]


def last_outage(timeline: Timeline) -> Span | None:
    start = outage_start(timeline)
    if start is not None:
        return start, NEVER
    spells = outage_spells(timeline.latest(RECENT_CHANGES // 10))
    return spells[-1] if spells else None


def is_brief(spell: Span, wait: int) -> bool:
    """Whether a trouble was too short to be told. One that just outlasts its wait may end between scrapes."""
    return spell[1] - spell[0] < 2 * wait


def last_series(spells: Sequence[Span], longest_pause: int) -> Sequence[Span]:
    """The latest spells that follow each other with no longer pause than this."""
    first = len(spells) - 1
    while first > 0 and spells[first][0] - spells[first - 1][1] <= longest_pause:
        first -= 1
    return spells[max(first, 0) :]


def has_calmed(spells: Sequence[Span], now: int) -> bool:
    """Whether recurring outages have stopped: none for 5 minutes, nor for twice their longest pause."""
    pauses = [later[0] - earlier[1] for earlier, later in pairwise(spells[-_RHYTHM:])]
    return not spells or now - spells[-1][1] > max(_LEAST_CALM, 2 * max(pauses, default=0))
