"""One component: what it has said, the timeline that makes, and its place among parents."""

from collections.abc import Callable, Container

from reliamon.core.history.codes import MAINTENANCE, STANDBY
from reliamon.core.history.events import Events
from reliamon.core.history.explanations import reported_reasons
from reliamon.core.history.reasons import (
    PackedReasons,
    Reasoned,
    clip_reasons,
    laid_over,
    unpack_reasons,
    with_corrections,
)
from reliamon.core.history.rules import REPLICA_RETIRES_AFTER, Settings
from reliamon.core.history.spans import Span, clip, merge
from reliamon.core.history.streaks import Streaks
from reliamon.core.history.timeline import Timeline
from reliamon.core.units import NEVER, SECOND

MAX_ANCESTORS = 200


class Component:
    __slots__ = (
        "ancestors",
        "descendants",
        "earlier_reasons",
        "events",
        "index",
        "is_replica",
        "name",
        "parents",
        "settings",
        "stale_since",
        "streaks",
        "timeline",
    )

    def __init__(self, name: str, index: int, settings: Settings, horizon: int) -> None:
        self.name = name
        self.index = index
        self.settings = settings
        self.is_replica = False
        """Whether systems hold it only through globs in blocks of replicas. The roster sets it."""
        self.parents: tuple[tuple[int, Component | None], ...] = ()
        """Pairs of an instant and its parent from then on."""
        self.ancestors: list[Component] = []
        """All components that were ever above it."""
        self.descendants: list[Component] = []
        self.events = Events()
        self.earlier_reasons: PackedReasons = b"", ()
        """The reasons for the changes that its timeline has from before its horizon."""
        self.streaks = Streaks()
        self.timeline = Timeline(horizon)
        self.stale_since = NEVER

    @property
    def first_event(self) -> int:
        first = self.events.first_time
        return min(first, *(mark.start for mark in self.settings.marks)) if self.settings.marks else first

    @property
    def first_change(self) -> int:
        """Before this it is unknown, but for maintenance windows. It may retire without a word of its own."""
        return min(min(each.first_event, each.settings.retired) for each in (self, *self.ancestors))

    @property
    def retires_after(self) -> int:
        """How long it may be unknown before it retires by itself, or `NEVER`."""
        return self.settings.retire_after or (REPLICA_RETIRES_AFTER if self.is_replica else NEVER)

    def reasons(self, since: int, until: int = NEVER) -> list[Reasoned]:
        """The reasons from `since` to `until` as people are shown them, by their texts."""
        meaning = self.settings.reasons.meaning
        return [each._replace(reason=meaning(each.reason).text) for each in self.reason_codes(since, until)]

    def reason_codes(self, since: int, until: int = NEVER) -> list[Reasoned]:
        """The reasons from `since` to `until`, in order. They mean something only while it is out."""
        settings = self.settings
        said = reported_reasons(self.events, settings.reasons, since, until)
        reported = [part for each in said for part in self._while_it_holds(each, since, until)]
        corrections = [each for each in settings.explanations if each.end > since and each.start <= until]
        found = with_corrections(reported, corrections)
        if given := [each for each in corrections if each.kind == "reason"]:  # these are for downtime alone
            first, last = min(each.start for each in given), max(each.end for each in given)
            marked = with_corrections(reported, [each for each in corrections if each.kind == "mark"])
            found = laid_over(found, marked, self.timeline.spans((STANDBY,), first, last))
        if since >= (horizon := self.timeline.horizon):
            return found
        return unpack_reasons(self.earlier_reasons) + clip_reasons(found, horizon, NEVER)

    def _while_it_holds(self, reasoned: Reasoned, since: int, until: int) -> list[Reasoned]:
        """A reason for standby does not explain the time in which a timeout or a gap has ended that state."""
        start, end, reason = reasoned
        if self.events.state_at(start) != STANDBY:
            return [reasoned]
        states = (STANDBY, MAINTENANCE) if self.settings.reasons.meaning(reason).planned else (STANDBY,)
        spans = self.timeline.spans(states, max(start, since), min(end, until))
        return [Reasoned(*span, reason) for span in clip(spans, start, end)]

    def reported_reason(self, instant: int) -> str | None:
        """The code that it has given for an instant. If that was a placeholder, later events decide."""
        found = reported_reasons(self.events, self.settings.reasons, instant, instant)
        return next((each.reason for each in found if each.end > instant), None)

    def fresh_start(self, before: int) -> int:
        """That of its events, but never inside a standby whose placeholder a later reason may replace."""
        start = self.events.fresh_start(before)
        if start > -NEVER and self.events.reasons and self.settings.reasons.has_placeholders:
            return self.events.fresh_start(self.events.standby_start(start) + 1)
        return start

    def reach(self, time: int) -> int:
        """How far a late event matters. A learnt timeout and a reason bear on the rest of the streak."""
        reaches_far = self.settings.is_learning or self.events.reasons
        return self.events.next_change(time + 1) if reaches_far else time + 1

    def enclose(self, span: Span, before: int) -> Span:
        """Widens a span to a fresh start on either side, or to no end if none is found before an instant.

        What happens inside the span has no effect beyond them, if it reaches as far as `reach` says.
        """
        step = SECOND
        while (end := self.events.fresh_start(min(span[1] + step, before))) < span[1]:
            if span[1] + step >= before:
                end = NEVER
                break
            step *= 2
        return self.fresh_start(span[0]), end

    def joined(self, *, by_glob: bool) -> int:
        """When it becomes a member of the systems that hold it."""
        if self.settings.since is not None:
            return self.settings.since
        return self.first_event if by_glob else -NEVER

    @property
    def parent(self) -> "Component | None":
        return self.parents[-1][1] if self.parents else None

    def move_under(self, parent: "Component | None", start: int) -> bool:
        """Gives it a parent from `start` on, and says whether that changed anything.

        A link that makes a loop or too long a line is left out.
        """
        above = {parent, *parent.ancestors} if parent else set()
        family = [self, *self.descendants]
        if (
            parent is self.parent
            or self in above
            or any(len(above | set(e.ancestors)) > MAX_ANCESTORS for e in family)
        ):
            return False
        self.parents = (*(each for each in self.parents if each[0] < start), (start, parent))
        for member in family:
            for ancestor in sorted(above.difference(member.ancestors), key=lambda each: each.index):
                member.ancestors.append(ancestor)
                ancestor.descendants.append(member)
        return True

    def under(
        self,
        states: Container[int],
        since: int,
        until: int,
        spans_of: "Callable[[Component, Container[int], int, int], list[Span]]",
        known: "dict[Component, list[Span]] | None" = None,
    ) -> list[Span]:
        """When an ancestor is in one of these states, from `since` up to and including `until`."""
        known = {} if known is None else known
        spans = []
        for (start, parent), (end, _) in zip(self.parents, [*self.parents[1:], (NEVER, None)]):
            if parent and end >= since:
                if parent not in known:
                    own = spans_of(parent, states, since, until)
                    known[parent] = merge(own + parent.under(states, since, until, spans_of, known))
                spans += clip(known[parent], start, end)
        return merge(spans)
