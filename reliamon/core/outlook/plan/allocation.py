"""Shares a target out over the members of a series, in proportion to what each takes now."""

import math
from typing import NamedTuple

from reliamon.core.model.limits import NoPrediction
from reliamon.core.model.structure import Block
from reliamon.core.outlook.plan.design import Design, names_of
from reliamon.core.outlook.plan.gauge import Gauge


class Share(NamedTuple):
    share: float
    risk: float
    allowed: float


def series_members(design: Design, name: str) -> list[str]:
    """The members of a system that is a plain series, or none if it is anything else."""
    node = design.systems[name].node if name in design.systems else None
    if not isinstance(node, Block) or node.redundancy or node.needed(len(node.members)) != len(node.members):
        return []
    return names_of(node.members)


def allocate(design: Design, gauge: Gauge) -> dict[str, Share]:
    """Shares the goal out over a series by the logarithms of availability, which add up.

    For a mission, those logarithms are proportional to failure rates.
    """
    subject, goal = gauge.subject, gauge.goal
    members = series_members(design, subject)
    if not members:
        raise NoPrediction(
            f"{subject!r} is not a plain series; solve for {subject}.mttf to scale all its rates"
        )
    known = {*gauge.present.systems, *gauge.present.parameters}
    risks = {  # a member that the changes have added has no present to be compared with
        name: gauge.of(name).predicted(design) if name in known else design.risk(name, goal)
        for name in members
    }
    if 1 in risks.values() or not any(risks.values()):
        raise NoPrediction("shares follow the present figures, and these are all 100%, or one is 0%")
    logs = {name: -math.log1p(-risk) for name, risk in risks.items()}
    total, budget = math.fsum(logs.values()), math.log1p(-(goal.allowed or 0))
    return {
        name: Share(log / total, risks[name], abs(math.expm1(budget * log / total)))
        for name, log in sorted(logs.items(), key=lambda each: -each[1])
    }
