"""What a receiver is told, decided from real timelines with no clock and no network."""

import json
import random
from collections import Counter
from pathlib import Path

import pytest

from reliamon.config.document import Document
from reliamon.config.loader import build_config
from reliamon.core.history.records import Event
from reliamon.core.history.states import State
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.conditions.judge import ConditionJudge
from reliamon.core.outlook.conditions.moment import Startup
from reliamon.core.outlook.notices.ledger import IncidentLedger
from reliamon.core.outlook.notices.sighting import sight
from reliamon.core.outlook.risk.problem import Risk
from reliamon.core.outlook.risk.situation import situation
from reliamon.core.units import DAY, HOUR, MINUTE, SECOND, format_time, parse_time
from reliamon.daemon.notifying.outbox import Outbox
from reliamon.outputs.messages.wording import bulletin_letter
from reliamon.sources.memory import Memory
from tests.product import as_yaml

START = parse_time("2026-03-02T05:00:00Z")  # a Monday
SITES = {
    "site-{site}": {"for_each": "{site}/gateway", "series": ["{site}/gateway"]},
    "estate": {"need": "95%", "of": ["site-{site}"]},
}


def configured(entry, **more):
    return build_config(
        Document(Path("reliamon.yaml"), as_yaml({"notify": {"to": "json://x", **entry}, **more}))
    )


class NoFindings:
    def risk(self, _):
        return Risk()

    def forecast(self, _):
        return None

    def spare_losses(self, _):
        return {}


class Sender:
    """One receiver's ledger, which is kept in a store's memory as the daemon keeps it."""

    def __init__(self, entry, names, **more):
        self.config, self.now, self.sent, self.stored = configured(entry, **more), START, [], {}
        self.monitor, self.is_reachable = Monitor(self.config.plant), True
        self.say(names, State.UP, START - HOUR)
        self.restart(START)

    def say(self, names, state, time=None):
        time = time or self.now
        self.monitor.apply([Event(name, state, time, time) for name in names])

    def restart(self, stopped):
        (self.subscription,) = self.config.recipients[0].subscriptions
        self.judge = ConditionJudge(self.monitor, self.config.alerts.for_receivers(self.subscription.waits))
        self.startup, self.memory = Startup(self.now, stopped, True), Memory(self.stored)
        self.outbox = Outbox(self.memory, "one")
        self.ledger = IncidentLedger(self.outbox.incidents.values(), START, self.now)

    def run(self, seconds, step=1):
        for _ in range(0, seconds, step):
            self.now += step * SECOND
            self.judge.decide(
                situation(self.monitor, self.monitor.snapshot(self.now)), NoFindings(), self.startup
            )
            judged = {self.subscription.waits: self.judge.latest}
            self.ledger.observe(sight(judged, [self.subscription], self.ledger.ongoing, START), self.now)
            if self.is_reachable and (bulletin := self.ledger.due(self.now)):
                self.sent.append(bulletin)
                self.ledger.note_delivery(bulletin)
            self.outbox.put_incidents(self.ledger.incidents)
            self.stored |= self.memory.take_changes()

    @property
    def titles(self):
        return [bulletin_letter(each, self.config.plant.zone, "").title for each in self.sent]


@pytest.mark.parametrize("apart", [1, 8, 15])
def test_forty_sites_that_fail_and_recover_seconds_apart_make_three_messages_at_most(apart):
    names = [f"s{number}/gateway" for number in range(40)]
    sender = Sender({"for": "5s"}, names, systems=SITES)
    for state in (State.DOWN, State.UP):
        for name in names:
            sender.say([name], state)
            sender.run(apart, apart)
        sender.run(70, 5)
        told = [each for each in sender.sent if each.are_over is (state is State.UP)]
        assert 1 <= len(told) <= 3
        subjects = sorted(incident.subject for each in told for incident in each.incidents)
        assert subjects == sorted(["estate", *(f"site-s{number}" for number in range(40))])


def test_a_trickle_of_tickets_holds_back_no_page_and_nothing_for_over_ten_minutes():
    names = [f"m{number}" for number in range(50)]
    sender = Sender({"for": "5s"}, [*names, "press"], systems={"line": {"series": ["press"]}})
    told_at = {}
    for name in [*names[:30], "press", *names[30:], *[None] * 3]:
        sender.say([name] if name else [], State.DOWN)
        sender.run(20, 5 if name in ("m0", "press") else 10)
        for incident in (each for message in sender.sent for each in message.incidents):
            told_at.setdefault(incident.subject, sender.now - incident.since)
    assert len(told_at) == 51
    assert max(told_at["m0"], told_at["line"]) <= 20 * SECOND
    assert max(told_at.values()) <= 11 * MINUTE
    assert len(sender.sent) <= 4


@pytest.mark.parametrize("seed", range(6))
def test_each_outage_is_told_once_whatever_is_away(seed):
    chance, names = random.Random(seed), ["a", "b", "c"]
    sender, down_since, outages, stopped = (
        Sender({"when": "component_down", "for": "25s"}, names),
        {},
        [],
        None,
    )
    for turn in range(90):
        for name in names:
            if name in down_since and (chance.random() < 0.3 or turn > 80):
                sender.say([name], State.UP)
                outages.append((name, down_since.pop(name), sender.now))
            elif name not in down_since and turn < 80 and chance.random() < 0.2:
                sender.say([name], State.DOWN)
                down_since[name] = sender.now
        sender.is_reachable = turn > 80 or sender.is_reachable != (chance.random() < 0.1)
        if stopped and (chance.random() < 0.2 or turn > 80):
            sender.restart(stopped)
            stopped = None
        if turn < 80 and chance.random() < 0.1:
            stopped = stopped or sender.now
        if stopped:
            sender.now += 10 * SECOND
        else:
            sender.run(10, 5)
    sender.run(60, 10)
    told = [incident for each in sender.sent for incident in each.incidents]
    ends = [(each.subject, each.since, each.ending.time) for each in told if each.ending]
    assert sorted(ends) == sorted(each for each in outages if each[2] - each[1] >= 25 * SECOND)
    starts = Counter(each.key for each in told if not each.ending)
    assert all(starts[each.key] == each.start_told for each in told if each.ending)
    for name in names:
        own = [each.since for each in told if each.subject == name]
        assert own == sorted(own)


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ({}, ["line", "saw"]),
        ({"when": "component_down"}, ["press", "saw"]),
        ({"when": ["component_down", "system_down"], "match": {"hall": "no*"}}, ["line", "press"]),
        ({"when": "component_down", "match": {"system": "line"}}, ["press"]),
        ({"match": {"hall": "south"}}, []),
        ({"for": "5m"}, []),
    ],
)
def test_a_receiver_hears_of_what_it_asked_for(entry, expected):
    sender = Sender(
        entry, ["press", "saw"], systems={"line": {"series": ["press"], "labels": {"hall": "north"}}}
    )
    sender.say(["press", "saw"], State.DOWN)
    sender.run(120, 10)
    assert sorted(incident.subject for each in sender.sent for incident in each.incidents) == expected


def test_what_came_and_went_outside_the_hours_is_not_told():
    sender = Sender({"hours": "05:10-14:00"}, ["a", "b"])
    sender.say(["a", "b"], State.DOWN)
    sender.run(300, 60)
    sender.say(["a"], State.UP)
    sender.run(240, 60)
    assert sender.titles == []
    sender.run(120, 30)
    assert sender.titles == ["b is down"]


@pytest.mark.parametrize(
    ("state", "end"),
    [
        (State.RETIRED, ["site-a has retired"]),
        (State.UNKNOWN, []),
    ],
)
def test_an_end_says_what_followed(state, end):
    sender = Sender({"match": {"site": "a"}}, ["a/gateway", "b/gateway"], systems=SITES)
    sender.say(["a/gateway"], State.DOWN)
    sender.run(90, 10)
    sender.say(["a/gateway"], state)
    sender.run(30, 10)
    assert sender.titles == ["site-a is down", *end]


def due_reports(entry, after, until):
    schedule = configured(entry, timezone="Europe/Berlin").recipients[0].reports[0].schedule
    cursor = [parse_time(after), None]
    while due := schedule.next_due(cursor[0], cursor[1] and tuple(cursor[1]), parse_time(until)):
        cursor = json.loads(json.dumps(due[:2]))
        yield format_time(due.due)[5:16], (due.window[1] - due.window[0]) // MINUTE


def test_a_report_is_due_once_a_day_across_both_clock_changes():
    entry, hours = {"report": {"period": "yesterday"}, "at": "02:30"}, 60
    assert list(due_reports(entry, "2026-03-28T12:00Z", "2026-03-30T12:00Z")) == [
        ("03-29T01:00", 24 * hours),
        ("03-30T00:30", 23 * hours),
    ]
    assert list(due_reports(entry, "2026-10-24T12:00Z", "2026-10-26T12:00Z")) == [
        ("10-25T00:30", 24 * hours),
        ("10-26T01:30", 25 * hours),
    ]


def test_a_period_is_sent_once_however_often_its_time_comes():
    entry = {"report": {"period": "last-month"}, "at": "mon-fri 06:15"}
    assert list(due_reports(entry, "2026-01-29T12:00Z", "2026-02-20T12:00Z")) == [
        ("01-30T05:15", 31 * DAY // MINUTE),
        ("02-02T05:15", 31 * DAY // MINUTE),
    ]


@pytest.mark.parametrize("unknown", [0, 600])
def test_the_end_of_an_outage_does_not_pass_unknown_time_off_as_downtime(unknown):
    sender = Sender({}, ["a"])
    for state, seconds in [(State.DOWN, 420), (State.UNKNOWN, unknown), (State.UP, 120)]:
        if seconds:
            sender.say(["a"], state)
            sender.run(seconds, 30)
    (ending,) = (each.ending for sent in sender.sent for each in sent.incidents if each.ending)
    assert ("Only 7m of that is known downtime." in ending.account) == bool(unknown)
    assert ("Only" in ending.account) == bool(unknown)
