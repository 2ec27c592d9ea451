"""What makes the cache out of date, and what does not."""

import shutil

import pytest

from reliamon import clock
from reliamon.app.stored import WORTH_CACHING, open_present
from reliamon.core.history.records import Correction, Event, State
from reliamon.core.units import DAY, HOUR, format_time
from reliamon.store import Commit, cache, open_store
from reliamon.store.cache import cache_path
from tests.app.helpers import Stored, in_miniature
from tests.core.history.helpers import at, event
from tests.product import Daemon, command, command_json, plant, write_config

PLANT = {"systems": {"s": {"series": ["a", "b"]}, "t": {"series": ["c*"]}}}
SLA = {"system": "s", "target": "99%", "window": "5min"}


@pytest.fixture
def stored(tmp_path):
    """A log with one failure, which is backed up, and then a cache with two."""
    found = Stored(tmp_path / "log.db")
    found.append(map(event, ["0 a up", "0 b up", "0 c1 up", "10 a down", "20 a up"]))
    shutil.copy(found.location.path, tmp_path / "backup.db")
    found.append(map(event, ["30 b down", "40 b up"]))
    with in_miniature(5):
        assert reopened(found) == ("there is none yet", 2)
        yield found


def reopened(stored, **sections):
    opened = stored.open_at(plant(PLANT | sections), 60)
    return opened.mended, opened.monitor.snapshot(at(60) + 5 * DAY).components.evidence.failures.sum()


@pytest.mark.parametrize(
    "sections",
    [
        {},
        {"slas": {"new": SLA}},
        {
            "components": {
                "a": {"mttf": "1h", "labels": {"team": "x"}, "retired": format_time(at(90) + 9 * DAY)},
                "c2": {},
            }
        },
        {"maintenance": [{"from": format_time(at(70)), "duration": "1h"}]},
    ],
)
def test_what_does_not_shape_the_past_leaves_the_summaries(stored, sections):
    stored.append(
        [event("70 c3 up"), Correction("x", "mark", ("*",), at(70), at(80), State.UP, "", "", at(80))]
    )
    assert reopened(stored, **sections) == (None, 2)


@pytest.mark.parametrize(
    ("sections", "stale", "failures"),
    [
        ({"components": {"a": {"hours": "00:15-00:50"}}}, "2 of its 5", 2),
        ({"components": {"b": {"timeout": "2min"}}}, "2 of its 5", 1),
        ({"systems": PLANT["systems"] | {"s": {"parallel": ["a", "b"]}}}, "1 of its 5", 2),
        ({"slas": {"new": SLA | {"excuse": ["storm"]}}}, "1 of its 6", 2),
    ],
)
def test_a_changed_rule_redoes_only_what_it_shapes(stored, sections, stale, failures):
    assert reopened(stored, **sections) == (f"{stale} summaries are out of date", failures)
    assert reopened(stored, **sections) == (None, failures)


@pytest.mark.parametrize(
    "since", [[], ["30 b up"], ["30 b up", "40 b up"], ["30 b up", "40 b up", "50 a up"]]
)
def test_a_restored_backup_does_not_get_the_figures_of_the_lost_log(stored, tmp_path, since):
    for each in stored.location.files:
        each.unlink(missing_ok=True)
    shutil.copy(tmp_path / "backup.db", stored.location.path)
    stored.append(map(event, since))
    assert reopened(stored) == ("it does not fit this log", 1)


def test_compaction_may_take_away_the_last_records_that_the_cache_has(stored):
    stored.append(event(f"{minute} a up") for minute in range(61, 70))
    cache.delete_cache(stored.location)
    reopened(stored)
    stored.append([event("70 a up")])
    with open_store(stored.location, create=True) as store:
        store.append(Commit(dropped=range(9, 17), swept=16))
    assert reopened(stored) == (None, 2)


def test_another_version_builds_its_own(stored, monkeypatch):
    monkeypatch.setattr(cache, "program_stamp", lambda: "next year's")
    assert reopened(stored) == ("another version wrote it", 2)


@pytest.mark.parametrize(
    "spoil", [lambda good: good[: len(good) // 2], lambda good: bytes(len(good)), lambda _: b""]
)
def test_a_damaged_cache_is_built_anew(stored, spoil):
    path = cache_path(stored.location)
    path.write_bytes(spoil(path.read_bytes()))
    mended, failures = reopened(stored)
    assert (mended.startswith("it is damaged"), failures) == (True, 2)


def test_a_cache_that_cannot_be_written_costs_only_time(stored):
    cache.delete_cache(stored.location)
    cache_path(stored.location).mkdir()
    opened = open_present(stored.location, plant(PLANT), at(60))
    assert opened.problem
    assert opened.monitor.snapshot(at(60)).components.evidence.failures.sum() == 2


def test_the_daemon_keeps_only_recent_months_and_still_follows_a_change_to_the_distant_past(tmp_path):
    """An hour down and an hour up, for over two years."""
    config, now = write_config(tmp_path, PLANT), clock.now()
    first, failures = now - (WORTH_CACHING + 1) * HOUR, WORTH_CACHING // 2
    stored = Stored(tmp_path / "reliamon.db")
    stored.append(Event("a", State(1 - n % 2), None, first + n * HOUR) for n in range(WORTH_CACHING + 1))

    def shows(count):
        return lambda metrics: metrics("component_failures", component="a") == count

    with Daemon(config) as daemon:
        assert shows(failures)(daemon.metrics())
        day = ["--from", format_time(first + 100 * DAY), "--for", "1d"]
        marked = command(
            "correct", "mark", "-c", config, "a", "--state", "up", *day, "--reason", "a bad sensor"
        )
        assert marked.status == 0, marked.err
        daemon.wait_for(shows(failures - 12), 60)
        daemon.kill()
        daemon.start()
        assert "read the cache" in daemon.log.read_text()
        assert shows(failures - 12)(daemon.metrics())
        write_config(tmp_path, PLANT | {"components": {"a": {"debounce": "2h"}}})
        assert shows(0)(daemon.reload())
    write_config(tmp_path, PLANT)
    week = ["--from", format_time(first + 98 * DAY), "--to", format_time(first + 105 * DAY)]
    assert command_json("report", "-c", config, *week)["components"]["a"]["down_seconds"] == 6 * 12 * 3600
    assert (
        len(open_present(stored.location, plant(PLANT), now).monitor.fleet.components["a"].events.times)
        < 3000
    )
