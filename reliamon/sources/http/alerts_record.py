"""What the alerts about one component add up to, whatever order they come in.

The log only grows, and of two events with one time the later wins. So the record remembers what it has
written, and after each change writes again at every time where that no longer holds.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, field
from typing import Any, NamedTuple, Self

from reliamon.core.history.records import State
from reliamon.core.units import NEVER
from reliamon.sources.http.alerts import NotifiedAlert

KEPT = 128
"""How many of its latest outages, and of its latest events, a late alert can still revise."""

StateAndReason = tuple[State, str | None]
"""A state and its reason."""


@dataclass
class _Outage:
    fingerprint: str
    stated_start: int | None
    name: str | None
    start: int
    rule: int
    heard: int
    end: int | None = None
    dismissed: int = NEVER
    """When someone said that the component is up, after the alert had gone quiet."""


class _Reach(NamedTuple):
    """An outage is down from `start` to `end`, and from there unknown until `doubt`."""

    start: int
    end: int
    doubt: int
    name: str


@dataclass
class AlertRecord:
    listed: int = NEVER
    """From this time on, it is up unless an alert says otherwise."""
    settled: int = -NEVER
    """Nothing before this time is written again."""
    outages: list[_Outage] = field(default_factory=list)
    written: dict[int, StateAndReason] = field(default_factory=dict)
    due: int = 0
    """When time alone will next change it."""

    def as_json(self) -> dict[str, Any]:
        return {
            "listed": self.listed,
            "settled": self.settled,
            "outages": [list(astuple(each)) for each in self.outages],
            "written": [[time, int(state), reason] for time, (state, reason) in self.written.items()],
        }

    @classmethod
    def from_json(cls, saved: Any) -> Self:
        written = {time: (State(state), reason) for time, state, reason in saved["written"]}
        return cls(saved["listed"], saved["settled"], [_Outage(*each) for each in saved["outages"]], written)

    def hear(self, alert: NotifiedAlert, received: int) -> bool:
        """Says whether the alert was news."""
        key = alert.fingerprint, alert.stated_start
        outage = next((each for each in self.outages if (each.fingerprint, each.stated_start) == key), None)
        known = None if outage is None else outage.end or 0
        if outage is None:
            start = min(alert.start or received, alert.end or NEVER)
            outage = _Outage(*key, alert.name, start, alert.rule, received)
            self.outages.append(outage)
        if alert.resolved:
            outage.end = max(outage.start, outage.end or 0, alert.end or outage.end or received)
        elif outage.end is None:
            outage.rule, outage.heard, outage.dismissed = alert.rule, received, NEVER
        return known != (outage.end or 0)

    def dismiss(self, time: int, timeouts: Sequence[int]) -> None:
        """From this time, alerts that have gone quiet no longer leave it unknown."""
        for outage in self.outages:
            if outage.end is None and self._reach(outage, timeouts).end <= time:
                outage.dismissed = min(outage.dismissed, time)

    def revise(
        self, timeouts: Sequence[int], now: int, restate: int | None = None, lapses: Sequence[list[int]] = ()
    ) -> dict[int, StateAndReason]:
        """The events that the log lacks, by their time. `restate` asks for one at that time in any case.

        `lapses` are the starts and ends of times in which no alert could arrive. It is not up in them.
        """
        reaches = [self._reach(each, timeouts) for each in self.outages]
        self.due = min((r.end for r in reaches if now < r.end < r.doubt), default=NEVER)
        since = min([self.listed, *(each.start for each in reaches)])
        times = {self.listed, self.settled, restate or NEVER, *self.written}
        doubts = [_Reach(start, start, end, "") for start, end in lapses]
        for start, end, doubt, _ in reaches + doubts:
            times.update((start, doubt, end if end <= now else NEVER))
        news: dict[int, StateAndReason] = {}
        previous, ordered = None, sorted(reaches + doubts, key=lambda each: (each.start, each.name))
        for time in sorted(each for each in times if max(since, self.settled) <= each < NEVER):
            verdict = _verdict(ordered, time)
            if verdict != self.written.get(time, None if time == restate else previous):
                news[time] = verdict
            previous = verdict
        self.written |= news
        self._forget(reaches)
        return news

    def _reach(self, outage: _Outage, timeouts: Sequence[int]) -> _Reach:
        name = outage.name or ""
        if outage.end is not None:
            return _Reach(outage.start, outage.end, outage.end, name)
        # One alert fires once at a time, so its next outage ends this one, whose resolution was lost.
        # Alertmanager may also move a start back, when a second Prometheus reports an earlier one.
        over, heard = NEVER, outage.heard
        for other in self.outages:
            if other.fingerprint == outage.fingerprint:
                if other.start > outage.start:
                    over = min(over, other.start)
                elif other.end is None:
                    heard = max(heard, other.heard)
                elif other.end > outage.start:
                    over = min(over, other.end)
        lapse = max(outage.start, heard + timeouts[min(outage.rule, len(timeouts) - 1)])
        if outage.dismissed >= lapse:
            over = min(over, outage.dismissed)
        return _Reach(outage.start, min(lapse, over), over, name)

    def _forget(self, reaches: Sequence[_Reach]) -> None:
        ends = sorted(each.end for each in self.outages if each.end is not None)
        old = [*ends[:-KEPT], *sorted(self.written)[:-KEPT]]
        if not old:
            return
        self.settled = max(self.settled, *old)
        self.listed = min([self.listed, *(each.start for each in reaches)])
        self.written = {time: verdict for time, verdict in self.written.items() if time >= self.settled}
        self.outages = [each for each, reach in zip(self.outages, reaches) if reach.doubt > self.settled]


def _verdict(reaches: Sequence[_Reach], time: int) -> StateAndReason:
    """The reason is the alert that has fired the longest."""
    state = State.UP
    for start, end, doubt, name in reaches:
        if start <= time < end:
            return State.DOWN, name or None
        if start <= time < doubt:
            state = State.UNKNOWN
    return state, None
