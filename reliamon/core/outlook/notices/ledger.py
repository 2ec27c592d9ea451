"""What one receiver has been told, and what it has yet to be told."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Self

from reliamon.core.alerting import KINDS_BY_WHEN, SEVERITIES, ConditionKind
from reliamon.core.outlook.conditions.condition import Condition
from reliamon.core.units import MINUTE, NEVER, SECOND

_HOLDS = ((3 * SECOND, 10 * SECOND), (30 * SECOND, 5 * MINUTE), (45 * SECOND, 10 * MINUTE))
"""For the first, the second and each later message of a burst: the pause in the news that sends it, and the
longest that its oldest news waits."""
_BURST_ENDS = _HOLDS[-1][0]
"""Only the end of a burst or the longest wait sends its third message, so there is seldom a fourth."""
MOST_FINISHED = 5000
"""The most incidents that have ended which are kept for a receiver that is away. The oldest give way."""


class Ending(NamedTuple):
    time: int
    state: str = ""
    """The state that followed an outage. It is empty for other kinds, and for what is no longer watched."""
    account: str = ""
    """What caused an outage, and what it has cost."""
    is_worse: bool = False
    """It has given way to a greater trouble, which `account` names, so its end is no good news."""


class Incident(NamedTuple):
    """A condition from its start to its end. All fields are plain values, since it is stored as JSON."""

    id: str
    subject: str
    since: int
    severity: str
    summary: str
    account: str
    page: str
    readings: str = ""
    ending: Ending | None = None
    start_told: bool = False
    closed: bool = False
    """Nothing more is to be sent of it."""

    @classmethod
    def of(cls, condition: Condition, ending: Ending | None = None) -> Self:
        words = condition.summary, condition.account, condition.page
        readings = " ".join(each.sentence for each in condition.readings)
        return cls(
            condition.id, condition.subject, condition.since, condition.severity, *words, readings, ending
        )

    @property
    def key(self) -> str:
        return f"{self.since} {self.id}"

    @property
    def is_page(self) -> bool:
        return self.severity == SEVERITIES[0]

    @property
    def kind(self) -> ConditionKind:
        return KINDS_BY_WHEN[self.id.partition("/")[0]]


class Sighting(NamedTuple):
    """What one snapshot shows to one receiver."""

    wanted: Sequence[Condition] = ()
    """Those that stand, and that it wants now."""
    endings: Mapping[str, Ending] = {}
    """How those of its incidents ended that are over, by their keys."""
    missed: Sequence[tuple[Condition, Ending]] = ()
    """Outages that it would have wanted, which may have come and gone while no daemon ran."""


class Bulletin(NamedTuple):
    """The incidents of one message, the most pressing first."""

    incidents: Sequence[Incident]
    are_over: bool


class _Burst:
    """Holds news back while more keeps coming, and for longer with each message of the same burst.

    Its first page goes as promptly as its first message, so that a trickle of tickets cannot delay it.
    """

    def __init__(self) -> None:
        self._messages, self._oldest, self._latest = 0, -NEVER, -NEVER
        self._is_gathering = self._has_paged = self._is_urgent = False

    def note_news(self, now: int, *, is_page: bool = False) -> None:
        if now - self._latest > _BURST_ENDS:
            self._messages, self._has_paged = 0, False
        if is_page and not self._has_paged:
            self._has_paged = self._is_urgent = True
        if not self._is_gathering:
            self._oldest, self._is_gathering = now, True
        self._latest = now

    def is_due(self, now: int) -> bool:
        pause, longest = _HOLDS[0 if self._is_urgent else min(self._messages, len(_HOLDS) - 1)]
        return now >= min(self._latest + pause, self._oldest + longest)

    def note_message(self, *, more_waits: bool, had_page: bool) -> None:
        self._messages += 1
        self._is_urgent &= more_waits and not had_page
        self._oldest, self._is_gathering = self._latest, more_waits


class IncidentLedger:
    """A ledger that is made from the `incidents` of another goes on where that one stopped."""

    def __init__(
        self, incidents: Iterable[Incident], seen_until: int, now: int, silent_until: int = -NEVER
    ) -> None:
        """Nothing is sent of what fell due by `silent_until`, since another daemon has seen to that."""
        self.incidents = {each.key: each for each in incidents}
        self.seen_until = seen_until
        """Each outage that had ended by then has been seen to, so its incident need not be kept."""
        self._silent_until = silent_until
        self._starts, self._ends = _Burst(), _Burst()
        for burst, are_over in ((self._starts, False), (self._ends, True)):
            if self._untold(are_over):
                burst.note_news(now)

    @property
    def ongoing(self) -> list[Incident]:
        return [each for each in self.incidents.values() if each.ending is None]

    @property
    def waiting(self) -> int:
        return len(self._untold(are_over=False)) + len(self._untold(are_over=True))

    def observe(self, sighting: Sighting, now: int) -> None:
        for key, ending in sighting.endings.items():
            self.incidents[key] = self.incidents[key]._replace(ending=ending)
            self._ends.note_news(now)
        by_id: dict[str, list[Incident]] = {}
        for incident in self.incidents.values():
            by_id.setdefault(incident.id, []).append(incident)
        for condition, ending in sighting.missed:
            if not any(_overlaps(each, condition.since, ending.time) for each in by_id.get(condition.id, ())):
                self._add(condition, ending, now)
        for condition in sighting.wanted:
            known = next((each for each in by_id.get(condition.id, ()) if each.ending is None), None)
            if known is None:
                self._add(condition, None, now)
            elif not (known.start_told or known.closed):
                self.incidents[known.key] = Incident.of(condition)._replace(since=known.since)

    def due(self, now: int) -> Bulletin | None:
        """The next message, if it is time for one. An end goes before a new start of the same condition."""
        starts, ends = self._untold(are_over=False), self._untold(are_over=True)
        starts_are_due = bool(starts) and self._starts.is_due(now)
        is_again = not {each.id for each in starts}.isdisjoint(each.id for each in ends)
        if starts_are_due and not is_again:
            return Bulletin(starts, are_over=False)
        return Bulletin(ends, are_over=True) if ends and (starts_are_due or self._ends.is_due(now)) else None

    def note_delivery(self, bulletin: Bulletin) -> None:
        """An incident may have ended while its start was on the way. Then its end is still to be told."""
        for sent in bulletin.incidents:
            if (incident := self.incidents.get(sent.key)) is not None:
                self.incidents[sent.key] = incident._replace(start_told=True, closed=bulletin.are_over)
        burst = self._ends if bulletin.are_over else self._starts
        had_page = any(each.is_page for each in bulletin.incidents)
        burst.note_message(more_waits=bool(self._untold(bulletin.are_over)), had_page=had_page)

    def forget(self) -> int:
        """Drops the incidents that need not be kept. Gives how many had to give way untold."""
        finished = sorted((each.ending.time, key) for key, each in self.incidents.items() if each.ending)
        lost = 0
        for place, (time, key) in enumerate(finished):
            if place < len(finished) - MOST_FINISHED or (
                time <= self.seen_until and self.incidents[key].closed
            ):
                self.seen_until = max(self.seen_until, time)
                lost += not self.incidents.pop(key).closed
        return lost

    def _add(self, condition: Condition, ending: Ending | None, now: int) -> None:
        incident = Incident.of(condition, ending)._replace(closed=condition.due <= self._silent_until)
        while incident.key in self.incidents:  # a condition may come back, dated as it was before
            incident = incident._replace(since=incident.since + 1)
        self.incidents[incident.key] = incident
        if not incident.closed:
            (self._ends if ending else self._starts).note_news(now, is_page=incident.is_page and not ending)

    def _untold(self, are_over: bool) -> list[Incident]:
        found = (
            each
            for each in self.incidents.values()
            if not each.closed
            and (each.ending is not None if are_over else not (each.ending or each.start_told))
        )
        return sorted(found, key=lambda each: (SEVERITIES.index(each.severity), each.since, each.id))


def _overlaps(incident: Incident, start: int, end: int) -> bool:
    return incident.since < end and (incident.ending is None or incident.ending.time > start)
