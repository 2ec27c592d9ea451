"""What a message would become, with no broker, store or log."""

import sys
from collections.abc import Sequence
from typing import NamedTuple

from reliamon.core.history.records import Event, Origin, Parent, Record
from reliamon.sources.memory import Memory
from reliamon.sources.messages.admissions import Admissions
from reliamon.sources.messages.routes import Route, Router
from reliamon.sources.outcomes import Outcome, OutcomeCounter


class Explanation(NamedTuple):
    events: list[Event]
    parents: list[Parent]
    outcome: Outcome
    """With events it is `accepted`, or `bad_time`."""
    routes: list[Route]
    """Those that took the message."""
    is_reason: bool = False
    """Whether it was taken as a reason, which makes no event until it has a stop to go to."""


class _Notes(OutcomeCounter):
    def __init__(self) -> None:
        self.outcomes: list[Outcome] = []

    def note(self, outcome: Outcome, topic: bytes, payload: bytes | None) -> None:
        self.outcomes.append(outcome)


def explain(
    routes: Sequence[Route],
    topic: bytes,
    payload: bytes | None,
    *,
    received: int,
    origin: Origin = Origin.LIVE,
    memory: Memory | None = None,
) -> Explanation:
    """Only `memory` changes, so the same one carries what was learnt to the next message."""
    notes = _Notes()
    records: list[Record] = []
    router = Router(routes, notes, Admissions(tuple, sys.maxsize, memory=memory))
    matching = router.matching(topic)
    router.route(topic, payload, received, origin, records)
    events = [record for record in records if isinstance(record, Event)]
    if events:
        outcome = Outcome.BAD_TIME if Outcome.BAD_TIME in notes.outcomes else Outcome.ACCEPTED
    else:
        outcome = notes.outcomes[0] if notes.outcomes else Outcome.IGNORED
    parents = [record for record in records if isinstance(record, Parent)]
    is_reason = not (events or notes.outcomes) and any(route.reasons_for for route in matching)
    return Explanation(events, parents, outcome, matching, is_reason)
