"""`/api/v1/`, on a history whose figures can be worked out by hand."""

import itertools
import json
import time
from datetime import UTC, datetime
from urllib.parse import quote

import pytest

from reliamon.app.status import systems
from reliamon.app.status.scene import ListQuery, Scene
from reliamon.core.history.records import Event, Origin, State
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.latest import Outlook
from reliamon.core.units import YEAR
from tests.manual import page
from tests.product import Daemon, command, command_json, plant, write_config, write_events

HOUR = 3600
CONFIG = {
    "components": {"a": {"class": "pump", "labels": {"site": "north"}}, "b": {"class": "pump"}},
    "systems": {"line": {"series": ["hall/feed", {"parallel": ["a", "b"]}], "labels": {"team": "blue"}}},
    "slas": {"gold": {"system": "line", "target": "90%", "window": "10d"}},
}
HISTORY = [(100, "a up"), (100, "b up"), (100, "hall/feed up"), (50, "a down"), (48, "b down"), (46, "b up")]
HISTORY += [(30, "hall/feed down"), (29, "hall/feed up"), (5, "hall/feed down")]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder, now = tmp_path_factory.mktemp("api"), int(time.time())

    def ago(hours):
        return datetime.fromtimestamp(now - hours * HOUR, UTC).isoformat()

    config = write_config(folder, CONFIG)
    events = write_events(folder, [f"{ago(hours)} {what}" for hours, what in HISTORY])
    assert command("import", "-c", config, events, "--to", ago(-1)).status == 0
    with Daemon(config) as daemon:
        yield daemon, config


@pytest.fixture
def get(served):
    def fetch(path, expected=200):
        status, text = served[0].get(f"/api/v1/{path}")
        assert status == expected, text
        return json.loads(text)

    return fetch


@pytest.mark.exhaustive
def test_an_sla_agrees_with_the_report_and_its_outages_add_up(get, served):
    sla = get("slas/gold")
    (period,) = command_json("report", "-c", served[1], "--to", sla["at"])["slas"]["gold"]["periods"]
    for_people = {"coverage_note": sla["current"].pop("coverage_note"), "never_seen_up": False}
    for_people |= {"credit_note": None, "stated_note": None, "in_force": True}
    assert for_people["coverage_note"].startswith("Coverage is 41.6%. Silent: ")  # 100 hours of 240
    assert sla["current"].items() <= (period | for_people).items()
    assert sla["burn_down"][0]["budget_remaining_seconds"] is None
    left = sla["burn_down"][-1]["budget_remaining_seconds"]
    assert left == pytest.approx(24 * HOUR - period["down_seconds"])  # a tenth of ten days, known or not
    assert sum(sla["timeline"]["down_seconds"]) == pytest.approx(period["down_seconds"])
    assert sla["spending"]
    ongoing, *past = get("outages?sla=gold")["items"]
    assert ongoing["open"]
    assert ongoing["down_seconds"] == pytest.approx(5 * HOUR, abs=300)
    assert [[(c["component"], c["down_seconds"]) for c in each["causes"]] for each in past] == [
        [("hall/feed", HOUR)],
        [("a", HOUR), ("b", HOUR)],
    ]
    for offset, outage in enumerate(past, 1):
        found = get(f"outages?system=line&limit=1&offset={offset}")
        assert (found["total"], found["items"]) == (3, [outage])


def test_lists_are_searched_filtered_and_the_worst_come_first(get):
    def names(path):
        return [each["name"] for each in get(path)["items"]]

    assert names("components") == ["a", "hall/feed", "b"]
    assert names("components?search=PUMP+north") == ["a"]
    assert names("components?state=up") == names("components?offset=2") == ["b"]
    assert names("slas?search=blue") == ["gold"]
    assert names("systems?state=up") == names("components?offset=99") == []
    assert get("components/hall/feed")["systems"] == get("components/hall%2Ffeed")["systems"] == ["line"]
    assert get("components/b?window=47h")["measured"]["down_seconds"] == pytest.approx(HOUR, abs=300)
    assert get("components/b?window=all")["measured"]["down_seconds"] == 2 * HOUR


def test_the_repair_that_ends_the_outage_leads_the_one_that_has_waited_longer(get):
    assert get("status")["repairs"][0]["component"] == "hall/feed"


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("components/" + quote("no such"), 404, "no such"),
        ("outages?sla=line", 404, "no SLA"),
        ("outages?limit=5", 400, "sla=NAME"),
        ("components?limit=501", 400, "500"),
        ("components?offset=-1", 400, "offset"),
        ("components?state=broken", 400, "maintenance"),
        ("systems?window=31y", 400, "30y"),
        ("systems?window=soon", 400, "soon"),
    ],
)
def test_a_refusal_names_its_cause(get, path, status, cause):
    assert cause in get(path, status)["error"]


def test_every_field_is_documented(get):
    manual = page("reference/figures")
    for path in ["status", "health", "slas/gold", "systems/line", "components/a", "outages?sla=gold"]:
        assert [key for key in get(path) if f"`{key}`" not in manual] == []


def scene_of(config, states):
    monitor, now = Monitor(plant(config)), 50 * YEAR
    monitor.apply([Event(name, state, now - 9, now - 9, Origin.IMPORTED) for name, state in states.items()])
    return Scene(monitor, monitor.snapshot(now), Outlook({}, {}, {}))


def test_a_diagram_has_the_state_of_its_system_whatever_its_members_do():
    config = {
        "systems": {
            "block": {"series": ["a", {"need": 1, "of": ["b", "c*"]}]},
            "tree": {"fault_tree": {"or": ["a", {"and": ["b", "c*"]}]}},
            "wan": {
                "network": {
                    "from": "x",
                    "to": "z",
                    "links": [["x", "y", "a"], ["y", "z", "b"], ["x", "z", "c"]],
                }
            },
        }
    }
    seen = set()
    for states in itertools.product([State.UP, State.DOWN, State.MAINTENANCE, State.UNKNOWN], repeat=3):
        scene = scene_of(config, dict(zip("abc", states)))
        for name in config["systems"]:
            system = systems.detail(scene, name, ListQuery())
            assert system["diagram"]["state"] == system["state"], (name, states)
            seen.add(system["state"])
    assert seen == {"up", "down", "maintenance", "unknown"}


def test_a_large_block_counts_all_its_members_and_draws_the_worst():
    states = {f"n-{number}": State.UP for number in range(1000)} | {"n-999": State.DOWN}
    scene = scene_of({"systems": {"rack": {"series": ["n-*"]}}}, states)
    block = systems.detail(scene, "rack", ListQuery())["diagram"]
    assert (block["state"], block["counts"]["up"], block["omitted"]) == ("down", 999, 400)
    assert block["members"][0]["name"] == "n-999"
