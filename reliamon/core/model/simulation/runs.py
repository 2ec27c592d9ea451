"""Monte Carlo of a whole model: each input's history is drawn, and the structure is asked at each change."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model.causes import split, with_causes
from reliamon.core.model.chains.space import Mask, StateModel
from reliamon.core.model.diagrams.logic import Logic
from reliamon.core.model.groups.redundancy import RedundantGroup
from reliamon.core.model.limits import Deadline, Limits, NoPrediction
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.parts import Model, Part
from reliamon.core.model.simulation import intervals
from reliamon.core.model.simulation.group import GroupWalker
from reliamon.core.model.simulation.intervals import SimulatedEstimate
from reliamon.core.model.simulation.paths import ChainWalker, Paths, RunBatch, component_paths
from reliamon.core.model.solver import Solver, resolve
from reliamon.core.model.state_models import compile_state_model
from reliamon.core.names import some_of

_CHANGES_A_BATCH = 500_000
_CELLS = 4_000_000
"""The largest table of inputs against runs or instants that is held at once."""
_GROUP_STATES = 20_000
"""Up to here, a group's chain is quicker to list and walk than its units are to follow."""
_FEW_FAILED_RUNS = 10


class Simulated(NamedTuple):
    """Figures over the duration, from a start with everything new."""

    runs: int
    failed_runs: int
    """The number of runs in which the system was ever down."""
    unavailability: SimulatedEstimate
    failures: SimulatedEstimate
    unreliability: SimulatedEstimate
    notes: tuple[str, ...]


def stream(seed: int, name: str) -> np.random.Generator:
    """Gives a name random numbers of its own, so that adding a system changes no other's figures."""
    return np.random.default_rng([seed, *name.encode(errors="surrogatepass")])


def simulate(
    model: Model,
    parameters: Mapping[str, Parameters],
    *,
    duration: float,
    runs: int,
    random: np.random.Generator,
    limits: Limits,
) -> Simulated:
    """Simulates a model. At the time cap it stops with the batches that it has finished, and says so."""
    deadline = Deadline(limits.seconds)
    known = resolve(model, parameters, partial(Solver, limits=limits))
    known |= split(model.causes, known)
    model = with_causes(model)
    logic = Logic(model.parts, limits, deadline)
    inputs = [model.parts[slot] for slot in logic.inputs]
    samplers = [_sampler(part, known, limits, deadline) for part in inputs]
    width = sum(
        len(each.members) + each.redundancy.spares if isinstance(each, RedundantGroup) else 1
        for each in inputs
    )
    notes = _assumptions(model, inputs, known)

    batches: list[tuple[Floats, Floats, Mask]] = []
    done, size = 0, 1
    while done < runs:
        batch = RunBatch(min(size, runs - done), duration, random, deadline)
        try:
            batches.append(outcomes(logic, [sample(batch) for sample in samplers], batch))
        except NoPrediction as refusal:
            if not done:
                raise
            notes.append(f"stopped after {done:,} of {runs:,} runs: {refusal}")
            break
        done += batch.runs
        # Batches grow from one run, so that a slow model has something to show at the time cap.
        size = max(1, min(8 * size, _CHANGES_A_BATCH * size // (batch.changes + 1), _CELLS // 8 // width))

    down_shares, failures, ever_down = map(np.concatenate, zip(*batches))
    failed_runs = int(ever_down.sum())
    if not failed_runs:
        notes.append("no failure was seen, so only the bounds mean anything; 'analyze' resolves rare ones")
    elif failed_runs < _FEW_FAILED_RUNS:
        notes.append(f"it failed in only {failed_runs} of the runs, so the figures are rough")
    return Simulated(
        done,
        failed_runs,
        intervals.mean(down_shares, most=1),
        intervals.mean(failures),
        intervals.proportion(failed_runs, done),
        tuple(notes),
    )


def _sampler(
    part: Part, known: Mapping[str, Parameters], limits: Limits, deadline: Deadline
) -> Callable[[RunBatch], Paths]:
    if isinstance(part, str):
        return partial(component_paths, part, known[part])
    assert isinstance(part, StateModel)
    if not isinstance(part, RedundantGroup):
        return ChainWalker(compile_state_model(part, limits, deadline)(known)).paths
    with suppress(NoPrediction):
        return ChainWalker(
            compile_state_model(part, replace(limits, markov_states=_GROUP_STATES), deadline)(known)
        ).paths
    return GroupWalker(part, known).paths


def _assumptions(model: Model, inputs: Sequence[Part], known: Mapping[str, Parameters]) -> list[str]:
    members = [name for part in inputs if isinstance(part, RedundantGroup) for name in part.members]
    units = {name: known[name] for name in [*inputs, *members] if isinstance(name, str)}
    fixed = [name for name, each in units.items() if each.fixed_unavailability is not None]
    lost = [name for name, each in units.items() if each.unavailability is None]
    cases = [
        (fixed, "with only a fixed availability, so up or down for a whole run"),
        (lost, "with no repair rate, so never repaired"),
        ([name for name, _ in model.stand_ins], "in a group, so one unit with equivalent constant rates"),
    ]
    return [f"{what}: {some_of(names, 5)}" for names, what in cases if names]


def outcomes(logic: Logic, paths: Sequence[Paths], batch: RunBatch) -> tuple[Floats, Floats, Mask]:
    """For each run: the share of time down, the failures, and whether it was ever down."""
    # One column for each run's start and one for each change, with the runs laid end to end.
    runs = np.concatenate([np.arange(batch.runs), *(each.runs for each in paths)])
    times = np.concatenate([np.zeros(batch.runs), *(each.times for each in paths)])
    rows = np.repeat(np.arange(-1, len(paths)), [batch.runs, *(len(each.runs) for each in paths)])
    order = np.lexsort((times, runs))
    runs, times, rows = runs[order], times[order], rows[order]

    starts_up = np.array([each.starts_up for each in paths]).reshape(len(paths), batch.runs)
    odd = np.array([np.bincount(each.runs, minlength=batch.runs) % 2 == 1 for each in paths], bool)
    resets = starts_up.copy()
    resets[:, 1:] ^= (starts_up ^ odd.reshape(starts_up.shape))[:, :-1]
    works, carried = np.empty(len(runs), bool), np.zeros(len(paths), bool)
    width = max(1, _CELLS // max(1, len(paths)))
    for first in range(0, len(runs), width):
        batch.spend(0)
        columns = slice(first, first + width)
        changes, starts = np.flatnonzero(rows[columns] >= 0), np.flatnonzero(rows[columns] < 0)
        flips = np.zeros((len(paths), len(changes) + len(starts)), bool)
        flips[rows[columns][changes], changes] = True
        flips[:, starts] = resets[:, runs[columns][starts]]
        flips[:, 0] ^= carried
        up = np.logical_xor.accumulate(flips, axis=1)
        works[columns], carried = logic.works(up), up[:, -1]

    ends = np.append(np.where(runs[1:] == runs[:-1], times[1:], batch.duration), batch.duration)
    lasts = ends > times  # changes at one instant are one change
    runs, down, lengths = runs[lasts], ~works[lasts], (ends - times)[lasts]
    fails = down[1:] & ~down[:-1] & (runs[1:] == runs[:-1])
    down_shares = np.minimum(np.bincount(runs, lengths * down) / batch.duration, 1)
    return down_shares, np.bincount(runs[1:][fails], minlength=batch.runs).astype(float), down_shares > 0
