"""config/cloud-service.yaml under a real Prometheus, through deployments and a total outage."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import yaml

from tests.daemon.helpers import column, promtool_findings
from tests.product import ROOT, Daemon, command, command_json, write_config
from tests.servers import LOOPBACK, Prometheus, wait_until

EXAMPLE = ROOT / "config" / "cloud-service.yaml"
INGRESS = "a/ingress-0"


def pods(release):
    return {f"{zone}/api-{release}-{number}" for zone in "abc" for number in (1, 2)}


class Cluster:
    """Serves each pod's `up` as a federating server would, since discovery takes 5 s over each change."""

    def __init__(self):
        self.running, self.failing = [], set()
        cluster = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.send_response(200)
                self.send_header("Content-Type", "text/plain; version=0.0.4")
                self.end_headers()
                self.wfile.write("".join(map(cluster.series, cluster.running)).encode())

            def log_message(self, *_):
                pass

        self.http = ThreadingHTTPServer((LOOPBACK, 0), Handler)
        self.job = {
            "job_name": "cluster",
            "honor_labels": True,
            "static_configs": [{"targets": [f"{LOOPBACK}:{self.http.server_port}"]}],
        }

    def series(self, name):
        zone, pod = name.split("/")
        labels = f'job="{pod.split("-")[0]}",zone="{zone}",pod="{pod}",node="node-{zone}"'
        return f"up{{{labels}}} {int(name not in self.failing)}\n"

    def run(self, names):
        self.running = list(names)


@pytest.fixture
def cluster():
    made = Cluster()
    threading.Thread(target=made.http.serve_forever, args=[0.05]).start()
    yield made
    made.http.shutdown()
    made.http.server_close()


def test_deployments_are_no_failures_and_a_total_outage_pages(tmp_path, cluster):
    assert len(EXAMPLE.read_text().splitlines()) < 40
    rules = tmp_path / "rules.yml"
    server = Prometheus(tmp_path / "prometheus", rules=[rules], jobs=[cluster.job])
    example = yaml.safe_load(EXAMPLE.read_text())
    example["sources"][0]["prometheus"] |= {"url": server.url, "interval": "200ms"}
    example["alerts"] = {"for": {"system_down": "2s", "series_vanished": "1s"}}
    config = write_config(tmp_path, example)
    rules.write_text(command("rules").out)
    daemon = Daemon(config)
    server.targets = [daemon.address]

    def deploy(names):
        cluster.run([INGRESS, *names])
        return daemon.wait_for(lambda m: column(m, "state") == dict.fromkeys([INGRESS, *names], 1))

    def alerts(name, **labels):
        found = [each["metric"] for each in server.query(f'ALERTS{{alertname="Reliamon{name}"}}')]
        return [each for each in found if labels.items() <= each.items()]

    def pages():
        return alerts("SystemDown", system="api", severity="critical", alertstate="firing")

    def listed(state=""):
        return {
            each["name"] for each in json.loads(daemon.get(f"/api/v1/components?state={state}")[1])["items"]
        }

    with server, daemon:
        deploy(pods(1))
        for release in (2, 3):
            deploy(pods(release - 1) | pods(release))
            cluster.failing = pods(release - 1)  # a pod stops answering before it is taken off the list
            daemon.wait_for(lambda m: all(column(m, "state")[name] == 0 for name in cluster.failing))
            deploy(pods(release))
        daemon.stop()
        for names, count in [(pods(3) | pods("brief"), 13), (pods(3), 7)]:  # only a fetch can know of these
            cluster.run([INGRESS, *names])
            wait_until(lambda count=count: len(server.query('up{job=~"api|ingress"}')) == count)
        daemon.start()
        wait_until(lambda: len(listed("retired")) == 18)
        metrics = daemon.wait_for(
            lambda m: (m("system_failures_tolerated", system="zone-a"), m("components_in_service")) == (1, 7)
        )
        assert metrics("system_failures_tolerated_all_working", system="zone-a") == 1
        assert metrics("component_info", component="b/api-3-1", zone="b", node="node-b") == 1
        assert metrics("sla_down_seconds") == 0
        assert "api-1-" not in metrics.text
        assert promtool_findings(metrics.text) == ""
        wait_until(
            lambda: server.query("reliamon_system_failures_tolerated") and not alerts("RedundancyLost")
        )
        assert not pages()

        assert (listed(), listed("retired")) == ({INGRESS, *pods(3)}, pods(1) | pods(2) | pods("brief"))
        assert json.loads(daemon.get("/api/v1/components/a/api-1-1")[1])["state"] == "retired"
        reported = command_json("report", "-c", config)["components"]
        assert reported["c/api-1-2"]["labels"] == {"node": "node-c", "zone": "c"}
        assert reported["c/api-brief-2"]["labels"] == {"node": "node-c", "zone": "c"}
        assert [reported[name]["failures"] for name in pods(1) | pods(2)] == [0] * 12

        cluster.failing = pods(3)
        wait_until(pages)
        cluster.failing = set()
        daemon.wait_for(lambda m: m("system_up", system="api") == 1)
        cluster.run([INGRESS])
        daemon.wait_for(lambda m: (m("system_up", system="api"), m("components_in_service")) == (0, 1))
        cluster.run([])
        wait_until(lambda: alerts("SeriesVanished", source="pods", severity="critical"))
