"""Selects SLAs, and gathers what is shown of each. Their periods never begin before the horizon."""

from reliamon.app.status.past import edges, strip
from reliamon.app.status.scene import ListQuery, Scene
from reliamon.core.history.records import State
from reliamon.core.monitor import Monitor
from reliamon.core.sla.budget import Budget, burn_down
from reliamon.core.sla.burn import is_spending
from reliamon.core.sla.periods import Rolling
from reliamon.outputs.api.parts import Json, page_json
from reliamon.outputs.api.slas import SlaFacts, details_json, sla_json

_STEPS = 120


def listing(scene: Scene, query: ListQuery) -> Json:
    """A page of SLAs: first those whose system is down, then those missed, then those likeliest to be."""

    def state(name: str) -> State:
        return scene.monitor.timeline(slas[name].system).state

    def rank(name: str) -> tuple[bool, bool, float, bool]:
        met, forecast = scene.snapshot.slas[name].current.met, scene.outlook.forecasts.get(name)
        chance = forecast.breach_probability if forecast else None
        return state(name) != State.DOWN, met is not False, -(chance or 0), met is True

    slas, labels = scene.monitor.plant.slas, scene.monitor.plant.sla_labels
    found = [
        name
        for name in scene.snapshot.slas
        if query.state in (None, state(name)) and query.finds(name, slas[name].system, *labels(name).values())
    ]
    items = (sla_json(_facts(scene, name), scene.outlook) for name in query.page(sorted(found, key=rank)))
    return page_json(len(found), query.offset, items)


def detail(scene: Scene, name: str, _: ListQuery) -> Json:
    monitor, status = scene.monitor, scene.snapshot.slas[name]
    (previous,) = monitor.with_unknown_causes(name, [status.previous])
    period = strip(
        monitor.sla_timeline(name, status.current.sla), (status.current.period[0], status.current.until)
    )
    return sla_json(_facts(scene, name), scene.outlook) | details_json(status, previous, period)


def _facts(scene: Scene, name: str) -> SlaFacts:
    monitor, current = scene.monitor, scene.snapshot.slas[name].current
    return SlaFacts(
        name,
        monitor.plant.sla_labels(name),
        scene.kind(current.sla.system),
        scene.current(current.sla.system),
        is_spending(current, monitor.sla_timeline(name, current.sla).state),
        monitor.with_unknown_causes(name, [current])[0],
        _burn_down(monitor, name, current),
    )


def _burn_down(monitor: Monitor, name: str, current: Budget) -> list[Budget]:
    sla, start = current.sla, current.period[0]
    instants = edges(start, current.until, _STEPS)
    if isinstance(sla.window, Rolling):
        return monitor.budgets(name, [sla.window.period(at) for at in instants], current.until)
    outside_shifts = monitor.outside_shifts(sla.system, start, current.until)
    return burn_down(current, monitor.sla_timeline(name, sla), instants, outside_shifts)
