"""The metrics about finished periods and the recent past equal the report's, and follow corrections."""

import time
from datetime import UTC, datetime, timedelta

import pytest

from reliamon.app.stored import WORTH_CACHING
from reliamon.config.loader import load_config
from reliamon.core.units import SECOND
from reliamon.daemon.looking_back import finished_metrics
from tests.product import Daemon, Metrics, command, command_json, write_config, write_events

HOUR = 3600
CREDITS = {"credits": {"below": "99%", "credit": "10%"}, "fee": 200}
CONFIG = {
    "components": {"feed": {"labels": {"area": "north"}}},
    "systems": {
        "pumps": {"parallel": ["pump-*"]},
        "line": {"series": ["feed", "pumps"], "labels": {"team": "a"}},
    },
    "slas": {
        "gold": {"system": "line", "target": "99%", **CREDITS},
        "fed": {"system": "feed", "target": "99%", "window": "30d", "labels": {"team": "b"}},
    },
}


def imported(folder, config, rows, until):
    path = write_config(folder, config)
    result = command("import", "-c", path, write_events(folder, sorted(rows)), "--to", until)
    assert result.status == 0, result.err
    return path


def test_each_kind_of_period_is_named_and_judged_as_a_report_does(tmp_path):
    on_feed = {"system": "feed", "target": "99%"}
    slas = {unit: on_feed | {"window": unit} for unit in ("day", "week", "quarter", "year")}
    slas["tokyo"] = on_feed | {"timezone": "Asia/Tokyo", "day_starts": "06:00"}
    slas["dated"] = on_feed | {"from": "2025-10-01", "to": "2025-12-01"}
    slas["late"] = {"system": "late", "target": "99%", "unknown": "down"}
    rows = [f"2023-06-01T00:00Z {name} up" for name in ("feed", "pump-1", "pump-2")]
    rows += ["2025-04-10T00:00Z feed down", "2025-04-10T06:00Z feed up", "2025-12-01T00:00Z late up"]
    rows += ["2025-04-20T00:00Z feed down", "2025-04-20T10:00Z feed up"]
    rows += ["2025-06-02T00:00Z feed unknown", "2025-06-20T00:00Z feed up"]
    rows += ["2025-10-31T19:00Z feed down", "2025-11-01T04:00Z feed up"]
    path = imported(tmp_path, CONFIG | {"slas": CONFIG["slas"] | slas}, rows, "2026-02-01")
    config, now = load_config(path), int(datetime(2026, 1, 8, tzinfo=UTC).timestamp()) * SECOND
    metrics = Metrics(finished_metrics(config.store, config.plant, now).decode())

    def periods(sla):
        return [each.labels["period"] for each in metrics.all("sla_period_down_seconds", sla=sla)]

    assert periods("gold") == periods("fed") == ["2024-12", *(f"2025-{month:02}" for month in range(1, 13))]
    assert (periods("year"), periods("late")) == (["2023", "2024", "2025"], ["2025-12"])
    assert periods("dated") == ["2025-10", "2025-11"]
    latest = [periods(each)[-1] for each in ("day", "week", "quarter")]
    assert latest == ["2026-01-07", "2026-W01", "2025-Q4"]
    april, june = ({"sla": "gold", "period": each} for each in ("2025-04", "2025-06"))
    assert (metrics("sla_period_met", **april), metrics("sla_period_credit_amount", **april)) == (0, 20)
    assert (metrics("sla_period_met", **june), metrics("sla_period_credit_ratio", **june)) == (None, None)
    assert metrics("component_period_mttr_seconds", component="feed", period="2025-04") == 8 * HOUR
    for sla in config.plant.slas:
        for period in {*periods(sla)[-3:], *{"2025-04", "2025-06"}.intersection(periods(sla))}:
            report = command_json("report", "-c", path, "--sla", sla, "--period", period)
            (expected,) = report["slas"][sla]["periods"]
            for name, field in [("availability_ratio", "availability"), ("met", "met")]:
                assert metrics(f"sla_period_{name}", sla=sla, period=period) == expected[field], (sla, period)
    report = command_json("report", "-c", path, "--period", "2025-04", "--group-by", "area")
    for kind, labels, expected in [
        ("system", {"system": "line"}, report["systems"]["line"]),
        ("component", {"component": "feed"}, report["components"]["feed"]),
        ("group", {"label": "area", "value": "north"}, report["groups"]["north"]),
    ]:
        for name in ("mtbf_seconds", "mttr_seconds", "down_seconds", "failures"):
            found = metrics(f"{kind}_period_{name}", period="2025-04", **labels)
            assert found == expected[name.replace("mtbf", "mttf")]


def test_a_daemon_has_a_year_on_its_first_day_and_follows_corrections(tmp_path):
    """One correction lies before its horizon, and one after."""
    now = datetime.fromtimestamp(int(time.time()), UTC)

    def month(back, hours=0):
        year, index = divmod(now.year * 12 + now.month - 1 - back, 12)
        return datetime(year, index + 1, 10, tzinfo=UTC) + timedelta(hours=hours)

    lately = now - timedelta(hours=2)
    changes = [(month(20), f"{name} up") for name in ("feed", "pump-1", "pump-2")]
    for began, hours in [(month(9), 9), (month(1), 9), (lately, 1)]:
        changes += [(began, "feed down"), (began + timedelta(hours=hours), "feed up")]
    changes += [(month(19, at / 60), f"other {'down' if at % 2 else 'up'}") for at in range(WORTH_CACHING)]
    rows = [f"{at.isoformat()} {what}" for at, what in changes]
    config = imported(tmp_path, CONFIG, rows, (now + timedelta(hours=1)).isoformat())
    with Daemon(config) as daemon:
        metrics = daemon.wait_for(lambda m: m.all("sla_period_met") and m.all("sla_outage_down_seconds"))
        assert len(metrics.all("sla_period_met", sla="gold")) == 13
        start = lately.isoformat().replace("+00:00", "Z")
        assert metrics("sla_outage_down_seconds", sla="fed", start=start, component="feed") == HOUR
        report = command_json("report", "-c", config, "--period", "30d", "--component", "feed")
        recent = metrics("component_recent_mttr_seconds", component="feed")
        assert recent == pytest.approx(report["components"]["feed"]["mttr_seconds"], abs=60)
        teams = {each.labels["team"] for each in metrics.all("component_inherited_info", component="feed")}
        assert (teams, metrics("system_inherited_info", system="pumps", team="a")) == ({"a", "b"}, 1)
        for back in (9, 1):
            period = {"sla": "gold", "period": f"{month(back):%Y-%m}"}
            assert metrics("sla_period_met", **period) == 0
            span = "--from", month(back).isoformat(), "--to", month(back, 8).isoformat()
            result = command("correct", "maintenance", "feed", "-c", config, *span, "--reason", "planned")
            assert result.status == 0, result.err
            daemon.wait_for(lambda scrape, period=period: scrape("sla_period_down_seconds", **period) == HOUR)
        assert daemon.stop() == 0
        assert "Traceback" not in daemon.log.read_text()
