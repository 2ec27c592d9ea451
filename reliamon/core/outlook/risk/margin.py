"""How many failures or repairs lie between a system and its other state. No rates are needed."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from reliamon.core.history.codes import UNKNOWN, WORKING
from reliamon.core.model.diagrams.logic import Flags
from reliamon.core.model.limits import Deadline, Limits, NoPrediction
from reliamon.core.model.parts import Model
from reliamon.core.names import some_of
from reliamon.core.outlook.risk.restoration import restoration
from reliamon.core.outlook.risk.situation import NO_HINDRANCES, Hindrances
from reliamon.core.outlook.risk.wiring import Wiring, wiring


class Margin(NamedTuple):
    """How far a system is from changing state.

    A figure that cannot be told is `None`, and `note` says why.
    """

    failures_tolerated: int | None = None
    """The system survives any this many further failures. It is 0 while the system is out."""
    failures_tolerated_all_working: int | None = None
    repairs_needed: int | None = None
    """The fewest members that must come back for the system to work. It is 0 while the system works."""
    single_points: tuple[str, ...] = ()
    """The working components whose failure alone would take the system down."""
    note: str | None = None
    restore_with: tuple[str, ...] = ()
    """The fewest and quickest repairs that bring it back. They may be of parents that cut members off."""


def margin(
    model: Model, states: Mapping[str, int], limits: Limits, hindrances: Hindrances = NO_HINDRANCES
) -> Margin:
    """`states` has the members, and the ancestors that cut some of them off."""
    try:
        wired = wiring(model, limits)
    except NoPrediction as refusal:
        return Margin(note=reason(refusal))
    up = counted_on(wired, states)
    whole = np.ones(len(wired.names), bool)
    now, at_best = wired.failures_to_stop(np.stack([whole if up is None else up, whole], axis=1)).tolist()
    found = Margin(failures_tolerated_all_working=tolerated(at_best))
    if up is None:
        found = found._replace(note="its state is unknown, since too many of its members' are")
    elif now == 0:
        found = found._replace(
            failures_tolerated=0, repairs_needed=count(wired.repairs_to_start(up[:, None])[0])
        )
    if up is None or now == 0:
        return _with_repairs(found, model, states, limits, hindrances)
    sure = up.astype(np.float64)
    critical = up & (now == 1 and wired.logic.birnbaum(sure, 1 - sure) > 0.5)
    return found._replace(
        failures_tolerated=tolerated(now),
        repairs_needed=0,
        single_points=tuple(sorted(wired.names[row] for row in np.flatnonzero(critical))),
        note="no further failures would take it down" if math.isinf(now) else None,
    )


def _with_repairs(
    found: Margin, model: Model, states: Mapping[str, int], limits: Limits, hindrances: Hindrances
) -> Margin:
    """Adds the repairs to the margin of a system that is out, or is unknown since members are cut off."""
    try:
        wired = wiring(model, limits, hindrances.cut_off)
    except NoPrediction as refusal:
        return found._replace(note=f"its repairs cannot be chosen: {reason(refusal)}")
    up = counted_on(wired, states)
    if up is None or wired.works(up):
        return found
    if hindrances.cut_off and found.repairs_needed:
        found = found._replace(repairs_needed=count(wired.repairs_to_start(up[:, None])[0]))
    repairs, awaited = restoration(wired, states, hindrances, Deadline(limits.seconds))
    if awaited:
        found = found._replace(note=f"it also waits for what is out by plan: {some_of(awaited, 8)}")
    return found._replace(restore_with=repairs)


def counted_on(wired: Wiring, states: Mapping[str, int]) -> Flags | None:
    """The members taken as working, or `None` if the system's state hangs on the unknown ones.

    A working system does not count on its unknown members, and one that is out does not blame them.
    """
    codes = np.array([states[name] for name in wired.names])
    working = np.isin(codes, WORKING)
    hoped = working | (codes == UNKNOWN)
    surely, possibly = wired.logic.works(np.stack([working, hoped], axis=1))
    if surely != possibly:
        return None
    return working if surely else hoped


def reason(refusal: NoPrediction) -> str:
    """Gives a refusal's message. A time-out is raised again, since the work may succeed if given longer."""
    if "time cap" in str(refusal):
        raise refusal
    return str(refusal)


def count(cost: float) -> int | None:
    return None if math.isinf(cost) else int(cost)


def tolerated(failures_to_stop: float) -> int | None:
    return count(max(0, failures_to_stop - 1))
