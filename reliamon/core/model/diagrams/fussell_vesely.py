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
from reliamon.core.model.diagrams.logic import Logic
from reliamon.core.model.diagrams.modules import NegationStep
from reliamon.core.model.limits import Deadline, NoPrediction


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
                from reliamon.core.model.diagrams.unions import rest_of_cut  # only diagrams need oxidd

                local = rest_of_cut(step, slots, deadline)
        for member, chance in zip(step.members, local or repeat(math.nan)):
            rest[member] = above * chance
    return rest
