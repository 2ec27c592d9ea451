"""An outage that already had a cause keeps it while its members are cut off (docs/accounting.md, rule 7).

A carrier takes a site's links down, and a minute later their gateway's last will arrives. The links are
unknown from then on, since they are reached through the gateway. They, and not the gateway, remain the cause.
"""

from collections import defaultdict

from reliamon.core.history.changes import Changes
from reliamon.core.history.codes import DOWN, UNKNOWN
from reliamon.core.history.component import Component
from reliamon.core.history.overlays import edges_of, overlay
from reliamon.core.history.spans import Span, intersect, merge, subtract
from reliamon.core.history.systems.timelines import Systems


def causes_of_downtime(systems: Systems, name: str, spans: list[Span]) -> dict[Component, list[Span]]:
    """When each component is a cause of a system's being down, which it is throughout `spans`."""
    found = systems.blame(name, spans, DOWN)
    if not (held := _held_down(systems, name, found)):
        return found

    def as_if_seen(component: Component, since: int, until: int) -> Changes:
        changes = component.timeline.stretch(since, until)
        return overlay(changes, edges_of(held[component]), (UNKNOWN,), DOWN) if component in held else changes

    during = merge(span for own in held.values() for span in own)
    for component, own in systems.seen_through(as_if_seen, held).blame(name, during, DOWN).items():
        if kept := intersect(own, held.get(component, [])):
            found[component] = merge(found.get(component, []) + kept)
            for ancestor in (each for each in component.ancestors if each in found):
                found[ancestor] = subtract(found[ancestor], kept)
    return {each: own for each, own in found.items() if own}


def _held_down(
    systems: Systems, name: str, blamed: dict[Component, list[Span]]
) -> dict[Component, list[Span]]:
    """When each member is cut off in an earlier outage of its own, while one of its ancestors is blamed."""
    asked: dict[Component, list[Span]] = defaultdict(list)
    for ancestor, own in blamed.items():
        for descendant in ancestor.descendants:
            asked[descendant] += own
    if not asked:
        return {}
    retracing, members = systems.fleet.retracing(systems.fleet.now), set(systems.roster.beneath([name]))
    held = {
        component: merge(
            span
            for start, end in merge(own)
            for span in intersect(retracing.held_down(component, start, end - 1), [(start, end)])
        )
        for component, own in asked.items()
        if component in members
    }
    return {component: own for component, own in held.items() if own}
