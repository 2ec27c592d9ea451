"""Each parser of ours, with valid inputs to start from. None opens a connection."""

import json
from contextlib import suppress
from datetime import UTC
from zoneinfo import ZoneInfo

from reliamon.config.document import Document
from reliamon.config.loader import build_config
from reliamon.config.open_psa import read_tree
from reliamon.core import units
from reliamon.core.errors import InputError
from reliamon.core.history.records import Correction, Event, Gap, Import, Origin, Parent, State
from reliamon.core.model import syntax
from reliamon.core.sla import calendars
from reliamon.sources.encoding import decode
from reliamon.sources.files import EventFile, Reading
from reliamon.sources.http.alerts import AlertRule, notified, read_alert
from reliamon.sources.http.posted import read_posted
from reliamon.sources.messages.admissions import Admissions
from reliamon.sources.messages.naming import Name
from reliamon.sources.messages.payloads import follow, parse_path
from reliamon.sources.messages.routes import Router
from reliamon.sources.messages.topics import Template, plan
from reliamon.sources.mqtt.wire import Framer, MalformedError
from reliamon.sources.outcomes import OutcomeCounter
from reliamon.store.export.file import ExportFile, export_lines
from tests.fuzz.engine import Target
from tests.sources.rig import routes_of

NOW = 1_800_000_000 * units.SECOND
BERLIN = ZoneInfo("Europe/Berlin")
TARGETS: dict[str, Target] = {}


def target(rounds, *seeds):
    def register(run):
        inputs = [each.encode() if isinstance(each, str) else each for each in seeds]
        TARGETS[run.__name__] = Target(run, inputs, rounds)
        return run

    return register


def text(data):
    return data.decode(errors="surrogateescape")


def any_of(*parsers):
    """Tries them all, and refuses if they all do."""
    refusals = []
    for parse in parsers:
        try:
            parse()
        except InputError as error:
            refusals.append(error)
    if len(refusals) == len(parsers):
        raise refusals[0]


@target(1500, "1h30m", "1,5 days", "PT1H30M", "01:30:00", "5e-4/h", "1/8760h", "2 000 FIT", "99.9%", "0.999")
def quantities(data, _):
    parsers = units.parse_duration, units.parse_rate, units.parse_ratio
    any_of(*(lambda parse=parse: float(parse(text(data))) for parse in parsers))


@target(1500, "2026-03-07T22:00:00.123Z", "2026-03-29 02:30", "2026-03-07T22:00+05:30", "1772920800.5")
def times(data, _):
    units.format_time(units.parse_time(text(data), BERLIN), BERLIN)


@target(800, "plant/{line}/m-{component}/state\n{line}-{$.a[0]}", "+/{rest...}/x\n{rest}", "$SYS/#\nbroker")
def topics(data, _):
    topic, _, name = text(data).partition("\n")
    template = Template(topic)
    plan([template.filter, "+/status", "plant/#"])
    naming = Name(template, name or None)
    for each in ("plant/1/m-2/state", "a/b/c/x", "$SYS/a"):
        if (captures := template.match(each)) is not None:
            naming.fill(captures, {"a": [1]})


@target(800, "$.data.units[0].state", 'tags["run.state"]', "['a'][12]")
def json_paths(data, _):
    follow({"data": {"units": [{"state": 1}]}, "a": "b"}, parse_path(text(data)))


@target(
    1000, "2 * pump.failure_rate + 0.1/h", "p >= 2 and not (q == 0 or p < 1)", "(p + 1) / 2", "1h + a.mttr"
)
def expressions(data, _):
    source, places = text(data), ("p", "q")
    any_of(
        lambda: syntax.parse_rate_expression(source, places),
        lambda: syntax.parse_duration_expression(source),
        lambda: syntax.parse_condition(source, places).over([3, 0]),
        lambda: syntax.parse_number_expression(source, places).over([3, 0]),
    )


@target(600, "mon-fri 06:00-22:00", "sat,sun", "22:00-06:00", "0 2 * * sun", "*/15 1-3 1,15 jan *", "@daily")
def schedules(data, _):
    span = NOW, NOW + 2 * units.DAY
    any_of(
        lambda: calendars.Weekly((calendars.parse_hours(text(data)),), BERLIN)(*span),
        lambda: calendars.Cron(calendars.parse_cron(text(data)), units.HOUR, BERLIN, span)(*span),
        lambda: calendars.parse_time_of_day(text(data)),
    )


@target(
    600,
    """<?xml version="1.0" encoding="utf-8"?><opsa-mef><define-fault-tree name="t"><define-gate name="top">
<or><gate name="g"/><basic-event name="a"/></or></define-gate><define-gate name="g"><atleast min="2">
<basic-event name="a"/><basic-event name="b"/><not><house-event name="h"/></not></atleast></define-gate>
</define-fault-tree><model-data><define-house-event name="h"><constant value="true"/></define-house-event>
<define-parameter name="l"><div><float value="1e-3"/><int value="2"/></div></define-parameter>
<define-basic-event name="a"><float value="0.1"/></define-basic-event><define-basic-event name="b">
<exponential><parameter name="l"/><float value="10"/></exponential></define-basic-event>
</model-data></opsa-mef>""",
)
def open_psa(data, folder):
    (folder / "tree.xml").write_bytes(data)
    read_tree(folder / "tree.xml")


@target(
    1500,
    "timezone: Europe/Berlin\nmqtt: {url: 'mqtt://a:b@127.0.0.1:1883', grace: 5m, max_payload: 1KiB}\n"
    "store: a.db",
    "http: {listen: '127.0.0.1:1', username: a, password: b}\npublish: {name: n, systems: [a], changes: 5}",
    "sources:\n- {topic: 'a/{component}', values: {1..5: up}, threshold: 2}\n- {preset: homie, prefix: h}",
    "sources:\n- alertmanager: {match: {job: a}}\n- prometheus: {url: 'http://127.0.0.1:1', interval: 15s}",
    "components:\n  a: &x {mttf: 2000h, mttr: 8h, hours: [mon 06:00-22:00], since: 2026-01-01}\n"
    "  b: {<<: *x}",
    "components: {a: {availability: 99%, mttr: 1h, cost: 2}, b: {weibull: {shape: 2, scale: 9h}, parent: a}}",
    "systems:\n  s: {need: 1, of: [a, b], standby: cold, crews: 1}\n"
    "  t: {series: [s, {parallel: [c, 'd*']}]}",
    "systems:\n  f: {fault_tree: {or: [a, {at_least: 2, of: [b, c, d]}]}}\n"
    "  w: {network: {from: a, to: b, links: [[a, b, l]]}}",
    "systems:\n  m:\n    markov: {states: {a: up, b: down}, initial: a, "
    "transitions: [{from: a, to: b, rate: 1/h}]}",
    "systems:\n  p:\n    petri_net:\n      places: {w: 3}\n      up_when: w > 1\n"
    "      transitions: {f: {take: {w: 1}, rate: 1/h, servers: 2}}",
    "slas: {a: {system: a, target: 99.9%, window: 30d, day_starts: '06:00', holidays: [2026-12-25]}}\n"
    "maintenance:\n- {cron: '0 2 * * sun', duration: 2h}\n- {from: 2026-03-07, to: 2026-03-08}",
)
def configuration(data, folder):
    build_config(Document(folder / "reliamon.yaml", decode(data, "reliamon.yaml")))


@target(
    700,
    'time,component,state,reason\n2026-03-01T10:00:00Z,a,down,"x, y"\n2026-03-01T11:00:00Z,a,up,\n',
    "Machine;Start;End\nA;13.03.2026 10:00;13.03.2026 11:30\nB;14.03.2026 23:00;15.03.2026 01:00\n",
    "machine\tstart\tduration\nA\t3/13/2026 10:00 PM\t01:30:00\nA\t14 Mar 2026 10:00\t90 min\n",
    '{"time": 1772920800, "component": "a", "state": "up"}\n'
    '{"time": 1772920900, "component": "a", "state": 0}\n',
    '[{"time": "2026-03-01T10:00:00+01:00", "component": "a", "state": "up"}]',
)
def files(data, folder):
    (folder / "events").write_bytes(data)
    for event in EventFile(folder / "events", Reading(BERLIN), received=NOW):
        assert -(2**63) < event.at < 2**63


_RECORDS = [
    Event("a", State.DOWN, NOW, NOW, Origin.LIVE, "why"),
    Gap(NOW, NOW + 1, True),
    Import(("a",), NOW, NOW + 1),
    Parent("a", "b", NOW),
    Correction("c1", "mark", ("a",), NOW, NOW + 1, State.UP, "ops", "why", NOW),
]


@target(600, b"".join(export_lines(_RECORDS, NOW, {}, None)))
def export(data, folder):
    (folder / "export").write_bytes(data)
    list(ExportFile(folder / "export"))


@target(800, '[{"component": "a", "state": "down", "time": "2026-03-01T10:00:00Z", "reason": "x"}]\n')
def posted(data, _):
    read_posted(data, UTC, 0)


@target(
    800,
    '{"alerts": [{"status": "resolved", "labels": {"alertname": "Down", "instance": "a"}, '
    '"startsAt": "2026-03-01T10:00:00Z", "endsAt": "2026-03-01T11:00:00.5Z"}]}',
)
def webhook(data, _):
    try:
        body = json.loads(data)
    except (ValueError, RecursionError):
        raise InputError("the route refuses what is not JSON") from None
    for item in notified(body):
        read_alert(item, [AlertRule({"alertname": ["D*"]}, "{instance}", (), units.HOUR)], NOW)


def _routed(routes, data):
    """The input is messages, parted by `|`: each a topic, a space and a payload."""
    router, records = Router(routes, OutcomeCounter(), Admissions(set, 100)), []
    for message in data.split(b"|")[:50]:
        topic, _, payload = message.partition(b" ")
        router.route(topic, payload, NOW, Origin.LIVE, records)
    for record in records:  # a store takes only what can be encoded
        json.dumps(record, ensure_ascii=False).encode()
        assert not isinstance(record, Event) or 0 < record.at < 2**63
    if not records:
        raise InputError("every message was counted as refused")


_PLAIN = routes_of(
    {"topic": "a/{component}"},
    {
        "topic": "b/+",
        "component": "{$.id}",
        "state": "v[0]",
        "threshold": 2,
        "sequence": "n",
        "parent": "{$.p}",
    },
)


@target(
    1000,
    'a/x {"state": "down", "time": "2026-03-01T10:00:00Z", "reason": "r"}',
    "a/x 1.0",
    'b/x {"id": "m", "v": [2.5], "n": 3, "ts": 1772920800000, "p": "g"}',
)
def payloads(data, _):
    _routed(_PLAIN, data)


_NAMES = "tasmota packml vda5050 emqx zigbee2mqtt homie home_assistant sparkplug aws_iot reliamon"
_PRESETS = routes_of(*({"preset": name} for name in _NAMES.split()))
_BIRTH = b"\x08\x80\xd0\x95\xff\xbc\x31\x12\x0b\x0a\x05bdSeq\x20\x08\x58\x01\x18\x00"


@target(
    2500,
    'tele/a/LWT Online|packml/a/state {"StateCurrent": 6, "UnitModeCurrent": 2}',
    'u/v2/m/s/connection {"manufacturer": "m", "serialNumber": "s", "connectionState": "ONLINE"}',
    '$SYS/brokers/n/clients/c/connected {"clientid": "c", "ts": 1772920800000, "connected_at": 1}',
    'zigbee2mqtt/bridge/state {"state": "online"}|zigbee2mqtt/a/availability offline|'
    'zigbee2mqtt/bridge/devices [{"friendly_name": "a", "ieee_address": "0x1", "disabled": false}]',
    'homie/5/a/$description {"root": "r", "parent": "p"}|homie/5/a/$state ready|homie/5/a/$state ',
    'homeassistant/sensor/a/config {"~": "d", "dev": {"ids": ["i"], "name": "n", "via_device": "g"}, "avty": '
    '[{"t": "~/s", "val_tpl": "{{ value_json.state }}"}], "avty_mode": "all"}|d/s {"state": "online"}',
    b"spBv1.0/g/NBIRTH/n " + _BIRTH + b"|spBv1.0/g/DBIRTH/n/d " + _BIRTH + b"|spBv1.0/g/NDEATH/n " + _BIRTH,
    'reliamon/n/systems/s {"at": 1790000000000009, "whole": true, "changes": [[1790000000000000, "down"], '
    '[1790000000000005, "maintenance"]]}|reliamon/n/status {"state": "offline", "at": 1}|'
    'reliamon/n/status {"state": "online", "at": 1790000000000010, "systems": ["t"]}',
)
def presets(data, _):
    _routed(_PRESETS, data)


@target(
    1500, b"\x20\x03\x00\x00\x00\x32\x0a\x00\x03a/b\x00\x01\x00up\xd0\x00\x31\x09\x00\x01a\x02\x01\x01off"
)
def wire(data, _):
    def framed(mqtt5, step):
        framer, found = Framer(mqtt5=mqtt5, max_payload=16), []
        with suppress(MalformedError):
            for at in range(0, len(data), step):
                for item in framer.feed(data[at : at + step]):
                    found += item if isinstance(item, list) else [item]
            return found
        return None

    results = [(framed(mqtt5, 7), framed(mqtt5, 65_536)) for mqtt5 in (True, False)]
    assert all(split == whole for split, whole in results), "it matters how the bytes arrive"
    if results[0][0] is None:
        raise InputError("malformed")
