"""The structure of a model, compiled: whether it works, and how likely that is, from its inputs."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats
from reliamon.core.model.diagrams.counting import Chances, Count
from reliamon.core.model.diagrams.diagram import Diagram, Reach
from reliamon.core.model.diagrams.modules import DiagramModule, NegationStep, SolutionSteps
from reliamon.core.model.limits import Deadline, Limits
from reliamon.core.model.parts import Connection, Gate, Negation, Part

Flags = NDArray[np.bool_]
Step = Count | NegationStep | Diagram

_CELLS = 1 << 20  # slots × cases solved at once
_FEW_CASES = 3  # so few are quicker one at a time, on floats


class Logic:
    """A compiled structure function, which can be pickled and shared by threads.

    Compiling raises `NoPrediction` past a cap.
    """

    def __init__(
        self, parts: Sequence[Part], limits: Limits, deadline: Deadline, *, ladders: bool = True
    ) -> None:
        self.parts, self.limits = tuple(parts), limits
        self.inputs = tuple(
            slot for slot, part in enumerate(parts) if not isinstance(part, Gate | Negation | Connection)
        )
        self.coherent = not any(isinstance(part, Negation) for part in parts)
        self.top = len(parts) - 1
        plan = SolutionSteps(parts, ladders=ladders)
        self.modules = plan.modules
        self.steps: list[Step] = [
            _compile(step, limits, deadline) if isinstance(step, DiagramModule) else step
            for step in plan.steps
        ]
        self.ladders = [s.rungs for s in self.steps if isinstance(s, Count) and s.high > s.low]
        self._slots = plan.slots

    def chances(self, up: Floats, down: Floats, deadline: Deadline | None = None) -> tuple[Floats, Floats]:
        """The system's chances, from a row for each input and a column for each case."""
        cases = up.shape[1]
        size = 1 if cases <= _FEW_CASES else max(1, _CELLS // self._slots)
        found = np.empty((2, cases))
        for start in range(0, cases, size):
            if deadline:
                deadline.check("solving the structure")
            chunk = start if size == 1 else slice(start, start + size)
            found[0, chunk], found[1, chunk] = self.solve(up[:, chunk], down[:, chunk])[self.top]
        return found[0], found[1]

    def solve(self, up: Floats, down: Floats) -> list[Chances]:
        """The chances in every slot. Those of gates that are no modules mean nothing."""
        slots = self._given(up, down)
        for step in self.steps:
            _advance(step, slots)
        return slots

    def works(self, up: Flags) -> Flags:
        """Whether the system works, from a row for each input and a column for each case."""
        return np.array(self.states(up)[self.top])

    def states(self, up: Flags) -> Flags:
        """Whether each slot works, in each case. The rows of gates that are no modules mean nothing."""
        states = np.zeros((self._slots, up.shape[1]), dtype=np.bool_)
        states[list(self.inputs)] = up
        for step in self.steps:
            if isinstance(step, Count):
                working = states[list(step.members)].sum(axis=0, dtype=np.int32)
                states[step.rungs] = working >= np.arange(step.low, step.high + 1)[:, None]
            else:
                states[step.output] = (
                    ~states[step.member] if isinstance(step, NegationStep) else step.works(states)
                )
        return states

    def birnbaum(self, up: Floats, down: Floats) -> Floats:
        """For each input, how much likelier the system is to work with it up than with it down."""
        return np.array(self.gains(up, down)[1])[list(self.inputs)]

    def gains(
        self, up: Floats, down: Floats, deadline: Deadline | None = None
    ) -> tuple[list[Chances], list[float]]:
        """The chances and the Birnbaum importance in every slot, by the chain rule through the modules."""
        slots = self._given(up, down)
        reaches: dict[int, Reach] = {}
        for step in self.steps:
            if isinstance(step, Diagram):
                reaches[step.output] = step.reach(slots)
                slots[step.output] = step.at_root(reaches[step.output])
            else:
                _advance(step, slots)
        gains = [0.0] * self._slots
        gains[self.top] = 1.0
        for step in reversed(self.steps):
            if isinstance(step, NegationStep):
                gains[step.member] = -gains[step.output]
                continue
            if isinstance(step, Count):
                found = step.birnbaum(slots, gains[step.output : step.rungs.stop])
            else:
                local = step.birnbaum(slots, reaches.pop(step.output))
                for ladder in self.ladders:
                    _rung_by_rung(step, ladder, slots, local, deadline)
                found = [gain * gains[step.output] for gain in local]
            for member, gain in zip(step.members, found):
                gains[member] = gain
        return slots, gains

    def down_if(
        self, up: Floats, down: Floats, held: Sequence[int], state: bool, deadline: Deadline
    ) -> list[float]:
        """The system's chance of being down with each of some modules in turn held up, or held down."""
        found: list[float] = []
        size = max(1, _CELLS // self._slots)
        for start in range(0, len(held), size):
            deadline.check("ranking the components")
            cases = {slot: case for case, slot in enumerate(dict.fromkeys(held[start : start + size]))}
            slots = self._given(*(np.repeat(each[:, None], len(cases), axis=1) for each in (up, down)))
            for slot in cases.keys() & self.inputs:
                slots[slot] = _held(slots[slot], cases[slot], state)
            for step in self.steps:
                _advance(step, slots)
                if step.output in cases:
                    slots[step.output] = _held(slots[step.output], cases[step.output], state)
            found += [float(slots[self.top][1][cases[slot]]) for slot in held[start : start + size]]
        return found

    def _given(self, up: Floats, down: Floats) -> list[Chances]:
        if up.ndim == 1:
            slots: list[Chances] = [(0.0, 0.0)] * self._slots
            given = zip(up.astype(float).tolist(), down.astype(float).tolist())
        else:
            slots = [(np.zeros(up.shape[1]),) * 2] * self._slots
            given = zip(up, down)
        for slot, chances in zip(self.inputs, given, strict=True):
            slots[slot] = chances
        return slots


def _advance(step: Step, slots: list[Chances]) -> None:
    if isinstance(step, Count):
        slots[step.output : step.rungs.stop] = step.solve(slots)
    else:
        slots[step.output] = slots[step.member][::-1] if isinstance(step, NegationStep) else step.solve(slots)


def _held(chances: Chances, case: int, state: bool) -> Chances:
    up, down = np.array(chances)
    up[case], down[case] = state, not state
    return up, down


def _rung_by_rung(
    diagram: Diagram, ladder: range, slots: list[Chances], gains: list[float], deadline: Deadline | None
) -> None:
    """Puts into `gains` what each rung is worth with all before it reached, and none after it."""
    for level, rung in enumerate(diagram.members):
        if rung in ladder:
            if deadline:
                deadline.check("ranking the components")
            forced = slots.copy()
            forced[ladder.start : ladder.stop] = [(float(r <= rung), float(r > rung)) for r in ladder]
            gains[level] = diagram.birnbaum(forced, diagram.reach(forced))[level]


def _compile(module: DiagramModule, limits: Limits, deadline: Deadline) -> Diagram:
    # Only repeated members and networks need oxidd.
    from reliamon.core.model.diagrams.compiler import compile_diagram

    return compile_diagram(module, limits, deadline)
