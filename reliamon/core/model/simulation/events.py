"""One simulated history of every component, as the events that they would have sent.

A component has one history, so of several groups that hold it only the first is simulated. Components that
only lend their rates to a chain or a net fail independently. Spares, switch-overs and uncovered faults are
not states of a component, so a report on these events differs from the prediction where a group has them.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model.causes import split
from reliamon.core.model.groups.redundancy import RedundantGroup
from reliamon.core.model.limits import Deadline, Limits, NoPrediction
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.parts import CommonCauseEvent, Model
from reliamon.core.model.simulation.group import GroupWalker
from reliamon.core.model.simulation.paths import RunBatch, component_paths
from reliamon.core.model.simulation.runs import stream
from reliamon.core.model.solver import Solver, resolve

STATES = ("up", "down", "standby")
_UP, _DOWN, _STANDBY = range(3)


class Trace(NamedTuple):
    """One component's simulated changes, as seconds from the start and indexes into `STATES`.

    The first time is 0.
    """

    times: Floats
    states: list[int]


def one_history(
    models: Iterable[Model], parameters: Mapping[str, Parameters], duration: float, seed: int, limits: Limits
) -> tuple[dict[str, Trace], list[str]]:
    """Each component's trace, and notes on what could not be done as the models say."""
    batch = RunBatch(1, duration, stream(seed, ""), Deadline(limits.seconds))
    known, traces, notes = dict(parameters), dict[str, Trace](), []
    groups: dict[RedundantGroup, dict[str, Parameters]] = {}
    causes: dict[CommonCauseEvent, None] = {}
    for model in _with_stand_ins(models):
        causes |= dict.fromkeys(model.causes)
        try:
            own = resolve(model, parameters, lambda inner: Solver(inner, limits))
        except NoPrediction as refusal:
            notes.append(f"a group's members are simulated independently: {refusal}")
            continue
        known |= {name: own[name] for name, _ in model.defaults}
        groups |= {part: own for part in model.parts if isinstance(part, RedundantGroup)}
    for group, own in groups.items():
        if taken := [name for name in group.members if name in traces]:
            notes.append(f"{taken[0]!r} is in several groups, and only the first of them is simulated")
            continue
        try:
            walker = GroupWalker(group, own)
        except NoPrediction as refusal:
            notes.append(f"a group's members are simulated independently: {refusal}")
            continue
        members = zip(group.members, _member_traces(walker, len(group.members), batch))
        traces |= {name: trace for name, trace in members if name in parameters}
    for cause in list(causes):
        try:
            if taken := [name for name in cause.members if name in traces]:
                raise NoPrediction(f"{taken[0]!r} is also in a redundant group")
            known |= split([cause], known)
        except NoPrediction as refusal:
            notes.append(f"{cause.name} is not simulated: {refusal}")
            del causes[cause]
    silent = []
    for name, each in known.items():
        if each.failure_rate is None and each.fixed_unavailability is None:
            silent.append(name)
        elif name not in traces:
            starts_up, _, times = component_paths(name, each, batch)
            states = (np.arange(len(times) + 1) + (_UP if starts_up[0] else _DOWN)) % 2
            traces[name] = Trace(np.append(0, times), states.tolist())
    for cause in causes:
        shared = traces.pop(cause.name)
        traces |= {name: _in_series(traces[name], shared) for name in cause.members}
    if silent:
        notes.append(f"no events for {len(silent):,} with no failure rate, such as {silent[0]!r}")
    return traces, list(dict.fromkeys(notes))


def _in_series(*traces: Trace) -> Trace:
    times = np.unique(np.concatenate([each.times for each in traces]))
    states = np.max(
        [np.array(each.states)[each.times.searchsorted(times, "right") - 1] for each in traces], 0
    )
    changed = np.diff(states, prepend=-1) != 0
    return Trace(times[changed], states[changed].tolist())


def _with_stand_ins(models: Iterable[Model]) -> Iterator[Model]:
    pending, seen = list(models), set[str]()
    for model in pending:
        yield model
        pending.extend(inner for name, inner in model.stand_ins if name not in seen)
        seen.update(name for name, _ in model.stand_ins)


def _member_traces(walker: GroupWalker, members: int, batch: RunBatch) -> list[Trace]:
    times: list[list[float]] = [[] for _ in range(members)]
    states: list[list[int]] = [[] for _ in range(members)]
    before = np.full(members, -1)
    for moment in walker.walk(batch):
        running, failed = moment.activity.running[:members, 0], moment.states.failed[:members, 0]
        now = np.where(failed, _DOWN, np.where(running, _UP, _STANDBY))
        changed = np.flatnonzero(now != before).tolist()
        for member in changed:
            times[member].append(float(moment.times[0]))
            states[member].append(int(now[member]))
        batch.spend(len(changed))
        before = now
    return [Trace(np.array(each), codes) for each, codes in zip(times, states)]
