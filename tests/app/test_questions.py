"""One question gives the same figures from the commands, the routes and Python, and its parts add up."""

import json
import random
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from unittest import mock
from urllib.parse import urlencode

import pytest

import reliamon
from reliamon import clock
from reliamon.app import stored
from reliamon.core.units import parse_time
from tests.product import Daemon, command, command_json, write_config, write_events

SHIFTS = {"early": "06:00-14:00", "late": "mon-fri 14:00-22:00", "night": "mon-sat 22:00-06:00"}
CREDITS = {"target": "99%", "fee": 200, "credits": [{"below": "99%", "credit": "10%"}]}
PLANT = {
    "timezone": "Europe/Berlin",
    "day_starts": "06:00",
    "shifts": SHIFTS,
    "reasons": {7: {"text": "Jam", "category": "material"}},
    "components": {
        "{line}-{machine}": {"labels": {"line": "{line}"}},
        "L1-filler": {"short_stop": "2h"},
        "L2-filler": {"hours": "mon-fri 06:00-22:00"},
    },
    "systems": {"one": {"series": ["L1-*"], "labels": {"customer": "acme"}}, "two": {"series": ["L2-*"]}},
    "slas": {
        "berlin": {"system": "one", **CREDITS},
        "ny": {"system": "two", "timezone": "America/New_York", "labels": {"customer": "rival"}, **CREDITS},
    },
}
NAMES = ["L1-filler", "L1-capper", "L2-filler", "L2-capper", "boiler"]
ADDITIVE = ["failures", "repairs", "short_stops"] + [
    f"{kind}_seconds" for kind in ("up", "down", "maintenance", "unknown", "standby", "closed")
]


def at(time):
    return mock.patch.object(clock, "now", return_value=parse_time(time))


def through_the_cache():
    return mock.patch.object(stored, "WORTH_CACHING", 0)


def write_log(folder, rows):
    (folder / "log.csv").write_text("time,component,state,reason\n" + "".join(f"{row}\n" for row in rows))
    return folder / "log.csv"


def imported(folder, config, rows, until):
    path = write_config(folder, config)
    result = command("import", "-c", path, write_log(folder, rows), "--to", until)
    assert result.status == 0, result.err
    return path


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """The year 2025, with changes on whole hours, so that many fall on the edge of a shift or a day."""
    chance, rows = random.Random(27), []
    for name in NAMES:
        time = datetime(2025, 1, 1, tzinfo=UTC)
        while time.year == 2025:
            state = chance.choice(["up,"] * 4 + ["down,7", "down,", "maintenance,", "unknown,", "standby,"])
            rows.append(f"{time:%FT%TZ},{name},{state}")
            time += timedelta(hours=chance.choice([1, 2, 8, 30, 70]))
    return imported(tmp_path_factory.mktemp("plant"), PLANT, rows, "2026-01-02")


def sums(parts):
    return {field: sum(each[field] for each in parts) for field in ADDITIVE}


@pytest.mark.parametrize(
    ("period", "by"),
    [
        *(("2025-03", by) for by in ("shift", "day", "week")),
        *(("2025-W43", by) for by in ("shift", "day")),
        *(("2025", by) for by in ("month", "quarter", "year")),
    ],
)
def test_the_parts_add_up_to_the_whole(plant, period, by):
    found = reliamon.report(plant, period=period, by=by, group_by="line")
    for kind in ("components", "systems", "groups"):
        for whole in found[kind].values():
            parts = whole["by"]
            assert sums(parts) == sums([whole])
            assert (parts[0]["from"], parts[-1]["to"]) == (found["from"], found["to"])
            assert all(one["to"] == other["from"] for one, other in pairwise(parts))
    assert list(found["groups"]) == ["L1", "L2", ""]
    assert sums(found["groups"].values()) == sums(found["components"].values())
    line = found["groups"]["L1"]
    assert line["availability"] == pytest.approx(
        line["up_seconds"] / (line["up_seconds"] + line["down_seconds"])
    )
    stops = reliamon.outages(plant, period=period)["outages"]
    for name, each in found["components"].items():
        assert (
            sum(stop["down_seconds"] for stop in stops if stop["component"] == name) == each["down_seconds"]
        )


@pytest.mark.parametrize(("day", "hours"), [("2025-03-29", [8, 8, 7]), ("2025-10-25", [8, 8, 9])])
def test_the_night_in_which_the_clock_changes_is_shorter_or_longer(plant, day, hours):
    parts = reliamon.report(plant, period=day, by="shift")["components"]["boiler"]["by"]
    assert [each["shift"] for each in parts] == ["early", None, "night"]  # a Saturday has no late shift
    assert [(parse_time(each["to"]) - parse_time(each["from"])) / 3600e6 for each in parts] == hours


@pytest.mark.parametrize(
    ("period", "start", "end", "before"),
    [
        ("today", "03-30T04:00", "03-31T03:00", "03-29T05:00"),
        ("yesterday", "03-29T05:00", "03-30T04:00", "03-28T05:00"),
        ("Last shift", "03-30T04:00", "03-30T12:00", "03-29T21:00"),
        ("this-week", "03-24T05:00", "03-31T03:00", "03-17T05:00"),
        ("last-month", "02-01T05:00", "03-01T05:00", "01-01T05:00"),
        ("36h", "03-29T15:00", "03-31T03:00", "03-28T03:00"),
        ("2025-w10", "03-03T05:00", "03-10T05:00", "02-24T05:00"),
    ],
)
def test_a_period_and_the_one_before_follow_the_plants_clock(plant, period, start, end, before):
    with at("2025-03-31T03:00Z"), through_the_cache():  # Monday at 05:00, before its day starts
        found = reliamon.report(plant, period=period, component="boiler", compare=True)
        previous = found.pop("previous")
        assert previous == reliamon.report(
            plant, start=previous["from"], end=previous["to"], component="boiler"
        )
    assert [found["from"], found["to"], previous["from"]] == [
        f"2025-{each}:00Z" for each in (start, end, before)
    ]


def test_whole_months_are_compared_with_as_many_before(plant):
    found = reliamon.report(plant, start="2025-03-01 06:00", end="2025-05-01 06:00", compare=True)
    assert found["previous"]["from"] == "2025-01-01T05:00:00Z"


@pytest.mark.parametrize(
    ("start", "end", "before"),
    [
        ("2025-03-01", "2025-04-01", "2025-01-31T23:00:00Z"),
        ("2025-03-30", "2025-03-31", "2025-03-28T23:00:00Z"),
    ],
)
def test_whole_dates_are_compared_with_whole_dates_though_days_start_later(plant, start, end, before):
    assert reliamon.report(plant, start=start, end=end, compare=True)["previous"]["from"] == before


@pytest.mark.parametrize(
    ("pattern", "old", "new", "is_shown"),
    [
        ("{site}/{unit}", "acme/gw", "bolt/gw", False),
        ("{site}-{unit}", "acme-gw", "bolt-gw", False),
        ("{site}/{unit}", "bolt/old", "bolt/gw", True),
    ],
)
def test_a_unit_that_moved_does_not_name_its_former_site(tmp_path, pattern, old, new, is_shown):
    config = write_config(tmp_path, {"components": {pattern: {"labels": {"site": "{site}"}}}})
    (tmp_path / "e.csv").write_text(f"component,start,end\n{old},2025-03-02 09:00,2025-03-02 10:00\n")
    command_json("import", "-c", config, tmp_path / "e.csv")
    command_json("correct", "rename", "-c", config, old, new, "--reason", "moved")
    found = str(reliamon.report(config, period="2025-03", label={"site": "bolt"}))
    assert (old in found, "moved" in found) == (is_shown, is_shown)


def test_each_sla_is_given_the_period_on_its_own_clock(tmp_path):
    terms = {"system": "a", "target": "99.9%"}
    config = {
        "timezone": "Europe/Berlin",
        "slas": {"ny": {**terms, "timezone": "America/New_York"}, "own": terms},
    }
    rows = ["2025-10-01T00:00Z,a,up,", "2025-12-01T02:00Z,a,down,", "2025-12-01T03:00Z,a,up,"]
    path = imported(tmp_path, config, rows, "2025-12-01T04:00Z")

    def periods(**asked):
        slas = reliamon.report(path, **asked)["slas"]
        return {
            name: [(each["from"], each["verdict"]) for each in sla["periods"]] for name, sla in slas.items()
        }

    november = {"ny": [("2025-11-01T04:00:00Z", "missed")], "own": [("2025-10-31T23:00:00Z", "met")]}
    assert periods(period="2025-11") == periods(period="2025-11", events=tmp_path / "log.csv") == november
    with at("2025-12-01T04:00Z"):  # it is still November in New York
        assert periods(period="last-month") == november
        assert periods(period="this-month")["ny"] == [("2025-12-01T05:00:00Z", "no data")]
        assert periods(period="this-month", sla="ny") == {"ny": november["ny"]}


@pytest.mark.parametrize(
    ("asked", "slas", "components"),
    [
        ({"component": "*filler"}, [], ["L1-filler", "L2-filler"]),
        ({"component": "*filler", "label": {"line": "L2"}}, [], ["L2-filler"]),
        ({"label": "customer=acme"}, ["berlin"], ["L1-capper", "L1-filler"]),
        ({"label": "customer=riv*"}, ["ny"], ["L2-capper", "L2-filler"]),
        ({"label": ["line=L1", "line=L2", "customer=rival"]}, [], ["L2-capper", "L2-filler"]),
        ({"system": "tw?", "component": ["boiler"]}, [], ["L2-capper", "L2-filler", "boiler"]),
    ],
)
def test_a_selection_has_the_figures_of_the_whole(plant, asked, slas, components):
    whole = reliamon.report(plant, period="2025-06")
    with through_the_cache():
        found = reliamon.report(plant, period="2025-06", **asked)
    assert found["slas"] == {name: whole["slas"][name] for name in slas}
    assert found["components"] == {name: whole["components"][name] for name in components}


def test_a_group_has_its_credits_and_what_lies_beneath_its_label(plant):
    found = reliamon.report(plant, period="2025-Q2", group_by="customer")
    acme, rival, rest = found["groups"].values()
    assert [each["components"] for each in (acme, rest)] == [["L1-capper", "L1-filler"], ["boiler"]]
    assert rival["credit_amount"] == acme["credit_amount"] == 3 * 20


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("report --period yesturday", "did you mean 'yesterday'"),
        ("report --period 2025-02-30", "did you mean '2025-02-28'"),
        ("report --period 03/2025", "did you mean '2025-03'"),
        ("report --period 2025-W53", "did you mean '2025-W52'"),
        ("report --period 1M", "months or minutes"),
        ("report --period 2190", "has not begun"),
        ("report --period 2025 --from 2025-01-01", "not both"),
        ("report --compare", "needs a period"),
        ("report --by shifts", "did you mean 'shift'"),
        ("report --group-by lines", "did you mean 'line'"),
        ("report --split-by line", "name their folder"),
        ("outages --component L1-filer", "did you mean 'L1-filler'"),
        ("outages --component one", "that is a system"),
        ("outages --sla z*", "there are berlin, ny"),
        ("outages --label line=l1", "did you mean 'L1'"),
        ("outages --label line", "KEY=VALUE"),
        ("outages --label line=L1 --sla ny", "nothing matches all of"),
        ("outages --longer-than 5", "has no unit"),
    ],
)
def test_an_error_names_the_cause(plant, line, advice):
    result = command(*line.split(), "-c", plant)
    assert (result.status, result.out) == (2, "")
    assert advice in result.err


def test_stops_are_sorted_and_picked_by_their_whole_length(tmp_path):
    rows = [
        *(f"2025-03-03T00:00Z,{name},up," for name in "ab"),
        *("2025-03-03T13:00Z,a,down,belt", "2025-03-05T07:00Z,a,up,"),
        *("2025-03-05T08:00Z,b,down,", "2025-03-05T11:00Z,b,up,", "2025-03-05T12:00Z,b,down,fuse"),
    ]
    config = write_config(tmp_path, {"components": {"a": {"hours": "06:00-14:00"}}})
    line = ["outages", "-c", config, "--events", write_log(tmp_path, rows), "--from", "2025-03-05"]

    def listed(*flags):
        found = command_json(*line, "--to", "2025-03-05T16:00Z", *flags)["outages"]
        return [(each["from"][8:13], each["down_seconds"] / 3600, each["open"]) for each in found]

    belt, blank, fuse = ("03T13", 1, False), ("05T08", 3, False), ("05T12", 4, True)
    assert listed() == [belt, blank, fuse]
    assert listed("--sort", "duration") == [belt, fuse, blank]  # the belt took ten of its hours
    assert listed("--longer-than", "3h") == [belt, fuse]
    assert listed("--unexplained") == [blank]


@pytest.mark.parametrize("hours", [{}, {"hours": "mon 06:00-14:00"}])
def test_an_outage_has_its_true_ends_however_little_is_read(tmp_path, hours):
    config = {
        "components": {"a": hours},
        "systems": {"line": {"series": ["a"]}},
        "slas": {"s": {"system": "line", "target": "99%"}},
    }
    rows = ["2021-01-01T00:00Z,a,up,", "2022-01-03T07:00Z,a,down,", "2025-06-02T08:00Z,a,up,"]
    path, true = (
        imported(tmp_path, config, rows, "2025-12-01"),
        ["2022-01-03T07:00:00Z", "2025-06-02T08:00:00Z"],
    )
    with through_the_cache():
        lists = [
            reliamon.outages(path, period="2024-02", **each)
            for each in ({}, {"system": "line"}, {"sla": "s"})
        ]
        lists += reliamon.report(path, period="2024-02")["slas"]["s"]["periods"]
    for each in lists:
        (outage,) = each["outages"]
        assert [outage["from"], outage["to"]] == true
        assert outage["down_seconds"] == (4 * 8 if hours else 29 * 24) * 3600


def test_a_customers_file_names_nothing_of_another(tmp_path):
    values = {"a": "../up", "b": "Acme", "c": "ACME", "d": "con", "e": "x/y", "f": "x_y", "g": "Müller & Co"}
    config = {
        "components": {f"site-{name}": {"parent": "secret-uplink"} for name in values},
        "slas": {
            name: {"system": f"site-{name}", "target": "99%", "labels": {"customer": value}}
            for name, value in values.items()
        },
    }
    path, names = write_config(tmp_path, config), [*config["components"], "secret-uplink"]
    log = write_events(tmp_path, [f"2025-03-01T00:00Z {name} up" for name in names], "secret.csv")
    assert command("import", "-c", path, log, "--to", "2025-04-01").status == 0
    for day, correction in enumerate(
        ["maintenance site-*", "mark site-a site-g --state down", "maintenance secret-uplink"], 2
    ):
        why = [
            "--from",
            f"2025-03-0{day}",
            "--for",
            "1h",
            "--author",
            "secret person",
            "--reason",
            "secret move",
        ]
        command_json("correct", *correction.split(), "-c", path, *why)
    line = ["report", "-c", path, "--period", "2025-03", "--split-by", "customer", "-o", tmp_path / "out"]
    result = command(*line, "--format", "json")
    assert "components with no label 'customer' are in no file: secret-uplink" in result.err
    files = list((tmp_path / "out").iterdir())
    assert len({each.name.casefold() for each in files}) == len(values)
    assert {"x_y.json", "Müller & Co.json"} < {each.name for each in files}
    for file in files:
        found = json.loads(text := file.read_text())
        (name,) = found["slas"]
        assert found == reliamon.report(path, period="2025-03", label={"customer": values[name]})
        assert "secret" not in text
        assert text.count("site-") == text.count(f"site-{name}")
        assert len(found["corrections"]) == (3 if name in "ag" else 2)
    assert "exists" in command(*line, "--format", "json").err
    assert command(*line).status == 0
    assert not any("secret" in each.read_text() for each in (tmp_path / "out").glob("*.html"))


def test_the_commands_the_routes_and_python_agree(plant):
    questions = [
        ("report", {"period": "2025-03", "by": "week", "group_by": "line", "compare": True}),
        ("report", {"period": "2025-Q3", "label": "customer=rival"}),
        ("outages", {"period": "2025-10", "component": "L?-filler", "sort": "duration", "longer_than": "2h"}),
        ("outages", {"period": "2025-10", "sla": "ny", "unexplained": True}),
    ]
    with Daemon(plant) as daemon:
        for name, asked in questions:
            flags = [
                f"--{key.replace('_', '-')}" + f"={value}" * (value is not True)
                for key, value in asked.items()
            ]
            status, text = daemon.get(f"/api/v1/{name}?{urlencode(asked)}")
            assert status == 200, text
            assert (
                json.loads(text)
                == command_json(name, "-c", plant, *flags)
                == getattr(reliamon, name)(plant, **asked)
            )
            assert '"down_seconds"' in text
            assert daemon.get(f"/api/v1/{name}?{urlencode(asked)}&format=csv")[1].splitlines() == (
                command(name, "-c", plant, *flags, "--format", "csv").out.splitlines()
            )
        for route, advice in [
            ("report?perod=2025", "did you mean 'period'"),
            ("report?period=2025&period=2024", "only once"),
            ("report?group_by=lines", "did you mean 'line'"),
            ("report?compare", "give period or from"),
            ("outages?by=day", "unknown parameter 'by'"),
            ("outages?format=pdf", "json, csv, xlsx"),
            *((f"{each}?x=1", "unknown parameter") for each in ("status", "slas", "slas/ny", "corrections")),
        ]:
            status, text = daemon.get(f"/api/v1/{route}")
            assert status == 400, route
            assert advice in json.loads(text)["error"]


def test_a_files_last_repair_counts_unless_the_window_is_told_to_end_on_it(tmp_path):
    stops = tmp_path / "stops.csv"
    stops.write_text("component,start,duration\na,2026-01-01 00:00,2h\na,2026-01-05 00:00,10h\n")
    whole = command_json("report", "--events", stops, "--by", "day")["components"]["a"]
    assert (whole["repairs"], whole["mttr_seconds"]) == (2, 6 * 3600)
    assert [day["repairs"] for day in whole["by"]] == [1, 0, 0, 0, 1]
    assert (
        command_json("report", "--events", stops, "--to", "2026-01-05 10:00")["components"]["a"]["repairs"]
        == 1
    )
