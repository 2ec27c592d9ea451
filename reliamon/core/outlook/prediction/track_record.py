"""A system's track record: how much of the time it was down, with recent time counting for more."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats
from reliamon.core.history.codes import DOWN, MAINTENANCE, STATE, UNKNOWN, UP, WORKING
from reliamon.core.history.timeline import ChangeArrays
from reliamon.core.model.chains.space import StateModel
from reliamon.core.model.groups.redundancy import RedundantGroup
from reliamon.core.model.parts import Model
from reliamon.core.model.solver import Solver
from reliamon.core.units import DAY, SECOND

_HALF_LIVES = 3
"""The number of half-lives that a record spans, however long it is."""
_EVEN_OUTAGES = 10
"""With this many outages, the record weighs as much as the model."""
_FULL_SECONDS = 7 * DAY / SECOND
"""A shorter record weighs less in proportion, so that a bad first hour is not taken for the long run."""
_CELLS = 1 << 24


class TrackRecord(NamedTuple):
    unavailability: float = 0.0
    outages: int = 0
    seconds: float = 0.0
    """How long it was seen up or down."""
    down_seconds: float = 0.0

    @property
    def overall(self) -> float:
        """Its share of time down with all time counting alike, and a short record spread over a full one."""
        return self.down_seconds / max(self.seconds, _FULL_SECONDS)

    def weight(self, foreseen: float) -> float:
        """Its credibility, which is the share of a prediction that rests on it.

        `foreseen` is the number of outages that the model gives for as long a time. Those that were foreseen
        and clearly did not come say as much as those that did.
        """
        evidence = max(self.outages, foreseen - 2 * (self.outages + 1))
        return evidence / (evidence + _EVEN_OUTAGES) * min(1.0, self.seconds / _FULL_SECONDS)


NO_RECORD = TrackRecord()


def faded_clock(lengths: NDArray[np.int64]) -> Floats:
    """The weight of all time before each edge of some stretches, from 0 to 1."""
    elapsed = np.append(0, np.cumsum(lengths))
    clock: Floats = np.expm1(np.log(2) * _HALF_LIVES * elapsed / max(elapsed[-1], 1)) / (2**_HALF_LIVES - 1)
    return clock


def track_record(changes: ChangeArrays, since: int, now: int) -> TrackRecord:
    """The record in these changes. Its clock stands still while the state is neither working nor down."""
    times, codes = changes
    lengths, states = np.diff(np.clip(np.append(times, now), since, now)), codes & STATE
    seen = (lengths > 0) & np.isin(states, (DOWN, *WORKING))
    lengths, down = lengths[seen], states[seen] == DOWN
    outages = np.count_nonzero(np.diff(down.view(np.int8), prepend=0) > 0)
    share_down = min(1.0, float(np.diff(faded_clock(lengths)) @ down))
    return TrackRecord(
        share_down, int(outages), float(lengths.sum()) / SECOND, float(lengths @ down) / SECOND
    )


def replay(solver: Solver, histories: Mapping[str, ChangeArrays], now: int) -> TrackRecord:
    """The record that a structure would have had, since all of its members have a history.

    There is none if a member has no history, or is a chain or a net, whose state no component tells.
    """
    members = [histories.get(name) for name in solver.model.components]
    known = [each for each in members if each is not None and len(each[0])]
    if not known or len(known) < len(members) or not _can_replay(solver.model):
        return NO_RECORD
    since = max(int(times[0]) for times, _ in known)
    edges = np.unique(np.maximum(np.concatenate([times for times, _ in known]), since))
    found = []
    for instants in np.array_split(edges, 1 + len(edges) * len(known) // _CELLS):
        states = {
            name: codes[np.searchsorted(times, instants, "right") - 1] & STATE
            for name, (times, codes) in zip(solver.model.components, known)
        }
        found.append(_states(solver, states))
    return track_record((edges, np.concatenate(found)), since, now)


def _can_replay(model: Model) -> bool:
    plain = all(isinstance(part, RedundantGroup) for part in model.parts if isinstance(part, StateModel))
    return plain and all(_can_replay(inner) for _, inner in model.stand_ins)


def _states(solver: Solver, members: Mapping[str, NDArray[np.integer]]) -> NDArray[np.uint8]:
    """A structure's state at each instant. It is unknown where the members that are out of view decide it."""

    def works(*also: int) -> NDArray[np.bool_]:
        return _works(solver, {name: np.isin(each, (*WORKING, *also)) for name, each in members.items()})

    surely, possibly = works(), works(UNKNOWN)
    serviced = ~possibly & ~works(UNKNOWN, DOWN) & solver.logic.coherent
    states = np.select([serviced, surely != possibly, surely], [MAINTENANCE, UNKNOWN, UP], DOWN)
    return states.astype(np.uint8)


def _works(solver: Solver, working: Mapping[str, NDArray[np.bool_]]) -> NDArray[np.bool_]:
    units = {**working, **{name: _works(Solver(inner), working) for name, inner in solver.model.stand_ins}}
    always = np.ones_like(next(iter(working.values())))  # a common cause shows in its members' states
    rows = []
    for row, name in enumerate(solver.names):
        group = solver.state_models.get(row)
        if isinstance(group, RedundantGroup):
            rows.append(np.sum([units[each] for each in group.members], axis=0) >= group.need)
        else:
            rows.append(units.get(name, always))
    return solver.logic.works(np.array(rows))
