"""A network's state is that of its best route, and a route's is that of its worst member."""

from collections.abc import Sequence

from reliamon.core.history.codes import ABSENT, BEST_FIRST, UNKNOWN

_RANKS = {state: rank for rank, state in enumerate((*BEST_FIRST, ABSENT))}


class NetworkRoutes:
    def __init__(self, arcs: Sequence[tuple[str, str, tuple[int, ...]]], source: str, target: str) -> None:
        """Each arc is a tail, a head, and the members that it needs."""
        self._source, self._target = source, target
        self._onward: dict[str, list[tuple[str, tuple[int, ...]]]] = {}
        for tail, head, needs in arcs:
            self._onward.setdefault(tail, []).append((head, needs))

    def verdict(self, states: Sequence[int]) -> int:
        """Spreads from the source over what is up, then also over what is in standby, and so on."""
        if {UNKNOWN, ABSENT}.issuperset(states):  # no data gives no state, even if some route cannot fail
            return UNKNOWN
        frontiers: list[list[str]] = [[self._source], *([] for _ in BEST_FIRST)]
        seen = set()
        for rank, verdict in enumerate(BEST_FIRST):
            while frontiers[rank]:
                node = frontiers[rank].pop()
                if node == self._target:
                    return verdict
                if node not in seen:
                    seen.add(node)
                    for head, needs in self._onward.get(node, ()):
                        frontiers[max([rank, *[_RANKS[states[each]] for each in needs]])].append(head)
        return UNKNOWN  # with no route in service, it has fewer members than it needs
