"""A verdict needs evidence (docs/accounting.md, rule 13), as the commands show it with default settings."""

import re

import pytest

from tests.product import command, command_json, write_config, write_events

DAY = 86_400
JUNE = ["--from", "2026-06-01", "--to", "2026-07-01"]
CREDITS = [{"below": "99%", "credit": "25%"}, {"below": "99.5%", "credit": "10%"}]
LINE = {
    "systems": {"line": {"series": ["press", "saw"]}},
    "slas": {"s": {"system": "line", "target": "99.5%", "credits": CREDITS}},
}
ONE_STOP = ["2026-06-01T00:00 press up", "2026-06-02T08:00 press down", "2026-06-02T08:10 press up"]
FIVE_MINUTES = ["2026-06-29T00:00 a up", "2026-06-29T08:00 a down", "2026-06-29T08:05 a up"]


def alone(**terms):
    return {"slas": {"s": {"system": "a", "target": "99.9%", **terms}}}


def files(folder, config, rows):
    return ["-c", write_config(folder, config), "--events", write_events(folder, rows)]


def june(*arguments):
    (period,) = command_json("report", *arguments)["slas"]["s"]["periods"]
    return period


def test_a_silent_member_does_not_turn_ten_minutes_into_a_missed_month(tmp_path):
    period = june(*files(tmp_path, LINE, ONE_STOP), *JUNE)
    assert (period["met"], period["credit"], period["verdict"]) == (None, None, "too little data")
    assert period["unknown_causes"] == [{"component": "saw", "unknown_seconds": 30 * DAY - 600}]
    assert period["low_coverage_budget_seconds"] == 30 * DAY / 200
    assert period["low_coverage_budget_remaining_seconds"] == 30 * DAY / 200 - 600


@pytest.mark.parametrize("form", ["table", "html"])
def test_a_report_for_people_names_the_silent_member_and_shows_no_zero(tmp_path, form):
    text = command("report", *files(tmp_path, LINE, ONE_STOP), *JUNE, "--format", form).out
    assert not re.search(r"[ >]0\.000%", text)
    assert "MISSED" not in text.upper()
    assert "line: Coverage is 0%. Silent: saw (29d 23h)." in text
    assert "Silent: saw (29d 23h). Under 90% coverage it cannot be met" in text


def test_one_good_hour_is_not_a_month_that_was_met(tmp_path):
    period = june(*files(tmp_path, alone(), ["2026-06-30T23:00 a up"]), *JUNE)
    assert (period["met"], period["availability"]) == (None, 1)


def test_five_minutes_down_two_days_after_installing_is_not_a_missed_month(tmp_path):
    period = june(*files(tmp_path, alone(), FIVE_MINUTES), *JUNE)
    assert (period["met"], period["down_seconds"], period["budget_seconds"]) == (None, 300, 172.8)


@pytest.mark.parametrize(
    ("repaired", "met", "credit"),
    [("03:36:00", None, None), ("03:36:01", False, 0.1), ("07:12:00", False, 0.1), ("07:12:01", False, 0.25)],
)
def test_with_low_coverage_only_what_is_certain_is_missed_and_owed(tmp_path, repaired, met, credit):
    """Of June's 720 hours, 0.5% is 3:36 and 1% is 7:12."""
    rows = ["2026-06-02T00:00 press down", f"2026-06-02T{repaired} press up"]
    period = june(*files(tmp_path, LINE, rows), *JUNE)
    assert (period["met"], period["credit"]) == (met, credit)


@pytest.mark.parametrize(
    ("terms", "met"),
    [({"unknown": "up"}, True), ({"unknown": "down"}, False), ({"min_coverage": "0%"}, False)],
)
def test_an_sla_that_says_what_missing_data_means_has_a_verdict(tmp_path, terms, met):
    assert june(*files(tmp_path, alone(**terms), FIVE_MINUTES), *JUNE)["met"] is met


@pytest.mark.parametrize(("first", "named"), [("07:12:00", False), ("07:12:01", True)])
def test_who_was_silent_is_said_under_99_percent_coverage(tmp_path, first, named):
    text = command("report", *files(tmp_path, alone(), [f"2026-06-01T{first} a up"]), *JUNE).out
    assert ("s, June 2026: Coverage is 98.9%. Silent: a (7h 12m)." in text) is named
    assert ("Silent" in text) is named


def test_a_silent_member_of_a_network_is_a_cause_only_if_it_could_matter(tmp_path):
    links = [["s", "t", "a"], ["s", "x", "b"], ["x", "t", "c"]]
    config = {"systems": {"line": {"network": {"from": "s", "to": "t", "links": links}}}}
    period = june(*files(tmp_path, LINE | config, ["2026-06-01T00:00 b down"]), *JUNE)
    assert period["unknown_causes"] == [{"component": "a", "unknown_seconds": 30 * DAY}]


def test_a_correction_says_what_its_verdict_rests_on(tmp_path):
    config = write_config(tmp_path, LINE | {"store": "s.db"})
    assert command("import", "-c", config, write_events(tmp_path, ONE_STOP)).status == 0
    span = ["--from", "2026-06-02T07:00", "--for", "1h", "--reason", "not logged"]
    text = command("correct", "mark", "-c", config, "press", "--state", "down", *span).out
    assert re.search(r" - +10m -> 1h 10m +3h 26m -> 2h 26m +none\n", text)
    assert "Silent: saw (" in text


def test_a_forecast_does_not_foresee_the_breach_of_a_budget_that_silence_has_shrunk(tmp_path):
    """The five minutes overspend the 172.8 s of two days, but the month's budget is 43 minutes."""
    arguments = [*files(tmp_path, alone(), FIVE_MINUTES), "--at", "2026-06-30T20:00"]
    found = command_json("forecast", *arguments)["slas"]["s"]
    assert found["breached"] is False
    assert found["breach_probability"] < 0.1
    assert found["forecast_remaining_seconds"]["median"] == 2592 - 300
    assert "s: Coverage is 6.1%. Silent: a (28d)." in command("forecast", *arguments).out


def test_a_system_with_a_silent_member_has_no_forecast_and_no_measured_risk(tmp_path):
    arguments = [*files(tmp_path, LINE, ONE_STOP), "--at", "2026-06-20"]
    found = command_json("forecast", *arguments)["slas"]["s"]
    assert (found["breached"], found["breach_probability"], found["expected_credit"]) == (False, None, None)
    assert command_json("risk", *arguments)["systems"]["line"]["model"]["measured_unavailability"] is None


def test_risk_says_what_its_measured_availability_rests_on(tmp_path):
    rows = [*ONE_STOP, "2026-06-01T00:00 saw up", "2026-06-06T00:00 saw unknown"]
    text = command("risk", *files(tmp_path, LINE, rows), "--at", "2026-06-21").out
    assert "measured: Coverage is 25%. Silent: saw (15d)." in text


def test_a_backfill_gives_no_verdict_and_no_availability_for_a_silent_member(tmp_path):
    output = tmp_path / "past.om"
    span = ["--from", "2026-06-01", "--to", "2026-06-03"]
    assert command("backfill", *files(tmp_path, LINE, ONE_STOP), *span, "-o", output).status == 0
    samples = dict(re.findall(r"^reliamon_sla_(\w+)\{.*\} (\S+) \S+$", output.read_text(), re.M))
    assert not {"met", "availability_ratio", "nines"} & samples.keys()
    assert float(samples["low_coverage_budget_remaining_seconds"]) == 30 * DAY / 200 - 600


class TestShifts:
    """Eight hours on the 20 working days from 2 to 29 June: 160 hours, with a budget of 48 minutes."""

    DAYS = tuple(day for day in range(2, 30) if day % 7 not in (6, 0))

    def listed(self, folder, minutes, config=None):
        shifts = "".join(f"2026-06-{day:02} 06:00,2026-06-{day:02} 14:00\n" for day in self.DAYS)
        (folder / "shifts.csv").write_text("start,end\n" + shifts)
        stops = folder / "stops.csv"
        stops.write_text(f"component,start,end\npress,2026-06-02 08:00,2026-06-02 08:{minutes}\n")
        config = config or {"slas": {"s": {"system": "press", "target": "99.5%"}}}
        config_file = write_config(folder, config | {"store": "s.db"})
        return ["-c", config_file], [stops, "--shifts", folder / "shifts.csv"]

    @pytest.mark.parametrize(("minutes", "met"), [(48, True), (49, False)])
    def test_time_outside_them_is_not_held_against_a_verdict(self, tmp_path, minutes, met):
        config, stops = self.listed(tmp_path, minutes)
        from_file = june(*config, "--events", *stops, *JUNE)
        assert (from_file["met"], from_file["unknown_causes"]) == (met, [])
        assert from_file["outside_shifts_seconds"] == (720 - 160) * 3600
        assert june(*config, "--events", *stops, "--to", "2026-07-01") == from_file

        assert command("import", *config, *stops).status == 0
        assert june(*config, *JUNE) == from_file
        assert "Outside the shifts: 23d 8h." in command("report", *config, *JUNE).out

        assert command("export", *config, "-o", tmp_path / "log.jsonl").status == 0
        assert june(*config, "--events", tmp_path / "log.jsonl", *JUNE) == from_file

    def test_silence_inside_them_is(self, tmp_path):
        config, stops = self.listed(tmp_path, 10, LINE)
        period = june(*config, "--events", *stops, *JUNE)
        assert period["met"] is None
        assert period["unknown_causes"] == [{"component": "saw", "unknown_seconds": 160 * 3600 - 600}]
        assert period["low_coverage_budget_seconds"] == 48 * 60

    def test_so_is_the_time_before_an_earlier_import_that_had_none(self, tmp_path):
        config, stops = self.listed(tmp_path, 10)
        earlier = write_events(tmp_path, ["2026-06-01T20:00 press up", "2026-06-01T21:00 press up"])
        assert command("import", *config, earlier).status == 0
        assert command("import", *config, *stops).status == 0
        (cause,) = june(*config, *JUNE)["unknown_causes"]
        assert cause["unknown_seconds"] == (20 + 9) * 3600  # before that import, and between the two

    def test_a_forecast_and_a_backfill_follow(self, tmp_path):
        config, stops = self.listed(tmp_path, 49)
        arguments = [*config, "--events", *stops]
        assert command_json("forecast", *arguments, "--at", "2026-06-30T23:00")["slas"]["s"]["breached"]
        config, stops = self.listed(tmp_path, 10)
        found = command_json("forecast", *arguments, "--at", "2026-06-29T10:00")["slas"]["s"]
        assert found["breach_probability"] < 0.1
        assert found["forecast_remaining_seconds"]["high"] < 60 * 60  # with nights, it would be 3 hours
        assert command("backfill", *arguments, *JUNE, "--step", "1d", "-o", tmp_path / "past.om").status == 0
        verdicts = re.findall(r"^reliamon_sla_met\{.*\} (\S+)", (tmp_path / "past.om").read_text(), re.M)
        assert set(map(float, verdicts)) == {1}
