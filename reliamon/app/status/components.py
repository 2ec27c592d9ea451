"""Selects components, and gathers what is shown of each."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from reliamon.app.status.past import measure_components
from reliamon.app.status.scene import Answer, ListQuery, Scene
from reliamon.core.history.records import State
from reliamon.core.model.structure import Glob, Ref, references
from reliamon.core.names import matcher
from reliamon.core.plant import Profile, Selection
from reliamon.core.units import NEVER
from reliamon.outputs.api.components import ComponentFacts, component_json
from reliamon.outputs.api.parts import MOST_LISTED, CurrentState, Json, page_json

_SEVERITIES = np.array([state.severity for state in State])


def listing(scene: Scene, query: ListQuery) -> Answer:
    """A page of the components in service, or of the retired ones if the query asks for that state."""
    found = _retired(scene, query) if query.state == State.RETIRED else _in_service(scene, query)
    return _answer(scene, query.page(found), query, partial(page_json, len(found), query.offset))


def _retired(scene: Scene, query: ListQuery) -> list[str]:
    """Those that left last come first."""
    monitor = scene.monitor
    found = [each for each in monitor.fleet.ordered if each.timeline.state == State.RETIRED]
    if query.search:
        found = [each for each in found if _matches(query, each.name, monitor.profile(each.name))]
    return [each.name for each in sorted(found, key=lambda each: (-each.timeline.last_change[0], each.name))]


def _matches(query: ListQuery, name: str, profile: Profile) -> bool:
    return query.finds(name, profile.prior.group, *profile.labels.values())


def _in_service(scene: Scene, query: ListQuery) -> list[str]:
    """Sorted by state, then by the time down over all history, and then by name."""
    columns = scene.snapshot.components
    names, profiles = columns.names, columns.profiles
    order = np.array(sorted(range(len(names)), key=lambda at: names[at].casefold()), int)
    order = order[np.lexsort((-columns.evidence.down_seconds[order], -_SEVERITIES[columns.states[order]]))]
    if query.state is not None:
        order = order[columns.states[order] == query.state]
    found: list[int] = order.tolist()
    if query.search:
        found = [at for at in found if _matches(query, names[at], profiles[at])]
    return [names[at] for at in found]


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
    place, now, component = scene.places.get(name), scene.snapshot.now, scene.monitor.fleet.components[name]
    state = State.RETIRED if place is None else State(scene.snapshot.components.states[place])
    last_event = component.events.last_time
    reasons = [] if state in (State.UP, State.CLOSED) else component.reasons(now)
    return ComponentFacts(
        name,
        scene.monitor.profile(name),
        place,
        CurrentState(state, scene.current(name).since if scene.kind(name) == "component" else None),
        last_event if last_event > -NEVER else None,
        next((each.reason for each in reasons if each.start <= now < each.end), None),
        scene.cut_off_by.get(name),
        scene.cut_off[name] if state in (State.DOWN, State.MAINTENANCE) else 0,
    )
