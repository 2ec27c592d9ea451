"""What reaches the people on call, from a real broker, pair of daemons, Prometheus and Alertmanager.

One story is played once, with the shipped rules and routes. Each situation has systems of its own, and events
are dated in the past where an alert would else have to be waited for. The tests then read the notifications.
"""

import json
import re
import threading
import time
import urllib.request
from contextlib import ExitStack, contextmanager
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import pytest
import yaml

from tests import postgres
from tests.daemon.helpers import TOPIC, says
from tests.product import ROOT, Daemon, command, write_config
from tests.servers import LOOPBACK, Alertmanager, Mosquitto, Prometheus, wait_until

MINUTE, HOUR, DAY = 60, 3600, 86400
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
TARGET = {"job": "reliamon", "service": "reliamon", "cluster": "eu-1"}
SHOP_PODS = [f"shop-{zone}{number}" for zone in "abc" for number in (1, 2)]
ODD = 'R&D "lab" {{ .Nope }} #1'
SYSTEMS = {
    **{f"shop-zone-{zone}": {"parallel": [f"shop-{zone}1", f"shop-{zone}2"]} for zone in "abc"},
    "shop": {"parallel": [f"shop-zone-{zone}" for zone in "abc"], "labels": {"service": "checkout"}},
    "polled": {"series": ["pod"], "alerts": {"for": "1s"}},
    "pumps": {"parallel": ["pump1", "pump2"]},
    "patient": {"series": ["flaky"]},
    "hasty": {"series": ["flaky"], "alerts": {"for": "5s"}},
    "silent": {"series": ["sensor"]},
    "mail-zone": {"series": ["mail1"]},
    "mail-db": {"parallel": ["db1", "db2"]},
    "mail": {"series": ["mail-db", {"parallel": ["mail-zone", "mail2"]}], "labels": {"team": "post"}},
    "web": {"series": ["gateway", {"parallel": ["web1", "web2"]}]},
    "press": {"series": ["ram"]},
    "radio": {"series": ["antenna"]},
    ODD: {"series": ["odd"]},
    "last": {"series": ["last1"]},
    "last-pair": {"parallel": ["last2", "last3"]},
}
# A rolling window is the same on whatever day of the month the test runs.
SLAS = {
    name: {"system": name, "target": "99.9%", "window": "30d"}
    for name in ["shop", "patient", "silent", "mail", "press", "radio"]
}
COMPONENTS = [
    *SHOP_PODS,
    *["pump1", "pump2", "flaky", "sensor", "mail1", "mail2", "db1", "db2", "gateway", "web1", "web2"],
    *["ram", "antenna", "odd", "last1", "last2", "last3"],
]


class Notice(NamedTuple):
    """One alert in one notification."""

    receiver: str
    arrived: float
    status: str
    labels: dict
    words: dict
    began: float


class Outside(BaseHTTPRequestHandler):
    """The pager and the ticket queue, a pod for Prometheus to scrape, and a proxy in front of Prometheus."""

    def do_GET(self):
        self.answer(b"")

    def do_POST(self):
        self.answer(self.rfile.read(int(self.headers["Content-Length"])))

    def answer(self, body):
        story, status, reply = self.server.story, 200, b""
        if self.path == "/hook":
            story.receive(json.loads(body))
        elif self.path == "/metrics":
            status = 200 if story.pod_works else 500
        elif story.source_works:
            with DIRECT.open(story.prometheus.url + self.path, body or None) as passed_on:
                reply = passed_on.read()
        else:
            status = 503
        self.send_response(status)
        self.send_header("Content-Type", "application/json" if reply else "text/plain; version=0.0.4")
        self.end_headers()
        self.wfile.write(reply)

    def log_message(self, *_):
        pass


@contextmanager
def outside(story):
    with ThreadingHTTPServer((LOOPBACK, 0), Outside) as server:
        server.story = story
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield f"{LOOPBACK}:{server.server_port}"
        server.shutdown()


def shipped_routes(url):
    """With waits of a second, and a webhook on each receiver."""
    routing = yaml.safe_load((ROOT / "deploy" / "compose" / "alertmanager.yml").read_text())
    for route in (routing["route"], *routing["route"]["routes"]):
        route |= {"group_wait": "0s", "group_interval": "1s"}
    for receiver in routing["receivers"]:
        receiver["webhook_configs"] = [{"url": url}]
    return routing


class Story:
    def __init__(self):
        self.notices, self.pages = [], {}
        self.pod_works, self.source_works = False, True

    def receive(self, notification):
        for each in notification["alerts"]:
            began = datetime.fromisoformat(each["startsAt"]).timestamp()
            fields = each["status"], each["labels"], each["annotations"], began
            self.notices.append(Notice(notification["receiver"], time.time(), *fields))

    def about(self, *systems, status=None):
        found = [each for each in self.notices if each.labels.get("system") in systems]
        return [each for each in found if status in (None, each.status)]

    def told(self, *systems):
        """The receiver, the name and the system of each alert that was ever sent."""
        return {
            (each.receiver, each.labels["alertname"].removeprefix("Reliamon"), each.labels["system"])
            for each in self.about(*systems)
        }

    def await_notices(self, *systems, status="firing"):
        for system in systems:
            try:
                wait_until(lambda system=system: self.about(system, status=status), 60)
            except TimeoutError as error:
                error.add_note(f"nothing {status} for {system}, but {self.told(*SYSTEMS)}")
                raise

    def await_evaluations(self, expr):
        """Until the rules have run three times since `expr` first gave a result."""
        wait_until(lambda: self.prometheus.query(expr), 60)
        since = time.time()
        wait_until(lambda: self.prometheus.query(f"timestamp(reliamon:condition:labelled) > {since + 2}"))

    def say(self, state, components, ago=0):
        at = time.time() - ago
        self.broker.publish([says(name, state, at) for name in components])
        return at

    def set_up(self, folder, stack):
        address = stack.enter_context(outside(self))
        self.broker = stack.enter_context(Mosquitto(folder / "broker"))
        self.manager = stack.enter_context(Alertmanager(folder, shipped_routes(f"http://{address}/hook")))
        polled = {"url": f"http://{address}", "query": 'up{job="pod"}', "component": "{job}"}
        config = {
            "store": postgres.server().database(),
            "mqtt": {"url": self.broker.url, "lossless": True},
            "sources": [{"topic": TOPIC}, {"prometheus": polled | {"interval": "500ms"}}],
            "components": {name: {"mttf": "2000h", "mttr": "1h"} for name in COMPONENTS if name != "ram"},
            "systems": SYSTEMS,
            "slas": SLAS,
        }
        file, rules = write_config(folder, config), folder / "rules.yml"
        rules.write_text(command("rules").out)
        self.first, self.second = Daemon(file), Daemon(file)
        targets = [
            {"targets": [daemon.address], "labels": TARGET | {"pod": f"reliamon-{host}", "host": host}}
            for host, daemon in [("x", self.first), ("y", self.second)]
        ]
        jobs = [
            {"job_name": "daemons", "static_configs": targets},
            {"job_name": "pod", "static_configs": [{"targets": [address]}]},
        ]
        self.prometheus = Prometheus(folder, rules=[rules], alertmanager=self.manager, jobs=jobs)
        self.prometheus.resend_delay = "1m"  # else an alert would lapse if the machine stalled for 4 s
        stack.enter_context(self.prometheus)
        stack.enter_context(self.first)
        self.second.launch()
        stack.push(self.second)

    def things_break(self):
        self.say("up", COMPONENTS, 40 * DAY)
        for day in range(1, 9):  # 40 of the budget's 43 minutes, at a pace that goes on
            self.say("down", ["ram"], day * DAY + 5 * MINUTE)
            self.say("up", ["ram"], day * DAY)
        for ago in range(20, 600, 90):  # half a minute at a time
            self.say("down", ["antenna"], ago + 30)
            self.say("up", ["antenna"], ago)
        self.say("down", ["mail1", "db1", "web1", "odd"], 6 * MINUTE)
        self.say("unknown", ["sensor"], 3 * MINUTE)
        self.say("down", SHOP_PODS, MINUTE - 5)
        self.await_notices("shop", "polled", "silent", "mail-zone", "mail-db", "web", "press", "radio", ODD)
        for link in {each.words[key] for each in self.notices for key in ("url", "runbook_url")}:
            with DIRECT.open(link) as page:
                self.pages[link] = page.read().decode()
        self.no_such_runbook = self.first.get("/runbooks/Nope")

    def a_scrape_fails_and_then_the_source(self):
        self.say("down", ["flaky"], 12)
        self.source_works = False
        self.await_evaluations('reliamon_system_state{system="polled"} == 4')
        self.await_notices("hasty")
        self.say("up", ["flaky"])
        self.await_notices("hasty", status="resolved")

    def the_daemons_hand_over_stop_and_start(self):
        wait_until(lambda: self.prometheus.query('reliamon_active{host="y"} == 0'), 60)
        self.first.stop()
        self.await_evaluations(
            'reliamon_conditions_decided_timestamp_seconds{host="y", alert=~".*SystemDown"}'
        )
        self.pump_due = self.say("down", ["pump1"], 5 * MINUTE - 10) + 5 * MINUTE
        self.second.wait_for(lambda scrape: scrape("component_up", component="pump1") == 0)
        self.second.stop()
        self.await_evaluations("absent(reliamon_condition)")
        self.first.start()
        self.restarted = time.time()
        self.await_notices("pumps")

    def things_recover(self):
        self.recovered = time.time()
        self.pod_works = self.source_works = True
        self.say("up", SHOP_PODS)
        self.await_notices("shop", "polled", status="resolved")
        # What was to be said about the others has been, once these have come through both receivers.
        self.say("down", ["last1", "last2"], 6 * MINUTE)
        self.await_notices("last", "last-pair")


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    played = Story()
    with ExitStack() as stack:
        played.set_up(tmp_path_factory.mktemp("alerting"), stack)
        played.things_break()
        played.a_scrape_fails_and_then_the_source()
        played.the_daemons_hand_over_stop_and_start()
        played.things_recover()
    return played


@pytest.mark.parametrize("system", ["shop", "polled"])
def test_an_outage_is_one_alert_until_recovery_is_seen_whatever_daemons_and_sources_do(story, system):
    notices = [each for each in story.about(system) if each.labels["alertname"] == "ReliamonSystemDown"]
    assert [each.status for each in notices] == ["firing", "resolved"]
    assert notices[0].labels == notices[1].labels
    assert notices[1].arrived > story.recovered


def test_a_hand_over_and_a_restart_neither_end_nor_repeat_any_alert(story):
    for system in ["silent", "mail-zone", "mail-db", "web", "press", ODD]:
        assert [each.status for each in story.about(system)] == ["firing"], system


def test_a_restart_does_not_delay_the_ticket_for_lost_redundancy(story):
    (ticket,) = story.about("pumps")
    assert story.told("pumps") == {("ticket", "RedundancyLost", "pumps")}
    assert story.pump_due - 1 <= ticket.began < max(story.pump_due, story.restarted) + 30


def test_a_total_outage_is_one_page_that_names_the_cause_the_repair_and_the_budget_left(story):
    assert story.told("shop", "shop-zone-a", "shop-zone-b", "shop-zone-c") == {("page", "SystemDown", "shop")}
    words = story.about("shop")[0].words
    assert words["summary"] == "shop is down"
    assert "Cause: shop-a1, shop-a2, shop-b1" in words["description"]
    assert re.search(r"(To bring it back, repair|Repair first:) shop-[abc][12]", words["description"])
    assert re.search(r"Budget left of shop: 4[12]m \d+s\.$", words["description"])  # of 43m 12s


def test_nothing_asks_for_a_repair_after_the_recovery(story):
    assert [each.status for each in story.about("shop") if each.arrived > story.recovered] == ["resolved"]


def test_a_blip_pages_only_where_the_wait_is_set_shorter(story):
    assert story.told("patient", "hasty") == {("page", "SystemDown", "hasty")}


def test_blips_that_keep_coming_page_as_a_fast_burn(story):
    assert {each for each in story.told("radio") if each[0] == "page"} == {("page", "FastBurn", "radio")}


def test_an_sla_whose_system_turns_unknown_pages(story):
    assert story.told("silent") == {("page", "SystemUnknown", "silent")}


def test_a_zone_and_a_database_inherit_the_team_of_their_service(story):
    parts = "mail-zone", "mail-db"
    assert story.told(*parts) == {
        ("ticket", "SystemDown", "mail-zone"),
        ("ticket", "RedundancyLost", "mail-db"),
    }
    assert {each.labels["team"] for each in story.about(*parts)} == {"post"}


def test_the_labels_of_the_system_and_of_the_scrape_target_both_survive(story):
    assert story.about("shop")[0].labels == {
        "alertname": "ReliamonSystemDown",
        "severity": "critical",
        "job": "reliamon",
        "system": "shop",
        "service": "checkout",
        "target_service": "reliamon",
        "cluster": "eu-1",
        "host": "x",
    }


def test_a_system_with_a_single_point_of_failure_gets_a_ticket_when_it_loses_a_spare(story):
    assert story.told("web") == {("ticket", "RedundancyLost", "web")}
    assert "web1" in story.about("web")[0].words["description"]


def test_a_likely_breach_is_told_before_the_budget_is_spent(story):
    assert story.told("press") == {("ticket", "BreachLikely", "press")}
    assert re.search(r"Budget left of press: 3m 1[12]s", story.about("press")[0].words["description"])


def test_each_message_links_to_its_page_and_to_a_runbook_that_the_daemon_serves(story):
    (notice,) = story.about(ODD)
    assert notice.words["summary"] == f"{ODD} is down"
    page = "/#/systems/R%26D%20%22lab%22%20%7B%7B%20.Nope%20%7D%7D%20%231"
    assert notice.words["url"] == f"http://{story.first.address}{page}"
    for system in ["shop", "silent", "web", "press", ODD]:
        first = story.about(system)[0]
        assert f"<h1>{first.labels['alertname']}</h1>" in story.pages[first.words["runbook_url"]]
    status, refusal = story.no_such_runbook
    assert (status, "ReliamonSystemDown" in refusal) == (404, True)


def test_no_rule_or_template_fails(story):
    log = story.prometheus.log.read_text()
    assert "Evaluating rule failed" not in log
    assert "Expanding alert template failed" not in log


def test_a_blind_daemon_is_one_page_for_its_own_cluster(tmp_path):
    heard = [
        {"alertname": "ReliamonBlind", "cluster": "eu"},
        {"alertname": "ReliamonSystemDown", "system": "cooling", "cluster": "eu"},
        {"alertname": "ReliamonSystemUnknown", "system": "power", "cluster": "us"},
    ]
    echo = {"alertname": "ReliamonSystemUnknown", "system": "power", "cluster": "eu"}
    routing = yaml.safe_load((ROOT / "deploy" / "compose" / "alertmanager.yml").read_text())
    with Alertmanager(tmp_path, routing) as manager:
        manager.post([{"labels": each} for each in [*heard, echo]])

        def suppressed():
            return [each["labels"] for each in manager.alerts() if each["status"]["state"] == "suppressed"]

        assert wait_until(suppressed) == [echo]
