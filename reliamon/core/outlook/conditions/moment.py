"""What the conditions of one snapshot are decided from, and the steps that all kinds share."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote

import numpy as np

from reliamon.core.alerting import OUTAGES, AlertTerms, ConditionKind
from reliamon.core.history.codes import CLOSED, DOWN, MAINTENANCE, RETIRED, STATE, UNKNOWN
from reliamon.core.history.spans import Span, clip
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.conditions.audience import Audience
from reliamon.core.outlook.conditions.condition import Condition, LiveReading
from reliamon.core.outlook.conditions.spells import last_outage
from reliamon.core.outlook.risk.situation import Situation
from reliamon.core.units import MINUTE, NEVER, SECOND

T = TypeVar("T")
Remembered = dict[Hashable, tuple[object, Any]]
"""Values by what they are of, each with a stamp of what it was worked out from."""

_TOGETHER = 15 * SECOND
"""What fell due less than this before the outage above it began is taken as a part of that."""
_LONGEST_FIRST_SILENCE = 2 * MINUTE


class Startup(NamedTuple):
    """How the daemon that decides began to watch."""

    started: int
    stopped: int
    """When the watch before it ended."""
    sources_answered: bool


class ConditionWords(NamedTuple):
    summary: str
    account: str
    repairs: tuple[str, ...] = ()


@dataclass
class PresentMoment:
    monitor: Monitor
    situation: Situation
    audience: Audience
    startup: Startup
    before: Mapping[tuple[ConditionKind, str], Condition]
    """The conditions that stood at the last snapshot, by kind and subject."""
    recalled: Remembered
    remembered: Remembered = field(default_factory=dict)
    undecided: set[ConditionKind] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.snapshot = self.situation.snapshot
        self.now = self.snapshot.now
        self._outages: dict[str, Span | None] = {}

    @cached_property
    def faulty(self) -> Sequence[str]:
        """The components that are down or unknown."""
        components = self.snapshot.components
        places = np.flatnonzero((components.states == DOWN) | (components.states == UNKNOWN))
        return [components.names[place] for place in places.tolist()]

    def state(self, name: str) -> int:
        return self.monitor.timeline(name).last_change[1] & STATE

    def last_outage(self, name: str) -> Span | None:
        if name not in self._outages:
            self._outages[name] = last_outage(self.monitor.timeline(name))
        return self._outages[name]

    def revision(self, name: str) -> tuple[object, ...]:
        """A stamp that changes with the timeline or the reasons of a component, or of a system's members."""
        members, revisions = self.snapshot.members.get(name) or (name,), self.monitor.revisions
        return members, sum([revisions.get(each, 0) for each in members])

    def recall(self, key: Hashable, stamp: object, work_out: Callable[[], T]) -> T:
        """Gives the value that the last snapshot had, unless its stamp has changed."""
        found = self.remembered.get(key) or self.recalled.get(key)
        self.remembered[key] = found = found if found and found[0] == stamp else (stamp, work_out())
        value: T = found[1]
        return value

    def counts(self, sla_name: str) -> bool:
        """Whether the present is within an SLA's dates and hours, and is not time out by plan."""
        sla, instant = self.snapshot.slas[sla_name].current.sla, (self.now, self.now + 1)
        if self.state(sla.system) in (MAINTENANCE, CLOSED, RETIRED):
            return False
        return sla.service is None or bool(clip(sla.service(*instant), *instant))

    def due(self, kind: ConditionKind, name: str, since: int, wait: int, above: Iterable[str] = ()) -> int:
        """When a trouble is to be told, which is `NEVER` while an outage of a system `above` tells of it.

        The wait starts again when that outage ends. What had been told before it began goes on standing.
        """
        due = since + wait
        if (stood := self.before.get((kind, name))) and stood.since >= since:
            return min(due, stood.due)
        was_told = wait > 0 and due <= self.startup.stopped  # by the daemon before, if no outage had begun
        margin = 0 if was_told else _TOGETHER
        for system in above if self.audience.policies.folds_outages or kind not in OUTAGES else ():
            outage = self.last_outage(system)
            if outage and due + margin > outage[0] and self.audience.outage_wait(system) is not None:
                due = max(due, min(outage[1] + wait, NEVER))
        return due

    def is_due(self, kind: ConditionKind, name: str, due: int, wait: int) -> bool:
        """What fell due while nobody watched may be over, so after a start it waits to be heard of."""
        started, stopped, sources_answered = self.startup
        if due > self.now or due <= stopped or (kind, name) in self.before:
            return due <= self.now
        is_unheard = self.state(name) == UNKNOWN and self.now < started + min(wait, _LONGEST_FIRST_SILENCE)
        return sources_answered and not is_unheard

    def budgets_left(self, slas: Iterable[str]) -> tuple[LiveReading, ...]:
        """Those of the three SLAs that have the least."""
        left = sorted((self.snapshot.slas[name].current.judged.remaining_estimate, name) for name in slas)
        return tuple(
            LiveReading(
                f"{'Budget left' if each >= 0 else 'Overspend'} of {name}", abs(each) / SECOND, "seconds"
            )
            for each, name in left[:3]
        )

    def condition(
        self,
        kind: ConditionKind,
        name: str,
        times: tuple[int, int],
        terms: AlertTerms,
        message: ConditionWords,
        readings: tuple[LiveReading, ...] = (),
    ) -> Condition:
        """`times` are when the trouble began, and when it was due."""
        labels, page = self.recall((kind.about, name), self.audience, lambda: self._identity(kind, name))
        summary, account, repairs = message
        return Condition(
            kind,
            name,
            *times,
            terms.severity,
            labels,
            summary,
            account,
            readings,
            repairs,
            page,
            terms.runbook,
        )

    def _identity(self, kind: ConditionKind, name: str) -> tuple[dict[str, str], str]:
        """A subject's labels, and the path of its page."""
        if kind.about == "sla":
            sla, view = self.monitor.plant.slas[name], "slas"
            labels = {**self.snapshot.sla_labels(name), "system": sla.system}
        elif name in self.snapshot.systems:
            labels, view = dict(self.audience.labels(name)), "systems"
        else:
            labels, view = {**self.audience.labels(name), "component": name}, "components"
        return labels | {kind.about: name}, f"/#/{view}/{quote(name, safe='')}"
