"""Ranks all the components that are down by what their repair buys, for `risk`, the metrics and the page."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

from reliamon.core.history.records import State
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.risk.exposure import Repair
from reliamon.core.outlook.risk.problem import Risk
from reliamon.core.outlook.risk.situation import Downtime, Situation, Stake

MOST_RANKED = 50


class Urgency(IntEnum):
    """What a repair does, the most pressing first."""

    SAVES_BUDGET = 0
    RESTORES_SLA = 1
    """It brings back what is under an SLA that does not count this time."""
    RESTORES_SYSTEM = 2
    RECONNECTS = 3
    """It is a parent that cuts its children off."""
    ALTERNATIVE = 4
    """It would help to end an outage that other repairs end sooner."""
    SPARE = 5
    OTHER = 6


class RankedRepair(NamedTuple):
    """A component that is down, with the system that its repair helps most, if there is one."""

    repair: Repair
    downtime: Downtime
    slas: tuple[str, ...]
    """The SLAs that are spending their budgets, and whose outage it helps to end."""
    cuts_off: int
    system: str | None
    system_state: State | None
    outage_probability_before: float | None


class _Benefit(NamedTuple):
    """What one repair does for one system, or for a component with an SLA."""

    urgency: Urgency
    repair: Repair
    system: str | None = None
    stakes: Sequence[Stake] = ()
    risk_removed: float = 0.0
    place: int = 0
    """Its place among the system's own repairs."""

    @property
    def order(self) -> tuple[float, ...]:
        needed = self.repair.repairs_needed
        unmodelled = math.inf if self.system else 0
        return unmodelled if needed is None else needed, -self.risk_removed, self.place


def unexplained_outages(monitor: Monitor, now: Situation, risks: Mapping[str, Risk]) -> dict[str, list[str]]:
    """The causes of each outage for which no model names the repairs, or none has yet."""
    at = now.snapshot.now
    return {
        system: [
            cause.component
            for outage in monitor.outages(system, at - 1, at)
            for cause in outage.causes
            if cause.component
        ]
        for system, state in now.snapshot.systems.items()
        if state == State.DOWN and not _awaited(now, risks.get(system, Risk()).margin.restore_with)
    }


def rank_repairs(
    now: Situation, risks: Mapping[str, Risk], causes: Mapping[str, Sequence[str]]
) -> list[RankedRepair]:
    """Ranks by `Urgency`, then by the budgets at stake, then by the effect, and last by `Downtime`.

    `causes` is from `unexplained_outages`. The risks may be older than the situation.
    """
    if not now.downtimes:
        return []
    cuts_off, benefits = Counter(now.cut_off.values()), defaultdict(list)
    for benefit in _for_components(now):
        benefits[benefit.repair.component].append(benefit)
    for system in now.snapshot.systems:
        for benefit in _for_system(now, system, risks.get(system, Risk()), causes.get(system, ())):
            benefits[benefit.repair.component].append(benefit)

    # Repairs that help nothing else go by their downtime alone, so only the first of them can be ranked.
    helpful = [name for name in now.downtimes if name in benefits or name in cuts_off]
    others = ((now.downtimes[name], name) for name in now.downtimes.keys() - helpful)
    ranked = []
    for name in [*helpful, *(name for _, name in heapq.nsmallest(MOST_RANKED, others))]:
        downtime = now.downtimes[name]
        own = _Benefit(Urgency.RECONNECTS if cuts_off[name] else Urgency.OTHER, Repair(name))
        best = min([*benefits[name], own], key=lambda each: (each.urgency, *_cost(each.stakes), *each.order))
        stakes = [stake for each in benefits[name] for stake in each.stakes]
        needed, *effect = best.order
        key = best.urgency, *_cost(stakes), needed, -cuts_off[name], *effect, downtime, name
        ranked.append((key, best, tuple(sorted(each.sla for each in stakes if each.burn_rate))))
    return [
        RankedRepair(
            repair,
            now.downtimes[repair.component],
            slas,
            cuts_off[repair.component],
            system,
            now.snapshot.systems[system] if system else None,
            risks.get(system, Risk()).exposure.outage_probability if system else None,
        )
        for _, (_, repair, system, *_), slas in heapq.nsmallest(MOST_RANKED, ranked, key=lambda each: each[0])
    ]


def _for_components(now: Situation) -> Iterator[_Benefit]:
    """A component with an SLA waits for its own repair, or for that of the ancestor that cuts it off."""
    for name, stakes in now.stakes.items():
        if name not in now.snapshot.systems:
            yield _Benefit(_urgency(stakes), Repair(now.cut_off.get(name, name)), stakes=stakes)


def _for_system(now: Situation, system: str, risk: Risk, causes: Sequence[str]) -> Iterator[_Benefit]:
    margin, exposure, _ = risk
    stakes, is_out = now.stakes.get(system, ()), not now.snapshot.systems[system].works
    wanted = dict.fromkeys(_awaited(now, margin.restore_with) or causes if is_out else ())
    then_needed = (margin.repairs_needed or len(margin.restore_with)) - 1 if margin.restore_with else None
    for place, repair in enumerate(exposure.repairs):
        if repair.component in wanted:
            del wanted[repair.component]
            yield _Benefit(_urgency(stakes), repair, system, stakes, place=place)
        elif is_out and then_needed is not None and repair.repairs_needed == then_needed:
            yield _Benefit(Urgency.ALTERNATIVE, repair, system, stakes, place=place)
        else:
            before, after = exposure.outage_probability, repair.outage_probability
            removed = 0.0 if before is None or after is None else float(f"{before - after:.6g}")
            yield _Benefit(Urgency.SPARE, repair, system, risk_removed=removed, place=place)
    for name in wanted:
        yield _Benefit(
            _urgency(stakes), Repair(name, then_needed), system, stakes, place=len(exposure.repairs)
        )


def _awaited(now: Situation, names: Iterable[str]) -> list[str]:
    return [name for name in names if name in now.downtimes]


def _urgency(stakes: Sequence[Stake]) -> Urgency:
    """How pressing it is to end an outage with these SLAs at stake."""
    if any(each.burn_rate for each in stakes):
        return Urgency.SAVES_BUDGET
    return Urgency.RESTORES_SLA if stakes else Urgency.RESTORES_SYSTEM


def _cost(stakes: Sequence[Stake]) -> tuple[float, float]:
    """Sorts the fastest burn first, and then the least budget left."""
    spending = [each for each in stakes if each.burn_rate]
    left = min((each.budget_left for each in spending), default=math.inf)
    return -math.fsum(each.burn_rate for each in spending), left
