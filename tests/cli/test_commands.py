import pytest

from tests.product import command, command_json, write_config, write_events

DAY = ["2026-04-01T00:00:00Z a up", "2026-04-01T06:00:00Z a down", "2026-04-01T12:00:00Z a up"]
WINDOW = ["--from", "2026-04-01", "--to", "2026-04-02"]


def test_a_report_on_a_file_needs_no_configuration_and_leaves_no_store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = command_json("report", "--events", write_events(tmp_path, DAY))
    assert (report["from"], report["to"]) == ("2026-04-01T00:00:00Z", "2026-04-01T12:00:00Z")
    assert report["components"]["a"]["availability"] == 0.5
    assert [path.name for path in tmp_path.iterdir()] == ["events.csv"]


def test_a_report_gives_the_bounds_that_unknown_time_leaves(tmp_path):
    events = write_events(tmp_path, [*DAY, "2026-04-01T18:00:00Z a unknown"])
    figures = command_json("report", "--events", events, *WINDOW)["components"]["a"]
    assert (figures["availability_low"], figures["availability_high"], figures["coverage"]) == (
        0.5,
        0.75,
        0.75,
    )


def test_importing_twice_changes_nothing(tmp_path):
    config, events = write_config(tmp_path, ""), write_events(tmp_path, DAY)
    reports = []
    for added in (3, 0):
        assert command_json("import", "-c", config, events, "--to", "2026-04-02")["added"] == added
        reports.append(command_json("report", "-c", config, *WINDOW))
    assert reports[0] == reports[1]
    assert reports[0]["components"]["a"]["up_seconds"] == 18 * 3600


def test_an_import_vouches_only_as_far_as_it_goes(tmp_path):
    config, events = write_config(tmp_path, ""), write_events(tmp_path, DAY)
    assert command_json("import", "-c", config, events, "--to", "2026-04-01T08:00")["after_to"] == 1
    figures = command_json("report", "-c", config, *WINDOW)["components"]["a"]
    assert (figures["down_seconds"], figures["unknown_seconds"]) == (2 * 3600, 16 * 3600)


def test_a_bad_row_in_a_later_file_imports_nothing(tmp_path):
    config = write_config(tmp_path, "")
    bad = write_events(tmp_path, ["2026-04-02T00:00:00Z b dwon"], "bad.csv")
    result = command("import", "-c", config, write_events(tmp_path, DAY), bad)
    assert (result.status, result.out) == (2, "")
    assert "bad.csv:2: 'dwon' is not a state; did you mean 'down'?" in result.err
    assert not (tmp_path / "reliamon.db").exists()


def test_analyze_goes_from_the_configured_rates_to_the_observed_ones(tmp_path):
    config = write_config(tmp_path, "components: {a: {mttf: 90h, mttr: 10h}}\nsystems: {s: {series: [a]}}")
    configured = command_json("analyze", "-c", config)["systems"]["s"]
    assert configured["nines"] == pytest.approx(1)
    assert configured["yearly_downtime_seconds"] == pytest.approx(36.5 * 86_400)
    observed = command_json("analyze", "-c", config, "--events", write_events(tmp_path, DAY))["systems"]["s"]
    assert observed["unavailability"] == pytest.approx((10 + 6) / (10 + 6 + 90 + 6))


def test_no_prior_and_no_data_is_no_prediction_and_check_says_so(tmp_path):
    config = write_config(tmp_path, "components: {a: {}}\nsystems: {s: {series: [a]}}")
    assert command_json("analyze", "-c", config)["systems"]["s"]["availability"] is None
    assert "no prediction until events arrive: s\n" in command("check", "-c", config).out


@pytest.mark.parametrize(
    ("config", "warning"),
    [
        ("components: {pump: {}}\nslas: {s: {system: pmup, target: 9%}}", "did you mean 'pump'"),
        ("components: {a: {parent: gw}, gw: {}}\nslas: {s: {system: a, target: 9%}}", "leaves out 'gw'"),
        (
            "components: {'n*': {parent: gw}, gw: {}}\nsystems: {all: {series: ['n*']}}\n"
            "slas: {s: {system: all, target: 9%}}",
            "leaves out 'gw'",
        ),
        ("mqtt: {url: 'mqtt://localhost'}", "no 'sources'"),
    ],
)
def test_check_warns_of_what_is_valid_but_suspect(tmp_path, config, warning):
    result = command("check", "-c", write_config(tmp_path, config))
    assert result.status == 0
    assert warning in result.out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["check", "-c", "missing.yaml"], "missing.yaml: cannot read"),
        (["report"], "there is no store"),
        (["report", "--events", "missing.csv"], "cannot read missing.csv"),
        (["report", "--events", "events.csv", "--from", "yesterday"], "--from: 'yesterday' is not a time"),
        (["report", "--events", "events.csv", "--from", "2026-05-01"], "give --to"),
        (["report", "--events", "events.csv", "--from", "2026-05-01", "--to", "2026-04-01"], "not later"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    write_events(tmp_path, DAY)
    result = command(*arguments)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


def test_the_table_shows_a_name_as_text_and_the_verdict(tmp_path):
    config = write_config(tmp_path, "slas: {s: {system: a, target: 99%, window: day}}")
    events = write_events(tmp_path, [*DAY, "2026-04-01T00:00:00Z [red]x\u202e up"])
    table = command("report", "-c", config, "--events", events, *WINDOW).out
    assert "[red]x\\u202e" in table
    assert (
        " ".join(table.splitlines()[3].split())
        == "s 2026-04-01 00:00 MISSED 99% 75.000% 6h 14m 24s -5h 45m 100%"
    )
