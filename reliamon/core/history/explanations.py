"""Which reason holds when, and which time is planned (docs/accounting.md, rule 23).

A device gives reasons with its events. A placeholder among them takes its stop's next reason. People then
give reasons by corrections, which stand in place of the device's.
"""

from collections.abc import Sequence

from reliamon.core.history.codes import MAINTENANCE, STANDBY
from reliamon.core.history.events import Events
from reliamon.core.history.reason_list import ReasonList
from reliamon.core.history.reasons import Reasoned, standing_parts
from reliamon.core.history.records import Correction
from reliamon.core.history.spans import Span, merge


def reported_reasons(events: Events, listed: ReasonList, since: int, until: int) -> list[Reasoned]:
    """The reasons that a component has given. A placeholder is replaced, or else needs a text."""
    found = events.reasoned(since, until)
    if not listed.has_placeholders:
        return found
    asked = len(found)
    while found and listed.meaning(found[-1].reason).placeholder and events.has_next_reason(found[-1]):
        found += events.reasoned(found[-1].end, found[-1].end)
    for place in reversed(range(len(found) - 1)):
        each = found[place]
        if listed.meaning(each.reason).placeholder and events.has_next_reason(each):
            found[place] = each._replace(reason=found[place + 1].reason)
    return [each for each in found[:asked] if not listed.meaning(each.reason).says_nothing]


def reported_as_planned(
    events: Events, listed: ReasonList, since: int, until: int
) -> tuple[list[Span], list[Span]]:
    """When a component gives a planned reason in standby, and when in another state.

    Maintenance straight after that is no repair either.
    """
    idle: list[Span] = []
    stopped: list[Span] = []
    for start, end, reason in reported_reasons(events, listed, since, until):
        if listed.meaning(reason).planned:
            spans = idle if events.state_at(start) == STANDBY else stopped
            spans.append((start, events.next_change(end) if events.state_at(end) == MAINTENANCE else end))
    return merge(idle), merge(stopped)


def corrected_as_planned(explanations: Sequence[Correction], listed: ReasonList) -> list[Span]:
    """When the correction that stands gives a planned reason. A mark keeps its state in any case."""
    return merge(
        span
        for span, correction in standing_parts(tuple(explanations))
        if correction.kind == "reason" and listed.meaning(correction.reason).planned
    )
