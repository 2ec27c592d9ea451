"""Candidate variable orders for a decision diagram. A bad order can cost a thousand times the nodes."""

from collections import Counter, defaultdict
from collections.abc import Callable

from reliamon.core.model.diagrams.modules import DiagramModule, Rule
from reliamon.core.model.parts import Connection, Vote, members_of

Below = dict[int, tuple[int, ...]]


def orders(module: DiagramModule) -> list[tuple[int, ...]]:
    """The distinct variable orders that four heuristics give, each with its top level first."""
    below = {slot: _written(rule) for slot, rule in module.rules.items()}
    size: dict[int, int] = {}
    for slot, members in below.items():
        size[slot] = sum(size.get(member, 1) for member in members)
    uses = Counter(member for members in below.values() for member in members)
    ranks: list[Callable[[int], tuple[int, ...]]] = [
        lambda member: (),
        lambda member: (-uses[member], -size.get(member, 1)),
        lambda member: (size.get(member, 1), -uses[member]),
    ]
    written, most_shared, smallest = (_depth_first(module.output, below, rank) for rank in ranks)
    return list(dict.fromkeys([most_shared, smallest, _clustered(below, written), written]))


def sweep(connection: Connection) -> dict[int, int]:
    """Ranks the nodes joined to the source, so that few of those passed have neighbours still to come."""
    ahead: dict[int, set[int]] = defaultdict(set)
    for tail, head, _ in connection.arcs:
        if tail != head:
            ahead[tail].add(head)
            ahead[head].add(tail)
    ranks: dict[int, int] = {}
    candidates: dict[int, list[int]] = {0: []}  # with their neighbours that are passed

    def widening(node: int) -> int:
        return bool(ahead[node]) - sum(len(ahead[passed]) == 1 for passed in candidates[node])

    while candidates:
        node = min(candidates, key=widening)
        ranks[node] = len(ranks)
        for passed in candidates.pop(node):
            ahead[passed].remove(node)
        for neighbour in sorted(ahead[node]):
            ahead[neighbour].remove(node)
            candidates.setdefault(neighbour, []).append(node)
    return ranks


def _written(rule: Rule) -> tuple[int, ...]:
    if isinstance(rule, Connection):
        ranks = sweep(rule)
        arcs = sorted(rule.arcs, key=lambda arc: sorted((ranks.get(n, 0) for n in arc[:2]), reverse=True))
        return members_of(Connection(tuple(arcs)))
    return (*rule.members, *rule.ladder) if isinstance(rule, Vote) else members_of(rule)


def _depth_first(top: int, below: Below, rank: Callable[[int], tuple[int, ...]]) -> tuple[int, ...]:
    seen: dict[int, None] = {}
    pending = [top]
    while pending:
        if (slot := pending.pop()) not in seen:
            seen[slot] = None
            if slot in below:
                pending.extend(sorted(below[slot], key=rank)[::-1])
    return tuple(slot for slot in seen if slot not in below)


def _clustered(below: Below, walk: tuple[int, ...]) -> tuple[int, ...]:
    """Keeps the inputs of small gates together, where `walk` follows the first gate that names them.

    Servers that are listed in one order, but share racks in another, need this.
    """
    level = {slot: position for position, slot in enumerate(walk)}
    group = {slot: [slot] for slot in walk}
    inputs = [[slot for slot in members if slot in level] for members in below.values()]
    for slots in sorted(filter(None, inputs), key=len):
        joined, *others = {
            id(group[slot]): group[slot] for slot in sorted(slots, key=level.__getitem__)
        }.values()
        for other in others:
            joined.extend(other)
            group.update(dict.fromkeys(other, joined))
    groups = {id(group[slot]): group[slot] for slot in walk}
    return tuple(slot for members in groups.values() for slot in members)
