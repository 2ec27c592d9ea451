"""A question selects first, changes nothing, and gives one report however little of the store it reads."""

import pickle
from unittest import mock

import pytest

from reliamon.app import stored
from reliamon.core.estimating import estimates
from reliamon.core.history.records import Event, State
from reliamon.core.monitor import Monitor
from reliamon.core.plant import Selection
from reliamon.core.reporting import report
from reliamon.core.units import DAY, HOUR, parse_time
from reliamon.outputs.report.page import as_html
from tests.product import command, command_json, plant, write_config, write_events

MARCH = parse_time("2026-03-01")
CONFIG = {
    "components": {"acme/pump-1": {"parent": "uplink"}, "acme/pump-9": {"since": "2026-03-20"}},
    "systems": {
        "pumps": {"parallel": ["acme/pump-*"]},
        "acme": {"series": ["acme/feed", "pumps"]},
        "rival": {"series": ["rival/press", "rival/feed"]},
        "typo": {"series": ["acme/fedd"]},
    },
    "slas": {name: {"system": name, "target": "99%"} for name in ("acme", "rival", "typo")},
}
ROWS = [
    "2026-01-10T00:00Z rival/press up",
    *(f"2026-03-01T00:00Z {name} up" for name in ("acme/feed", "acme/pump-1", "acme/pump-2", "uplink")),
    *("2026-03-05T00:00Z acme/feed down", "2026-03-05T03:00Z acme/feed up"),
    *("2026-03-09T00:00Z uplink down", "2026-03-09T01:00Z uplink up"),
    *("2026-03-25T00:00Z acme/pump-1 down", "2026-03-25T00:00Z acme/pump-2 down"),
    *("2026-03-25T02:00Z acme/pump-1 up", "2026-04-02T00:00Z rival/press down"),
]


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("asking")
    config, events = write_config(folder, CONFIG), write_events(folder, ROWS)
    assert command("import", "-c", config, events).status == 0
    for name in ("uplink", "rival/press"):
        span = ["--from", "2026-03-12", "--for", "1h"]
        assert command("correct", "maintenance", "-c", config, name, *span, "--reason", "work").status == 0
    return config


def through_the_cache():
    return mock.patch.object(stored, "WORTH_CACHING", 0)


@pytest.mark.parametrize("form", ["table", "json", "csv", "html"])
@pytest.mark.parametrize("period", [["--to", "2026-04-01"], ["--from", "2026-03-04", "--to", "2026-03-30"]])
def test_a_selection_that_is_read_alone_gives_what_the_whole_log_gives(config, form, period):
    line = ["report", "-c", config, "--sla", "acme", "--format", form, *period]
    whole = command(*line)
    with through_the_cache():
        assert command(*line) == whole
    assert (whole.status, whole.err) == (0, "")
    assert "acme/pump-9" in whole.out  # it is configured, and has no events
    assert "rival" not in whole.out


def test_a_selection_has_the_window_and_the_figures_of_the_report_on_all(config):
    with through_the_cache():
        one, every = (
            command_json("report", "-c", config, "--to", "2026-04-01", *flags)
            for flags in (["--sla", "acme"], [])
        )
    assert one["from"] == every["from"] == "2026-01-10T00:00:00Z"
    for part in ("slas", "systems", "components"):
        assert one[part].items() < every[part].items()
    assert one["systems"]["acme"]["down_seconds"] == 3 * 3600  # the silent pump leaves the 25th unknown
    assert [each["components"] for each in one["corrections"]] == [[]]  # that to a parent outside it


def test_a_misspelling_in_the_selection_is_matched_with_a_name_outside_it(config):
    with through_the_cache():
        assert "did you mean 'acme/feed'" in command("report", "-c", config, "--sla", "typo").err


def test_a_note_on_a_file_never_names_a_component_that_was_not_read(tmp_path):
    config, stops = write_config(tmp_path, CONFIG), tmp_path / "stops.csv"
    stops.write_text(
        "component,start,end\nacme/feed,2026-03-02 08:00,2026-03-02 09:00\n"
        "rival/press,2026-03-03 08:00,2026-03-03 09:00\nRIVAL/press,2026-03-04 08:00,2026-03-04 09:00\n"
    )
    assert command("import", "-c", config, stops).status == 0
    with through_the_cache():
        every, one = (
            command_json("report", "-c", config, *flags)["files"] for flags in ([], ["--sla", "acme"])
        )
    assert "rival/press" in str(every)
    assert one
    assert "rival" not in str(one)


def prepared():
    monitor = Monitor(plant(CONFIG))
    states = [(0, State.UP), (DAY, State.DOWN), (DAY + HOUR, State.UP)]
    monitor.apply([Event("acme/feed", state, None, MARCH + after) for after, state in states])
    monitor.prepare((MARCH, MARCH + 2 * DAY), MARCH + 2 * DAY)
    return monitor


def test_asking_leaves_the_monitor_where_it_was():
    monitor, window = prepared(), (MARCH, MARCH + 9 * DAY)
    monitor.apply([Event("acme/feed", State.DOWN, None, MARCH + 3 * DAY)])
    assert report(monitor, window).components["acme/feed"].durations.down == HOUR
    found = estimates(monitor, window)
    assert found.evidence.down_seconds[found.names.index("acme/feed")] == 3600
    assert (monitor.now, monitor.timeline("acme/feed").state) == (MARCH + 2 * DAY, State.UP)
    for ask in (report, estimates):
        with pytest.raises(ValueError, match="not been prepared"):
            ask(monitor, (MARCH - 40 * DAY, MARCH))


def test_a_report_is_a_whole_value():
    monitor = prepared()
    found = report(monitor, (MARCH, MARCH + 2 * DAY), Selection(slas=["acme"]))
    page = as_html(found)
    monitor.apply([Event("acme/feed", State.DOWN, MARCH + HOUR, MARCH + 3 * DAY)])
    monitor.advance(MARCH + 3 * DAY, MARCH)
    assert as_html(found) == as_html(pickle.loads(pickle.dumps(found))) == page
