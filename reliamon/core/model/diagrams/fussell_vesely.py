"""The chance that some minimal cut set holding an input has occurred, in a coherent structure.

It is the input's own chance of being down, times, in each module on the way up, the chance that the rest of
some minimal cut holding it is down there too.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import repeat

from reliamon.core.model.diagrams.counting import Chances, Count
from reliamon.core.model.diagrams.diagram import Diagram
from reliamon.core.model.diagrams.families import EMPTY_SET, NO_SETS, Family
from reliamon.core.model.diagrams.logic import Logic
from reliamon.core.model.diagrams.modules import NegationStep
from reliamon.core.model.limits import Deadline, NoPrediction

_STEPS = 300_000  # for each diagram: about a second


def rest_of_cuts(logic: Logic, slots: Sequence[Chances], deadline: Deadline) -> list[float]:
    """Gives, for each slot, the chance that the rest of some minimal cut holding it is down.

    It is NaN where that costs too much to find.
    """
    rest = [0.0] * len(slots)
    rest[logic.top] = 1.0
    rungs = {rung for ladder in logic.ladders for rung in ladder}
    for step in reversed(logic.steps):
        if isinstance(step, NegationStep) or (not (above := rest[step.output]) and step.output not in rungs):
            continue
        local = None
        if above > 0 and isinstance(step, Count):
            local = step.rest_of_cut(slots)
        elif above > 0 and isinstance(step, Diagram) and rungs.isdisjoint(step.members):
            with suppress(NoPrediction):
                local = _in_diagram(step, slots, deadline)
        for member, chance in zip(step.members, local or repeat(math.nan)):
            rest[member] = above * chance
    return rest


def _in_diagram(diagram: Diagram, slots: Sequence[Chances], deadline: Deadline) -> list[float] | None:
    from oxidd.bdd import BDDManager
    from oxidd.util import DDMemoryError

    from reliamon.core.model.diagrams.compiler import export

    if not diagram.members:
        return []
    family = Family(diagram, [True] * len(slots), steps=_STEPS, deadline=deadline)
    nodes = sorted(family.used(), key=family.levels.__getitem__)
    if sum(family.levels[node] for node in nodes) > _STEPS:
        return None
    capacity = min(_STEPS * 4, 4096 + 16 * len(diagram.tests) * len(diagram.members))
    manager = BDDManager(capacity, capacity // 4, 1)
    ups = [manager.var(variable) for variable in manager.add_vars(len(diagram.members))][::-1]
    # These functions work while none of the sets in question is down.
    clear = {NO_SETS: manager.true(), EMPTY_SET: manager.false()}
    roots = []
    try:
        for node in nodes:
            holding, lacking = clear[family.holding[node]], clear[family.lacking[node]]
            clear[node] = (ups[family.levels[node]] | holding) & lacking
        for level in range(len(ups)):
            deadline.check("finding Fussell-Vesely importance")
            if manager.gc_count():
                return None
            found = {}
            for node in nodes:
                if family.levels[node] == level:
                    found[node] = clear[family.holding[node]]
                elif family.levels[node] > level:
                    holding = found.get(family.holding[node], clear[NO_SETS])
                    lacking = found.get(family.lacking[node], clear[NO_SETS])
                    found[node] = (ups[family.levels[node]] | holding) & lacking
            roots.append(found.get(family.root, clear[NO_SETS]))
    except DDMemoryError:
        return None
    unions, tops = export(roots, diagram.output, diagram.members[::-1])
    return list(unions.reach(slots)[tops].imag.tolist())
