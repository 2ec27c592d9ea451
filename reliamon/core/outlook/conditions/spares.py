"""Tells whether a system has lost its redundancy, and since when, from its members' timelines."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.history.changes import ChangeList
from reliamon.core.history.codes import ABSENT, DOWN, STATE, UNKNOWN, WORKING
from reliamon.core.history.stops import outage_start
from reliamon.core.model.limits import Limits, NoPrediction
from reliamon.core.model.parts import Model
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.conditions.spells import state_start
from reliamon.core.outlook.risk.wiring import wiring
from reliamon.core.units import HOUR, NEVER

_SHARE_LEFT = 1 / 4
"""Redundancy is lost when a system tolerates under this share of the failures that it does when whole."""
_LEAST_LOOK_BACK = 6 * HOUR
_MOST_CELLS, _FEWEST_INSTANTS, _MOST_INSTANTS = 500_000, 16, 1024


class SpareLoss(NamedTuple):
    since: int | None = None
    """Since when its redundancy has been lost, or `None` if it is not."""
    tolerated: int = 0
    """The further failures that it survives, other than those of its permanent single points of failure."""
    out: tuple[str, ...] = ()
    """The members that were down or unknown when the system's state was last known, or that have left."""


def spare_question(monitor: Monitor, model: Model | NoPrediction, limits: Limits) -> Callable[[], SpareLoss]:
    """Gathers the members' changes since before the first of those that are out went out."""
    if isinstance(model, NoPrediction):
        return SpareLoss
    timelines = {name: monitor.timeline(name) for name in model.components}
    starts = [outage_start(each) or state_start(each) for each in timelines.values() if not each.state.works]
    first = max(min([monitor.now, *starts]) - _LEAST_LOOK_BACK, min(monitor.first_event, monitor.now))
    return partial(spare_loss, model, {name: each.changes(first) for name, each in timelines.items()}, limits)


def spare_loss(model: Model, histories: Mapping[str, ChangeList], limits: Limits) -> SpareLoss:
    """Judges the structure at each instant at which a member changed, back to when it last had spares.

    Members that would stop even the whole system are taken not to fail, or it would have no redundancy to
    lose. Time in which the system is unknown changes nothing. Members that are out by plan count as out, but
    are no loss by themselves.
    """
    wired = wiring(model, limits)
    whole = np.ones(len(wired.names))
    vital = wired.logic.birnbaum(whole, 1 - whole) > 0.5
    (at_best,) = wired.failures_to_stop(whole[:, None] > 0, vital) - 1
    instants = _instants(histories)
    if np.isinf(at_best) or not len(instants):
        return SpareLoss()
    states = np.array([_states_at(histories[name], instants) for name in wired.names])
    working, faulty = np.isin(states, WORKING), np.isin(states, (DOWN, UNKNOWN))
    known = np.flatnonzero(wired.logic.works(working) == wired.logic.works(working | (states == UNKNOWN)))
    if not len(known):
        return SpareLoss()
    tolerated = np.maximum(wired.failures_to_stop(working[:, known], vital) - 1, 0)
    lost = (tolerated < _SHARE_LEFT * at_best) & faulty[:, known].any(axis=0)
    if not lost[-1]:
        return SpareLoss()
    first = max(np.flatnonzero(~lost), default=-1) + 1
    out = sorted(wired.names[row] for row in np.flatnonzero(faulty[:, known[-1]]))
    return SpareLoss(int(instants[known[first]]), int(tolerated[-1]), tuple(out))


def _instants(histories: Mapping[str, ChangeList]) -> NDArray[np.int64]:
    """The times of the changes. If they are too many, the latest are kept, and a sample of the others."""
    times = np.unique([time for changes in histories.values() for time, _ in changes if time > -NEVER])
    half = int(np.clip(_MOST_CELLS // len(histories), _FEWEST_INSTANTS, _MOST_INSTANTS)) // 2
    if len(times) > 2 * half:
        times = np.append(times[np.linspace(0, len(times) - half - 1, half).astype(int)], times[-half:])
    return times.astype(np.int64)


def _states_at(changes: ChangeList, instants: NDArray[np.int64]) -> NDArray[np.int64]:
    """A member that was heard later had not joined yet. One that has never been heard is unknown."""
    times, codes = np.array(changes, np.int64).T
    states = codes & STATE
    if times[0] == -NEVER and len(times) > 1:
        states[0] = ABSENT
    return np.asarray(states[np.maximum(np.searchsorted(times, instants, side="right") - 1, 0)])
