"""Wrong clocks, last wills, unknown words and silence (docs/accounting.md, rules 15 and 16).

One daemon with default settings serves most situations, each under a name of its own.
"""

import json
import sys
import time
from datetime import UTC, datetime
from itertools import count
from zoneinfo import ZoneInfo

import pytest
import yaml

from reliamon.core.history.records import Event, Silence, State
from reliamon.store import open_store
from tests.daemon.helpers import TOPIC, configure, reported, says
from tests.product import ROOT, Daemon
from tests.servers import Mosquitto

DOWN, UP, STANDBY, MAINTENANCE, UNKNOWN, *_ = State
BERLIN, TOKEN = ZoneInfo("Europe/Berlin"), "sesame"
MINUTE, HOUR, DAY = 60, 3600, 86_400
PRESETS = ["vda5050", "packml", "esphome", "shelly", "tasmota", "zigbee2mqtt", "homie", "home_assistant"]
_STEPPING = """
import pathlib, time
real, step = time.time_ns, pathlib.Path("step")
time.time_ns = lambda: real() + int(step.read_text()) * 10**9
from reliamon.cli import main
main()
"""
_marks = count()


class Plant:
    def __init__(self, folder, broker, **sections):
        examples = [
            yaml.safe_load((ROOT / "config" / f"{n}.yaml").read_text()) for n in ("aws-iot", "opc-ua")
        ]
        sources = [{"topic": TOPIC}, *({"preset": name} for name in PRESETS)]
        sources += [source for example in examples for source in example["sources"]]
        self.config = configure(
            folder, broker, sources=sources, timezone="Europe/Berlin", http={"token": TOKEN}, **sections
        )
        self.folder, self.broker, self.daemon = folder, broker, Daemon(self.config)

    def send(self, *messages, retain=False):
        """Gives a scrape that has them all."""
        self.broker.publish(messages, retain)
        self.broker.publish([says(mark := f"mark{next(_marks)}", "up")])
        return self.daemon.wait_for(lambda scrape: scrape("component_up", component=mark))

    def state(self, name, *messages):
        return State(int(self.send(*messages)("component_state", component=name)))

    def outcomes(self, outcome, *messages):
        before = self.send()("events_total", outcome=outcome)
        return self.send(*messages)("events_total", outcome=outcome) - before

    def logged(self, name, kind=Event):
        with open_store(self.folder / "reliamon.db", create=False) as store:
            records = [each for batch in store.read() for each in batch]
        return [each for each in records if isinstance(each, kind) and each.component == name]

    def figures(self, name, start=None):
        return reported(self.config, start, start and time.time())[name]

    def step_clock(self, seconds):
        """Sets how far the machine's clock is off, as the daemon's process sees it."""
        (self.folder / "next step").write_text(str(round(seconds)))
        (self.folder / "next step").replace(self.folder / "step")
        self.daemon.program = [sys.executable, "-c", _STEPPING]


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    with Mosquitto(folder / "broker") as broker:
        made = Plant(folder, broker, components={"patient": {"timeout": "never"}})
        with made.daemon:
            yield made


def ago(seconds):
    return time.time() - seconds


def iso(seconds, zone=UTC):
    return datetime.fromtimestamp(seconds, zone).isoformat()


def test_a_slow_clock_does_not_keep_a_device_down_after_its_will(plant):
    messages = [says("slow", "up", ago(600)), says("slow", "offline"), says("slow", "up", ago(90))]
    assert plant.outcomes("bad_time", *messages) == 1
    assert plant.state("slow") == UP
    assert plant.state("slow", says("slow", "down", ago(90))) == DOWN


@pytest.mark.parametrize(("ahead", "counted"), [(20, 1), (4, 0)])
def test_a_fast_clock_does_not_bring_a_dead_device_back(plant, ahead, counted):
    name = f"fast{ahead}"
    before = plant.send()("events_total", outcome="bad_time")
    scrape = plant.send(says(name, "up", ago(-ahead)), says(name, "offline"))
    assert scrape("events_total", outcome="bad_time") - before == counted
    up, down = plant.logged(name)
    assert up.at < down.at <= time.time() * 1e6


@pytest.mark.parametrize("before", [[], ["offline"], ["timed"]], ids=["first", "after a will", "later"])
def test_a_clock_that_was_reset_gains_no_years(plant, before):
    name = f"reset{before}"
    earlier = [says(name, "down", ago(5)) if word == "timed" else says(name, word) for word in before]
    assert plant.state(name, *earlier, says(name, "up", "2016-01-01T00:00:09Z")) == UP
    assert plant.figures(name, ago(4000 * DAY))["up_seconds"] < 10 * MINUTE


@pytest.mark.parametrize("will", [{"state": "offline"}, {"status": "LOST"}, {"online": False}])
@pytest.mark.parametrize("earlier", [0, 1])
def test_a_will_that_was_stamped_on_connecting_erases_no_uptime(plant, will, earlier):
    name, born = f"will-{next(iter(will))}{earlier}", round(ago(9 * DAY))
    dying = says(name, json.dumps(will | {"time": born - earlier}))
    assert plant.state(name, says(name, "online", born), dying) == DOWN
    assert plant.figures(name, born)["up_seconds"] == pytest.approx(9 * DAY, abs=MINUTE)


def test_other_late_events_still_correct_the_past(plant):
    start = round(ago(HOUR))
    story = [("up", 0), ("up", 900), ("down", 100), ("up", 160), ("offline", 1000), ("up", 1030)]
    assert plant.outcomes("bad_time", *(says("late", word, start + at) for word, at in story)) == 0
    assert plant.figures("late", start)["down_seconds"] == 90


@pytest.mark.parametrize(("off", "bad"), [(-2 * HOUR, 1), (-345 * MINUTE, 1), (-45 * MINUTE, 0), (-4000, 0)])
def test_a_time_without_a_zone_that_is_off_by_a_zone_takes_its_receipt(plant, off, bad):
    name, local = f"zone{off}", datetime.fromtimestamp(ago(-off), BERLIN).replace(tzinfo=None)
    zoned = says(f"{name}z", "down", iso(ago(-off)))
    assert plant.outcomes("bad_time", says(name, "down", local.isoformat()), zoned) == bad
    assert (plant.logged(name)[0].time is None) == bad


def robot(serial, state, at):
    fields = {"manufacturer": "acme", "serialNumber": serial, "connectionState": state, "timestamp": iso(at)}
    return f"uagv/v2/acme/{serial}/connection", json.dumps(fields)


def publisher(status, at):
    return "opcua/json/status/lathe", json.dumps({"Status": status, "Timestamp": iso(at)})


def test_a_robot_and_a_publisher_with_slow_clocks_are_up_when_they_are_back(plant):
    born, back = ago(HOUR), ago(90)
    story = [robot("7", "ONLINE", born), robot("7", "CONNECTIONBROKEN", born), robot("7", "ONLINE", back)]
    assert plant.state("acme/7", *story) == UP
    assert plant.state("lathe", publisher(2, born), publisher(3, born), publisher(2, back)) == UP
    assert [plant.figures(name)["failures"] for name in ("acme/7", "lathe")] == [1, 1]


@pytest.mark.parametrize(
    ("name", "story", "state", "failures"),
    [
        ("back-with-an-earlier-time", "+5@900 -5@30 +6@100", UP, 1),
        ("gone-with-an-earlier-time", "+5@30 -5@100", DOWN, 1),
        ("the-end-comes-late", "+5@900 +6@30 -5@60", UP, 1),
        ("the-end-comes-late-with-a-later-time", "+5@900 +6@60 -5@30", UP, 0),
        ("the-start-comes-late", "+5@900 -5@200 -6@60 +6@30", DOWN, 1),
        ("repeats", "+5@900 -5@60 +6@30 -5@60 +6@30", UP, 1),
        ("numbered-anew", "+5@9000 -5@4000 +0@30", UP, 1),
        ("numbered-anew-from-nought", "+0@9000 -0@4000 +0@30 -0@4000", UP, 1),
    ],
)
def test_aws_events_are_sorted_by_their_version(plant, name, story, state, failures):
    """Each step connects or disconnects, with a version, so many seconds ago by AWS's clock."""
    messages, now = [], time.time()
    for step in story.split():
        kind, (version, age) = "connected" if step[0] == "+" else "disconnected", step[1:].split("@")
        body = {"eventType": kind, "versionNumber": int(version), "timestamp": int(now - int(age)) * 1000}
        messages.append((f"$aws/events/presence/{kind}/{name}", json.dumps(body)))
    scrape = plant.send(*messages)
    assert scrape("component_state", component=name) == state
    assert scrape("component_failures", component=name) == failures


def test_an_unmapped_code_is_unknown_time_and_makes_no_component(plant):
    start = round(ago(2 * HOUR))
    story = [says("coded", code, start + at) for code, at in [(1, 0), (7, 600), (1, 600 + HOUR)]]
    assert plant.outcomes("unknown_state", *story, says("never-understood", "7")) == 2
    assert plant.figures("coded", start)["unknown_seconds"] == HOUR
    assert [event.reason for event in plant.logged("coded")] == [None, "7", None]
    assert not plant.logged("never-understood")


@pytest.mark.parametrize(
    ("name", "topic", "working"),
    [
        ("w1", "tele/w1/LWT", "Online"),
        ("w2", "w2/status", "online"),
        ("w3", "shellies/w3/online", "true"),
        ("w4", "packml/w4/state", "6"),
        ("w5", "zigbee2mqtt/w5/availability", "online"),
        ("w6", "homie/w6/$state", "ready"),
        ("w7", "opcua/json/status/w7", "2"),
        ("w8", "$aws/events/presence/connected/w8", "connected"),
        ("w9", "w9/link", "online"),
    ],
)
def test_every_preset_takes_an_unknown_word_for_unknown(plant, name, topic, working):
    config = {"uniq_id": "w9", "avty_t": "w9/link", "dev": {"ids": "w9", "name": "w9"}}
    plant.send(("homeassistant/sensor/w9/config", json.dumps(config)))
    plant.send((topic, working), retain=True)
    plant.daemon.wait_for(lambda scrape: scrape("component_up", component=name))
    assert plant.state(name, (topic, "Wobbly")) == UNKNOWN
    assert plant.logged(name)[-1].reason == "Wobbly"
    assert json.loads(plant.daemon.get(f"/api/v1/components/{name}")[1])["reason"] == "Wobbly"
    assert plant.state(name, (topic, working)) == UP


def test_a_posted_word_with_no_meaning_is_refused_and_leaves_the_state_unknown(plant):
    def post(*states):
        items = [{"component": name, "state": state} for name, state in states]
        return plant.daemon.post("/api/v1/events", items, TOKEN)

    assert post(("job", "up"))[0] == 200
    status, reply = post(("other job", "up"), ("job", "wobbly"), ("new job", "wobbly"))
    assert status == 400
    assert "'wobbly' is not a state" in reply["error"]
    assert "'job' is unknown" in reply["error"]
    assert plant.state("job") == UNKNOWN
    assert plant.logged("other job") == plant.logged("new job") == []


def test_only_a_device_whose_silence_is_no_sign_of_health_times_out(plant):
    start = round(ago(HOUR))
    times = range(start, start + 21 * MINUTE, MINUTE)
    beats = [says(name, "up", at) for name in ("chatty", "patient") for at in times]
    posts = [{"component": "poster", "state": "up", "time": at} for at in times]
    assert plant.daemon.post("/api/v1/events", posts, TOKEN)[0] == 200
    scrape = plant.send(*beats, *(robot("8", "ONLINE", at) for at in times))
    states = [scrape("component_state", component=name) for name in ("chatty", "poster", "patient", "acme/8")]
    assert states == [UNKNOWN, UNKNOWN, UP, UP]
    assert plant.figures("chatty", start)["up_seconds"] == 30 * MINUTE
    assert plant.figures("acme/8", start)["unknown_seconds"] == 0


def packml(name, state, at=None):
    return f"packml/{name}/state", json.dumps({"StateCurrent": state, "time": at})


def test_a_packml_machine_stays_down_through_stopped_and_resetting(plant):
    start = round(ago(5 * HOUR))
    story = [(6, 0), (9, 10), (1, 11), (2, 12), (15, 191), (4, 192), (6, 193), (7, 200), (2, 201)]
    messages = [packml("filler", state, start + minute * MINUTE) for state, minute in story]
    assert plant.state("filler", *messages) == STANDBY  # an ordinary stop is still no outage
    figures = plant.figures("filler", start)
    assert (figures["failures"], figures["mttr_seconds"]) == (1, 182 * MINUTE)


def test_the_rules_hold_across_a_restart(plant):
    born, fast_birth = round(ago(DAY)), ago(-3)
    plant.send(says("kept", "online", born), retain=True)
    plant.send(
        says("kept", "offline"),  # a will that is not retained, so that the birth is replayed
        says("a", "offline"),
        says("b", "online", born),
        says("c", "online", fast_birth),
        packml("d", "Aborted"),
        robot("9", "ONLINE", born),
    )
    plant.daemon.kill()
    plant.daemon.start()
    plant.daemon.wait_for(lambda _: time.time() > fast_birth)
    scrape = plant.send(
        says("a", "up", ago(90)),
        says("b", "offline", born),
        says("c", "offline", fast_birth),
        packml("d", "Stopped"),
        robot("9", "ONLINE", born + 1),
    )
    states = [scrape("component_state", component=name) for name in ("kept", "a", "b", "c", "d")]
    assert states == [DOWN, UP, DOWN, DOWN, DOWN]
    assert [plant.logged(name)[-1].time for name in "abc"] == [None] * 3
    assert len(plant.logged("acme/9", Silence)) == 1


def test_the_repeated_hour_and_steps_of_our_own_clock(tmp_path, broker):
    plant = Plant(tmp_path, broker)
    second_half_past_two = datetime(2025, 10, 26, 1, 30, tzinfo=UTC).timestamp()
    plant.step_clock(off := second_half_past_two - time.time())

    def outage_lasts_as_long_as_it_did(name, step):
        before = time.monotonic()
        plant.send(says(name, "down"))
        shortest = -time.monotonic()
        plant.step_clock(off + step)
        time.sleep(1)  # so that half of it would be plain to see
        shortest += time.monotonic()
        plant.send(says(name, "up"))
        down, up = plant.logged(name)
        return shortest * 0.999 <= (up.at - down.at) / 1e6 <= (time.monotonic() - before) * 1.001

    with plant.daemon:
        plant.send(says("press", "down", "2025-10-26 02:29:00"))
        item = {"component": "saw", "state": "down", "time": "2025-10-26 02:29:00"}
        assert plant.daemon.post("/api/v1/events", item, TOKEN)[0] == 200
        times = [plant.logged(name)[0].time / 1e6 for name in ("press", "saw")]
        assert times == [second_half_past_two - MINUTE] * 2

        assert outage_lasts_as_long_as_it_did("forward", 30)
        assert outage_lasts_as_long_as_it_did("back", -30)
        plant.daemon.stop()
        plant.step_clock(off - HOUR)
        plant.daemon.start()
        assert outage_lasts_as_long_as_it_did("after a restart", -HOUR)
