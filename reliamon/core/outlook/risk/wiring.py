"""A system's bare structure: which members must work, with no rates, crews or common causes."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model.diagrams.counting import Count
from reliamon.core.model.diagrams.diagram import FAILED, WORKING
from reliamon.core.model.diagrams.logic import Flags, Logic
from reliamon.core.model.diagrams.modules import NegationStep
from reliamon.core.model.groups.redundancy import RedundantGroup
from reliamon.core.model.limits import Deadline, Limits, NoPrediction
from reliamon.core.model.parts import Connection, Gate, Model, Negation, Part
from reliamon.core.outlook.risk.situation import CutOff


class Wiring:
    """A system's compiled structure. Arrays have a row for each of `names`, and a column for each case."""

    def __init__(self, model: Model, limits: Limits, cut_off: CutOff = ()) -> None:
        """A member that is cut off is taken to come back with its ancestor, which stands in its place."""
        parts: list[Part] = []
        _flatten(model, parts)
        if cut_off:
            parts = _behind_ancestors(parts, dict(cut_off))
        coherent = not any(isinstance(part, Negation) for part in parts)
        self.logic = Logic(parts, limits, Deadline(limits.seconds), ladders=coherent)
        self.names = [str(parts[slot]) for slot in self.logic.inputs]

    def works(self, up: Flags) -> bool:
        return bool(self.logic.works(up[:, None])[0])

    def failures_to_stop(self, up: Flags, infallible: Flags | None = None) -> Floats:
        """The fewest failures that take the system down, which is infinite if none would.

        `infallible` has a flag for each member that is taken not to fail.
        """
        cost = 1.0 if infallible is None else np.where(infallible, np.inf, 1.0)[:, None]
        return self._cheapest(np.where(up, 0, np.inf), np.where(up, cost, 0), FAILED)

    def repairs_to_start(self, up: Flags) -> Floats:
        return self._cheapest(np.where(up, 0, 1.0), np.where(up, np.inf, 0), WORKING)

    def _cheapest(self, to_work: Floats, to_fail: Floats, goal: int) -> Floats:
        """The least cost of making the system fail, or work. Staying as it is costs a member nothing.

        A rung of a ladder works only if those before it do, so it costs just its one further member. That is
        exact in a coherent structure, where it never helps to move a member away from the goal.
        """
        if self.logic.coherent:
            to_work, to_fail = (
                (to_work, np.zeros_like(to_fail)) if goal == WORKING else (np.zeros_like(to_work), to_fail)
            )
        costs = dict(zip(self.logic.inputs, np.stack([to_fail, to_work], axis=1)))
        for step in self.logic.steps:
            if isinstance(step, NegationStep):
                costs[step.output] = costs[step.member][::-1]
            elif isinstance(step, Count):
                ranked = np.sort([costs[member] for member in step.members], axis=0)
                for slot, need in enumerate(range(step.low, step.high + 1), step.output):
                    fails = ranked[: len(ranked) - need + 1, FAILED]
                    works = ranked[0 if need == step.low else need - 1 : need, WORKING]
                    costs[slot] = np.array([fails.sum(axis=0), works.sum(axis=0)])
            else:
                costs[step.output] = step.cheapest(
                    [costs[member] for member in step.members], to_work.shape[1]
                )
        return np.asarray(costs[self.logic.top][goal])


_compiled = lru_cache(maxsize=2048)(Wiring)


def wiring(model: Model, limits: Limits, cut_off: CutOff = ()) -> Wiring:
    """Gives a model's `Wiring`, which is compiled again only when its members or those cut off change."""
    return _compiled(model, limits, cut_off)


def _flatten(model: Model, parts: list[Part]) -> int:
    """Appends the model with each redundant group as a plain vote, and gives the position of its top."""
    stand_ins, moved = dict(model.stand_ins), list[int]()
    for part in model.parts:
        match part:
            case RedundantGroup():
                members = [
                    _flatten(stand_ins.get(name) or Model((name,), (name,)), parts) for name in part.members
                ]
                parts.append(Gate(part.need, tuple(members)))
            case Gate() | Negation() | Connection():
                parts.append(_renumbered(part, moved))
            case str():
                parts.append(part)
            case _:
                raise NoPrediction(
                    "events do not tell which state a Markov chain or a Petri net is in now; "
                    "write the same equipment as a block too, and ask about that"
                )
        moved.append(len(parts) - 1)
    return moved[-1]


def _behind_ancestors(parts: Sequence[Part], cut_off: Mapping[str, str]) -> list[Part]:
    """Puts the ancestors first, and makes each member that is one, or is cut off by one, follow it."""
    ancestors = {name: at for at, name in enumerate(dict.fromkeys(cut_off.values()))}
    found: list[Part] = list(ancestors)
    moved = range(len(ancestors), len(ancestors) + len(parts))
    for part in parts:
        if isinstance(part, str) and (leader := cut_off.get(part, part)) in ancestors:
            found.append(Gate(1, (ancestors[leader],)))
        else:
            found.append(_renumbered(part, moved))
    return found


def _renumbered(part: Part, moved: Sequence[int]) -> Part:
    match part:
        case Gate():
            return Gate(part.need, tuple(moved[member] for member in part.members))
        case Negation():
            return Negation(moved[part.member])
        case Connection():
            arcs = (arc._replace(needs=tuple(moved[each] for each in arc.needs)) for arc in part.arcs)
            return Connection(tuple(arcs))
    return part
