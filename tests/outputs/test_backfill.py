import json
import re
import shlex
import subprocess
from collections import defaultdict
from contextlib import contextmanager
from datetime import datetime
from io import BytesIO
from random import Random

import numpy as np
import pytest
from prometheus_client.openmetrics.parser import text_string_to_metric_families

from reliamon import clock
from reliamon.app.backfilling.samples import OF_COMPONENTS
from reliamon.app.history import HistorySource, open_history
from reliamon.config.loader import load_config
from reliamon.core.history.records import Event, State
from reliamon.core.units import HOUR, SECOND, format_time
from reliamon.outputs.metrics import components, slas, systems
from reliamon.outputs.metrics.family import gauge
from reliamon.outputs.openmetrics import Archive
from reliamon.store import open_store
from reliamon.store.base import Commit
from tests.grafana.boards import BOARDS, interpolated
from tests.product import ROOT, SHARED, command, command_json, needs_shared, write_config, write_events
from tests.servers import Prometheus, program

CONFIG = """
timezone: Europe/Berlin
components:
  "p*": {mttf: 100h, mttr: 1h, labels: {site: 'a "b" \\ c'}}
systems:
  line: {series: ["p*"]}
slas:
  daily: {system: line, target: 99%, window: day}
  rolling: {system: p1, target: 90%, window: 12h}
"""
EVENTS = [
    "2025-03-28T23:00:00Z p1 up",
    "2025-03-29T10:01:00Z p1 down",
    "2025-03-29T10:02:30Z p1 up",
    "2025-03-29T22:30:00Z p1 down",  # across midnight, into a day of 23 hours
    "2025-03-29T23:20:00Z p1 up",
    "2025-03-30T12:00:00Z p2 up",
    "2025-03-31T06:07:08Z p2 up",
]


def at(text):
    return datetime.fromisoformat(text).timestamp()


def backfill(folder, *arguments):
    result = command("backfill", *arguments, "--output", folder / "history.om")
    assert result.status == 0, result.err
    return result.err


def parsed(text):
    return [sample for family in text_string_to_metric_families(text) for sample in family.samples]


@contextmanager
def loaded(folder, *arguments):
    """A Prometheus with the blocks that the printed command makes."""
    (line,) = [each for each in backfill(folder, *arguments).splitlines() if "promtool" in each]
    name, *flags, _ = shlex.split(line)
    subprocess.run([program(name), *flags, folder / "data"], check=True, capture_output=True)
    with Prometheus(folder, data=folder / "data") as prometheus:
        yield prometheus


def value(prometheus, query, time):
    found = prometheus.query(query, time=time)
    assert len(found) <= 1, found
    return float(found[0]["value"][1]) if found else None


def assert_agrees(prometheus, report):
    figures = {"availability_ratio": "availability", "coverage_ratio": "coverage", "met": "met"}
    figures |= {name: name for name in ("down_seconds", "budget_seconds", "budget_remaining_seconds")}
    last = max(at(period["to"]) for sla in report["slas"].values() for period in sla["periods"])
    for name, sla in report["slas"].items():
        for period in sla["periods"]:
            closes = period["complete"] and len(sla["periods"]) > 1
            time = at(period["to"]) - 0.001 if closes else report["end"]
            assert time <= last
            for metric, field in figures.items():
                got = value(prometheus, f'reliamon_sla_{metric}{{sla="{name}"}}', time)
                assert got == period[field], (name, period["from"], metric)
    for field in ("failures", "down_seconds"):
        found = prometheus.query(f"reliamon_component_{field}", time=report["end"])
        assert {each["metric"]["component"]: float(each["value"][1]) for each in found} == pytest.approx(
            {name: each[field] for name, each in report["components"].items()}
        )


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("backfill")
    arguments = ["-c", write_config(folder, CONFIG), "--events", write_events(folder, EVENTS)]
    with loaded(folder, *arguments) as prometheus:
        yield prometheus, arguments


def test_prometheus_agrees_with_the_report(small):
    prometheus, arguments = small
    assert_agrees(prometheus, {**command_json("report", *arguments), "end": at("2025-03-31T06:07:08Z")})
    previous = 'reliamon_sla_previous_availability_ratio{sla="daily"}'
    assert value(prometheus, previous, at("2025-03-30T22:00Z")) == pytest.approx(1 - 20 / (23 * 60))


def test_each_sample_shows_its_own_time(small):
    prometheus, _ = small
    assert value(prometheus, "reliamon_system_state", at("2025-03-29T10:02:29Z")) == 0
    assert value(prometheus, "reliamon_system_state", at("2025-03-29T10:02:30Z")) == 1
    assert value(prometheus, 'reliamon_sla_down_seconds{sla="daily"}', at("2025-03-29T22:40Z")) == 690
    # After 10 h and no failure the MTTF is 100 h + 10 h, and p2 is not known yet.
    early = at("2025-03-29T09:00Z")
    assert value(prometheus, "reliamon_component_mttf_seconds", early) == pytest.approx(110 * 3600)
    assert value(prometheus, "reliamon_system_predicted_availability_ratio", early) == pytest.approx(
        110 / 111
    )
    assert value(prometheus, "count(reliamon_component_info)", at("2025-03-30T12:00Z")) == 2


def test_an_instant_query_finds_slas_and_systems_at_any_time(small):
    for name in ("sla_info", "sla_budget_remaining_seconds", "system_state", "system_predicted_nines"):
        start = at("2025-03-29T00:00Z")
        query = f'reliamon_{name}{{job="reliamon",instance="localhost:10877"}}'
        found = small[0].query_range(query, start, start + 599 * 299, 299)
        assert {len(each["values"]) for each in found} == {600}


def test_the_average_of_up_is_not_biased_by_a_short_outage(small):
    assert value(small[0], "avg_over_time(reliamon_system_up[59m])", at("2025-03-29T10:30Z")) == 1
    assert value(
        small[0], "avg_over_time(reliamon_system_up[99m])", at("2025-03-29T23:40Z")
    ) == pytest.approx(0.5)


def test_the_dashboards_lines_of_measured_history_have_data_at_each_point(small):
    start, end = at("2025-03-29T00:00Z"), at("2025-03-31T06:00Z")
    for board, title, line in [("sla", "Burn-down", 3), ("system", "State", 0), ("component", "State", 0)]:
        drawn = [each for each in BOARDS[board]["panels"] if not each["targets"][0]["instant"]]
        (panel,) = (each for each in drawn if each["title"] == title)
        query = interpolated(panel["targets"][line]["expr"], {}, 3600)
        assert max(len(each["values"]) for each in small[0].query_range(query, start, end, 3600)) == 55, query


def test_the_file_is_strict_openmetrics(small):
    samples = parsed((small[0].folder / "history.om").read_text())
    assert {s.labels["site"] for s in samples if s.name == "reliamon_component_info"} == {'a "b" \\ c'}


@needs_shared
def test_a_real_log_agrees_with_the_report_and_with_its_published_figures(tmp_path):
    data = SHARED / "data" / "infinitehbd-gpu"
    expected = json.loads((data / "expected.json").read_text())
    end = expected["window"]["to"]
    arguments = ["-c", ROOT / "config" / "gpu-cluster.yaml", "--events", data / "events.csv", "--to", end]
    with loaded(tmp_path, *arguments, "--step", "30d") as prometheus:
        assert_agrees(prometheus, {**command_json("report", *arguments), "end": at(end)})
        for field in ("failures", "down_seconds"):
            assert value(prometheus, f"sum(reliamon_component_{field})", at(end)) == expected["pooled"][field]
        closing = [
            at(f"{2024 + month // 12}-{month % 12 + 1:02}-01T00:00Z") - 0.001 for month in range(3, 15)
        ]
        down = sum(value(prometheus, "reliamon_sla_down_seconds", time) for time in [*closing, at(end)])
        assert down == sum(seconds for k, seconds in expected["seconds_with_k_down"].items() if int(k) >= 32)


def test_live_events_in_the_store_keep_their_times_and_the_last_three_hours_are_left(tmp_path):
    config, hour = write_config(tmp_path, "{}"), clock.now() // HOUR * HOUR
    states = {8: State.UP, 6: State.DOWN, 5: State.UP, 1: State.DOWN}
    with open_store(tmp_path / "reliamon.db", create=True) as store:
        store.append(Commit([Event("a", state, None, hour - ago * HOUR) for ago, state in states.items()]))
    backfill(tmp_path, "-c", config, "--job", "j", "--instance", "i:1")
    found = [s for s in parsed((tmp_path / "history.om").read_text()) if s.name == "reliamon_component_up"]
    assert [s.value for s in found[:5]] == [1, 1, 0, 1, 1]
    assert found[0].labels == {"component": "a", "job": "j", "instance": "i:1"}
    assert hour - 3 * HOUR <= float(found[-1].timestamp) * SECOND <= clock.now() - 3 * HOUR


VARIED = """
timezone: Europe/Berlin
components:
  a: {timeout: 40h}
  b: {hours: mon-sun 06:00-22:00, retired: 2025-03-31T09:00Z}
  c: {hours: mon-sun 04:00-23:00, mttf: 50h, mttr: 2h}
  r2: {retire_after: 2h}
maintenance: [{components: [a], cron: "0 2 * * *", duration: 2h}]
systems:
  line: {series: [a, r1]}
  shop: {parallel: [b, c]}
slas:
  shop:
    system: shop
    target: 99.999%
    window: week
    credits: [{below: 99.9%, credit: 10%}, {below: 98%, credit: 25%}]
  strict: {system: line, target: 95%, window: day, min_coverage: 90%, hours: mon-fri 08:00-18:00}
  rolling: {system: a, target: 90%, window: 20h, unknown: down, earlier: {until: 2025-03-30, target: 80%}}
  dated: {system: line, target: 100%, window: day, from: 2025-03-29, to: 2025-04-01, maintenance: down}
"""


@pytest.mark.parametrize(
    ("config", "mean_hours"),
    [(VARIED, 20), ('systems: {line: {series: ["*"]}}', 60)],
    ids=["varied", "quiet"],
)
def test_the_samples_are_what_a_snapshot_at_each_step_would_export(tmp_path, config, mean_hours):
    dice, start, rows = Random(mean_hours), round(at("2025-03-27T00:00Z")) * SECOND, []
    end = start + 144 * HOUR
    for name in ("a", "b", "c", "r1", "r2"):
        time, state = start, "up"
        while time < end:
            rows.append(f"{format_time(time)} {name} {state}")
            time += round(60 + dice.expovariate(1 / 3600) * (mean_hours if state == "up" else 4)) * SECOND
            state = dice.choice(["down", "down", "unknown"]) if state == "up" else "up"
    config, events = write_config(tmp_path, config), write_events(tmp_path, sorted(rows))
    backfill(tmp_path, "-c", config, "--events", events, "--step", "1h")
    written = defaultdict(dict)
    for sample in parsed((tmp_path / "history.om").read_text()):
        del sample.labels["job"], sample.labels["instance"]
        written[float(sample.timestamp)][sample.name, *sorted(sample.labels.items())] = sample.value
    monitor = open_history(HistorySource(load_config(config), events, note=print)).monitor
    hours = [time for time in sorted(written) if time % 3600 == 0]
    assert len(hours) > 100
    for time in hours:
        snapshot = monitor.snapshot(round(time) * SECOND)
        families = [*slas.families(snapshot.slas), *systems.families(snapshot.systems, {})]
        families += [each for each in components.families(snapshot.components) if each.name in OF_COMPONENTS]
        expected = {(s.name, *sorted(s.labels.items())): s.value for each in families for s in each.samples}
        expected = {key: value for key, value in expected.items() if key[0] != "reliamon_sla_burn_rate"}
        assert expected.keys() - written[time].keys() == set(), time
        for key, value in written[time].items():
            if re.search("_mtt|_rate_", key[0]):
                assert value == pytest.approx(expected[key], rel=0.002, abs=0), (time, key)
            elif not re.search("(sla|system|member)_info|_predicted|_model", key[0]):
                assert value == expected[key], (time, key)


def test_an_archive_gives_back_what_it_was_given_however_often_it_spills():
    random, archive, given = Random(5), Archive({"job": "j"}, BytesIO(), most_held=7), []
    for time in range(1, 200):
        name, label = random.choice("ab"), random.choice(["x", 'q"', "back\\", "line\nend", "é"])
        number = random.choice([0.0, 1e21, 1e-18, float("inf"), -random.random()])
        archive.add(
            [gauge(name, 'Say "so".', [({"site": label}, number)])],
            np.array([time * SECOND]),
            np.array([[number]]),
        )
        given.append((time, f"reliamon_{name}", {"site": label, "job": "j"}, number))
    samples = parsed(b"".join(archive.text()).decode())
    assert sorted((float(s.timestamp), s.name, s.labels, s.value) for s in samples) == given


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--step", "5"], "--step"),
        (["--step", "1s"], "at least 15s"),
        (["--job", ""], "cannot be empty"),
        (["--to", "2020-01-01"], "there is no history"),
        (["--from", format_time(clock.now())], "last three hours"),
        (["--output", "missing/history.om"], "cannot write missing/history.om"),
        (["--output", "events.csv", "--force"], "overwrite an input"),
        (["--output", "earlier.om"], "--force"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_lost(tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    events = write_events(tmp_path, EVENTS)
    before = events.read_text()
    (tmp_path / "earlier.om").touch()
    result = command("backfill", "-c", write_config(tmp_path, CONFIG), "--events", events, *flags)
    assert (result.status, result.out, events.read_text()) == (2, "", before)
    assert re.search(message, result.err)


def test_an_sla_has_samples_only_for_its_own_periods_and_on_their_terms(tmp_path):
    terms = {"system": "p1", "target": "99%", "window": "day", "from": "2025-03-29", "to": "2025-03-31"}
    terms["earlier"] = {"until": "2025-03-30", "target": "90%"}
    config = write_config(tmp_path, {"slas": {"s": terms}})
    backfill(tmp_path, "-c", config, "--events", write_events(tmp_path, EVENTS))
    lines = (tmp_path / "history.om").read_text().splitlines()
    budgets = [line.split()[-2:] for line in lines if line.startswith("reliamon_sla_budget_seconds")]
    by_day = {((float(time) - at("2025-03-29T00:00Z")) // 86400, float(seconds)) for seconds, time in budgets}
    assert by_day == {(0, 8640), (1, 864)}
