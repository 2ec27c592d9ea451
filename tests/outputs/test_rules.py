"""The rules under `promtool test rules`, which can pass days in a moment. A series has a sample a minute."""

import json
import re
import subprocess
from functools import cache

import pytest
import yaml

from reliamon.core.alerting import ConditionKind
from reliamon.outputs.rules.runbooks import runbook_pages
from tests.manual import page
from tests.product import ROOT, command, write_config
from tests.servers import program

ODD = 'a "b" \\d.(x|y) %q {{ .Nope }} ü'
RELEASED = """FastBurn SlowBurn BreachLikely BudgetExhausted SystemDown RedundancyLost SystemUnknown
FailureRateRising DaemonDown Absent SlaAbsent Blind DeliveryInDoubt StoreFailing ClockStepped SnapshotStale
ReloadFailed"""
PAGE, TICKET = {"severity": "critical"}, {"severity": "warning"}
SHOP = {"alertname": "ReliamonSystemDown", "system": "shop", **PAGE}
END = 40
pytestmark = pytest.mark.exhaustive


def labels(**pairs):
    return (
        "{" + ", ".join(f"{key}={json.dumps(text, ensure_ascii=False)}" for key, text in pairs.items()) + "}"
    )


def series(metric, value=1, start=0, end=END, instance="a", job="reliamon", **pairs):
    """It is scraped from the minute `start` until before `end`. The value `now` is the time."""
    name = metric if metric == "up" else f"reliamon_{metric}"
    samples = [str(60 * minute if value == "now" else value) for minute in range(start, end)]
    values = " ".join(["_"] * start + samples + ["stale"])
    return {"series": name + labels(job=job, instance=instance, **pairs), "values": values}


def deciding(store="one", kinds=ConditionKind, **where):
    """An active daemon."""
    own = {"store_id": store, "base_url": "https://r.example.org"}
    stamps = [
        series("conditions_decided_timestamp_seconds", "now", alert=kind.alert, **own, **where)
        for kind in kinds
    ]
    return [*stamps, series("up", **where), series("active", **where), built(**where)]


def built(config="one", **where):
    return series("build_info", config_hash=config, **where)


def standby(**where):
    return [series("up", **where), series("active", 0, **where), built(**where)]


def stopped(**where):
    return [series("up", 0, **where)]


def condition(own=None, store="one", kind=ConditionKind.SYSTEM_DOWN, words=None, **where):
    own = {"system": "shop", **PAGE, **(own or {})}
    key = {"alert": kind.alert, "condition": f"{kind.when}/{own['system']}", "store_id": store}
    words = {"summary": "S", "description": "D.", "url": "U", "runbook_url": "R", **(words or {})}
    return [
        series("condition", **key, **own, **where),
        series("condition_message_timestamp_seconds", "now", **key, **words, **where),
    ]


@cache
def printed(*flags):
    result = command("rules", *flags)
    assert result.status == 0, result.err
    return result.out


@cache
def rules(text):
    return [rule for group in yaml.safe_load(text)["groups"] for rule in group["rules"]]


def promtool(folder, *arguments):
    done = subprocess.run([program("promtool"), *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def unit_test(folder, inputs, only, *flags, **checks):
    """Leaves out the alerts that the pattern `only` does not match, since they take most of the time."""
    joined = {}  # promtool takes each series once, so the spells of one are laid over each other
    for each in inputs:
        values = joined.setdefault(each["series"], {})
        for minute, value in enumerate(each["values"].split()):
            if value != "_" and (value != "stale" or minute not in values):
                values[minute] = value
    inputs = [
        {"series": name, "values": " ".join(values.get(minute, "_") for minute in range(max(values) + 1))}
        for name, values in joined.items()
    ]
    kept = [rule for rule in rules(printed(*flags)) if "record" in rule or re.fullmatch(only, rule["alert"])]
    (folder / "rules.yml").write_text(json.dumps({"groups": [{"name": "all", "rules": kept}]}))
    tests = [{"interval": "1m", "input_series": inputs, **checks}]
    (folder / "tests.yml").write_text(json.dumps({"rule_files": ["rules.yml"], "tests": tests}))
    promtool(folder, "test", "rules", "tests.yml")


def assert_firing(folder, inputs, *spells, only=".*"):
    """Each spell is an alert's labels and the number of minutes for which it fires. No other alert fires."""
    expr = 'count_over_time(ALERTS{alertstate="firing"}[1d])'
    fired = [
        {"labels": labels(job="reliamon", alertstate="firing", **own), "value": count}
        for own, count in spells
    ]
    check = {"expr": expr, "eval_time": f"{END - 1}m", "exp_samples": fired}
    unit_test(folder, inputs, f"Reliamon{only}", promql_expr_test=[check])


def assert_message(folder, inputs, minute, own, annotations, *flags, job="reliamon"):
    own = {"job": job, **own}
    check = {"eval_time": f"{minute}m", "alertname": own.pop("alertname")}
    check["exp_alerts"] = [{"exp_labels": own, "exp_annotations": annotations}]
    unit_test(folder, inputs, check["alertname"], "--job", job, *flags, alert_rule_test=[check])


def test_each_kind_of_condition_is_an_alert_for_just_as_long_as_it_stands(tmp_path):
    standing = [each for kind in ConditionKind for each in condition(kind=kind, start=3, end=10)]
    elsewhere = condition({"system": "other"}, job="other")
    spells = [(SHOP | {"alertname": kind.alert}, 7) for kind in ConditionKind]
    assert_firing(tmp_path, deciding() + standing + elsewhere, *spells)


FIRST = deciding(end=10) + condition(end=10)
"""A daemon that reports an outage, and is last scraped in the tenth minute."""
SLOW = [kind for kind in ConditionKind if kind is not ConditionKind.SYSTEM_DOWN]
AFTERWARDS = {
    "it stays down": (stopped(start=10), END),
    "it leaves the discovery": ([], END),
    "it comes back and the outage has ended": (stopped(start=10, end=30) + deciding(start=30), 30),
    "it comes back during the outage": (deciding(start=30) + condition(start=30, end=35), 35),
    "it comes back and cannot tell yet": (deciding(kinds=SLOW, start=20) + deciding(start=25), 25),
    "it comes back at another address": (deciding(instance="b", start=30), 30),
    "it comes back with a new store": (deciding("two", start=30), 30),
    "a standby does not take over": (standby(instance="b"), END),
    "an unrelated daemon goes on": (deciding("two", instance="b"), END),
    "another daemon sees the system up": (
        [
            *deciding("two", instance="b", start=20),
            series("system_info", system="shop", instance="b", start=20),
        ],
        20,
    ),
    "a namesake in another cluster is up": (
        [*deciding("two", instance="b"), series("system_info", system="shop", instance="b", cluster="us")],
        END,
    ),
    "another daemon reports it too": (
        deciding("two", instance="b") + condition(store="two", instance="b"),
        END,
    ),
}


@pytest.mark.parametrize("then", AFTERWARDS)
def test_an_alert_lasts_until_a_daemon_has_seen_its_end(then, tmp_path):
    inputs, minutes = AFTERWARDS[then]
    assert_firing(tmp_path, FIRST + inputs, (SHOP, minutes), only="SystemDown")


def test_what_a_daemon_said_is_forgotten_after_a_week(tmp_path):
    """To keep the test short, only the first rule runs, every four minutes."""
    (tmp_path / "rules.yml").write_text(
        json.dumps({"groups": [{"name": "one", "rules": rules(printed())[:1]}]})
    )
    checks = [
        {"expr": "count(reliamon:condition:held)", "eval_time": at, "exp_samples": samples}
        for at, samples in [("7d", [{"labels": "{}", "value": 1}]), ("7d20m", [])]
    ]
    tests = [{"interval": "1m", "input_series": FIRST, "promql_expr_test": checks}]
    whole = {"rule_files": ["rules.yml"], "evaluation_interval": "4m", "tests": tests}
    (tmp_path / "tests.yml").write_text(json.dumps(whole))
    promtool(tmp_path, "test", "rules", "tests.yml")


@pytest.mark.parametrize("start", [12, 10], ids=["after a gap", "while the first one's last scrape counts"])
def test_a_hand_over_changes_no_alert_although_the_targets_have_other_labels(start, tmp_path):
    first, second = {"pod": "r-0", "host": "y"}, {"instance": "b", "pod": "r-1", "host": "x"}
    inputs = [
        *deciding(end=10, **first) + condition(end=10, **first) + standby(start=14, **first),
        *standby(end=start, **second) + deciding(start=start, **second),
        *condition(start=start, end=30, **second),
    ]
    if start == 10:  # Prometheus has not missed the first one yet
        inputs = [
            each | {"values": each["values"].replace(" stale", " _ stale")}
            if "r-0" in each["series"]
            else each
            for each in inputs
        ]
    assert_firing(tmp_path, inputs, (SHOP | {"host": "y"}, 30))


def test_an_alert_follows_a_change_of_its_severity_or_labels(tmp_path):
    spells = [
        condition(end=5),
        condition(TICKET, start=5, end=12),
        condition({"team": "x"}, start=12, end=20),
    ]
    inputs = deciding() + [each for spell in spells for each in spell]
    assert_firing(tmp_path, inputs, (SHOP, 5), (SHOP | TICKET, 7), (SHOP | {"team": "x"}, 8))


def test_the_labels_of_the_system_and_of_the_target_both_survive(tmp_path):
    target = {"service": "reliamon", "cluster": "eu", "pod": "r-0", "rack": "7"}
    clashing = {"exported_service": "checkout", "exported_pod": "hall-1", "url": "theirs"}
    without_clash = {"instance": "b", "cluster": "us"}
    inputs = [
        *deciding(**target) + condition(clashing, **target),
        *deciding("two", **without_clash) + condition({"pod": "hall-2"}, "two", **without_clash),
    ]
    both = {
        "service": "checkout",
        "target_service": "reliamon",
        "cluster": "eu",
        "rack": "7",
        "url": "theirs",
    }
    assert_firing(
        tmp_path,
        inputs,
        (SHOP | both | {"pod": "hall-1"}, END),
        (SHOP | {"cluster": "us", "pod": "hall-2"}, END),
    )


def reading(meaning, value, unit, **where):
    key = {"alert": "ReliamonSystemDown", "condition": f"system_down/{ODD}", "store_id": "one"}
    return series("condition_reading", value, meaning=meaning, unit=unit, **key, **where)


@pytest.mark.parametrize(
    ("minute", "description"),
    [
        (2, "Old. A: 1h 2m 5s. B: 62.5%. C: 20.04."),
        (7, f"{ODD} A: 1h 2m 5s. B: 62.5%. C: 20.04."),
        (30, f"{ODD} This is as of 1970-01-01 00:09 UTC, when reliamon last reported it."),
    ],
)
def test_a_message_has_the_latest_words_as_text_and_its_figures_in_units(minute, description, tmp_path):
    where = {"job": ODD, "end": 10}
    words = {"summary": ODD, "url": "https://r/#/{{x}}", "runbook_url": "R"}
    inputs = [
        *deciding(**where),
        *condition({"system": ODD}, words=words | {"description": "Old."}, job=ODD, end=5),
        *condition({"system": ODD}, words=words | {"description": ODD}, start=5, **where),
        reading("A", 3725.3, "seconds", **where),
        reading("B", 0.625, "ratio", **where),
        reading("C", 20.0432, "number", **where),
    ]
    assert_message(
        tmp_path, inputs, minute, SHOP | {"system": ODD}, words | {"description": description}, job=ODD
    )


@pytest.mark.parametrize(
    ("given", "link"),
    [
        ("http://r/runbooks/ReliamonSystemDown", "https://wiki.example.org/%7B%7Bx%7D%7D#reliamonsystemdown"),
        ("https://wiki.example.org/shop", "https://wiki.example.org/shop"),
    ],
)
def test_the_flag_replaces_only_the_default_runbook(given, link, tmp_path):
    message = {"summary": "S", "description": "D.", "url": "U", "runbook_url": link}
    flag = "--runbook-url", "https://wiki.example.org/{{x}}#top"
    assert_message(tmp_path, condition(words={"runbook_url": given}), 1, SHOP, message, *flag)


@pytest.mark.parametrize(
    ("others", "base_url"),
    [
        ([], "http://a"),
        (deciding(end=3), "https://r.example.org"),
        (deciding(end=3) + standby(instance="b"), "http://b"),
        (deciding("two", instance="b"), "https://r.example.org"),
    ],
)
def test_the_links_about_a_daemon_that_is_down_lead_to_one_that_answers(others, base_url, tmp_path):
    message = {
        "summary": "reliamon at a does not answer",
        "description": "Its alerts stay as they were, and no new one can fire. Read its log and start it.",
        "url": f"{base_url}/#/health",
        "runbook_url": f"{base_url}/runbooks/ReliamonDaemonDown",
    }
    own = {"alertname": "ReliamonDaemonDown", "instance": "a", **PAGE}
    assert_message(tmp_path, stopped(start=3) + others, 9, own, message)


def sla(**where):
    return [series("sla_info", sla=ODD, system="shop", **where)]


B, LOST = {"instance": "b"}, stopped(instance="b", start=10)
# The alert, the situation, its series, and the labels and the minutes of the one alert that fires.
# fmt: off
DAEMON_CASES = [
    ("DaemonDown", "half of a fleet", deciding() + stopped(**B, cluster="eu"),
     B | PAGE | {"cluster": "eu"}, 38),
    ("DaemonDown", "a standby", deciding() + standby(**B, end=10) + LOST, B | TICKET, 28),
    ("DaemonDown", "taken over", standby(end=11) + deciding(start=11) + deciding(**B, end=10) + LOST,
     B | TICKET, 27),
    ("DaemonDown", "not taken over", standby() + deciding(**B, end=10) + LOST, B | PAGE, 28),
    ("DaemonDown", "split by topic", deciding() + deciding("two", **B, end=10) + LOST, B | PAGE, 28),
    ("DaemonDown", "beside a pair", [*deciding(), *standby(instance="c"), built("two", **B, end=10), *LOST],
     B | PAGE, 28),
    ("DaemonDown", "a restart", deciding(end=10) + stopped(start=10, end=12) + deciding(start=12), None, 0),
    ("Absent", "no target", [], PAGE, 38),
    ("Absent", "only a standby", standby(cluster="eu"), PAGE | {"cluster": "eu"}, 38),
    ("Absent", "a pair", deciding(host="x") + standby(**B, host="y"), None, 0),
    ("Absent", "left to DaemonDown", stopped(), None, 0),
    ("SlaAbsent", "left the discovery", deciding() + deciding("two", **B, end=10) + sla(**B, end=10),
     PAGE | {"sla": ODD}, 25),
    ("SlaAbsent", "removed by a reload", deciding() + sla(end=10), None, 0),
    ("SlaAbsent", "removed by a roll-out", deciding(end=10) + sla(end=10) + deciding(**B, start=12), None, 0),
    ("SlaAbsent", "left to DaemonDown", deciding() + deciding("two", **B, end=10) + sla(**B, end=10) + LOST,
     None, 0),
    ("SlaAbsent", "left to Absent", deciding(end=10) + sla(end=10), None, 0),
    ("SnapshotStale", "stuck", [series("snapshot_timestamp_seconds", 60, cluster="eu")],
     PAGE | {"cluster": "eu"}, 34),
    ("SnapshotStale", "moving", [series("snapshot_timestamp_seconds", "now")], None, 0),
    ("SnapshotStale", "a standby", [series("snapshot_timestamp_seconds", 60), *standby()], None, 0),
    ("StoreFailing", "a standby", [series("store_up", 0, **B), *standby(**B)], B | PAGE, 38),
    ("StoreFailing", "left to the condition", [series("store_up", 0), *deciding()], None, 0),
    ("ReloadFailed", "a standby", [series("config_last_reload_successful", 0, **B), *standby(**B)],
     B | TICKET, 38),
    ("ReloadFailed", "accepted", [series("config_last_reload_successful", 1, **B), *standby(**B)], None, 0),
]
# fmt: on


@pytest.mark.parametrize("case", DAEMON_CASES, ids=lambda case: f"{case[0]}: {case[1]}")
def test_an_alert_on_the_daemon_fires_and_stays_quiet_as_it_should(case, tmp_path):
    alert, _, inputs, own, minutes = case
    spells = [({"alertname": f"Reliamon{alert}", **own}, minutes)] if own else []
    assert_firing(tmp_path, inputs, *spells, only=alert)


def test_each_alert_has_a_runbook_and_a_line_in_the_manual_and_the_released_ones_remain():
    names = {rule["alert"] for rule in rules(printed()) if "alert" in rule}
    assert names == runbook_pages().keys()
    assert names == set(re.findall(r"\| `(Reliamon\w+)` \|", page("reference/conditions")))
    assert names >= {f"Reliamon{each}" for each in RELEASED.split()}


def test_every_metric_that_a_rule_reads_is_documented():
    used = set(re.findall(r"reliamon_\w+", printed()))
    assert used <= set(re.findall(r"reliamon_\w+", page("reference/metrics")))


def test_the_rules_are_the_same_for_every_configuration_and_promtool_accepts_them(tmp_path):
    text = printed()
    assert printed("-c", ROOT / "config" / "plant.yaml", "-c", ROOT / "config" / "fleet.yaml") == text
    (tmp_path / "rules.yml").write_text(text)
    promtool(tmp_path, "check", "rules", "--lint-fatal", "rules.yml")


@pytest.mark.parametrize(
    ("target", "tiers"), [("100%", []), ("94%", []), ("93%", ["1h/5m"]), ("80%", ["1h/5m", "6h/30m"])]
)
def test_a_target_too_low_for_a_tier_is_warned_of(target, tiers, tmp_path):
    config = {"components": {"a": {}}, "slas": {"low": {"system": "a", "target": target}}}
    result = command("rules", "-c", write_config(tmp_path, config))
    assert re.findall(r"^warning: SLA 'low': the (\S+) tier .* never fire", result.err, re.M) == tiers


@pytest.mark.parametrize("flag", [("--job", ""), ("--runbook-url", "wiki")], ids=lambda flag: flag[0])
def test_a_bad_flag_is_named(flag):
    result = command("rules", *flag)
    assert (result.status, result.out) == (2, "")
    assert flag[0] in result.err
