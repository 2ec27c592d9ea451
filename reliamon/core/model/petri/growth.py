"""Finds that a Petri net is unbounded, long before its markings reach the cap.

A run of firings that leaves no place with fewer tokens, and one with more, can be repeated for ever
in a plain net. Inhibitor arcs, guards, priorities and rates that fall to zero may each stop it, so
here it is tried: a net is refused only if the run can be repeated more often than the cap allows.
"""

import numpy as np

from reliamon.core.model.limits import Deadline, NoPrediction
from reliamon.core.model.petri.firing import FiringRule, Integers

_RUNS_TRIED = 8
_LAPS_AT_ONCE = 1 << 16
_FOR_EVER = 1 << 48


def refuse_growth(rule: FiringRule, end: Integers, trail: list[int], cap: int, deadline: Deadline) -> None:
    """Tries the last stretches of `trail`, the transitions that led to the marking `end`, latest first."""
    gains = np.cumsum(rule.changes[:, trail], axis=1)
    for last in np.flatnonzero((gains >= 0).all(axis=0) & gains.any(axis=0))[:_RUNS_TRIED]:
        run, gain = trail[last::-1], gains[:, last]
        # A bound is nearly always a threshold, so the last lap spares the trial of all the others.
        if not _repeats(rule, end, run, gain, np.array([cap])):
            continue
        for first in range(0, cap, _LAPS_AT_ONCE):
            deadline.check("exploring the Petri net")
            if not _repeats(rule, end, run, gain, np.arange(first, min(first + _LAPS_AT_ONCE, cap))):
                break
        else:
            places = ", ".join(repr(rule.net.places[place]) for place in np.flatnonzero(gain))
            cause = f"firing {rule.net.name_transitions(run)} again and again piles up tokens in {places}"
            if _repeats(rule, end, run, gain, np.array([_FOR_EVER // int(gain.max())])):
                raise NoPrediction(
                    f"the Petri net is unbounded: {cause}; stop that with 'inhibit' or a 'guard'"
                )
            raise NoPrediction(f"the Petri net has more than the cap of {cap:,} states: {cause}")


def _repeats(rule: FiringRule, start: Integers, run: list[int], gain: Integers, laps: Integers) -> bool:
    markings = [tokens + laps * added if added else tokens for tokens, added in zip(start, gain)]
    for position in run:
        if not rule.always_fires(position, markings):
            return False
        changes = rule.changes[:, position]
        markings = [tokens + change if change else tokens for tokens, change in zip(markings, changes)]
    return True
