"""For each member of a diagram, the union of the minimal cut sets that hold it, and that union's chance."""

from collections.abc import Sequence

from oxidd.bdd import BDDFunction, BDDManager
from oxidd.util import DDMemoryError

from reliamon.core.model.diagrams.counting import Chances
from reliamon.core.model.diagrams.diagram import Diagram
from reliamon.core.model.diagrams.families import Family
from reliamon.core.model.diagrams.reading import read_diagram
from reliamon.core.model.limits import Deadline

_STEPS = 300_000  # for each diagram: about half a second
_MOST_NODES = 1_200_000


def rest_of_cut(diagram: Diagram, slots: Sequence[Chances], deadline: Deadline) -> list[float] | None:
    """For each member, the chance that the rest of some minimal cut holding it is down.

    Where that costs too much, it gives `None` or raises `NoPrediction`.
    """
    if not diagram.members:
        return []
    family = Family(diagram, [True] * len(slots), coherent=True, nodes=_STEPS, deadline=deadline)
    if sum(family.levels[2:]) > _STEPS:
        return None
    capacity = min(_MOST_NODES, 4096 + 16 * len(diagram.tests) * len(diagram.members))
    manager = BDDManager(capacity, capacity // 4, 1)
    try:
        roots = _unions(family, manager, deadline)
    except DDMemoryError:
        return None
    unions, tops = read_diagram(
        roots, (manager.false(), manager.true()), diagram.output, family.members[::-1]
    )
    chances = dict(zip(family.members, unions.reach(slots)[tops].imag.tolist()))
    return [chances[member] for member in diagram.members]


def _unions(family: Family, manager: BDDManager, deadline: Deadline) -> list[BDDFunction]:
    """For each member, a function that works while none of the sets holding it has its rest down."""
    ups = [manager.var(variable) for variable in manager.add_vars(len(family.members))][::-1]
    never_down = manager.true()
    nodes = list(zip(family.inner_nodes, family.levels[2:], family.holding[2:], family.lacking[2:]))
    clear = [never_down, manager.false()]  # each works while none of its node's sets is down
    for _, level, holding, lacking in nodes:
        clear.append(ups[level].ite(clear[lacking], clear[holding] & clear[lacking]))
    roots, start = [], 0
    for member in range(len(ups)):
        deadline.check("finding Fussell-Vesely importance")
        if manager.gc_count():
            raise DDMemoryError
        found = [never_down] * len(clear)  # as `clear`, for the sets that hold the member
        while start < len(nodes) and nodes[start][1] == member:
            node, _, holding, _ = nodes[start]
            found[node] = clear[holding]
            start += 1
        for node, level, holding, lacking in nodes[start:]:
            without = found[lacking]
            if found[holding] is never_down:
                found[node] = without
            else:
                found[node] = ups[level].ite(without, found[holding] & without)
        roots.append(found[family.root])
    return roots
