"""Finds the systems that have lost their spares because replicas have left, rather than failed.

A replica that retires leaves its system's model, so `spares` does not miss it. Deployments and scaling retire
replicas too. So only a block with no spare left counts, and only if it had one for most of the last day.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise

from reliamon.core.history.codes import RETIRED, STATE
from reliamon.core.history.spans import clip, subtract
from reliamon.core.model.structure import Block, Glob, Node, Ref
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.conditions.moment import PresentMoment
from reliamon.core.outlook.conditions.spares import SpareLoss
from reliamon.core.units import DAY, HOUR


def with_departures(
    moment: PresentMoment, losses: Mapping[str, SpareLoss | None]
) -> dict[str, SpareLoss | None]:
    """Adds to the losses by failure those by retirement."""
    monitor, systems = moment.monitor, moment.monitor.plant.systems

    def shrunk() -> dict[str, SpareLoss]:
        return {
            name: loss
            for name in moment.audience.systems
            if name in systems
            for block in _vital_replica_blocks(systems[name].measured)
            if (loss := _loss(monitor, block))
        }

    found = dict(losses)
    for name, loss in moment.recall("shrunk", (moment.audience, moment.now // HOUR), shrunk).items():
        by_failure = losses.get(name)
        found[name] = by_failure if by_failure and by_failure.since is not None else loss
    return found


def _vital_replica_blocks(node: Node | Glob) -> Iterator[Block]:
    """The blocks of replicas that a structure cannot work without. It does not enter other systems."""
    if isinstance(node, Block) and node.holds_replicas:
        yield node
    elif isinstance(node, Block) and node.need is None:
        for member in node.members:
            yield from _vital_replica_blocks(member)


def _loss(monitor: Monitor, block: Block) -> SpareLoss | None:
    start, now = monitor.now - DAY, monitor.now
    globs = [each for each in block.members if isinstance(each, Glob)]
    replicas = {each.name: each for glob in globs for each in monitor.roster.during(glob, start, now)}
    named = {each.name for each in block.members if isinstance(each, Ref)} & replicas.keys()
    others = len(block.members) - len(globs) - len(named)
    present = others + sum(map(monitor.roster.in_service, replicas.values()))
    if present != block.needed(present) or present == others + len(replicas):
        return None
    changes: Counter[int] = Counter()
    for each in replicas.values():
        life = clip([(each.joined(by_glob=True), now + 1)], start, now + 1)
        for joined, left in subtract(life, each.timeline.spans((RETIRED,), start, now + 1)):
            changes[joined] += 1
            changes[left] -= 1
    times, count, time_with_spares, since = sorted(changes), others, 0, start
    for time, following in pairwise(times):
        count += changes[time]
        if count > block.needed(count):
            time_with_spares, since = time_with_spares + following - time, following
    if not times or 2 * time_with_spares <= now - times[0]:
        return None
    departures = {name: each.timeline.last_change for name, each in replicas.items()}
    gone = [name for name, (time, code) in departures.items() if code & STATE == RETIRED and time >= since]
    return SpareLoss(since, 0, tuple(sorted(gone)))
