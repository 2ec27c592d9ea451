"""Selects systems, and gathers what is shown of each."""

from functools import partial

from reliamon.app.status.past import measure_system
from reliamon.app.status.query import ListQuery, SortKeys
from reliamon.app.status.ranking import ranked
from reliamon.app.status.scene import Answer, Scene
from reliamon.core.history.records import State
from reliamon.core.model.limits import NoPrediction
from reliamon.core.model.structure import Block, Glob, Ref, references, walk
from reliamon.core.outlook.prediction.solving import Prediction
from reliamon.core.outlook.risk.problem import Risk
from reliamon.core.plant import Selection
from reliamon.outputs.api.diagrams import Drawing
from reliamon.outputs.api.parts import MOST_LISTED
from reliamon.outputs.api.systems import SystemFacts, importance_json, system_json


def listing(scene: Scene, query: ListQuery) -> Answer:
    """A page of systems.

    Unless the query asks for an order, that is by state and lost redundancy, then by the time down in the
    window, and then by the chance of an outage.
    """

    def margin(name: str) -> int | None:
        found = _risk(scene, name).margin
        return -found.repairs_needed if found.repairs_needed else found.failures_tolerated

    def predicted(name: str) -> float | None:
        predicted = _prediction(scene, name).predicted
        return None if predicted is None else -predicted.unavailability

    states, labels = scene.snapshot.systems, scene.monitor.plant.labels
    found = [name for name, state in states.items() if query.state in (None, state)]
    if query.search:
        found = [name for name in found if query.finds(labels(name), name)]
    keys: SortKeys[str] = {
        "name": str.casefold,
        "state": lambda name: states[name].severity,
        "since": lambda name: scene.current(name).since,
        "margin": margin,
        "outage": lambda name: _risk(scene, name).exposure.outage_probability,
        "predicted": predicted,
    }
    return ranked(
        scene,
        "system",
        sorted(found, key=lambda name: -(keys["outage"](name) or 0)),
        query,
        keys,
        lambda name: (states[name].severity, bool(_risk(scene, name).exposure.repairs)),
        lambda name, measured: system_json(_facts(scene, name), measured),
    )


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
    facts, span = _facts(scene, name), scene.span(query)
    return scene.look_back(
        Selection(systems=[name]),
        span,
        partial(measure_system, name, span),
        lambda measured: system_json(facts, measured) | details,
    )


def _facts(scene: Scene, name: str) -> SystemFacts:
    labels = scene.monitor.plant.labels(name)
    return SystemFacts(name, labels, scene.current(name), _prediction(scene, name), _risk(scene, name))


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
    return scene.outlook.risks.get(name) or Risk()


def _prediction(scene: Scene, name: str) -> Prediction:
    return scene.outlook.predictions.get(name, Prediction())
