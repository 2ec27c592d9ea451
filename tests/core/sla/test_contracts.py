"""A contract's dates, earlier terms and fee (docs/accounting.md, rule 21)."""

import csv
from fractions import Fraction

import pytest

from reliamon.core.errors import InputError
from reliamon.core.units import parse_time
from reliamon.outputs.metrics.slas import families
from tests.core.history.helpers import at, monitored
from tests.product import command, command_json, plant, write_config, write_events

DAY = 1440
CONTRACT = """
slas:
  s:
    system: gw
    target: 99%
    from: 2026-10-21
    to: 2027-01-11
    unknown: down
    fee: 199.99
    credits: [{below: 99.9%, credit: 12.5%}]
    earlier: [{until: 2026-12-01, target: 99.9%}]
"""
EVENTS = [
    *("2026-10-02T00:00Z gw up", "2026-10-02T01:00Z gw down", "2026-10-20T00:00Z gw up"),
    *("2026-11-10T00:00Z gw down", "2026-11-10T02:00Z gw up"),
    *("2026-12-10T00:00Z gw down", "2026-12-10T02:00Z gw up", "2027-01-11T00:00Z gw down"),
]


@pytest.fixture
def files(tmp_path):
    return "-c", write_config(tmp_path, CONTRACT), "--events", write_events(tmp_path, EVENTS)


def test_each_period_has_its_own_terms_and_only_the_time_of_the_contract(files):
    report = command_json("report", *files, "--from", "2026-09-01", "--to", "2027-03-01")
    periods = report["slas"]["s"]["periods"]
    assert [
        (each["from"][:7], each["target"], each["down_seconds"], each["budget_seconds"], each["met"])
        for each in periods
    ] == [
        ("2026-10", 0.999, 0, 950.4, True),
        ("2026-11", 0.999, 7200, 2592, False),
        ("2026-12", 0.99, 7200, 26784, True),
        ("2027-01", 0.99, 0, 8640, True),
    ]
    assert [each["credit_amount"] for each in periods] == [0, 24.99875, 24.99875, 0]
    assert [each["time"]["outside_contract_seconds"] / 86400 for each in periods] == [20, 0, 0, 21]
    assert [each["time"]["outside_hours_seconds"] for each in periods] == [0] * 4


def test_every_format_gives_the_exact_amount_and_the_earlier_target(files):
    def written(kind):
        return command("report", *files, "--from", "2026-09-01", "--to", "2027-03-01", "--format", kind).out

    rows = [row for row in csv.DictReader(written("csv").splitlines()) if row["verdict"]]
    assert [(row["fee"], row["credit_amount"]) for row in rows[:2]] == [
        ("199.99", "0.00"),
        ("199.99", "24.99875"),
    ]
    for kind in ("table", "html"):
        assert "24.99875" in written(kind)
        assert "up to and including November 2026: gw is up for at least 99.9%" in written(kind)


@pytest.mark.parametrize("kind", ["table", "html", "csv", "json"])
def test_a_report_outside_the_dates_has_no_period(files, kind):
    result = command("report", *files, "--from", "2027-02-01", "--to", "2027-03-01", "--format", kind)
    assert result.status == 0, result.err
    assert "missed" not in result.out.lower()
    assert ("has no period in this report" in result.out) == (kind in ("table", "html"))


@pytest.mark.parametrize(("day", "reason"), [("2026-09-15", "not started"), ("2027-02-15", "has ended")])
def test_there_is_no_forecast_outside_the_dates(files, day, reason):
    forecast = command_json("forecast", *files, "--at", day)["slas"]["s"]
    assert forecast["breach_probability"] is None
    assert reason in forecast["reason"]


def test_metrics_follow_the_dates_and_the_terms_of_the_period():
    terms = {"system": "a", "target": "99%", "window": "day", "from": "2026-06-02", "to": "2026-06-04T12:00"}
    terms["earlier"] = {"until": "2026-06-03", "target": "90%"}
    monitor = monitored({"slas": {"s": terms}}, "0 a down")

    def shown(minute):
        found = {each.name: each.samples for each in families(monitor.snapshot(at(minute)).slas)}
        names = ("target_ratio", "down_seconds", "burn_rate")
        return [next((each.value for each in found[f"reliamon_sla_{name}"]), None) for name in names]

    assert shown(60) == [None, None, None]
    assert shown(DAY + 60) == [0.9, 3600, 10]
    assert shown(2 * DAY + 60) == [0.99, 3600, 100]
    assert shown(3 * DAY + 721) == [0.99, 43200, None]
    assert shown(4 * DAY + 60) == [None, None, None]


def test_an_excuse_that_is_new_leaves_earlier_periods_alone(tmp_path):
    terms = {
        "system": "a",
        "target": "99.9%",
        "excuse": "storm",
        "earlier": {"until": "2026-02-01", "excuse": []},
    }
    events = tmp_path / "events.csv"
    rows = [f"2026-0{month}-10T00:00Z,a,down,storm\n2026-0{month}-10T01:00Z,a,up,\n" for month in (1, 2)]
    events.write_text("time,component,state,reason\n2026-01-01T00:00Z,a,up,\n" + "".join(rows))
    asked = (
        "report",
        "-c",
        write_config(tmp_path, {"slas": {"s": terms}}),
        "--events",
        events,
        "--to",
        "2026-03-01",
    )
    periods = command_json(*asked)["slas"]["s"]["periods"]
    assert [(each["down_seconds"], each["time"]["excused_seconds"]) for each in periods] == [
        (3600, 0),
        (0, 3600),
    ]
    assert command(*asked, "--format", "html").out.count('<g class="excused"') == 1


def sla(**terms):
    return plant(
        {"timezone": "Europe/Berlin", "slas": {"s": {"system": "a", "target": "99%", **terms}}}
    ).slas["s"]


def test_earlier_terms_keep_what_the_terms_after_them_had():
    found = sla(
        fee=300, earlier=[{"until": "2026-12-01", "target": "99.9%"}, {"until": "2026-06-01", "fee": 100}]
    )
    terms = [found.terms_at(parse_time(f"2026-{month}-01T00:00+01:00")) for month in ("05", "11", "12")]
    assert [(float(each.target), each.fee) for each in terms] == [(0.999, 100), (0.999, 300), (0.99, 300)]


def test_a_date_is_the_start_of_that_day_on_the_clock_of_the_sla():
    found = sla(**{"from": "2026-11-01", "to": "2026-12-01 12:00", "day_starts": "06:00"})
    assert found.dates == (parse_time("2026-11-01T05:00Z"), parse_time("2026-12-01T11:00Z"))


@pytest.mark.parametrize("typed", ["1200.50", "1200,5", "1,200.50", "1.200,50 €", "$1200.5", "CHF 1'200.50"])
def test_a_fee_is_read_as_spreadsheets_show_it(typed):
    assert sla(fee=typed).fee == Fraction(2401, 2)


@pytest.mark.parametrize(
    ("terms", "line", "cause"),
    [
        ({"from": "2026-02-01", "to": "2026-01-01"}, 7, "would end at 2026-01-01"),
        ({"earlier": [{"until": "2026-02-01", "fee": 1}, {"until": "2026-02-01", "fee": 2}]}, 9, "overlap"),
        ({"earlier": [{"until": "2026-02-10", "fee": 1}, {"until": "2026-02-20", "fee": 2}]}, 9, "overlap"),
        ({"from": "2026-02-01", "earlier": [{"until": "2026-02-01", "fee": 1}]}, 8, "only starts at"),
        ({"earlier": [{"until": "2026-02-01"}]}, 7, "give the terms"),
        ({"earlier": [{"until": "2026-02-01", "window": "day"}]}, 8, "unknown key 'window'"),
        ({"from": "1/2/2026"}, 6, "is not a time"),
        ({"to": "2027"}, 6, "is not a date"),
        ({"fee": "1,200"}, 6, "thousands separator or decimals"),
        ({"fee": "-5"}, 6, "not an amount"),
    ],
)
def test_terms_that_cannot_hold_are_refused_with_their_line(terms, line, cause):
    with pytest.raises(InputError, match=rf"reliamon.yaml:{line}\b.*{cause}"):
        sla(**terms)
