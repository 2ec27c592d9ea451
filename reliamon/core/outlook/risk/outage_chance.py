"""The chance that a working system goes down within a day, from who is down now, with repairs going on."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model.chains import product
from reliamon.core.model.chains.space import Mask, StateSpace
from reliamon.core.model.diagrams.sections import places
from reliamon.core.model.groups.chain import group_states
from reliamon.core.model.groups.members import lump, units_of
from reliamon.core.model.groups.redundancy import RedundantGroup
from reliamon.core.model.groups.rules import NO_PAUSE, GroupRules
from reliamon.core.model.limits import NoPrediction
from reliamon.core.model.solver import Solution
from reliamon.core.outlook.risk.wiring import wiring

HORIZON = 86_400.0
_JOINT_TRANSITIONS = 2_000
_STEP = 1e-6
"""The step, as a share of the time elapsed, over which the chance of being down is differentiated."""


class OutageChance:
    """Works out the chance of an outage within `HORIZON`, by one exact Markov chain where that is small.

    Otherwise it follows the system's failure rate through the day (Vesely's approximation), which takes
    outages that come in quick succession as separate risks.
    """

    def __init__(self, solution: Solution) -> None:
        self._solution, self._elements = solution, solution.elements
        self._elements.require_rates()
        if not solution.logic.coherent:
            raise NoPrediction("with 'not' or 'xor', repairs cause failures too, which are not counted here")
        self._repair = np.nan_to_num(self._elements.repair)
        self._places = places(solution.solver.solved.parts, solution.logic.inputs)
        ageing = self._elements.ageing(range(len(self._places)))
        self.approximate = bool(ageing or solution.solver.model.stand_ins)

    def chances(self, cases: Sequence[Collection[str]]) -> list[float]:
        """Gives the chance for each case, which lists the components that are out now.

        All cases are solved by the same method, so that they can be compared.
        """
        starts = [self._start(out) for out in cases]
        exact = []
        for start in starts:
            if (chance := self._exact(*start)) is None:
                self.approximate = True
                return [self._by_rate(*each) for each in starts]
            exact.append(chance)
        return exact

    def _start(self, out: Collection[str]) -> tuple[Mask, dict[int, StateSpace]]:
        solver, spaces = self._solution.solver, {}
        down = np.array([name in out for name in solver.names])
        for row, space in self._elements.spaces.items():
            group = solver.state_models.get(row)
            state = self._group_state(group, out) if isinstance(group, RedundantGroup) else int(down[row])
            spaces[row] = replace(space, initial=np.eye(1, len(space.up), state)[0])
        return down, spaces

    def _group_state(self, group: RedundantGroup, out: Collection[str]) -> int:
        """Finds the present state of a group's chain.

        Its spares are taken to be in stock, and no switch-over or uncovered fault to be under way.
        """
        solver = self._solution.solver
        failed = [name in out for name in group.members]
        for name, inner in solver.model.stand_ins:
            if name in group.members:
                wired = wiring(inner, solver.limits)
                up = np.array([each not in out for each in wired.names])
                failed[group.members.index(name)] = not wired.works(up)
        units = units_of(group, self._solution.parameters)
        kinds, sizes = lump(group, units)
        in_order = len(set(kinds)) < len(kinds)
        kind_of = np.repeat(range(len(sizes)), sizes) if in_order else [kinds.index(unit) for unit in units]
        counts = Counter(kind for kind, is_out in zip(kind_of, failed) if is_out)
        states = group_states(
            GroupRules(group, sizes, [kind.repair_rate > 0 for kind in kinds]), solver.limits
        )
        same = np.equal(states.failed.T, [counts[kind] for kind in range(len(kinds))]).all(axis=1)
        for state in np.flatnonzero(same & ~states.uncovered.any(axis=0) & (states.pause == NO_PAUSE)):
            return int(state)
        raise NoPrediction(f"more of the group of {group.members[0]!r} are out than its chain allows for")

    def _exact(self, down: Mask, spaces: dict[int, StateSpace]) -> float | None:
        from reliamon.core.model.chains.chain import Chain

        solution, failure = self._solution, self._elements.failure
        if sum(len(space.rates) for space in spaces.values()) + len(down) > _JOINT_TRANSITIONS:
            return None
        kinds: dict[tuple[int, float, float], list[int]] = defaultdict(list)
        for row in np.flatnonzero(self._elements.plain).tolist():
            kinds[self._places[row], failure[row], self._repair[row]].append(row)
        lumps = [
            product.alike(rows, *rates)._replace(initial=np.eye(1, len(rows) + 1, down[rows].sum())[0])
            for (_, *rates), rows in kinds.items()
        ]
        lumps += [product.single(row, space) for row, space in spaces.items()]
        works, deadline = solution.logic.works, solution.deadline
        joint = product.joint_space(lumps, len(down), works, _JOINT_TRANSITIONS, deadline)
        if joint is None:
            return None
        return float(Chain(joint, deadline).reliability(np.array([HORIZON]))[1][0])

    def _by_rate(self, down_now: Mask, spaces: dict[int, StateSpace]) -> float:
        from reliamon.core.model.chains.chain import Chain

        solution, (times, weights) = self._solution, _nodes()
        failure, repair = self._elements.failure[:, None], self._repair[:, None]
        total = np.fmax(failure + repair, 1e-300)
        stays, settled = np.exp(-total * times), -np.expm1(-total * times)
        up = repair / total * settled + ~down_now[:, None] * stays
        down = failure / total * settled + down_now[:, None] * stays
        flow = up * failure
        for row, space in spaces.items():
            chain = Chain(space, solution.deadline)
            shares = np.array([chain.transient(time) for time in times])
            stops = space.up[space.sources] & ~space.up[space.targets]
            up[row], down[row] = shares @ space.up, shares @ ~space.up
            flow[row] = shares[:, space.sources[stops]] @ space.rates[stops]
        moved = flow * times * _STEP
        both = np.hstack([up, up - moved]), np.hstack([down, down + moved])
        (works, still_works), (fails, then_fails) = np.reshape(
            solution.logic.chances(*both, solution.deadline), (2, 2, -1)
        )
        lost = np.where(fails < works, then_fails - fails, works - still_works)
        rate = np.fmax(lost, 0) / np.fmax(works, 1e-200) / (times * _STEP)
        return float(-np.expm1(-rate @ weights))


def _nodes() -> tuple[Floats, Floats]:
    """Gauss-Legendre panels that widen from the start, since repairs under way may end within minutes."""
    points, weights = np.polynomial.legendre.leggauss(4)
    panels = list(pairwise([0, *(HORIZON / 4.0 ** np.arange(5, -1, -1))]))
    return (
        np.concatenate([start + (end - start) * (points + 1) / 2 for start, end in panels]),
        np.concatenate([(end - start) * weights / 2 for start, end in panels]),
    )
