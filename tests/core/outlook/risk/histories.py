"""Simulated fleets with heavy-tailed outages, reviewed as the product would."""

import numpy as np

from reliamon.core.history.codes import DOWN, UP
from reliamon.core.model.limits import Limits
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.parts import Gate, Model
from reliamon.core.outlook.risk.past import ObservedHistory
from reliamon.core.outlook.risk.review import review
from reliamon.core.units import SECOND

SECONDS = 180 * 86_400


def outages(random, count, *, flapping=False):
    """Lognormal lengths, of which the longest 5% are nearly two thirds of the downtime."""
    starts = random.uniform(1, SECONDS, random.poisson(count))
    if flapping:
        starts = np.ravel(starts[::4, None] + random.uniform(0, 3600, (len(starts[::4]), 8)))
    return np.array([starts, starts + random.lognormal(5 if flapping else 7.5, 2, len(starts))])


def at_least(count, spans):
    """The times and codes of something that is down while `count` of the spans overlap."""
    order = np.argsort(spans.ravel())
    down = np.repeat([1, -1], spans.shape[1])[order].cumsum() >= count
    times = spans.ravel()[order][np.diff(down, prepend=False)]
    times = np.append(0, times[times < SECONDS])
    return (times * SECOND).astype(np.int64), np.resize(np.array([UP, DOWN], np.uint8), len(times))


def reviewed(fleet, need):
    members = {f"c{at}": at_least(1, spans) for at, spans in enumerate(fleet)}
    known, merged = {}, []
    for name, (times, _) in members.items():
        spans = np.append(times[1:] / SECOND, [SECONDS] * (1 - len(times) % 2)).reshape(-1, 2).T
        events, down = spans.shape[1] + 0.5, np.diff(spans, axis=0).sum() or 3600
        known[name] = Parameters(events / max(1, SECONDS - down), events / down)
        merged.append(spans)
    system = at_least(len(fleet) - need + 1, np.hstack(merged))
    model = Model((*members, Gate(need, tuple(range(len(fleet))))), tuple(members))
    return review(
        model, ObservedHistory(0, SECONDS * SECOND, system, members), known, Limits(), observes=False
    )


def independent(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 12))
    fleet = [outages(random, random.uniform(3, 40), flapping=seed % 3 == 0) for _ in range(size)]
    return reviewed(fleet, int(random.choice([size, size - 1, max(1, size - 2)])))
