"""Selects SLAs, and gathers what is shown of each. Their periods never begin before the horizon."""

from collections.abc import Callable
from fractions import Fraction

from reliamon.app.status.past import edges, strip
from reliamon.app.status.query import ListQuery, SortKeys
from reliamon.app.status.scene import Scene
from reliamon.core.history.records import State
from reliamon.core.monitor import Monitor
from reliamon.core.sla.budget import Budget, burn_down
from reliamon.core.sla.periods import Rolling
from reliamon.outputs.api.parts import Json, page_json
from reliamon.outputs.api.slas import SlaFacts, details_json, sla_json

_STEPS, _STEPS_IN_LIST = 120, 40
"""Of a burn-down. In a list it is small, and would be most of the cost."""


def listing(scene: Scene, query: ListQuery) -> Json:
    """A page of SLAs, by the figures of their current periods, or of the previous ones if the query says so.

    Unless it asks for an order, those that are spending or whose system is down come first, then those
    missed, and then those likeliest to be.
    """

    def state(name: str) -> State:
        return scene.monitor.timeline(plant.slas[name].system).state

    def budget(name: str) -> Budget:
        return statuses[name].previous if query.previous else statuses[name].current

    def chance(name: str) -> float | None:
        if scene.verdicts[name] is False:
            return 1.0
        forecast = scene.outlook.forecasts.get(name)
        return forecast.breach_probability if forecast else None

    def rank(name: str) -> tuple[float, ...]:
        if query.previous:
            met = budget(name).met
            return met is not False, -budget(name).down, met is True
        met = scene.verdicts[name]
        is_out = name in scene.spending or state(name) == State.DOWN
        return not is_out, met is not False, -(chance(name) or 0), met is True

    def figure(of: Callable[[Budget], Fraction | int | None]) -> Callable[[str], float | None]:
        """A period with no data has no figures."""

        def key(name: str) -> float | None:
            own = budget(name)
            return None if not own.up + own.down or (found := of(own)) is None else float(found)

        return key

    plant, statuses = scene.monitor.plant, scene.snapshot.slas
    found = [name for name in statuses if query.state is None or query.state == state(name)]
    if query.search:
        labels = scene.snapshot.sla_labels
        found = [name for name in found if query.finds(labels(name), name, plant.slas[name].system)]
    keys: SortKeys[str] = {
        "name": str.casefold,
        "verdict": rank,
        "availability": figure(lambda each: None if (out := each.shown_unavailability) is None else -out),
        "down": figure(lambda each: each.down),
        "left": figure(lambda each: each.judged.remaining),
        "coverage": lambda name: budget(name).measured.coverage,
        "credit": figure(lambda each: each.credit),
        "breach": chance,
    }
    page = query.page(query.ordered(found, keys) if query.sort else sorted(found, key=rank))
    items = (sla_json(_facts(scene, name, _STEPS_IN_LIST), scene.outlook) for name in page)
    return page_json(len(found), query.offset, items)


def detail(scene: Scene, name: str, _: ListQuery) -> Json:
    monitor, status = scene.monitor, scene.snapshot.slas[name]
    period = strip(
        monitor.sla_timeline(name, status.current.sla), (status.current.period[0], status.current.until)
    )
    return sla_json(_facts(scene, name, _STEPS), scene.outlook) | details_json(status, period)


def _facts(scene: Scene, name: str, steps: int) -> SlaFacts:
    monitor, current = scene.monitor, scene.snapshot.slas[name].current
    return SlaFacts(
        name,
        dict(scene.snapshot.sla_labels(name)),
        scene.kind(current.sla.system),
        scene.current(current.sla.system),
        name in scene.spending,
        monitor.with_unknown_causes(name, [current])[0],
        monitor.with_unknown_causes(name, [scene.snapshot.slas[name].previous])[0],
        _burn_down(monitor, name, current, steps),
    )


def _burn_down(monitor: Monitor, name: str, current: Budget, steps: int) -> list[Budget]:
    sla, start = current.sla, current.period[0]
    instants = edges(start, current.until, steps)
    if isinstance(sla.window, Rolling):
        return monitor.budgets(name, [sla.window.period(at) for at in instants], current.until)
    outside_shifts = monitor.outside_shifts(sla.system, start, current.until)
    return burn_down(current, monitor.sla_timeline(name, sla), instants, outside_shifts)
