"""Whether one node of a network can be reached from another."""

from collections import defaultdict
from collections.abc import Iterable


def connects(arcs: Iterable[tuple[str, str]], source: str, target: str) -> bool:
    onward = defaultdict(list)
    for tail, head in arcs:
        onward[tail].append(head)
    pending = [source]
    while pending:
        if (node := pending.pop()) == target:
            return True
        pending += onward.pop(node, ())
    return False
