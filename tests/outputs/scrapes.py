"""Scrapes of small plants, made without a daemon."""

from dataclasses import replace
from unittest import mock

from prometheus_client.parser import text_string_to_metric_families

from reliamon.core.alerting import ConditionKind
from reliamon.core.estimate.draws import RateUncertainty
from reliamon.core.history.records import Event, State
from reliamon.core.model.limits import Limits, NoPrediction
from reliamon.core.monitor import Monitor, parameters
from reliamon.core.outlook.conditions.condition import Condition, Conditions, LiveReading
from reliamon.core.outlook.forecast.forecaster import Forecaster
from reliamon.core.outlook.latest import Outlook
from reliamon.core.outlook.prediction import solving
from reliamon.core.outlook.prediction.availability import Grounds
from reliamon.core.outlook.risk.problem import assess
from reliamon.core.outlook.risk.ranking import rank_repairs
from reliamon.core.outlook.risk.situation import situation
from reliamon.core.retrospect import NO_RETROSPECT
from reliamon.core.units import DAY, HOUR, SECOND
from reliamon.daemon import publishing
from reliamon.daemon.intake import Health
from reliamon.daemon.view import LastReload, ReceiverHealth, View
from reliamon.outputs.metrics import past
from tests.product import Metrics, plant

NOW = 1_775_865_600 * SECOND  # 2026-04-11T00:00:00Z
CONFIG = """
components:
  a: {class: pump, mttf: 137h, mttr: 3h, labels: {site: north}}
  b: {class: valve}
  c: {}
systems:
  line: {series: [a, b]}
  blind: {series: [a, c]}
slas:
  monthly: {system: line, target: 99%, window: month}
"""
HISTORY = [
    ("a", State.UP, NOW - 11 * DAY),
    ("b", State.UP, NOW - 11 * DAY),
    ("a", State.DOWN, NOW - 2 * HOUR),
    ("a", State.UP, NOW - HOUR),
]
# A plant that has something to say in every family: twins that fail together daily, and are down now.
EVENTFUL = """
components:
  "twin_*": {class: twin}
  new: {}
  spare: {mttf: 100h, mttr: 1h, standby_failure_rate: 1e-4/h, short_stop: 2m}
systems:
  twins: {parallel: [twin_a, twin_b]}
  backed: {parallel: [twins, spare]}
slas:
  monthly: {system: twins, target: 99%, credits: [{below: 99%, credit: 10%}]}
  unwatched: {system: new, target: 99%}
"""
SPARE = [(State.STANDBY, 0), (State.DOWN, 10 * SECOND), (State.STANDBY, 20 * SECOND)]
EVENTS = [("spare", state, NOW - 41 * DAY + offset) for state, offset in SPARE] + [
    (name, state, NOW - day * DAY + offset)
    for day in range(41)
    for name in ("twin_a", "twin_b")
    for state, offset in [(State.UP, -DAY + HOUR), (State.DOWN, -HOUR)]
]
HEALTH = Health(
    connected=True,
    subscribed=False,
    store_ok=True,
    queue_depth=7,
    last_event=NOW - HOUR,
    outcomes={"accepted": 4, "bad_json": 2},
    last_message={"plant/{component}": NOW - HOUR, "silent/{component}": None},
    connections=3,
    problem=None,
    vanished={"pods": 0},
)
OUTAGE = Condition(
    ConditionKind.SYSTEM_DOWN, "twins", NOW, NOW, "critical", {}, "", "", (LiveReading("Left", 1, "seconds"),)
)


def predicted(name, model, snapshot):
    components = snapshot.components
    question = name, model, parameters(components), Limits()
    doubt = RateUncertainty.of(
        components.estimates, [components.names.index(each) for each in model.components]
    )
    try:
        expected, insight = solving.predicted(*question, Grounds()), solving.insight(*question)
        return solving.Prediction(expected, insight, NOW, False, solving.interval(*question, doubt))
    except NoPrediction:
        return solving.Prediction()


def scrape(history=HISTORY, config=CONFIG):
    monitor = Monitor(plant(config))
    monitor.apply(Event(name, state, time, time) for name, state, time in history)
    snapshot = monitor.snapshot(NOW)
    predictions = {name: predicted(name, model, snapshot) for name, model in monitor.models().items()}
    forecaster = Forecaster(monitor)
    forecaster.offer(snapshot)
    now = situation(monitor, snapshot)
    risks = assess(monitor, now, list(predictions))
    outlook = Outlook(predictions, forecaster.forecasts(), risks, rank_repairs(now, risks, {}))
    return Metrics(
        View(
            snapshot,
            outlook,
            HEALTH,
            True,
            replace(monitor.plant, fingerprint="abc"),
            0.25,
            0.5,
            LastReload(True, NOW),
            {"prometheus: up": False},
            Conditions((OUTAGE,)),
            receivers=(ReceiverHealth("notify[0] json", None, 0, 2, 1, NOW),),
        ).metrics.decode()
    )


def own_families(metrics):
    return [
        each for each in text_string_to_metric_families(metrics.text) if each.name.startswith("reliamon_")
    ]


def every_family():
    """Each family of metrics that a daemon can export. Those of the past have no samples."""
    with mock.patch.object(publishing._health, "up", True):
        exported = Metrics(scrape(EVENTS, EVENTFUL).text + publishing.metrics().decode())
    inherited = [past.inherited(kind, {}) for kind in ("component", "system")]
    return [*own_families(exported), *past.finished(NO_RETROSPECT), *past.recent({}, {}), *inherited]
