"""The state of a fault tree with 'not' or 'xor', where a member that works may be what takes it out."""

from collections.abc import Hashable, Sequence

from reliamon.core.history.codes import ABSENT, CLOSED, DOWN, EXCUSED, MAINTENANCE, STANDBY, UNKNOWN, UP
from reliamon.core.model.structure import Formula

MAX_CASES = 256
"""The combinations of unknown members that are tried at one instant. Past it the tree is unknown."""
_NOT = {UP: DOWN, DOWN: UP, UNKNOWN: UNKNOWN, ABSENT: UNKNOWN}
_PAUSED = (CLOSED, MAINTENANCE, EXCUSED)
_AS_IT_IS = {UP: UP, STANDBY: UP, DOWN: DOWN, UNKNOWN: UNKNOWN, ABSENT: ABSENT} | dict.fromkeys(_PAUSED, DOWN)


class Circuit:
    def __init__(self, members: Sequence[Hashable], gates: Sequence[Formula]) -> None:
        """Inputs count through `members` and then `gates`. Equal members are one, though listed twice."""
        self._gates = gates
        signs: list[set[bool]] = [set() for _ in range(len(members) + len(gates))]
        signs[-1].add(True)
        for gate, own in zip(reversed(gates), reversed(signs)):
            flipped = {not sign for sign in own}
            for each in gate.inputs:
                signs[each] |= {"not": flipped, "xor": own | flipped}.get(gate.operator, own)
        places: dict[Hashable, list[int]] = {}
        for place, member in enumerate(members):
            places.setdefault(member, []).append(place)
        self._two_sided = [each for each in places.values() if len({s for at in each for s in signs[at]}) > 1]
        """Gate by gate, an unknown gives the exact answer unless it counts both for and against the top."""

    def verdict(self, states: Sequence[int]) -> int:
        if {UNKNOWN, ABSENT}.issuperset(states):  # no data, no state, even if the tree can never occur
            return UNKNOWN
        verdict = self._every_case([_AS_IT_IS[state] for state in states])
        if verdict == UP and STANDBY in states:
            running = [DOWN if state == STANDBY else _AS_IT_IS[state] for state in states]
            return UP if self._every_case(running) == UP else STANDBY
        if verdict == DOWN and not self._is_out_by(states, ()):
            for count, paused in enumerate(_PAUSED, 1):
                if paused in states and self._is_out_by(states, _PAUSED[:count]):
                    return paused
        return verdict

    def _is_out_by(self, states: Sequence[int], out: Sequence[int]) -> bool:
        """Whether it would be out if all members worked but those in these states."""
        return (
            self._top([DOWN if each in out else ABSENT if each == ABSENT else UP for each in states]) == DOWN
        )

    def _every_case(self, values: list[int]) -> int:
        """Up or down if it is so whatever the unknown members are."""
        cases, found = [values], set()
        for _ in range(2 * MAX_CASES):
            case = cases.pop()
            if (top := self._top(case)) != UNKNOWN:
                found.add(top)
                if len(found) > 1 or not cases:
                    return top if len(found) == 1 else UNKNOWN
                continue
            split = next((each for each in self._two_sided if any(case[at] == UNKNOWN for at in each)), None)
            if split is None:
                break
            for guess in (UP, DOWN):
                cases.append(case.copy())
                for at in split:
                    cases[-1][at] = guess if case[at] == UNKNOWN else case[at]
        return UNKNOWN

    def _top(self, members: list[int]) -> int:
        values = members.copy()
        for gate in self._gates:
            inputs = [values[each] for each in gate.inputs]
            up, down, unknown = inputs.count(UP), inputs.count(DOWN), inputs.count(UNKNOWN)
            if up + down + unknown < gate.least:
                values.append(UNKNOWN)
            elif gate.operator == "not":
                values.append(_NOT[inputs[0]])
            elif gate.operator == "xor":
                values.append(UNKNOWN if unknown else DOWN if down % 2 else UP)
            else:
                need = gate.needed(up + down + unknown)
                values.append(UP if up >= need else DOWN if up + unknown < need else UNKNOWN)
        return values[-1]
