"""Windows of `/api/v1/` that begin before the daemon's horizon, which a worker measures from the store."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from reliamon.app.stored import WORTH_CACHING
from tests.product import Daemon, command, command_json, write_config, write_events

HOUR, DAY = 3600, 86400
CONFIG = {
    "components": {"pump-2": {"parent": "gateway"}},
    "systems": {
        "line": {"series": ["feed", {"parallel": ["pump-*"]}]},
        "train-{n}": {"for_each": "pump-{n}", "series": ["feed", "pump-{n}"]},
    },
    "slas": {"gold": {"system": "line", "target": "99%"}},
}
HISTORY = [(700 * DAY, f"{name} up") for name in ("feed", "pump-1", "pump-2", "gateway")]
HISTORY += [(500 * DAY, "feed down"), (500 * DAY - 3 * HOUR, "feed up")]
HISTORY += [(300 * DAY, "pump-1 down"), (300 * DAY - HOUR, "pump-2 down")]
HISTORY += [(300 * DAY - 3 * HOUR, "pump-1 up"), (299 * DAY, "pump-2 up")]
HISTORY += [(250 * DAY, "gateway down"), (249 * DAY, "gateway up")]
HISTORY += [(690 * DAY, "spare down"), (DAY, "spare up")]
HISTORY += [(2 * DAY, "feed down"), (2 * DAY - HOUR, "feed up")]
HISTORY += [
    (600 * DAY - 60 * step, f"other {'down' if step % 2 else 'up'}") for step in range(WORTH_CACHING + 1)
]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder, now = tmp_path_factory.mktemp("older"), int(time.time())

    def ago(seconds):
        return datetime.fromtimestamp(now - seconds, UTC).isoformat()

    config = write_config(folder, CONFIG)
    events = write_events(
        folder, [f"{ago(seconds)} {what}" for seconds, what in sorted(HISTORY, reverse=True)]
    )
    assert command("import", "-c", config, events, "--to", ago(-HOUR)).status == 0
    with Daemon(config) as daemon:
        assert "cache" in daemon.log.read_text()  # so it has a horizon
        yield daemon, config
        assert daemon.stop() == 0
        assert "Traceback" not in daemon.log.read_text()


def get(daemon, path):
    status, text = daemon.get(f"/api/v1/{path}")
    assert status == 200, text
    return json.loads(text)


@pytest.mark.parametrize(("window", "hours_down"), [("30d", 1), ("1y", 3), ("all", 6)])
def test_they_have_the_figures_of_the_report(served, window, hours_down):
    daemon, config = served
    for kind in ("systems", "components"):
        items = get(daemon, f"{kind}?window={window}")["items"]
        span = items[0]["timeline"]
        report = command_json("report", "-c", config, "--from", span["from"], "--to", span["to"])
        for figures in report[kind].values():
            figures.pop("labels", None)
        assert {each["name"]: each["measured"] for each in items} == report[kind]
    line = get(daemon, f"systems/line?window={window}")
    assert line["measured"]["down_seconds"] == hours_down * HOUR
    assert sum(line["timeline"]["down_seconds"]) == pytest.approx(hours_down * HOUR)


def test_a_component_alone_is_still_cut_off_by_its_parent(served):
    measured = get(served[0], "components/pump-2?window=1y")["measured"]
    assert (measured["down_seconds"], measured["unknown_seconds"]) == (23 * HOUR, DAY)


@pytest.mark.parametrize("asked", ["window=30d", "window=1y", "period=30d"])
def test_an_outage_that_began_before_the_horizon_has_its_true_start(served, asked):
    found = get(served[0], f"outages?component=spare&{asked}")
    (outage,) = found.get("items") or found["outages"]
    assert outage["duration_seconds"] == 689 * DAY


def test_older_outages_are_paged_with_their_causes_for_many_who_ask_at_once(served):
    with ThreadPoolExecutor(6) as pool:
        paths = [f"outages?system=line&window=all&limit=1&offset={offset % 3}" for offset in range(6)]
        pages = list(pool.map(lambda path: get(served[0], path), paths))
    assert {each["total"] for each in pages} == {3}
    causes = [[(c["component"], c["down_seconds"]) for c in each["items"][0]["causes"]] for each in pages]
    assert causes == 2 * [[("feed", HOUR)], [("pump-1", HOUR), ("pump-2", HOUR)], [("feed", 3 * HOUR)]]
