"""Conditions, decided from timelines with the clock as an argument."""

import random

import pytest

from reliamon.config.loader import load_config
from reliamon.core.alerting import ConditionKind
from reliamon.core.errors import InputError
from reliamon.core.history.records import Event, State
from reliamon.core.model.limits import Limits
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.conditions.judge import ConditionJudge
from reliamon.core.outlook.conditions.moment import Startup
from reliamon.core.outlook.conditions.spares import spare_question
from reliamon.core.outlook.forecast.breach import Forecast
from reliamon.core.outlook.risk.problem import Risk, RiskProblem
from reliamon.core.outlook.risk.situation import situation
from reliamon.core.units import DAY, SECOND, parse_time
from tests.product import write_config

NOON = parse_time("2026-04-15T12:00:00Z")  # a Wednesday, in a month of 30 days
SHOP = """
components: {a: {mttr: 3h}, b: {mttr: 1h}, c: {mttr: 2h}}
systems:
  zone-a: {series: [a]}
  zone-b: {series: [b]}
  zone-c: {series: [c]}
  shop: {parallel: [zone-a, zone-b, zone-c], labels: {team: web}}
slas:
  shop: {system: shop, target: 99.9%}
"""
ONE = "systems: {web: {series: [a]}}\nslas: {web: {system: web, target: 99.9%%%s}}\n"
PAIR = "systems: {web: {series: [c, {parallel: [a, b]}]}}\n"


class Watch:
    """A judge whose jobs answer at once. Times are seconds from noon, and all was up until then."""

    def __init__(self, folder, config, up="abc"):
        self.config, self.chance, self.events = load_config(write_config(folder, config)), 0.0, []
        self.restart(-20 * DAY // SECOND, -20 * DAY // SECOND)
        self.say(-20 * DAY // SECOND, up, "up")

    def restart(self, stopped, started):
        self.monitor = Monitor(self.config.plant)
        self.monitor.apply(self.events)
        self.judge = ConditionJudge(self.monitor, self.config.alerts)
        self.startup = Startup(NOON + started * SECOND, NOON + stopped * SECOND, True)

    def say(self, second, names, word, reason=None):
        time = NOON + second * SECOND
        events = [Event(name, State[word.upper()], time, time, reason=reason) for name in names]
        self.events += events
        self.monitor.apply(events)

    def blip(self, second, names, length=15):
        self.say(second, names, "down")
        self.say(second + length, names, "up")

    def at(self, second):
        """The conditions that Prometheus hears of, by their ids."""
        self.now = situation(self.monitor, self.monitor.snapshot(NOON + second * SECOND))
        self.all = self.judge.decide(self.now, self, self.startup)
        return {each.id: each for each in self.all.standing if each.passed_on}

    def severities(self, second):
        return {key: each.severity for key, each in self.at(second).items()}

    def risk(self, name):
        if name not in self.monitor.models():
            return Risk()
        return Risk(RiskProblem(self.monitor, name).margin(self.now, Limits())())

    def forecast(self, _):
        now = self.now.snapshot.now
        return None if self.chance is None else Forecast(now, now, self.chance)

    def spare_losses(self, systems):
        return {name: spare_question(self.monitor, self.monitor.model(name), Limits())() for name in systems}


@pytest.fixture
def watch(tmp_path):
    return lambda *arguments: Watch(tmp_path, *arguments)


def test_a_total_outage_is_one_page_with_its_cause_its_repair_and_the_budget_left(watch):
    shop = watch(SHOP)
    for second, name in [(0, "a"), (10, "b"), (20, "c")]:
        shop.say(second, name, "down", "power cut")
    assert shop.at(79) == {}
    assert all(list(shop.at(second)) == ["system_down/shop"] for second in range(80, 1221, 60))
    (page,) = shop.all.standing
    assert (page.severity, page.labels) == ("critical", {"team": "web", "system": "shop"})
    assert page.description == (
        "It has been down since 2026-04-15 12:00:20 UTC. Cause: a (power cut), b (power cut), c (power cut). "
        "To bring it back, repair b. Budget left of shop: 23m 12s."
    )  # 0.1% of 30 days, less 20 minutes
    assert page.link("http://host") == "http://host/#/systems/shop"
    assert page.runbook("http://host") == "http://host/runbooks/ReliamonSystemDown"
    for second, name in [(1230, "b"), (1250, "a"), (1270, "c")]:
        shop.say(second, name, "up")
        assert shop.at(second + 5) == {}
    assert all(shop.at(second) == {} for second in range(1300, 30_000, 900))


def test_a_zone_that_stays_down_gets_a_ticket_with_its_services_labels(watch):
    shop = watch(SHOP)
    shop.say(0, "abc", "down")
    shop.say(600, "bc", "up")
    assert shop.at(659) == {}
    (ticket,) = shop.at(660).values()
    assert (ticket.severity, ticket.labels) == ("warning", {"team": "web", "system": "zone-a"})


def test_a_ticket_that_stood_before_the_outage_is_not_ended_by_it(watch):
    shop = watch(SHOP)
    shop.say(0, "a", "down")
    shop.say(200, "bc", "down")
    assert shop.severities(300) == {"system_down/shop": "critical", "system_down/zone-a": "warning"}


def test_a_ticket_from_just_before_the_outage_outlasts_a_restart(watch):
    shop = watch(SHOP)
    shop.say(0, "a", "down")
    assert list(shop.at(60)) == ["system_down/zone-a"]
    shop.say(65, "bc", "down")
    shop.restart(200, 210)
    assert shop.severities(220) == {"system_down/shop": "critical", "system_down/zone-a": "warning"}


def test_labels_come_from_slas_too_but_not_where_those_above_differ(watch):
    plant = watch("""
systems:
  db: {series: [a]}
  one: {parallel: [db, b], labels: {team: x, tier: gold}}
  two: {parallel: [db, c], labels: {team: y}}
slas: {two: {system: two, target: 99%, labels: {customer: acme}}}
""")
    plant.say(0, "a", "down")
    assert plant.at(60)["system_down/db"].labels == {"system": "db", "tier": "gold", "customer": "acme"}


def test_an_outage_stands_through_silence_and_a_restart_until_recovery_is_seen(watch):
    web = watch(ONE % "")
    web.say(0, "a", "down")
    web.say(100, "a", "unknown")
    web.restart(100, 900)
    web.startup = web.startup._replace(sources_answered=False)
    (page,) = web.at(901).values()
    assert (page.id, page.since, page.due) == ("system_down/web", NOON, NOON + 60 * SECOND)
    assert "no recovery has been seen. Cause: a." in page.account
    web.say(905, "a", "up")
    assert web.at(906) == {}


@pytest.mark.parametrize(("last_seen", "late"), [("up", "system_unknown/web"), ("down", "system_down/web")])
def test_what_fell_due_while_nobody_watched_waits_to_be_heard_of(watch, last_seen, late):
    web = watch(ONE % "")
    web.say(0, "a", last_seen)
    web.say(10, "a", "unknown")
    web.restart(10, 900)
    assert web.at(901) == {}
    assert web.severities(1020) == {late: "critical"}


def test_only_an_slas_system_pages_when_it_turns_unknown(watch):
    plant = watch("systems: {x: {series: [a]}, y: {series: [b]}}\nslas: {x: {system: x, target: 99%}}")
    plant.say(0, "ab", "unknown")
    assert plant.at(119) == {}
    assert plant.severities(120) == {"system_unknown/x": "critical"}
    assert plant.severities(900) == {"system_unknown/x": "critical", "system_unknown/y": "warning"}


def test_a_system_that_is_cut_off_names_the_parent_to_repair(watch):
    web = watch("components: {a: {parent: b}}\n" + ONE % "")
    web.say(0, "b", "down", "no power")
    page = web.at(120)["system_unknown/web"]
    assert "Cut off by: b (no power). Repair b." in page.account
    assert page.repairs == ("b",)


@pytest.mark.parametrize("target", ["99.9%", "99.999%"])
def test_a_blip_pages_nobody(watch, target):
    web = watch((ONE % "").replace("99.9%", target))
    web.say(0, "a", "down")
    assert web.at(14) == {}
    web.say(15, "a", "up")
    assert all(web.at(second) == {} for second in range(15, 4000, 200))


@pytest.mark.parametrize(
    ("config", "told"),
    [(ONE % "", {"fast_burn/web": "critical"}), ("systems: {web: {series: [a]}}", None)],
)
def test_an_hour_of_blips_is_told_once_and_ends_soon_after(watch, config, told):
    web, seen = watch(config), []
    for second in range(0, 3600, 60):
        web.blip(second, "a")
        seen.append(web.severities(second + 30))
    assert seen[:3] == [{}] * 3
    assert seen[4:] == [told or {"system_flapping/web": "warning"}] * 56
    assert "Latest causes: a." in web.all.standing[0].account
    assert web.all.standing[0].repairs == ()
    assert list(web.at(3555 + 301)) == ["failure_rate_rising/a"]


def test_outages_that_end_just_after_their_wait_add_up_to_a_burn(watch):
    web, seen = watch(ONE % ""), []
    for second in range(0, 900, 300):
        web.blip(second, "a", 65)
        seen.append(list(web.at(second + 70)))
    assert seen == [[], [], ["fast_burn/web"]]


def test_a_blip_every_hour_burns_steadily(watch):
    web = watch(ONE % "")
    for second in range(0, 86_400, 3600):
        web.blip(second, "a")
    assert web.severities(86_000) == {"slow_burn/web": "warning"}


def test_loss_of_a_spare_beside_a_single_point_of_failure_is_on_time_across_a_restart(watch):
    web = watch(PAIR)
    web.say(0, "a", "down", "disk")
    web.say(180, "abc", "unknown")
    web.restart(180, 220)
    web.say(221, "bc", "up")
    web.say(222, "a", "down", "disk")
    assert web.at(299) == {}
    (ticket,) = web.at(300).values()
    assert (ticket.id, ticket.since, ticket.repairs) == ("redundancy_lost/web", NOON, ("a",))
    assert "Repair first: a (disk)." in ticket.account
    web.blip(320, "c")
    assert list(web.at(340)) == ["redundancy_lost/web"]
    web.say(420, "a", "up")
    assert web.at(420) == {}


def test_maintenance_or_one_of_many_spares_is_no_loss_of_redundancy(watch):
    web = watch("systems: {pair: {parallel: [a, b]}, many: {series: [b, {parallel: [c, d, e]}]}}", "abcde")
    web.say(0, "a", "maintenance")
    web.say(0, "c", "down")
    assert web.at(600) == {}


@pytest.mark.parametrize(("need", "leaving"), [(1, "bcdef"), (4, "ef"), ("50%", "bcdef")])
def test_replicas_that_leave_and_take_the_last_spare_with_them_are_a_loss_of_redundancy(watch, need, leaving):
    web = watch(f"systems: {{web: {{series: [{{need: {need}, of: ['*']}}]}}}}", "abcdef")
    web.say(0, leaving, "retired")
    assert web.at(299) == {}
    web.restart(299, 299)
    (ticket,) = web.at(300).values()
    assert (ticket.id, ticket.since, ticket.repairs) == ("redundancy_lost/web", NOON, ())
    assert f"Replace {', '.join(leaving)}." in ticket.account
    web.say(400, "g", "up")
    assert web.at(400) == {}
    web.say(500, "g", "retired")
    assert list(web.at(11 * 3600)) == ["redundancy_lost/web"]
    assert web.at(13 * 3600) == {}  # by now it is the usual size


@pytest.mark.parametrize(("before", "joining", "leaving"), [("a", "b", "a"), ("abcdef", "", "abcd")])
def test_a_deployment_or_a_scaling_that_leaves_a_spare_is_no_loss_of_redundancy(
    watch, before, joining, leaving
):
    web = watch("systems: {web: {parallel: ['*']}}", before)
    web.say(0, joining, "up")
    web.say(600, leaving, "retired")
    assert web.at(1200) == {}


@pytest.mark.parametrize("first_zone", ["{parallel: ['a*']}", "{series: [x, {need: 2, of: ['a*']}]}"])
def test_a_service_is_still_judged_when_a_zone_has_lost_its_replicas(watch, first_zone):
    shop = watch(
        f"systems: {{one: {first_zone}, two: {{parallel: ['b*']}}, shop: {{parallel: [one, two]}}}}",
        ["x", "a1", "a2", "b1", "b2"],
    )
    shop.say(0, ["a1", "a2"], "retired")
    assert shop.severities(60) == {"system_down/one": "warning"}
    assert shop.monitor.model("shop").components == ("b1", "b2")
    assert shop.risk("shop").margin.failures_tolerated == 1
    shop.say(600, ["b1", "b2"], "down")
    assert shop.at(660)["system_down/shop"].repairs in [("b1",), ("b2",)]


def test_the_first_page_names_the_fewest_repairs_before_any_job_has_answered(watch):
    shop = watch(SHOP)
    shop.risk = lambda _: Risk()
    shop.say(0, "abc", "down")
    assert shop.at(60)["system_down/shop"].repairs == ("b",)


def test_a_loss_of_redundancy_is_told_of_the_part_that_has_it(watch):
    web = watch("systems: {db: {parallel: [a, b]}, web: {series: [c, db], labels: {team: x}}}")
    web.say(0, "a", "down")
    assert [each.labels for each in web.at(300).values()] == [{"system": "db", "team": "x"}]


@pytest.mark.parametrize("seed", range(8))
def test_redundancy_is_lost_since_the_instant_that_counting_gives(watch, seed):
    web = watch(
        "alerts: {for: {system_down: 9d, redundancy_lost: 0}}\n" + PAIR.replace("b]", "b, d]"), "abcd"
    )
    draw, down, since = random.Random(seed), set(), None
    for second in range(0, 3000, 100):
        name = draw.choice(sorted(down) if len(down) == 2 else "abd")
        down ^= {name}
        web.say(second, name, "down" if name in down else "up")
        since = NOON + second * SECOND if len(down) == 2 else None
        web.restart(second, second)
        ticket = web.at(second + 50).get("redundancy_lost/web")
        assert (ticket and ticket.since) == since


@pytest.mark.parametrize("terms", [", to: 2026-04-10", ", from: 2026-05-01", ", hours: mon-fri 06:00-09:00"])
def test_nothing_pages_while_an_sla_does_not_count_the_time(watch, terms):
    web = watch(ONE % terms)
    for second in range(0, 600, 60):
        web.blip(second, "a")
    assert web.severities(600) == {"system_flapping/web": "warning"}
    web.say(1000, "a", "down")
    assert web.severities(1400) == {"system_down/web": "warning"}


def test_maintenance_and_closed_time_page_nobody(watch):
    web = watch("components: {a: {hours: mon-fri 06:00-13:00}}\n" + ONE % ", maintenance: down")
    web.say(100, "a", "maintenance")
    assert web.at(400) == {}
    web.say(500, "a", "up")
    assert web.at(510) == {}
    web.say(3500, "a", "down")
    assert list(web.at(3590)) == ["system_down/web"]
    assert "critical" not in web.severities(3600).values()


def test_a_breach_is_likely_before_the_budget_is_spent(watch):
    web = watch((ONE % ", window: day").replace("99.9%", "99.95%"))  # 43.2 s
    web.say(0, "a", "down")
    web.chance = 0.9
    assert web.at(5) == {}
    assert list(web.at(20)) == ["breach_likely/web"]
    web.chance = 0.45
    assert list(web.at(25)) == ["breach_likely/web"]
    (spent,) = web.at(50).values()
    assert (spent.id, spent.since) == ("budget_exhausted/web", NOON + 43_200_000)
    assert spent.description.endswith("Overspend of web: 6.8s.")


def test_an_outage_brings_no_ticket_for_a_likely_breach_until_it_has_taken_a_third_of_the_budget(watch):
    web = watch(ONE % "")  # 43.2 minutes
    web.say(0, "a", "down")
    web.chance = 0.9
    assert web.severities(14 * 60) == {"system_down/web": "critical"}
    assert web.severities(15 * 60) == {"system_down/web": "critical", "breach_likely/web": "warning"}


def test_a_kind_is_undecided_until_its_job_has_answered(watch):
    web = watch(ONE % "")
    web.chance = None
    web.at(0)
    assert web.all.undecided == {ConditionKind.BREACH_LIKELY}


def test_a_machine_that_stops_is_a_condition_that_prometheus_hears_of_on_request(watch):
    plant = watch("components: {a: {labels: {line: L1}}}")
    plant.say(0, "a", "down", "jam")
    assert plant.at(60) == {}
    (stop,) = plant.all.standing
    assert (stop.id, stop.labels) == ("component_down/a", {"line": "L1", "component": "a"})
    assert stop.account.endswith("Reason: jam.")
    asked = watch("alerts: {severity: {component_down: critical}}")
    asked.say(0, "a", "down")
    assert asked.severities(60) == {"component_down/a": "critical"}


def test_a_reason_that_comes_later_reaches_the_words(watch):
    web = watch(ONE % "")
    web.say(0, "a", "down")
    assert "Cause: a." in web.at(60)["system_down/web"].account
    web.say(70, "a", "down", "jam")
    assert "Cause: a (jam)." in web.at(80)["system_down/web"].account


def test_the_nearest_alerts_section_wins_and_a_templates_holds_for_its_instances(watch):
    plant = watch(
        """
alerts: {for: 10s, runbook: "https://wiki.example.com/all"}
systems:
  "site-{s}": {for_each: "{s}/gw", series: ["{s}/gw"], alerts: {for: 20s}}
  quiet: {series: [q], alerts: {severity: none}}
slas:
  a: {system: a, target: 9%, alerts: {severity: warning, for: 30s, runbook: "https://wiki.example.com/a"}}
""",
        ["x/gw", "q", "a"],
    )
    plant.say(0, ["x/gw", "q", "a"], "down")
    assert plant.at(19) == {}
    assert plant.severities(20) == {"system_down/site-x": "critical"}
    assert {each.id: (each.severity, each.runbook("")) for each in plant.at(30).values()} == {
        "system_down/site-x": ("critical", "https://wiki.example.com/all"),
        "system_down/a": ("warning", "https://wiki.example.com/a"),
    }


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ("alerts: {for: 5}", "has no unit"),
        ("alerts: {for: {system_dwon: 5m}}", "did you mean 'system_down'"),
        ("alerts: {severity: page}", "write critical, warning, info or none"),
        ("alerts: {runbook: 'javascript:alert(1)'}", "expected a web address"),
        ("systems: {x: {series: [a], alerts: {for: {blind: 1m}}}}", "only in 'alerts' at the top"),
        ("http: {url: reliamon.example.com}", "expected a web address"),
        ("http: {url: 'https://me:secret@reliamon.example.com'}", "must not hold a login"),
    ],
)
def test_a_mistake_in_the_keys_is_named(tmp_path, config, cause):
    with pytest.raises(InputError, match=cause):
        load_config(write_config(tmp_path, config))


MIXED = """
alerts: {for: {redundancy_lost: 1m, system_unknown: 1m}}
components: {"{s}/w*": {parent: "{s}/gw"}, "x/gw": {short_stop: 30s}, a: {hours: mon-sun 06:00-12:30}}
systems:
  "site-{s}": {for_each: "{s}/gw", series: ["{s}/gw", {parallel: ["{s}/w*"]}]}
  estate: {need: 50%, of: ["site-{s}"]}
  tree: {fault_tree: {and: [a, {or: [x/gw, y/gw]}]}}
  twin: {parallel: [a, x/w1], observe: tree}
slas:
  "site-{s}": {system: "site-{s}", target: 99.9%, unknown: down, standby: down}
  "gw-{s}": {for_each: "{s}/gw", system: "{s}/gw", target: 100%, window: 1h, excuse: storm}
  a: {system: a, target: 99%, hours: mon-fri 12:10-12:40}
"""


@pytest.mark.parametrize("seed", range(2))
def test_whatever_happens_a_page_is_of_something_that_is_out_and_outlasts_a_restart(watch, seed):
    def pages():
        found = plant.at(second + 1).values()
        return {(each.id, each.since) for each in found if each.kind is down and each.severity == "critical"}

    names, down = (
        ["a", *(f"{site}/{part}" for site in "xy" for part in ("gw", "w1", "w2"))],
        ConditionKind.SYSTEM_DOWN,
    )
    plant, draw, second, seen = watch(MIXED, names), random.Random(seed), 0, 0
    words = ["up"] * 4 + ["down"] * 3 + ["unknown", "maintenance", "standby", "retired"]
    for _ in range(80):
        plant.say(second, [draw.choice(names)], draw.choice(words), draw.choice([None, "storm", "jam"]))
        second += draw.choice([2, 20, 90])
        standing = pages()
        seen += len(standing)
        assert len({each.id for each in plant.all.standing}) == len(plant.all.standing)
        for each in plant.all.standing:
            assert each.since <= each.due <= plant.now.snapshot.now
            assert each.kind is not down or plant.monitor.timeline(each.subject).state.works is not True
        if draw.random() < 0.1:
            plant.restart(second + 1, second + 1)
            assert pages() == standing
        second += 2
    assert seen


def test_alerts_are_no_part_of_the_configurations_hash(watch):
    hashes = {watch(ONE % more).config.plant.fingerprint for more in ("", ", alerts: {for: 5m}")}
    assert len(hashes) == 1
