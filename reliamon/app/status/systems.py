"""Selects systems, and gathers what is shown of each."""

from collections.abc import Callable, Sequence
from functools import partial

from reliamon.app.status.past import measure_systems
from reliamon.app.status.scene import Answer, ListQuery, Scene
from reliamon.core.history.records import State
from reliamon.core.model.limits import NoPrediction
from reliamon.core.model.structure import Block, Glob, Ref, references, walk
from reliamon.core.outlook.predict import Prediction
from reliamon.core.outlook.risk.problem import Risk
from reliamon.core.plant import Selection
from reliamon.outputs.api.diagrams import Drawing
from reliamon.outputs.api.parts import MOST_LISTED, Json, page_json
from reliamon.outputs.api.systems import SystemFacts, importance_json, system_json


def listing(scene: Scene, query: ListQuery) -> Answer:
    """A page of systems, sorted by state, and then by how near they are to an outage."""

    def rank(name: str) -> tuple[int, bool, float]:
        exposure = _risk(scene, name).exposure
        return -states[name].severity, not exposure.repairs, -(exposure.outage_probability or 0)

    states, labels = scene.snapshot.systems, scene.monitor.plant.labels
    found = [
        name
        for name, state in states.items()
        if query.state in (None, state) and query.finds(name, *labels(name).values())
    ]
    shown = query.page(sorted(found, key=rank))
    return _answer(scene, shown, query, partial(page_json, len(found), query.offset))


def detail(scene: Scene, name: str, query: ListQuery) -> Answer:
    def kind_of(member: str) -> str:
        return scene.kind(member) if member in scene.places or member in plant.systems else "group"

    plant, model = scene.monitor.plant, scene.monitor.models().get(name)
    structure = plant.systems[name].node
    gone = {Ref(each) for each in plant.systems.keys() - scene.snapshot.systems.keys()}
    members = {each: _member_states(scene, each) for each in references(structure) if each not in gone}
    pools = (each for each in walk(structure) if isinstance(each, Block) and each.holds_replicas)
    filled = [each for each in pools if scene.monitor.roster.filled(each) <= scene.snapshot.now]
    details = {
        "observe": plant.systems[name].observe,
        "slas": [sla for sla in scene.snapshot.slas if plant.slas[sla].system == name][:MOST_LISTED],
        "note": str(model) if isinstance(model, NoPrediction) else None,
        "importance": importance_json(_prediction(scene, name), kind_of),
        "diagram": Drawing(scene.snapshot.systems, members, filled).of(structure),
    }
    return _answer(scene, [name], query, lambda items: items[0] | details)


def _answer(
    scene: Scene, names: Sequence[str], query: ListQuery, whole: Callable[[list[Json]], Json]
) -> Answer:
    labels, span = scene.monitor.plant.labels, scene.span(query)
    facts = [
        SystemFacts(name, labels(name), scene.current(name), _prediction(scene, name), _risk(scene, name))
        for name in names
    ]
    return scene.look_back(
        Selection(systems=names),
        span,
        partial(measure_systems, names, span),
        lambda measured: whole(list(map(system_json, facts, measured))),
    )


def _member_states(scene: Scene, reference: Ref | Glob) -> dict[str, int]:
    """The components in service that a name or a glob stands for, with their states."""
    monitor, states = scene.monitor, scene.snapshot.components.states
    if isinstance(reference, Ref) and reference.name in scene.snapshot.systems:
        return {}
    names = monitor.members(reference)
    if isinstance(reference, Glob):  # one that a glob matches joins with its first event
        names = [name for name in names if scene.is_heard(name) or monitor.settings(name).since is not None]
    return {
        name: int(states[scene.places[name]]) if name in scene.places else State.UNKNOWN for name in names
    }


def _risk(scene: Scene, name: str) -> Risk:
    return scene.outlook.risks.get(name, Risk())


def _prediction(scene: Scene, name: str) -> Prediction:
    return scene.outlook.predictions.get(name, Prediction())
