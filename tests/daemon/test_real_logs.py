"""Published outage logs through Mosquitto, against figures that were computed without reliamon."""

import csv
import json
from contextlib import ExitStack

import pytest
import yaml

from tests.daemon.helpers import column, configure, says
from tests.product import ROOT, SHARED, Daemon, command_json, needs_shared, write_config
from tests.servers import Prometheus, wait_until

pytestmark = needs_shared
LOGS = ["infinitehbd-gpu", "github-status", "upptime-bern", "bottling-line"]


def load(name):
    folder = SHARED / "data" / name
    with (folder / "events.csv").open(newline="") as file:
        messages = [says(row["component"], row["state"], row["time"]) for row in csv.DictReader(file)]
    return messages, json.loads((folder / "expected.json").read_text())


def report(config, expected):
    window = expected["window"]
    return command_json("report", "-c", config, "--from", window["from"], "--to", window["to"])


def assert_figures(actual, expected):
    for key, value in expected.items():
        assert actual[key] == (pytest.approx(value, rel=1e-9) if isinstance(value, float) else value), key


def test_each_log_gives_its_figures_in_report_and_in_prometheus(tmp_path, broker):
    """One test, so that the four daemons share the wait for Prometheus's first scrape."""
    configs = {}
    for name in LOGS:
        (tmp_path / name).mkdir()
        sources = [{"topic": f"{name}/plant/{{component}}/state"}]
        configs[name] = configure(
            tmp_path / name, broker, sources=sources, systems={"all": {"series": ["*"]}}
        )
    daemons = {name: Daemon(config) for name, config in configs.items()}
    with ExitStack() as running:
        targets = [daemon.address for daemon in daemons.values()]
        prometheus = running.enter_context(Prometheus(tmp_path / "prometheus", targets))
        for name, daemon in daemons.items():
            messages, expected = load(name)
            running.enter_context(daemon)
            broker.publish((f"{name}/{topic}", payload) for topic, payload in messages)
            metrics = daemon.wait_accepted(len(messages))

            result = report(configs[name], expected)
            assert result["components"].keys() == expected["components"].keys()
            for component, figures in expected["components"].items():
                assert_figures(result["components"][component], figures)
            assert_figures(result["systems"]["all"], expected["series"])
            assert column(metrics, "failures") == failures(expected)

        for name, daemon in daemons.items():
            messages, expected = load(name)
            target = f'instance="{daemon.address}"'
            complete = f'reliamon_events_total{{outcome="accepted",{target}}} == {len(messages)}'
            wait_until(lambda query=complete: prometheus.query(query), 60)
            series = prometheus.query(f"reliamon_component_failures{{{target}}}")
            assert {s["metric"]["component"]: float(s["value"][1]) for s in series} == failures(expected)


def failures(expected):
    return {name: figures["failures"] for name, figures in expected["components"].items()}


def test_the_gpu_example_is_down_while_32_or_more_servers_are(tmp_path, broker):
    example = yaml.safe_load((ROOT / "config" / "gpu-cluster.yaml").read_text())
    config = write_config(tmp_path, {**example, "mqtt": {"url": broker.url}})
    messages, expected = load("infinitehbd-gpu")
    with Daemon(config) as daemon:
        broker.publish((topic.replace("plant/", "gpu/"), payload) for topic, payload in messages)
        daemon.wait_accepted(len(messages))
        analyzed = command_json("analyze", "-c", config, "--only", "availability")["systems"]["cluster"]
        predicted = pytest.approx(analyzed["predicted"]["unavailability"], rel=0.1)
        metrics = daemon.wait_for(
            lambda scrape: scrape("system_predicted_unavailability_ratio", system="cluster") == predicted
        )
        result = report(config, expected)

    by_count = expected["seconds_with_k_down"]
    down = sum(seconds for count, seconds in by_count.items() if 231 - int(count) < 200)
    assert result["systems"]["cluster"]["down_seconds"] == down > 0
    assert result["systems"]["cluster"]["up_seconds"] == sum(by_count.values()) - down
    assert sum(month["down_seconds"] for month in result["slas"]["cluster"]["periods"]) == down
    assert len(metrics.all("component_info", **{"class": "gpu_server"})) == 231
    assert analyzed["unavailability"] < 1e-9
    assert analyzed["predicted"]["unavailability"] > 1e-5
