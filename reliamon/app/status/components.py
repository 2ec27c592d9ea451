"""Selects components, and gathers what is shown of each."""

from functools import partial

from reliamon.app.status.past import measure_component
from reliamon.app.status.query import ListQuery, SortKeys
from reliamon.app.status.ranking import ranked
from reliamon.app.status.scene import Answer, Scene
from reliamon.core.history.records import State
from reliamon.core.model.structure import Glob, Ref, references
from reliamon.core.names import matcher
from reliamon.core.plant import Selection
from reliamon.core.units import NEVER
from reliamon.outputs.api.components import ComponentFacts, component_json
from reliamon.outputs.api.parts import MOST_LISTED, CurrentState

_SEVERITIES = {state.value: state.severity for state in State}


def listing(scene: Scene, query: ListQuery) -> Answer:
    """A page of the components in service, or of the retired ones if the query asks for that state.

    Unless it asks for an order, that is by state, then by the time down in the window, and then by name.
    """
    columns, monitor = scene.snapshot.components, scene.monitor
    if query.state == State.RETIRED:
        states = {name: State.RETIRED.value for name in monitor.component_names if scene.is_retired(name)}
    else:
        states = dict(zip(columns.names, columns.states.tolist()))
    found = [name for name, state in states.items() if query.state in (None, state)]
    if query.search:
        members = _members_of_named_system(scene, query.search)
        found = [name for name in found if name in members or _matches(scene, query, name)]
    keys: SortKeys[str] = {
        "name": str.casefold,
        "state": lambda name: _SEVERITIES[states[name]],
        "since": lambda name: scene.current(name).since,
    }
    # Of those that have retired, the last to leave come first.
    urgency = keys["since" if query.state == State.RETIRED else "state"]
    return ranked(
        scene,
        "component",
        sorted(found, key=str.casefold),
        query,
        keys,
        urgency,
        lambda name, measured: component_json(columns, _facts(scene, name), measured),
    )


def _members_of_named_system(scene: Scene, search: str) -> set[str]:
    wanted = search.strip().casefold()
    return {
        name
        for system, members in scene.snapshot.members.items()
        if system.casefold() == wanted
        for name in members
    }


def _matches(scene: Scene, query: ListQuery, name: str) -> bool:
    profile = scene.monitor.profile(name)
    return query.finds(profile.labels, name, profile.prior.group)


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
    facts, span = _facts(scene, name), scene.span(query)
    visible = name if scene.kind(name) == "component" else None
    return scene.look_back(
        Selection(components=[visible] if visible else []),
        span,
        partial(measure_component, visible, span),
        lambda measured: component_json(scene.snapshot.components, facts, measured) | details,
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
