"""Compaction and the cache on PostgreSQL, in the real daemon."""

from reliamon import clock
from reliamon.app.stored import WORTH_CACHING
from reliamon.core.history.records import Event, State
from reliamon.core.units import DAY, SECOND, format_time
from reliamon.store import Commit, Location, open_store
from reliamon.store.cache import cache_path
from tests import postgres
from tests.postgres import sql
from tests.product import Daemon, command_json, write_config

BEATS = 3000
CHANGES = WORTH_CACHING


def test_heartbeats_are_compacted_and_a_restart_reads_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    location, start = Location(url=postgres.server().database()), clock.now() - DAY
    config = write_config(tmp_path, {"store": location.url})
    beats = [Event("steady", State(not 900 <= n < 1000), None, start + n * SECOND) for n in range(BEATS)]
    flaps = [Event("flapping", State(1 - n % 2), None, start + (BEATS + n) * SECOND) for n in range(CHANGES)]
    with open_store(location, create=True) as store:
        store.append(Commit([*beats, *flaps], alive=flaps[-1].received))

    def figures():
        report = command_json("report", "-c", config, "--to", format_time(flaps[-1].received + 1))
        return {name: (each["failures"], each["repairs"]) for name, each in report["components"].items()}

    with Daemon(config) as daemon:
        assert "brought the cache up to date" in daemon.log.read_text()
        daemon.wait_for(lambda metrics: metrics("heartbeats_compacted_total") > BEATS - 20, 60)
        assert daemon.stop() == 0
        assert sql(location.url, "SELECT count(*) FROM reliamon.log WHERE component = 1")[0][0] < 20
        with open_store(location, create=True) as store:
            store.append(Commit([Event("steady", State.DOWN, beats[-1].received + SECOND, clock.now())]))
        daemon.start()
        assert daemon.log.read_text().count("read the cache") == 1
        assert daemon.metrics()("component_failures", component="steady") == 2
    expected = {"steady": (2, 1), "flapping": (CHANGES // 2, CHANGES // 2 - 1)}
    assert figures() == expected
    cache_path(location).unlink()
    assert figures() == expected
