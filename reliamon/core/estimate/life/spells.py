"""Turns timelines into lifetimes: from a repair to the next failure, and from a failure to its repair."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.estimate.life.choices import UnseenStart
from reliamon.core.estimate.life.fitting import MIN_EVENTS
from reliamon.core.estimate.life.sample import LifeSample, Mask, watched
from reliamon.core.history.codes import CLOSED, DOWN, STANDBY, STATE, UNKNOWN, UP, VAGUE
from reliamon.core.history.rules import Settings
from reliamon.core.history.tally import is_short_stop
from reliamon.core.history.timeline import Timeline
from reliamon.core.units import SECOND


class LifeSpells(NamedTuple):
    """Unbroken stretches in one state, and whether a timed failure or repair began and ended each."""

    seconds: Floats
    began: Mask
    ended: Mask
    standby_seconds: float = 0
    """The time in standby during these spells, which is no part of their lengths."""
    standby_failures: int = 0
    """The failures in standby. Each cuts a spell short, and does not count as its end."""


class Lifetimes(NamedTuple):
    sample: LifeSample
    skipped: int = 0
    """How many spells were left out because their start was not seen."""
    taken_as_new: int = 0
    """How many spells with an unseen start were counted from when they came into view."""


def spells(timeline: Timeline, settings: Settings, start: int, end: int) -> tuple[LifeSpells, LifeSpells]:
    """The uptimes and downtimes in a window. Closed time and short stops are no part of either.

    An uptime is running time, so it also pauses in standby. They are those of the unit that is in place at
    the window's end.
    """
    end, installed = max(start, min(end, settings.retired)), settings.installed(end)
    start = min(max(start, installed), end)
    times, codes = timeline.arrays(start, end)
    times[0] = start
    # Closed time and short stops have no length, so the spells on either side of them join up again.
    skipped = (codes & STATE == CLOSED) | is_short_stop(codes)
    lengths, codes = np.diff(times, append=end) * ~skipped, np.where(skipped, UNKNOWN, codes)
    kept = lengths > 0
    kept[0] = True  # it tells whether a change at the very start was a failure or a repair
    lengths, codes = lengths[kept], codes[kept]
    idle = codes & STATE == STANDBY
    states = np.where(idle, UP, codes & STATE)
    first = np.flatnonzero(np.append(True, states[1:] != states[:-1]))
    seconds, running = (np.add.reduceat(each, first) / SECOND for each in (lengths, lengths * ~idle))
    states, vague = states[first], codes[first] & VAGUE > 0
    ends_idle = idle[np.append(first[1:], len(idle)) - 1]
    before, after = np.append(UNKNOWN, states[:-1]), np.append(states[1:], UNKNOWN)
    vague_end = np.append(vague[1:], False)
    if start == installed:  # a new unit's age is known, and an outage under way is the old unit's
        first_spell = int(np.argmax(seconds > 0))
        before[first_spell] = DOWN

    def those(rows: Mask, other: int) -> LifeSpells:
        timed = rows & (running > 0)
        began, ended = (before == other) & ~vague, (after == other) & ~vague_end
        in_standby = float((seconds - running)[rows].sum()), int((rows & ended & ends_idle).sum())
        return LifeSpells(running[timed], began[timed], (ended & ~ends_idle)[timed], *in_standby)

    # As for the rates: an outage that we learnt of late, at either end, has no length worth using.
    return those(states == UP, DOWN), those((states == DOWN) & ~vague & ~vague_end, UP)


def pool(parts: Sequence[LifeSpells], unseen: UnseenStart) -> Lifetimes:
    """Pools spells into one sample. A spell whose start was not seen is left out, which biases nothing.

    Counting it as new is exact for a constant rate, but hides wear-out. So by default it counts only where
    most of the evidence would go with it, and too few have ended to fit anything but a constant rate.
    """
    seconds, began, ended = map(np.concatenate, zip(*(each[:3] for each in parts)))
    aged = int((~began).sum())
    needed = (ended & ~began).sum() > (ended & began).sum() or not ended.any()
    harmless = ended.sum() < MIN_EVENTS
    if unseen is UnseenStart.NEW or (unseen is UnseenStart.AUTO and needed and harmless):
        return Lifetimes(watched(seconds, ended)._replace(fixed_end=True), taken_as_new=aged)
    return Lifetimes(watched(seconds[began], ended[began])._replace(fixed_end=True), skipped=aged)
