"""Components, with their timelines and rates."""

import numpy as np

from reliamon.core.estimate.gamma import GammaPosterior
from reliamon.core.estimate.rates import RepairSource
from reliamon.core.history.records import State
from reliamon.core.history.timeline import Timeline
from reliamon.core.model.structure import Glob, Ref, references
from reliamon.core.names import matcher
from reliamon.core.units import HOUR, NEVER, SECOND, format_time
from reliamon.outputs.page.scene import MOST_LISTED, WORST_FIRST, Json, Query, Scene, word

_RANKS = np.argsort(WORST_FIRST)
_DRIFTS = {1.0: "rising", 0.0: "steady", -1.0: "falling"}


def listing(scene: Scene, query: Query) -> Json:
    """By state, and then by the time down over all history, and then by name."""
    columns = scene.snapshot.components
    order = np.array(sorted(range(len(columns.names)), key=lambda at: columns.names[at].casefold()), int)
    order = order[np.lexsort((-columns.evidence.down_seconds[order], _RANKS[columns.states[order]]))]
    if query.state is not None:
        order = order[columns.states[order] == query.state]
    found: list[int] = order.tolist()
    if query.search:
        names, profiles = columns.names, columns.profiles
        found = [
            at
            for at in found
            if query.finds(names[at], profiles[at].prior.group, *profiles[at].labels.values())
        ]
    return query.page(found, lambda place: _summary(scene, place, query))


def detail(scene: Scene, name: str, query: Query) -> Json:
    def concerns(reference: Ref | Glob) -> bool:
        return (
            reference.name == name if isinstance(reference, Ref) else bool(matcher(reference.pattern)(name))
        )

    plant = scene.monitor.plant
    systems = [system for system, each in plant.systems.items() if any(map(concerns, references(each.node)))]
    return {
        **_summary(scene, scene.places[name], query),
        "parent": scene.monitor.parent(name),
        "systems": systems[:MOST_LISTED],
        "slas": [sla for sla, each in plant.slas.items() if each.system == name][:MOST_LISTED],
    }


def _summary(scene: Scene, place: int, query: Query) -> Json:
    columns = scene.snapshot.components
    name, profile, estimates = columns.names[place], columns.profiles[place], columns.estimates
    # A system of the same name hides the component's timeline, and must not be shown in its place.
    timeline = scene.monitor.timeline(name) if scene.kind(name) == "component" else Timeline()
    return {
        "name": name,
        "class": profile.prior.group,
        "labels": dict(profile.labels),
        **scene.present(timeline),
        "state": word(columns.states[place]),
        **_last_word(scene, name, State(columns.states[place])),
        "cut_off_by": scene.cut_off_by(name),
        "cuts_off": scene.cut_off[name] if columns.states[place] in (State.DOWN, State.MAINTENANCE) else 0,
        **scene.past(timeline, query),
        "failure_rate_per_hour": _rate(estimates.failure, place),
        "repair_rate_per_hour": _rate(estimates.repair, place),
        "standby_failure_rate_per_hour": _rate(estimates.standby, place),
        "repair_rate_source": RepairSource(estimates.repair_source[place]).name.lower(),
        "failure_rate_drift": _DRIFTS.get(estimates.drift[place]),
        "outlier": bool(estimates.outlier[place] == 1),
    }


def _last_word(scene: Scene, name: str, state: State) -> Json:
    """When it last spoke, and the reason that holds now, if it is not working."""
    component, now = scene.monitor.fleet.components[name], scene.snapshot.now
    reasons = [] if state in (State.UP, State.STANDBY) else component.reasons(now)
    last = component.events.last_time
    return {
        "last_event": format_time(last) if last > -NEVER else None,
        "reason": next((each.reason for each in reasons if each.start <= now < each.end), None),
    }


def _rate(rates: GammaPosterior, place: int) -> Json | None:
    own = GammaPosterior(rates.shape[[place]], rates.seconds[[place]])
    if np.isnan(own.mean[0]):
        return None
    figures = zip(("estimate", "low", "high"), (own.mean, *own.interval()))
    return {name: float(figure[0]) * HOUR / SECOND for name, figure in figures}
