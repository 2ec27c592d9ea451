"""Each alert under `promtool test rules`. A series has a sample a minute."""

import json
import re
import subprocess
from typing import NamedTuple

import pytest
import yaml

from tests.manual import page
from tests.product import ROOT, command, write_config
from tests.servers import program

ODD = 'a "b" \\d.(x|y) {{ .Nope }} ü'
PUMPS = {"parallel": ["pump_a", "pump_b"]}
CONFIG = {
    "components": {"pump_a": {"labels": {"site": "north"}}},
    "systems": {
        "train": PUMPS,
        "cooling": {"series": ["grid", "train", ODD], "labels": {"team": "utilities"}},
        "twin": {**PUMPS, "observe": "cooling"},
        ODD: PUMPS,
    },
    "slas": {
        "gold": {"system": "cooling", "target": "99.9%"},
        "weekly": {"system": "grid", "target": "99%", "window": "week"},
        ODD: {"system": "grid", "target": "99%", "window": "week"},
    },
}


def labels(**pairs):
    return (
        "{" + ", ".join(f"{key}={json.dumps(text, ensure_ascii=False)}" for key, text in pairs.items()) + "}"
    )


def series(metric, values, instance="a", job="reliamon", **pairs):
    name = metric if metric == "up" else f"reliamon_{metric}"
    steady = values if isinstance(values, str) else f"{values}x70"
    return {"series": name + labels(job=job, instance=instance, **pairs), "values": steady}


def in_doubt(cause, at):
    return series("mqtt_assumption_timestamp_seconds", at, cause=cause)


def gold(metric, values, **pairs):
    return series(f"sla_{metric}", values, sla="gold", **pairs)


def cooling(metric, values, **pairs):
    return series(f"system_{metric}", values, system="cooling", **pairs)


def burn(rate, *windows, sla="gold"):
    return [series("sla_burn_rate", rate, sla=sla, window=window) for window in windows]


def spent(down, end=1000):
    return [
        gold("down_seconds", down),
        gold("budget_seconds", 2592),
        gold("period_end_timestamp_seconds", end),
    ]


def left_with_low_coverage(seconds):
    return [gold("budget_remaining_seconds", -5000), gold("low_coverage_budget_remaining_seconds", seconds)]


def margin(now, all_working, up=1):
    tolerated = "failures_tolerated"
    return [cooling(tolerated, now), cooling(f"{tolerated}_all_working", all_working), cooling("up", up)]


INFO = [
    gold("info", 1, system="cooling", team="utilities"),
    series("sla_info", 1, sla="weekly", system="grid"),
    series("sla_info", 1, sla=ODD, system="grid"),
    cooling("info", 1, team="utilities"),
    *(series("system_info", 1, system=name) for name in ["train", "twin", ODD, "other"]),
    series("component_info", 1, component="pump_a", site="north"),
    series("component_info", 1, component="grid"),
]
COOLING = {"system": "cooling", "team": "utilities"}
GOLD = {"sla": "gold", **COOLING}
PAGE, TICKET = {"severity": "critical"}, {"severity": "warning"}
STANDBY = series("active", 0, "b")

GONE = "x29 stale"


def daemon(instance, active, config="one"):
    """One whose last value of `active` ends in `GONE` stops answering after half an hour."""
    lost = str(active).endswith(GONE)
    return [
        series("up", "1x29 0x40" if lost else 1, instance),
        series("build_info", f"1{GONE}" if lost else 1, instance, config_hash=config),
        series("active", active, instance),
    ]


class Case(NamedTuple):
    alert: str
    name: str
    inputs: list
    firing: dict | None = None
    """The labels of the one alert that fires."""
    at: str = "65m"
    info: list = INFO


# fmt: off
CASES = [
    Case("BudgetExhausted", "overspent", [gold("budget_remaining_seconds", -1)], GOLD | TICKET),
    Case("BudgetExhausted", "exactly met", [gold("budget_remaining_seconds", 0)]),
    Case("BudgetExhausted", "another job", [gold("budget_remaining_seconds", -1, job="other")]),
    Case("BudgetExhausted", "shrunk by unknown time", left_with_low_coverage(2292)),
    Case("BudgetExhausted", "overspent whatever happened", left_with_low_coverage(-1), GOLD | TICKET),
    Case("BreachLikely", "not yet a fact", [gold("breach_probability", 0.6), *left_with_low_coverage(60)],
         GOLD | TICKET),
    Case("FastBurn", "a blip of a shrunken budget", [*burn(1000, "1h", "5m"), gold("down_seconds", 10),
         gold("budget_seconds", 60), gold("low_coverage_budget_seconds", 2592)]),
    Case("BreachLikely", "likely", [gold("breach_probability", 0.6)], GOLD | TICKET),
    Case("BreachLikely", "unlikely", [gold("breach_probability", 0.4)]),
    Case("BreachLikely", "a fact", [gold("breach_probability", 1), gold("budget_remaining_seconds", -1)]),
    Case("FastBurn", "1h", burn(14.5, "1h", "5m"), GOLD | PAGE),
    Case("FastBurn", "6h", burn(6.1, "6h", "30m"), GOLD | PAGE),
    Case("FastBurn", "both tiers, once", burn(20, "1h", "5m", "6h", "30m"), GOLD | PAGE),
    Case("FastBurn", "below", burn(14.3, "1h", "5m") + burn(5.9, "6h", "30m")),
    Case("FastBurn", "over", burn(100, "1h", "6h") + burn(0, "5m", "30m")),
    Case("FastBurn", "outside service hours", burn(100, "1h", "6h")),
    Case("FastBurn", "a week", burn(15, "15m", "1m", sla=ODD), {"sla": ODD, "system": "grid"} | PAGE),
    Case("FastBurn", "not a month's windows", burn(15, "1h", "5m", sla=ODD)),
    Case("FastBurn", "a blip is all that counts", burn(1000, "1h", "5m") + spent(10), at="5m"),
    Case("FastBurn", "a blip after old outages", burn("0x62 1000x5", "1h", "5m") + spent("900x62 910x5")),
    Case("FastBurn", "over a blip", burn("0x62 1000x5", "1h", "5m") + spent("900x62 960x5"), GOLD | PAGE),
    Case("FastBurn", "no history in Prometheus", burn(20, "1h", "5m") + spent(900), GOLD | PAGE, "5m"),
    Case("FastBurn", "rolling, sheds as much", burn(20, "1h", "5m") + spent(900, "0+60x70"), GOLD | PAGE),
    Case("SlowBurn", "1d", burn(3.1, "1d", "2h"), GOLD | TICKET),
    Case("SlowBurn", "3d", burn(1.1, "3d", "6h"), GOLD | TICKET),
    Case("SlowBurn", "below", burn(2.9, "1d", "2h") + burn(1, "3d", "6h")),
    Case("SystemDown", "down", [cooling("up", 0)], COOLING | PAGE),
    Case("SystemDown", "up", [cooling("up", 1)]),
    Case("SystemDown", "repaired", [cooling("up", "0x60 1x9")]),
    Case("SystemDown", "a part", [series("system_up", 0, system=ODD)], {"system": ODD} | TICKET),
    Case("SystemDown", "added later", [series("system_up", 0, system="other")], {"system": "other"} | PAGE),
    Case("SystemDown", "a second model", [series("system_up", 0, system="twin")]),
    Case("SystemDown", "a component with SLAs", [series("component_up", 0, component="grid")],
         {"system": "grid", "component": "grid"} | PAGE),
    Case("SystemDown", "any other component", [series("component_up", 0, component="pump_a")]),
    Case("SystemDown", "two daemons, once",
         [cooling("info", 1, instance="b", team="utilities"), cooling("up", 0, instance="b"),
          cooling("up", 0)], COOLING | PAGE),
    Case("RedundancyLost", "one of two", margin(0, 1), COOLING | TICKET),
    Case("RedundancyLost", "207 of 231", margin(7, 31), COOLING | TICKET),
    Case("RedundancyLost", "230 of 231", margin(30, 31)),
    Case("RedundancyLost", "never had any", margin(0, 0)),
    Case("RedundancyLost", "down", margin(0, 1, up=0)),
    Case("SystemUnknown", "unknown", [cooling("state", 4)], COOLING | TICKET),
    Case("SystemUnknown", "maintenance", [cooling("state", 3)]),
    Case("FailureRateRising", "risen", [series("component_failure_rate_drift", 1, component="pump_a")],
         {"component": "pump_a", "site": "north"} | TICKET),
    Case("FailureRateRising", "fallen", [series("component_failure_rate_drift", -1, component="pump_a")]),
    Case("DaemonDown", "half of a fleet", [series("up", 1), series("up", 0, "b")], {"instance": "b"} | PAGE),
    Case("DaemonDown", "a standby", daemon("a", 1) + daemon("b", f"0{GONE}"), {"instance": "b"} | TICKET),
    Case("DaemonDown", "taken over", daemon("a", "0x30 1x40") + daemon("b", f"1{GONE}"),
         {"instance": "b"} | TICKET),
    Case("DaemonDown", "not taken over", daemon("a", 0) + daemon("b", f"1{GONE}"), {"instance": "b"} | PAGE),
    Case("DaemonDown", "split by topic", daemon("a", 1) + daemon("b", f"1{GONE}"), {"instance": "b"} | PAGE),
    Case("DaemonDown", "beside a pair", daemon("a", 1) + daemon("c", 0) + daemon("b", f"1{GONE}", "two"),
         {"instance": "b"} | PAGE),
    Case("DaemonDown", "a restart", [series("up", "1x63 0 0 1")]),
    Case("Absent", "no target", [], PAGE),
    Case("Absent", "only a standby", [series("up", 1, "b"), STANDBY], PAGE),
    Case("Absent", "a pair", [series("up", 1), series("active", 1), STANDBY]),
    Case("Absent", "left to DaemonDown", [series("up", 0)]),
    Case("SlaAbsent", "its daemon left discovery", [series("up", 1)], {"sla": ODD} | PAGE, info=INFO[:2]),
    Case("SlaAbsent", "a lost standby explains nothing", daemon("a", 1) + daemon("b", f"0{GONE}"),
         {"sla": ODD} | PAGE, info=INFO[:2]),
    Case("SlaAbsent", "all there", [series("up", 1)]),
    Case("SlaAbsent", "left to DaemonDown", [series("up", 0)], info=[]),
    Case("SlaAbsent", "left to Absent", [], info=[]),
    Case("Blind", "two cut off, once", [series("mqtt_connected", 0, each) for each in "ab"], PAGE),
    Case("Blind", "refused", [series("mqtt_connected", 1), series("mqtt_subscribed", 0)], PAGE),
    Case("Blind", "the active one", [series("mqtt_connected", 0), series("active", 1), STANDBY], PAGE),
    Case("Blind", "a failing poll", [series("source_up", 0)], PAGE),
    Case("Blind", "a standby", [series("mqtt_connected", 1), series("mqtt_connected", 0, "b"), STANDBY]),
    Case("DeliveryInDoubt", "lately", [in_doubt("dropped", 1500)], TICKET),
    Case("DeliveryInDoubt", "long ago", [in_doubt("dropped", -4000)]),
    Case("DeliveryInDoubt", "only late", [in_doubt("untimed", 1500)]),
    Case("SeriesVanished", "all gone", [series("source_vanished_components", 6, source="pods")],
         PAGE | {"source": "pods"}),
    Case("SeriesVanished", "some left", [series("source_vanished_components", 0, source="pods")]),
    Case("LimitReached", "full", [series("limit_reached", 1, limit="components")], PAGE),
    Case("LimitReached", "room", [series("limit_reached", 0, limit="components")]),
    Case("StoreFailing", "failing", [series("store_up", 0)], PAGE),
    Case("StoreFailing", "writing", [series("store_up", 1)]),
    Case("ClockStepped", "behind", [series("clock_offset_seconds", -90)], TICKET),
    Case("ClockStepped", "in step", [series("clock_offset_seconds", 0)]),
    Case("SnapshotStale", "stuck", [series("snapshot_timestamp_seconds", 60)], PAGE),
    Case("SnapshotStale", "moving", [series("snapshot_timestamp_seconds", "0+60x70")]),
    Case("SnapshotStale", "a standby", [series("snapshot_timestamp_seconds", 60, "b"), STANDBY]),
    Case("ReloadFailed", "refused", [series("config_last_reload_successful", 0)], TICKET),
    Case("ReloadFailed", "mended", [series("config_last_reload_successful", "0x30 1x40")]),
]
# fmt: on


def printed(folder, config=CONFIG, *flags):
    result = command("rules", "-c", write_config(folder, config), *flags)
    assert result.status == 0, result.err
    (folder / "rules.yml").write_text(result.out)
    return result


def alerts(text):
    return [rule for group in yaml.safe_load(text)["groups"] for rule in group["rules"]]


def promtool(folder, *arguments):
    done = subprocess.run([program("promtool"), *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def unit_tests(folder, tests):
    document = {"rule_files": ["rules.yml"], "evaluation_interval": "1m", "tests": tests}
    (folder / "tests.yml").write_text(yaml.safe_dump(document))
    promtool(folder, "test", "rules", "tests.yml")


def only(folder, name):
    """Leaves one alert in the file, since evaluating the others takes most of the time."""
    kept = [rule for rule in alerts((folder / "rules.yml").read_text()) if rule["alert"] == name]
    (folder / "rules.yml").write_text(yaml.safe_dump({"groups": [{"name": "one", "rules": kept}]}))


@pytest.mark.parametrize("alert", sorted({case.alert for case in CASES}))
@pytest.mark.exhaustive
def test_an_alert_fires_and_stays_quiet_as_it_should(alert, tmp_path):
    printed(tmp_path)
    only(tmp_path, f"Reliamon{alert}")

    def test(case):
        fired = [{"labels": labels(job="reliamon", **case.firing), "value": 1}] if case.firing else []
        expr = 'sum without (alertname, alertstate) (ALERTS{alertstate="firing"})'
        check = {"expr": expr, "eval_time": case.at, "exp_samples": fired}
        inputs = case.inputs + case.info
        return {"name": case.name, "interval": "1m", "input_series": inputs, "promql_expr_test": [check]}

    unit_tests(tmp_path, [test(case) for case in CASES if case.alert == alert])


def test_every_alert_has_both_kinds_of_case_and_a_runbook(tmp_path):
    rules = alerts(printed(tmp_path).out)
    names = {rule["alert"] for rule in rules}
    assert names == {f"Reliamon{case.alert}" for case in CASES if case.firing}
    assert names == {f"Reliamon{case.alert}" for case in CASES if not case.firing}
    headings = re.findall(r"^### (Reliamon\w+)$", page("metrics-and-alerts"), re.M)
    assert set(headings) == names
    assert {rule["annotations"]["runbook_url"].partition("#")[2] for rule in rules} == {
        *map(str.lower, headings)
    }


def test_every_metric_that_a_rule_reads_is_documented(tmp_path):
    used = set(re.findall(r"reliamon_\w+", printed(tmp_path).out))
    documented = set(re.findall(r"reliamon_\w+", page("metrics-and-alerts")))
    assert used <= documented


def test_a_hand_over_neither_ends_an_alert_nor_starts_another(tmp_path):
    printed(tmp_path)
    inputs = [
        each
        for instance, down, info in [("a", "0x9 stale", "1x9 stale"), ("b", "_x11 0x9", "_x11 1x9")]
        for each in [cooling("up", down, instance=instance), cooling("info", info, instance=instance)]
    ]
    expr = 'sum by (job) (count_over_time(ALERTS{alertname="ReliamonSystemDown"}[870s]))'
    every_minute = [{"labels": labels(job="reliamon"), "value": 15}]
    checks = [
        {"expr": expr, "eval_time": "18m", "exp_samples": every_minute},
        {"expr": "reliamon_system_up", "eval_time": "10m", "exp_samples": []},
    ]
    unit_tests(tmp_path, [{"interval": "1m", "input_series": inputs, "promql_expr_test": checks}])


def test_names_stay_text_in_what_the_operator_reads(tmp_path):
    printed(tmp_path, CONFIG, "--job", ODD, "--runbook-url", "https://wiki.example.org/{{x}}#top")
    inputs = [
        series("system_up", 0, job=ODD, system=ODD),
        series("system_info", 1, job=ODD, system=ODD),
        series("system_repair_rank", 2, job=ODD, system=ODD, component="pump_a"),
        series("system_repair_rank", 1, job=ODD, system=ODD, component=ODD),
        series("mqtt_connected", 0, "host:10877", job=ODD),
    ]

    def expect(name, own, summary, description):
        link = f"https://wiki.example.org/%7B%7Bx%7D%7D#{name.lower()}"
        annotations = {"summary": summary, "description": description, "runbook_url": link}
        alert = {"exp_labels": {"job": ODD, **own}, "exp_annotations": annotations}
        return {"eval_time": "5m", "alertname": name, "exp_alerts": [alert]}

    checks = [
        expect(
            "ReliamonSystemDown",
            {"system": ODD} | TICKET,
            f"{ODD} is down",
            f"Restore what is out; the status page and `reliamon risk` show it. Repair first: {ODD}, pump_a.",
        ),
        expect(
            "ReliamonBlind",
            PAGE,
            "reliamon receives nothing from its broker or a source",
            "Outages go unseen. Check the server, the login and the access list; the status page says why. "
            "Affected: host:10877",
        ),
    ]
    unit_tests(tmp_path, [{"interval": "1m", "input_series": inputs, "alert_rule_test": checks}])


def test_descriptions_give_their_figure_in_a_readable_unit(tmp_path):
    rules = {rule["alert"]: rule["annotations"] for rule in alerts(printed(tmp_path).out)}
    inputs = [gold("budget_remaining_seconds", -3725), *burn(20.04, "1h", "5m"), *margin(7, 31), *INFO]
    checks = []
    for name, own, figure in [
        ("ReliamonBudgetExhausted", GOLD | TICKET, "1h 2m 5s"),
        ("ReliamonFastBurn", GOLD | PAGE, "20.04"),
        ("ReliamonRedundancyLost", COOLING | TICKET, "7"),
    ]:
        fills = {r"\$value.*?": figure, r"\$labels.sla": "gold", r"\$labels.system": "cooling", "with .*": ""}
        texts = rules[name] | {"runbook_url": f"/user/metrics-and-alerts.md#{name.lower()}"}
        for action, text in fills.items():
            texts = {key: re.sub("{{ " + action + " }}", text, each) for key, each in texts.items()}
        alert = {"exp_labels": {"job": "reliamon", **own}, "exp_annotations": texts}
        checks.append({"eval_time": "6m", "alertname": name, "exp_alerts": [alert]})
    unit_tests(tmp_path, [{"interval": "1m", "input_series": inputs, "alert_rule_test": checks}])


@pytest.mark.parametrize("config", ["", CONFIG, (ROOT / "config" / "plant.yaml").read_text()], ids=range(3))
def test_promtool_accepts_the_rules(config, tmp_path):
    printed(tmp_path, config)
    promtool(tmp_path, "check", "rules", "--lint-fatal", "rules.yml")


@pytest.mark.parametrize(
    ("target", "tiers"), [("100%", []), ("94%", []), ("93%", ["1h/5m"]), ("80%", ["1h/5m", "6h/30m"])]
)
def test_a_target_too_low_for_a_tier_is_warned_of(target, tiers, tmp_path):
    result = printed(tmp_path, {"slas": {"low": {"system": "a", "target": target}}})
    assert re.findall(r"^warning: SLA 'low': the (\S+) tier .* never fire", result.err, re.M) == tiers
    assert all(f"# {line}\n" in result.out for line in result.err.splitlines())


def test_several_configurations_make_one_file(tmp_path):
    def with_sla(name, window):
        config = {"slas": {name: {"system": "a", "target": "99%", "window": window}}}
        return write_config(tmp_path, config, f"{name}-{window}.yaml")

    both = command("rules", "-c", with_sla("north", "week"), "-c", with_sla("south", "day")).out
    assert 'sla="north", window="15m"' in both
    assert 'sla="south", window="2m"' in both
    clash = command("rules", "-c", with_sla("north", "week"), "-c", with_sla("north", "day"))
    assert (clash.status, clash.out) == (2, "")
    assert "rename one" in clash.err


@pytest.mark.parametrize("flag", [("--job", ""), ("--runbook-url", "wiki")], ids=lambda flag: flag[0])
def test_a_bad_flag_is_named(flag, tmp_path):
    result = command("rules", "-c", write_config(tmp_path, ""), *flag)
    assert (result.status, result.out) == (2, "")
    assert flag[0] in result.err


def test_the_rules_cover_instances_that_appear_later(tmp_path):
    systems = {
        "{site}": {"for_each": "{site}/gw", "series": ["{site}/gw", "wan-{site}"]},
        "wan-{site}": {"for_each": "{site}/gw", "parallel": ["{site}/wan*"]},
    }
    printed(
        tmp_path,
        {"systems": systems, "slas": {"{site}": {"system": "{site}", "target": "99%", "window": "week"}}},
    )
    long, short = re.findall(
        r'window="(\w+)"', (tmp_path / "rules.yml").read_text().partition("FastBurn")[2]
    )[4:6]
    inputs = [
        *burn(99, long, short, sla="n"),
        series("sla_info", 1, sla="n", system="n", site="n", instance_of="{site}"),
    ]
    for name, template in [("n", "{site}"), ("wan-n", "wan-{site}")]:
        inputs += [
            series("system_up", 0, system=name),
            series("system_info", 1, system=name, site="n", instance_of=template),
        ]
    fired = [
        {"alertname": "ReliamonSystemDown", "system": "n", **PAGE},
        {"alertname": "ReliamonSystemDown", "system": "wan-n", **TICKET},
        {"alertname": "ReliamonFastBurn", "system": "n", "sla": "n", **PAGE},
    ]
    check = {
        "expr": 'sum without (alertstate, job) (ALERTS{site="n", alertname!="ReliamonSlowBurn"})',
        "eval_time": "5m",
        "exp_samples": [{"labels": labels(site="n", **each), "value": 1} for each in fired],
    }
    unit_tests(tmp_path, [{"interval": "1m", "input_series": inputs, "promql_expr_test": [check]}])
    assert "SlaAbsent" not in (tmp_path / "rules.yml").read_text()


def test_an_instance_burns_in_the_windows_of_the_period_that_the_inventory_gives_it(tmp_path):
    (tmp_path / "sites.csv").write_text("name,window\nd*,day\nd.month,month\n")
    template = {"for_each": "{site}/gw", "system": "{site}/gw", "target": "99%", "window": "week"}
    printed(tmp_path, {"inventory": "sites.csv", "slas": {"{site}": template}})
    windows = {"day": ("2m", "1m"), "week": ("15m", "1m"), "month": ("1h", "5m")}
    periods = {"daily": "day", "weekly": "week", "d.month": "month"}
    names = {
        (site, kind): site if kind == own else f"{site}-{kind}"
        for site, own in periods.items()
        for kind in windows
    }
    del names["d.month", "day"], names["d.month", "week"]
    inputs = [each for (_, kind), name in names.items() for each in burn(99, *windows[kind], sla=name)]
    inputs += [series("sla_info", 1, sla=name, system="x", instance_of="{site}") for name in names.values()]
    check = {
        "expr": 'count by (sla) (ALERTS{alertname="ReliamonFastBurn"})',
        "eval_time": "5m",
        "exp_samples": [{"labels": labels(sla=name), "value": 1} for name in periods],
    }
    unit_tests(tmp_path, [{"interval": "1m", "input_series": inputs, "promql_expr_test": [check]}])
