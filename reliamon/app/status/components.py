"""Selects components, and gathers what is shown of each."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from reliamon.app.status.past import measure_components
from reliamon.app.status.scene import Answer, ListQuery, Scene
from reliamon.core.history.records import State
from reliamon.core.model.structure import Glob, Ref, references
from reliamon.core.names import matcher
from reliamon.core.plant import Selection
from reliamon.core.units import NEVER
from reliamon.outputs.api.components import ComponentFacts, component_json
from reliamon.outputs.api.parts import MOST_LISTED, CurrentState, Json, page_json

_SEVERITIES = np.array([state.severity for state in State])


def listing(scene: Scene, query: ListQuery) -> Answer:
    """A page of components, sorted by state, then by the time down over all history, and then by name."""
    columns = scene.snapshot.components
    names, profiles = columns.names, columns.profiles
    order = np.array(sorted(range(len(names)), key=lambda at: names[at].casefold()), int)
    order = order[np.lexsort((-columns.evidence.down_seconds[order], -_SEVERITIES[columns.states[order]]))]
    if query.state is not None:
        order = order[columns.states[order] == query.state]
    found: list[int] = order.tolist()
    if query.search:
        found = [
            at
            for at in found
            if query.finds(names[at], profiles[at].prior.group, *profiles[at].labels.values())
        ]
    shown = [names[at] for at in query.page(found)]
    return _answer(scene, shown, query, partial(page_json, len(found), query.offset))


def detail(scene: Scene, name: str, query: ListQuery) -> Answer:
    def concerns(reference: Ref | Glob) -> bool:
        return (
            reference.name == name if isinstance(reference, Ref) else bool(matcher(reference.pattern)(name))
        )

    plant = scene.monitor.plant
    systems = [
        each for each in scene.snapshot.systems if any(map(concerns, references(plant.systems[each].node)))
    ]
    details = {
        "parent": scene.monitor.parent(name),
        "systems": systems[:MOST_LISTED],
        "slas": [sla for sla in scene.snapshot.slas if plant.slas[sla].system == name][:MOST_LISTED],
    }
    return _answer(scene, [name], query, lambda items: items[0] | details)


def _answer(
    scene: Scene, names: Sequence[str], query: ListQuery, whole: Callable[[list[Json]], Json]
) -> Answer:
    columns, span = scene.snapshot.components, scene.span(query)
    facts = [_facts(scene, name) for name in names]
    # A system of the same name hides the component's timeline, and must not be shown in its place.
    visible = [name if scene.kind(name) == "component" else None for name in names]
    return scene.look_back(
        Selection(components=list(filter(None, visible))),
        span,
        partial(measure_components, visible, span),
        lambda measured: whole([component_json(columns, *each) for each in zip(facts, measured)]),
    )


def _facts(scene: Scene, name: str) -> ComponentFacts:
    place, now, component = scene.places[name], scene.snapshot.now, scene.monitor.fleet.components[name]
    state, last_event = State(scene.snapshot.components.states[place]), component.events.last_time
    reasons = [] if state.works else component.reasons(now)
    return ComponentFacts(
        place,
        CurrentState(state, scene.current(name).since if scene.kind(name) == "component" else None),
        last_event if last_event > -NEVER else None,
        next((each.reason for each in reasons if each.start <= now < each.end), None),
        scene.cut_off_by(name),
        scene.cut_off[name] if state in (State.DOWN, State.MAINTENANCE) else 0,
    )
