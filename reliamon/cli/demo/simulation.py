"""What really happens in the demo's plant. The daemon has to learn these rates from the events."""

import heapq
import random
from collections.abc import Iterator
from itertools import count
from operator import attrgetter

from reliamon.core.history.records import Event, Origin, State
from reliamon.core.units import DAY, HOUR, MINUTE, SECOND

HISTORY = 120 * DAY
_PUMP, _SERVER, _JAM = ["seal leak", "bearing", "overheated"], ["disk", "memory", "kernel panic"], ["jam"]
_SHOPS = ["acme-oslo", "acme-bergen", "globex-lyon", "globex-nice"]
_TRUTH = {  # mean time to failure, mean time to repair, causes
    "grid": (35 * DAY, 50 * MINUTE, ["supplier fault", "storm"]),
    "gen_a": (18 * DAY, 14 * HOUR, ["starter battery", "fuel filter"]),
    "gen_b": (25 * DAY, 10 * HOUR, ["starter battery", "fuel filter"]),
    "pump_a": (3 * DAY, 7 * HOUR, _PUMP),  # much worse than its data sheet
    "pump_b": (14 * DAY, 6 * HOUR, _PUMP),
    "chiller": (20 * DAY, 35 * MINUTE, ["pressure trip"]),
    "air_a": (7 * DAY, 8 * HOUR, ["oil separator", "drive belt"]),
    "air_b": (9 * DAY, 8 * HOUR, ["oil separator", "drive belt"]),
    **{f"node-{number}": (12 * DAY, 9 * HOUR, _SERVER) for number in range(1, 7)},
    "filler": (50 * MINUTE, 35 * SECOND, [*_JAM, "no caps", "low level"]),
    "labeller_a": (20 * MINUTE, 40 * SECOND, [*_JAM, "reel change"]),
    "labeller_b": (25 * MINUTE, 40 * SECOND, [*_JAM, "reel change"]),
    **{f"{shop}-cooler": (30 * DAY, 100 * MINUTE, ["power cut", "thermostat"]) for shop in _SHOPS},
    **{f"{shop}-modem": (15 * DAY, 6 * MINUTE, ["carrier fault"]) for shop in _SHOPS},
}
_UNEXPLAINED_SINCE, _UNEXPLAINED_EVERY = -2 * DAY, 12
"""In the last two days, every twelfth stop of a machine has no reason yet, for the visitor to give one."""
_SPARES = {"gen_b"}
# So that there is something to see at once: two outages under way, and two more in the first minute.
_STAGED = {
    "pump_a": (-3 * HOUR, 2 * HOUR),
    "node-4": (-50 * MINUTE, 5 * HOUR),
    "labeller_a": (3 * SECOND, 25 * SECOND),
    "filler": (40 * SECOND, 55 * SECOND),
}


def events(now: int, seed: int = 7) -> Iterator[Event]:
    """Every change of state, in order of time and without end, from some months before `now`."""
    lives = [_life(name, now, random.Random(f"{seed} {name}")) for name in _TRUTH]
    return heapq.merge(*lives, key=attrgetter("time"))


def _life(name: str, now: int, chance: random.Random) -> Iterator[Event]:
    mttf, mttr, causes = _TRUTH[name]
    staged = _STAGED.get(name)
    up = now - HISTORY
    for number in count(1):
        yield Event(name, State.STANDBY if name in _SPARES else State.UP, up, now, Origin.IMPORTED)
        down = up + SECOND + round(chance.expovariate(1 / mttf))
        up = down + round(chance.gammavariate(2, mttr / 2))
        if staged and up >= now + staged[0]:
            down, up, staged = now + staged[0], now + staged[1], None
        reason = chance.choice(causes)
        is_unexplained = down > now + _UNEXPLAINED_SINCE and number % _UNEXPLAINED_EVERY == 0
        yield Event(name, State.DOWN, down, now, Origin.IMPORTED, None if is_unexplained else reason)
