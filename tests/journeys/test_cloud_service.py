"""A cloud team's week: config/cloud-service.yaml under a real Prometheus and Alertmanager."""

import json
import re
import subprocess
import threading
import time
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import yaml

from tests.daemon.helpers import column, promtool_findings
from tests.deploy.test_alerting import shipped_routes
from tests.grafana.boards import interpolated, panel_of
from tests.product import ROOT, Daemon, command, command_json, write_config
from tests.servers import LOOPBACK, Alertmanager, Prometheus, program, wait_until

EXAMPLE = ROOT / "config" / "cloud-service.yaml"
INGRESS, BRIEF = "a/ingress-0", "b/ingress-1"
STEP, DAY = 1800, 86400
"""The year has a sample every half hour, which keeps it quick to load."""
NOW = datetime.now(UTC)
OUTAGES = {5: STEP, 2: 3 * STEP}
"""The seconds for which every pod was down, by how many months ago."""


def month(back):
    year, index = divmod(NOW.year * 12 + NOW.month - 1 - back, 12)
    return datetime(year, index + 1, 1, tzinfo=UTC)


def pods(release, zones="abc"):
    return {f"{zone}/api-{release}-{number}" for zone in zones for number in (1, 2)}


def series(name):
    zone, pod = name.split("/")
    return f'up{{job="{pod.split("-")[0]}",instance="{name}",zone="{zone}",pod="{pod}",node="node-{zone}"}}'


def load_the_year(folder):
    """Release 0 ran until three months ago, and release 1 has run since."""
    start, deployed, now = (int(each.timestamp()) for each in (month(12), month(3), datetime.now(UTC)))
    outages = [(month(back).timestamp() + 9 * DAY, length) for back, length in OUTAGES.items()]
    down = {int(began) + second for began, length in outages for second in range(0, length, STEP)}
    lives = {
        INGRESS: (start, now),
        **dict.fromkeys(pods(0), (start, deployed)),
        **dict.fromkeys(pods(1), (deployed, now)),
    }
    with (folder / "year.om").open("w") as file:
        for name, life in lives.items():
            text = series(name)
            file.writelines(
                f"{text} {int(name == INGRESS or at not in down)} {at}\n"
                for at in [*range(*life, STEP), life[1]]
            )
        file.write("# EOF\n")
    load = ["tsdb", "create-blocks-from", "openmetrics", "--max-block-duration=13122h", "year.om", "data"]
    subprocess.run([program("promtool"), *load], cwd=folder, check=True, capture_output=True)
    return folder / "data"


class Cluster:
    """Serves each pod's `up` as a federating server would, since discovery takes 5 s over each change.

    It is also the pager and the ticket queue.
    """

    def __init__(self):
        self.running, self.failing, self.notifications = [INGRESS, *pods(1)], set(), []
        cluster = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.send_response(200)
                self.send_header("Content-Type", "text/plain; version=0.0.4")
                self.end_headers()
                lines = (f"{series(name)} {int(name not in cluster.failing)}\n" for name in cluster.running)
                self.wfile.write("".join(lines).encode())

            def do_POST(self):
                cluster.notifications.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_):
                pass

        self.http = ThreadingHTTPServer((LOOPBACK, 0), Handler)
        self.job = {
            "job_name": "cluster",
            "honor_labels": True,
            "static_configs": [{"targets": [f"{LOOPBACK}:{self.http.server_port}"]}],
        }

    def told(self):
        """Each notification's receiver and status, with the name and the system of each of its alerts."""
        return [
            (
                each["receiver"],
                each["status"],
                *(
                    f"{alert['labels']['alertname']} {alert['labels'].get('system')}"
                    for alert in each["alerts"]
                ),
            )
            for each in self.notifications
        ]


@pytest.fixture
def cluster():
    made = Cluster()
    threading.Thread(target=made.http.serve_forever, args=[0.05]).start()
    yield made
    made.http.shutdown()
    made.http.server_close()


class Team:
    def __init__(self, folder, cluster):
        self.folder, self.cluster = folder, cluster
        rules = folder / "rules.yml"
        rules.write_text(command("rules").out)
        self.manager = Alertmanager(folder, shipped_routes(f"http://{LOOPBACK}:{cluster.http.server_port}/"))
        self.server = Prometheus(
            folder, rules=[rules], alertmanager=self.manager, data=load_the_year(folder), jobs=[cluster.job]
        )
        self.server.resend_delay = "1m"  # else an alert would lapse if the machine stalled for 4 s
        self.config = self.configure(f"{STEP}s")
        self.daemon = Daemon(self.config)
        self.server.targets = [self.daemon.address]

    def configure(self, interval):
        """The example, with an inventory, and with seconds in place of its minutes."""
        example = yaml.safe_load(EXAMPLE.read_text())
        example["sources"][0]["prometheus"] |= {"url": self.server.url, "interval": interval}
        example["alerts"] = {"for": {"system_down": "2s", "series_vanished": "1s"}}
        (self.folder / "owners.csv").write_text("name,team\napi,payments\n")
        return write_config(self.folder, example | {"inventory": "owners.csv"})

    def run(self, names):
        self.cluster.running = [INGRESS, *names]
        self.daemon.wait_for(lambda m: column(m, "state") == dict.fromkeys([INGRESS, *names], 1))

    def listed(self, state=""):
        return {
            each["name"]
            for each in json.loads(self.daemon.get(f"/api/v1/components?state={state}")[1])["items"]
        }

    def next_message(self, count):
        wait_until(lambda: len(self.cluster.notifications) >= count, 60)
        return self.cluster.notifications[count - 1]["alerts"][0]

    def panel(self, board, title, by):
        expr = interpolated(panel_of(board, title)["targets"][0]["expr"], {"sla": "api"})
        found = wait_until(lambda: self.server.query(expr), 60)
        return {each["metric"].get(by): float(each["value"][1]) for each in found}

    def starts_from_a_year_of_up(self):
        wait_until(lambda: self.server.query("up{job='cluster'} == 1"))
        command_json("import", "-c", self.config, "--from-prometheus", "--from", f"{month(24):%Y-%m-%d}")
        report = command_json("report", "-c", self.config, "--from", f"{month(12):%Y-%m-%d}")
        periods = report["slas"]["api"]["periods"]
        assert [each["down_seconds"] for each in periods] == [
            OUTAGES.get(back, 0) for back in range(12, -1, -1)
        ]
        assert [each["met"] for each in periods[:12]] == [back != 2 for back in range(12, 0, -1)]
        self.configure("200ms")

    def deploys_twice(self):
        self.run(pods(1))
        for release in (2, 3):
            self.run(pods(release - 1) | pods(release))
            old = self.cluster.failing = pods(release - 1)  # a pod stops answering before it leaves the list
            self.daemon.wait_for(lambda m, old=old: all(column(m, "state")[name] == 0 for name in old))
            self.run(pods(release))
        metrics = self.daemon.wait_for(lambda m: m("system_failures_tolerated", system="zone-a") == 1)
        assert metrics("component_info", component="b/api-3-1", zone="b", node="node-b") == 1
        assert metrics("sla_down_seconds") == 0
        assert promtool_findings(metrics.text) == ""

    def loses_a_zone(self):
        self.run(pods(3, "ab"))
        ticket = self.next_message(1)
        assert ticket["labels"]["team"] == "payments"
        assert "too few of its members are in service" in ticket["annotations"]["description"]

    def loses_everything_and_restarts_the_daemon(self):
        self.cluster.failing = pods(3)
        page = self.next_message(2)
        assert page["labels"]["team"] == "payments"
        assert re.search(
            r"bring it back, repair [ab]/api-3-[12]\. Budget left of api: 4\dm",
            page["annotations"]["description"],
        )
        self.daemon.stop()
        for names, count in [([BRIEF], 6), ([], 5)]:  # only a fetch can know of it
            self.cluster.running = [INGRESS, *pods(3, "ab"), *names]
            wait_until(lambda count=count: len(self.server.query("up{pod!=''}")) == count)
        self.daemon.start()
        restarted = time.time()
        assert "api-2-" not in self.daemon.metrics().text
        wait_until(lambda: self.server.query(f"timestamp(reliamon_condition{{system='api'}}) > {restarted}"))
        assert len(self.cluster.notifications) == 2

    def recovers(self):
        self.cluster.failing = set()
        self.next_message(3)
        self.run(pods(3, "ab") | pods(4, "c"))
        self.next_message(4)

    def reviews_the_month(self):
        retired = pods(0) | pods(1) | pods(2) | pods(3, "c") | {BRIEF}
        wait_until(lambda: self.listed("retired") == retired)
        # Prometheus's own samples, a second apart, say how long the outage was.
        (scraped,) = self.server.query("up{zone='a', pod='api-3-1'}[1h]")
        failed = [at for at, value in scraped["values"] if value == "0"]
        lasted = next(at for at, _ in scraped["values"] if at > failed[-1]) - failed[0]
        wait_until(lambda: self.panel("sla", "Downtime", "sla") == {"api": pytest.approx(lasted, abs=0.5)})
        report = command_json("report", "-c", self.config, "--period", "this-month")
        (period,) = report["slas"]["api"]["periods"]
        assert period["down_seconds"] == pytest.approx(lasted, abs=0.5)
        assert report["systems"]["api"]["unknown_seconds"] < 1, (
            "the time between the import and the first poll is fetched too"
        )
        assert report["components"][BRIEF]["labels"] == {"node": "node-b", "zone": "b"}
        assert [report["components"][name]["failures"] for name in pods(1) | pods(2)] == [0] * 12
        assert self.panel("trends", "Missed periods", "period") == {f"{month(2):%Y-%m}": OUTAGES[2]}
        assert self.panel("trends", "Periods met", None) == {None: 11}


def test_a_week_brings_one_ticket_and_one_page_and_the_boards_show_the_year(tmp_path, cluster):
    assert len(EXAMPLE.read_text().splitlines()) < 40
    team = Team(tmp_path, cluster)
    with team.manager, team.server:
        team.starts_from_a_year_of_up()
        with team.daemon:
            team.deploys_twice()
            team.loses_a_zone()
            team.loses_everything_and_restarts_the_daemon()
            team.recovers()
            team.reviews_the_month()
            assert cluster.told() == [
                ("ticket", "firing", "ReliamonSystemDown zone-c"),
                ("page", "firing", "ReliamonSystemDown api"),
                ("page", "resolved", "ReliamonSystemDown api"),
                ("ticket", "resolved", "ReliamonSystemDown zone-c"),
            ]
            cluster.running = [INGRESS]
            team.daemon.wait_for(
                lambda m: (m("system_up", system="api"), m("components_in_service")) == (0, 1)
            )
            cluster.running = []
            wait_until(lambda: team.server.query('ALERTS{alertname="ReliamonSeriesVanished", source="pods"}'))
