"""Several lists for one component, and taking an import back (docs/accounting.md, rule 18)."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from reliamon.config.loader import load_config
from reliamon.core.history.records import Event, Import, Origin, State
from reliamon.core.names import near_misses
from reliamon.core.units import HOUR, parse_time
from reliamon.store import Commit, Location, open_store, store_exists
from tests import postgres
from tests.cli.test_import import DAY, at, outages
from tests.product import Daemon, command, command_json, write_config, write_events

RELEASE = Path(__file__).parent.parent / "store_fixtures" / "0.1.0"


class Site:
    def __init__(self, folder, settings=""):
        self.folder, self.config = folder, write_config(folder, settings)

    def run(self, *arguments):
        return command("import", "-c", self.config, *arguments)

    def bring(self, name, *rows, flags=(), window=DAY):
        """Imports a list. A row without a component is the press's."""
        rows = [row if isinstance(row[0], str) else ("press", *row) for row in rows]
        return self.run(outages(self.folder, *rows, name=name), *window, *flags)

    def undo(self, which):
        return command_json("import", "-c", self.config, "--undo", which)

    def report(self, *flags):
        return command_json("report", "-c", self.config, *DAY, *flags)["components"]

    def down(self, *flags):
        return {name: each["down_seconds"] / 3600 for name, each in self.report(*flags).items()}


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path)
    assert site.bring("electrical.csv", (2, 3), (10, 12)).status == 0
    return site


def test_a_second_list_is_refused_until_its_meaning_is_given(site):
    for flags in ([], ["--dry-run"]):
        result = site.bring("mechanical.csv", (1, 5), (20, 23), flags=flags)
        assert result.status == 2
        assert (
            "1 outage that import 1 (electrical.csv) brought, first that of 'press' at 2026-04-01 10:00"
            in result.err
        )
        assert "--add" in result.err
        assert "--replace" in result.err
    assert site.down() == {"press": 3}
    site.bring("mechanical.csv", (1, 5), (20, 23), flags=["--add"])
    assert (site.down(), site.report()["press"]["failures"]) == ({"press": 9}, 3)
    site.bring("mechanical.csv", (1, 5), (20, 23), flags=["--replace"])
    assert site.down() == {"press": 7}


def test_a_list_that_removes_nothing_needs_no_flag(site):
    assert site.bring("april.csv", (2, 3), (10, 13), (15, 16)).status == 0
    assert site.bring("saw.csv", ("saw", 1, 2)).status == 0
    assert site.down() == {"press": 5, "saw": 1}


def test_lists_that_were_added_up_each_grow_and_shrink_on_their_own(site):
    site.bring("mechanical.csv", (11, 14), flags=["--add"])
    assert site.bring("electrical.csv", (2, 3), (10, 12), (20, 21)).status == 0
    assert site.down() == {"press": 6}
    assert site.bring("mechanical.csv", (16, 17)).status == 0
    assert site.down() == {"press": 5}
    assert site.bring("third.csv", (5, 6)).status == 2


def test_a_namesake_from_another_folder_is_a_new_version_unless_it_is_added(site):
    for folder in ("later", "other"):
        (site.folder / folder).mkdir()
    site.bring("later/electrical.csv", (10, 12))
    assert site.down() == {"press": 2}
    site.bring("other/electrical.csv", (4, 8), flags=["--add"])
    assert site.down() == {"press": 6}


def test_one_of_two_files_that_came_together_does_not_erase_the_other(tmp_path):
    site = Site(tmp_path)
    site.bring("a.csv", (1, 2), flags=[other := outages(tmp_path, ("press", 5, 7), name="b.csv")])
    assert "import them all together again" in site.bring("a.csv", (1, 2), (9, 10)).err
    site.bring("a.csv", (9, 10), flags=[other])
    assert site.down() == {"press": 3}


def test_an_open_outage_outlasts_the_other_list_until_its_own_has_the_end(site):
    site.bring("mechanical.csv", (8, None), flags=["--add"], window=[])
    site.bring("electrical.csv", (2, 3))
    assert site.down() == {"press": 17}
    site.bring("mechanical.csv", (8, 9), window=[])
    assert site.down() == {"press": 2}


@pytest.mark.parametrize(
    ("rows", "message", "added", "replaced"),
    [
        (["9 up", "11 up"], "would remove or shorten 1 outage", 3, 1),
        (["9 down", "15 up"], "would cut short 1 outage of events.csv", 7, 7),
    ],
)
def test_an_event_list_and_an_outage_list_do_not_cut_each_other_short(site, rows, message, added, replaced):
    file = write_events(site.folder, [f"{at(int(row.split()[0]))} press {row.split()[1]}" for row in rows])
    assert message in site.run(file).err
    site.run(file, "--add")
    assert site.down() == {"press": added}
    site.undo("last")
    site.run(file, "--replace")
    assert site.down() == {"press": replaced}


def test_an_undo_brings_back_what_the_import_overruled_and_takes_its_names(site):
    before = site.report()
    site.bring("mechanical.csv", (5, 6), ("sow", 1, 2), flags=["--replace"])
    assert "Would undo import 2" in site.run("--undo", "last", "--dry-run").out
    assert site.down() == {"press": 1, "sow": 1}
    assert site.undo("last")["removed_components"] == ["sow"]
    assert site.report() == before
    site.bring("mechanical.csv", (5, 6), ("sow", 1, 2), flags=["--add"])
    assert site.down() == {"press": 4, "sow": 1}


def test_a_grown_list_stands_whole_without_its_first_version(site):
    site.bring("electrical.csv", (2, 3), (10, 12), (20, 21))
    site.undo(1)
    assert site.down() == {"press": 4}
    site.undo("last")
    assert site.down() == {}


def test_a_name_that_was_heard_live_outlasts_the_undo(site):
    with open_store(site.folder / "reliamon.db", create=True) as store:
        store.append(Commit([Event("press", State.DOWN, None, parse_time(at(22)))]))
    assert site.undo(1)["removed_components"] == []
    assert site.down() == {"press": 2}


def test_the_list_shows_each_import_and_its_undo(site):
    site.bring("mechanical.csv", (5, 6), flags=["--add", "--author", "night shift"])
    site.undo(1)
    first, second = command_json("import", "-c", site.config, "--list")["imports"]
    assert (first["id"], bool(first["undone"]), second["undone"]) == (1, True, None)
    assert (second["author"], second["mode"], second["from"]) == ("night shift", "add", at(0))
    assert second["files"][0]["name"] == "mechanical.csv"
    assert second["files"][0]["notes"]
    assert "mechanical.csv --add" in site.run("--list").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--undo", "7"], "there is no import 7"),
        (["--undo", "0"], "there is no import 0"),
        (["--undo", "first"], "takes `last`"),
        (["--undo", "1"], "already undone"),
        (["--undo", "last"], "no import to undo"),
        (["--undo", "1", "--add"], "--undo goes without"),
        (["--list", "a.csv"], "name the files"),
        (["a.csv", "--add", "--replace"], "not both"),
        (["a.csv", "--covers", "*"], "matches no configured component"),
    ],
)
def test_a_mistake_is_explained(site, arguments, message):
    site.undo(1)
    result = site.run(*arguments)
    assert result.status == 2
    assert message in result.err


def test_neither_the_cache_nor_an_export_keeps_an_undone_import(site, monkeypatch):
    monkeypatch.setattr("reliamon.app.stored.WORTH_CACHING", 0)
    site.bring("mechanical.csv", (5, 6), ("sow", 1, 2), flags=["--replace"])
    assert "sow" in site.down()
    assert list(site.folder.glob("*.cache"))
    site.undo(2)
    assert site.down() == {"press": 3}
    command("export", "-c", site.config, "-o", export := site.folder / "log.jsonl")
    assert site.down("--events", export) == {"press": 3}


def test_a_list_covers_the_configured_components_that_never_stopped(tmp_path):
    site = Site(tmp_path, "systems: {line: {series: [press, saw, drill]}}")
    site.bring("stops.csv", (2, 3), ("saw", 4, 5), flags=["--covers", "*"])
    site.bring("stops.csv", (2, 3), flags=["--covers", "s*"])
    assert {name: each["up_seconds"] / 3600 for name, each in site.report().items()} == {
        "press": 23,
        "saw": 24,
        "drill": 24,
    }
    events = write_events(tmp_path, [f"{at(1)} press up"])
    assert "--covers is for an outage list" in site.run(events, "--covers", "*").err


FLEET = """
inventory: sites.csv
systems: {"site-{site}": {for_each: "{site}/gateway", series: ["{site}/gateway", "{site}/wan"]}}
slas: {"site-{site}": {system: "site-{site}", target: 99%}}
"""


@pytest.fixture
def fleet(tmp_path):
    (tmp_path / "sites.csv").write_text("name,customer\nsite-north,Acme\nsite-south,Acme\nrouter,Acme\n")
    return Site(tmp_path, FLEET)


def test_a_list_covers_the_inventorys_sites_but_brings_back_no_retired_one(fleet):
    assert (
        command("import", "-c", fleet.config, write_events(fleet.folder, ["2020-01-01 router up"])).status
        == 0
    )
    assert (
        command(
            "correct", "retire", "-c", fleet.config, "router", "--at", "2020-02-01", "--reason", "sold"
        ).status
        == 0
    )
    assert (
        "leaves out 1 retired" in fleet.bring("stops.csv", ("north/wan", 4, 5), flags=["--covers", "*"]).err
    )
    assert {name: each["up_seconds"] / 3600 for name, each in fleet.report().items()} == {
        "north/gateway": 24,
        "north/wan": 23,
        "south/gateway": 24,
        "south/wan": 24,
    }


@pytest.mark.parametrize("name", ["north", "site-north", "North/Gateway", "gateway", "outages"])
def test_an_outage_under_another_name_does_not_leave_a_covered_site_up(fleet, name):
    result = fleet.run(outages(fleet.folder, (name, 4, 5)), "--covers", "*/*")
    assert result.status == 2
    assert "would take 'north/gateway' to have been up" in result.err


def test_a_new_name_that_is_nearly_a_known_one_is_pointed_out(site):
    result = site.bring("other.csv", ("pres", 1, 2))
    assert "'pres' is a new name, and nearly the known 'press'" in result.err
    site.undo("last")
    assert "warning:" in site.bring("other.csv", ("pres", 1, 2)).err
    assert "warning:" not in site.bring("other.csv", ("pres", 1, 3)).err


def test_a_sibling_is_no_slip_of_the_pen():
    known = ["L1-filler", "pump_a", "Press 1", "fanA", "oven"]
    slips = {
        "L1-filer": "L1-filler",
        "l1 Filler": "L1-filler",
        "L1-fillre": "L1-filler",
        "press01": "Press 1",
    }
    assert (
        near_misses([*slips, "L2-filler", "pump_b", "Press 11", "fanB", "L1-capper", "saw"], known) == slips
    )


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_a_failed_import_leaves_no_store(tmp_path, kind):
    site = Site(tmp_path, {"store": postgres.server().database()} if kind == "postgresql" else "")
    late_fault = write_events(tmp_path, [*(f"{1_700_000_000 + n} a up" for n in range(3000)), "noon a down"])
    (cut := tmp_path / "cut.jsonl").write_bytes((RELEASE / "export.jsonl").read_bytes()[:-30])
    early = write_events(tmp_path, [f"{at(1)} a up"], "early.csv")
    for arguments in ([late_fault], [cut], [early, "--from", at(5)]):
        assert site.run(*arguments).status == 2
        assert not store_exists(load_config(site.config).store)


def format_of(location):
    if not location.path:
        return postgres.sql(location.url, "SELECT version FROM reliamon.reliamon_format")[0][0]
    with closing(sqlite3.connect(location.path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_a_store_of_0_1_0_is_read_as_it_is_and_its_import_can_be_undone(tmp_path, kind):
    location = Location(Path(shutil.copy(RELEASE / "store.sqlite", tmp_path / "reliamon.db")))
    site = Site(tmp_path)
    if kind == "postgresql":
        location = Location(url=postgres.server().database())
        site = Site(tmp_path, {"store": location.url})
        site.run(RELEASE / "export.jsonl")
        postgres.sql(location.url, "UPDATE reliamon.reliamon_format SET version = 1 RETURNING 1")
        as_then = "UPDATE reliamon.log SET text = text::json->>'components' WHERE kind = 17 RETURNING 1"
        assert postgres.sql(location.url, as_then)
    listed = command_json("import", "-c", site.config, "--list")["imports"]
    assert (listed[0]["id"], listed[0]["files"]) == (1, [])
    assert site.report()
    assert format_of(location) == 1
    for _ in listed:
        site.undo("last")
    assert format_of(location) == 2
    with open_store(location, create=False) as store:
        left = [each for batch in store.read_standing() for each in batch if isinstance(each, Event | Import)]
    assert {getattr(each, "origin", Origin.IMPORTED) for each in left} == set(Origin) - {Origin.IMPORTED}


def test_an_import_of_0_1_0_that_a_later_one_may_rest_on_waits_for_that_one(tmp_path):
    site, day = Site(tmp_path), parse_time(at(0))

    def logged(*changes):
        events = [Event("press", State(up), day + hour * HOUR, day, Origin.IMPORTED) for hour, up in changes]
        return [*events, Import(("press",), day, day + 24 * HOUR)]

    with open_store(tmp_path / "reliamon.db", create=True) as store:
        store.append(Commit([*logged((0, 1), (2, 0), (3, 1)), *logged((2, 1), (5, 0), (9, 1))]))
    assert "undo import 2 first" in site.run("--undo", "1").err
    assert "import 2 (files not recorded)" in site.bring("stops.csv", (15, 16)).err
    site.undo(2)
    assert site.down() == {"press": 1}


def test_a_running_daemon_and_its_standby_follow_an_undo(tmp_path):
    def names(scrape):
        return {each.labels["component"] for each in scrape.all("component_state")}

    site = Site(tmp_path, {"store": postgres.server().database()})
    site.bring("electrical.csv", (2, 3))
    with Daemon(site.config) as active:
        standby = Daemon(site.config)
        standby.start(ready=False)
        try:
            site.bring("mechanical.csv", (5, 6), (7, 8), ("sow", 1, 2), flags=["--replace"])
            active.wait_for(lambda scrape: names(scrape) == {"press", "sow"})
            site.undo("last")
            scrape = active.wait_for(lambda scrape: names(scrape) == {"press"})
            assert scrape("component_failures", component="press") == 1
            active.stop()
            assert names(standby.wait_for(names)) == {"press"}
        finally:
            standby.stop()
