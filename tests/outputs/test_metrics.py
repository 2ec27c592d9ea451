import math
import re
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest
from hypothesis import given, seed
from hypothesis import strategies as st
from prometheus_client import generate_latest
from prometheus_client.core import Metric
from prometheus_client.parser import text_string_to_metric_families

from reliamon.core.alerting import ConditionKind
from reliamon.core.estimate.draws import RateUncertainty
from reliamon.core.history.records import Event, State
from reliamon.core.model.limits import Limits, NoPrediction
from reliamon.core.monitor import Monitor, parameters
from reliamon.core.outlook import predict
from reliamon.core.outlook.conditions.condition import Condition, Conditions, LiveReading
from reliamon.core.outlook.expectation import Grounds
from reliamon.core.outlook.forecast.forecaster import Forecaster
from reliamon.core.outlook.latest import Outlook
from reliamon.core.outlook.risk.problem import assess
from reliamon.core.outlook.risk.ranking import rank_repairs
from reliamon.core.outlook.risk.situation import situation
from reliamon.core.retrospect import NO_RETROSPECT
from reliamon.core.units import DAY, HOUR, SECOND
from reliamon.daemon import publishing
from reliamon.daemon.http.web import application
from reliamon.daemon.intake import Health
from reliamon.daemon.view import LastReload, View
from reliamon.outputs.metrics import past
from reliamon.outputs.metrics.family import counter, gauge, render
from tests.daemon.helpers import promtool_findings
from tests.manual import listed_metrics, page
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
MANUAL = page("metrics-and-alerts")


def predicted(name, model, snapshot):
    components = snapshot.components
    question = name, model, parameters(components), Limits()
    doubt = RateUncertainty.of(
        components.estimates, [components.names.index(each) for each in model.components]
    )
    try:
        expected, insight = predict.expected(*question, Grounds()), predict.insight(*question)
        return predict.Prediction(expected, insight, NOW, False, predict.interval(*question, doubt))
    except NoPrediction:
        return predict.Prediction()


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
        ).metrics.decode()
    )


def own_families(metrics):
    return [
        each for each in text_string_to_metric_families(metrics.text) if each.name.startswith("reliamon_")
    ]


def values(metrics):
    samples = [sample for family in own_families(metrics) for sample in family.samples]
    return {(sample.name, *sorted(sample.labels.items())): sample.value for sample in samples}


def test_a_fixed_history_gives_the_golden_scrape():
    golden = values(Metrics(Path(__file__).with_name("golden.prom").read_text()))
    golden["reliamon_build_info", ("config_hash", "abc"), ("version", version("reliamon"))] = 1
    # Simulated figures and risks are held to outside values where they are computed.
    names = {key[0] for key in golden}
    actual = {key: value for key, value in values(scrape()).items() if key[0] in names}
    assert actual == pytest.approx(golden, rel=1e-6, abs=0)
    assert all(actual[key] == golden[key] for key in golden if "timestamp" in key[0])


def test_promtool_finds_nothing_in_a_scrape_with_every_metric():
    metrics = scrape(EVENTS, EVENTFUL)
    assert [family.name for family in own_families(metrics) if not family.samples] == []
    assert promtool_findings(metrics.text) == ""


def test_no_downtime_is_infinite_nines():
    assert scrape(HISTORY[:2])("sla_nines") == float("inf")


def test_no_data_is_an_absent_series():
    metrics = scrape([])
    for name in ("component_up", "component_availability_ratio", "system_up", "sla_nines", "sla_met"):
        assert metrics.all(name) == []
    assert "NaN" not in metrics.text
    assert promtool_findings(metrics.text) == ""


def test_the_manual_lists_exactly_the_exported_metrics(monkeypatch):
    monkeypatch.setattr(publishing._health, "up", True)
    exported = Metrics(scrape(EVENTS, EVENTFUL).text + publishing.metrics().decode())
    of_the_past = [*past.finished(NO_RETROSPECT), *past.recent({}, {})]
    of_the_past += [past.inherited(kind, {}) for kind in ("component", "system")]
    names = {key[0] for key in values(exported)} | {family.name for family in of_the_past}
    assert sorted(listed_metrics()) == sorted(names)


def test_the_manual_lists_exactly_the_routes():
    rows = re.findall(r"^\| (`(?:GET |POST )?/.*?) \|", MANUAL, re.MULTILINE)
    listed = set(re.findall(r"`(?:GET |POST )?(/\S*)`", " ".join(rows)))
    routes = [each.canonical for each in application(mock.Mock()).router.resources()]
    shortened = (re.sub(r"(?<=^/static/).*", "…", each).removesuffix("/{name}") for each in routes)
    assert listed == {each.replace("{id}", "ID") for each in shortened}


def test_labels_and_members_are_exported():
    config = """
    components: {a: {labels: {rack: r}}, old: {retired: 2020-01-01T00:00:00Z}}
    systems:
      inner: {parallel: [a, old]}
      outer: {series: [inner, a, "b*"], observe: inner, labels: {site: north, team: ops}}
    slas:
      whole: {system: outer, target: 99%, labels: {team: sales}}
      part: {system: a, target: 99%}
    """
    metrics = scrape(config=config)
    assert metrics("system_info", system="outer", site="north", team="ops") == 1
    assert metrics("sla_info", sla="whole", site="north", team="sales") == 1
    assert metrics("sla_info", sla="part", rack="r") == 1
    assert [each.labels["component"] for each in metrics.all("system_member_info", system="outer")] == [
        "a",
        "b",
    ]


EDGES = [0.0, -0.0, 999_999.9999999999, 1e6, -1e6, 1234567.0, 1e16, 1.5e22, 1e-7, None, True, 7]


@seed(7)
@given(
    st.sampled_from([gauge, counter]),
    st.text('a \\\n"é'),
    st.lists(
        st.tuples(
            st.dictionaries(st.sampled_from(["a", "b_c", "Z", "le"]), st.text('a \\\n"é{,')),
            st.floats() | st.sampled_from(EDGES),
        )
    ),
)
def test_a_family_is_written_in_the_bytes_that_prometheus_client_writes(build, help_text, samples):
    expected = Metric("reliamon_x", help_text, build.__name__)
    for labels, value in samples:
        if value is not None and not math.isnan(value):
            expected.add_sample("reliamon_x_total" if build is counter else "reliamon_x", labels, value)
    family = build("x", help_text, samples)
    assert render([family]) == generate_latest(SimpleNamespace(collect=lambda: [expected]))
    assert family.samples == expected.samples


def test_samples_that_were_taken_out_are_not_written():
    family = gauge("x", "Help.", [({"a": "kept"}, 1), ({"a": "dropped"}, 2)])
    family.samples = family.samples[:1]
    assert render([family]).endswith(b'gauge\nreliamon_x{a="kept"} 1.0\n')
