"""`reliamon correct rename`, `replace` and `retire`, with no daemon running."""

import pytest

from tests import postgres
from tests.product import command, command_json, write_config, write_events

DAY = "2024-11-01T"
RENAMED = ["00:00Z coder up", "01:00Z coder down", "02:00Z coder up", "04:00Z coder maintenance"]
RENAMED += ["05:00Z printer up", "06:00Z printer down", "06:30Z printer up"]
WINDOW = ("--from", "2024-11-01", "--to", "2024-11-02")


def filled(folder, config, rows):
    path = write_config(folder, config or {"timezone": "UTC"})
    add(path, rows)
    return path


def add(config, rows, name="events.csv"):
    events = write_events(config.parent, [DAY + row for row in rows], name)
    assert command("import", "-c", config, events, "--to", "2024-11-02").status == 0


def correct(config, line):
    return command_json("correct", *line.split(), "-c", config, "--reason", "why")


def refusal(config, line):
    result = command("correct", *line.split(), "-c", config, "--reason", "why")
    assert result.status == 2
    return result.err


def report(config, *flags):
    return command_json("report", "-c", config, *WINDOW, *flags)


def downtime(config, *flags):
    return {name: each["down_seconds"] for name, each in report(config, *flags)["components"].items()}


def test_a_renamed_machine_keeps_one_history_until_that_is_undone(tmp_path):
    config = filled(tmp_path, {"systems": {"line": {"series": ["*"]}}}, RENAMED)
    before = report(config)
    made = correct(config, "rename coder printer")
    after = report(config)
    (printer,) = after["components"].values()
    assert (printer["down_seconds"], printer["failures"], printer["maintenance_seconds"]) == (5400, 2, 3600)
    assert after["systems"]["line"]["down_seconds"] == 5400
    (shown,) = after["corrections"]
    assert (shown["components"], shown["from"], shown["to"]) == (
        ["coder", "printer"],
        DAY + "00:00:00Z",
        DAY + "05:00:00Z",
    )
    assert "coder -> printer" in command("correct", "list", "-c", config).out
    correct(config, f"undo {made['id']}")
    assert {**report(config), "corrections": []} == before


def test_later_events_corrections_and_renames_under_an_old_name_join_it(tmp_path):
    config = filled(tmp_path, {}, RENAMED)
    correct(config, f"mark cod* --state up --from {DAY}01:00Z --for 10m")
    correct(config, "rename coder printer")
    correct(config, "rename printer marker")
    add(config, ["08:00Z coder down", "08:01Z printer up"], "more.csv")
    correct(config, f"mark coder --state up --from {DAY}06:00Z --for 5m")
    assert downtime(config) == {"marker": 5400 - 600 + 60 - 300}
    assert command("export", "-c", config, "-o", tmp_path / "log.jsonl").status == 0
    assert downtime(config, "--events", tmp_path / "log.jsonl") == {"marker": 4560}
    restored = write_config(tmp_path, {"store": "other.db"}, "other.yaml")
    assert command("import", "-c", restored, tmp_path / "log.jsonl").status == 0
    assert downtime(restored) == {"marker": 4560}


def test_the_old_name_in_a_configuration_means_the_new_one(tmp_path):
    written = {
        "components": {"coder": {"debounce": "45m"}, "head": {"parent": "coder"}},
        "systems": {"line": {"series": ["coder"]}},
        "slas": {"own": {"system": "coder", "target": "99%"}},
    }
    config = filled(
        tmp_path, written, [*RENAMED, "00:00Z head up", "07:00Z printer down", "09:00Z printer up"]
    )
    (change,) = correct(config, "rename coder printer")["changes"]
    assert (change["before"]["down_seconds"], change["after"]["down_seconds"]) == (3600, 10800)
    assert report(config)["systems"]["line"]["down_seconds"] == 10800  # the half hour is under the debounce
    assert report(config, "--sla", "own")["components"].keys() == {"printer"}
    assert report(config)["components"]["head"]["up_seconds"] == 86400 - 10800 - 3600
    assert command_json("analyze", "-c", config)["systems"]["line"]["availability"] < 1
    assert "'coder' was renamed to 'printer'" in "".join(command("check", "-c", config)[1:])


def test_the_last_words_of_the_old_name_do_not_end_the_new_ones_state(tmp_path):
    config = filled(tmp_path, {}, ["00:00Z a up", "05:00Z b up", "05:01Z a down", "07:00Z a unknown"])
    correct(config, "rename a b")
    assert report(config)["components"]["b"]["up_seconds"] == 86400


def test_an_outage_list_may_hold_both_names(tmp_path):
    config = write_config(tmp_path, {"timezone": "UTC"})
    (tmp_path / "stops.csv").write_text(f"component,start,duration\na,{DAY}01:00Z,1h\nb,{DAY}09:00Z,2h\n")
    assert command("import", "-c", config, tmp_path / "stops.csv", *WINDOW).status == 0
    correct(config, "rename a b")
    assert downtime(config) == {"b": 10800}


def test_leaving_a_glob_is_pointed_out(tmp_path):
    config = filled(tmp_path, {"systems": {"line": {"series": ["c*"]}}}, RENAMED)
    result = command("correct", "rename", "coder", "printer", "-c", config, "--reason", "tag")
    assert "matches no glob of the system 'line'" in result.err


def test_a_rename_that_cannot_be_right_is_refused_with_its_cause(tmp_path):
    written = {"components": {"x": {"debounce": "1s"}, "y": {"debounce": "2s"}, "kid": {"parent": "mum"}}}
    written["systems"] = {"line": {"parallel": ["p", "q"]}}
    config = filled(tmp_path, written, [*RENAMED, "00:00Z fan up", "03:00Z oven up", "09:00Z fan down"])
    assert "'oven' is in service beside 'fan'" in refusal(config, "rename fan oven")
    assert "'fan' is in service beside 'coder'" in refusal(config, "rename coder fan")
    made = correct(config, "rename coder printer")
    for line, cause in {
        "printer coder": f"would make a loop, since 'coder' was renamed to 'printer'; to go back, use "
        f"`reliamon correct undo {made['id']}`",
        "coder other": "already renamed",
        "fan coder": "a former name of 'printer'",
        "fan fan": "are both 'fan'",
        "fann other": "did you mean 'fan'",
        "fan line": "is a system",
        "fan f*": "is a glob",
        "x y": "settings for both",
        "p q": "the system 'line' has both",
        "kid mum": "reached through the other",
    }.items():
        assert cause in refusal(config, f"rename {line}")
    assert len(command_json("correct", "list", "-c", config)["corrections"]) == 1


@pytest.fixture
def pump(tmp_path):
    """It fails on eight days of January, and once in March."""
    config = write_config(tmp_path, {"timezone": "UTC"})
    days = [f"01-0{day}" for day in range(2, 10)] + ["03-01"]
    (tmp_path / "e.csv").write_text(
        "component,start,duration\n" + "".join(f"pump,2023-{d} 08:00,1h\n" for d in days)
    )
    assert (
        command(
            "import", "-c", config, tmp_path / "e.csv", "--from", "2023-01-01", "--to", "2023-04-20"
        ).status
        == 0
    )
    return config


def test_a_replaced_pump_starts_with_a_clean_record(pump):
    def fitted(end="2023-04-20"):
        return command_json("fit", "-c", pump, "--to", end)["components"]["pump"]

    before, early = fitted(), fitted("2023-01-09")
    made = correct(pump, "replace pump --at 2023-01-10")
    assert 0.0002 < fitted()["failure_rate_per_hour"]["estimate"] < 0.0013  # one failure in 2,400 hours
    assert fitted("2023-01-09") == early
    assert command_json("report", "-c", pump, "--to", "2023-04-20")["components"]["pump"]["failures"] == 9
    correct(pump, f"undo {made['id']}")
    assert fitted() == before
    assert "yet to come" in refusal(pump, "replace pump --at 2099-01-01")


def test_forecasts_risks_and_plans_go_by_the_new_unit(pump):
    def outlook():
        (forecast,) = command_json("forecast", "-c", pump, "--at", "2023-04-02")["slas"].values()
        return (
            forecast["breach_probability"],
            command("risk", "-c", pump).out,
            command("plan", "-c", pump).out,
        )

    written = {"systems": {"p": {"series": ["pump"]}}, "slas": {"p": {"system": "p", "target": "99.8%"}}}
    write_config(pump.parent, written)
    chance, _, _ = outlook()
    correct(pump, "replace pump --at 2023-01-10")
    new_chance, risk, plan = outlook()
    assert new_chance < chance
    assert "DISAGREES" not in risk
    assert "under 5 failures on record" in plan


def test_a_rename_in_a_store_on_a_server(tmp_path):
    config = filled(tmp_path, {"store": postgres.server().database()}, RENAMED)
    correct(config, "rename coder printer")
    assert downtime(config) == {"printer": 5400}


@pytest.mark.parametrize("worth_caching", [0, 1000])
def test_a_template_follows_a_name_that_it_spells_out(tmp_path, monkeypatch, worth_caching):
    monkeypatch.setattr("reliamon.app.stored.WORTH_CACHING", worth_caching)
    site = {"for_each": "{site}/gw", "series": ["{site}/gw", "{site}/coder"]}
    written = {
        "systems": {"site-{site}": site},
        "slas": {"s-{site}": {"system": "site-{site}", "target": "99%"}},
    }
    config = filled(tmp_path, written, ["00:00Z n/gw up", *(row.replace("Z ", "Z n/") for row in RENAMED)])
    correct(config, "rename n/coder n/printer")
    assert downtime(config) == {"n/gw": 0, "n/printer": 5400}
    assert report(config, "--sla", "s-n")["systems"]["site-n"]["down_seconds"] == 5400
    result = command("correct", "rename", "n/gw", "n/router", "-c", config, "--reason", "tag")
    assert "'n/gw' made the system 'site-n'" in result.err
    assert not report(config)["systems"]
    correct(config, "rename n/router m/gw")
    correct(config, "rename n/printer m/coder")
    assert report(config, "--sla", "s-m")["systems"]["site-m"]["down_seconds"] == 5400


def test_a_retirement_holds_until_the_next_event(tmp_path):
    written = {"systems": {"api": {"parallel": ["api-*"]}}}
    rows = ["00:00Z api-1 up", "00:00Z api-2 up", "03:00Z api-2 down", "04:00Z api-2 up", "06:00Z api-1 up"]
    config = filled(tmp_path, written, rows)
    result = command("correct", "retire", "*-1", "--at", DAY + "02:00Z", "-c", config, "--reason", "gone")
    assert f"only until its next event, at {DAY}06:00:00Z" in result.err
    after = report(config)
    assert after["components"]["api-1"]["retired_seconds"] == 4 * 3600
    assert after["systems"]["api"]["down_seconds"] == 3600
    correct(config, f"undo {after['corrections'][0]['id']}")
    assert report(config)["systems"]["api"]["down_seconds"] == 0
    assert "is a system" in refusal(config, "retire api")


def test_a_component_can_be_retired_after_all_that_an_import_vouches_for(tmp_path):
    config = filled(tmp_path, {}, ["00:00Z old up"])
    correct(config, "retire old --at 2024-11-03")
    whole = command_json("report", "-c", config, "--from", "2024-11-01", "--to", "2024-11-05")
    old = whole["components"]["old"]
    assert (old["up_seconds"], old["retired_seconds"]) == (86400, 2 * 86400)
