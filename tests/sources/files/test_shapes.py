"""Each layout tells one story: the saw is down from 08:00 to 09:00, and the press from 10:00 to 10:30."""

import json
import re
import zipfile

import pytest

from reliamon.core.errors import InputError
from reliamon.core.history.records import State
from reliamon.core.units import MINUTE
from reliamon.sources.files import EventFile, Reading

MIDNIGHT = 1_780_272_000  # 2026-06-01
STORY = {"saw": 60, "press": 30}
CHANGES = {
    "saw": [("00:00", 1), ("08:00", 0), ("09:00", 1)],
    "press": [("00:00", 1), ("10:00", 0), ("10:30", 1)],
}


def opened(tmp_path, content, **reading):
    (tmp_path / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
    return EventFile(tmp_path / "log", Reading(**reading), received=0)


def minutes(file, state=State.DOWN):
    """The time that each component spent in a state, for those that spent any."""
    latest, totals = {}, {}
    for event in sorted(file, key=lambda each: each.time):
        before = latest.get(event.component)
        if before and before.state is state and event.time > before.time:
            totals[event.component] = totals.get(event.component, 0) + (event.time - before.time) / MINUTE
        latest[event.component] = event
    return totals


def dated(text):
    return re.sub(r"@(\d\d:\d\d)", r"2026-06-01 \1", text)


def each_change(form):
    return "".join(
        form.format(name=name, time=f"2026-06-01T{clock}:00Z", flag=flag, fault=1 - flag)
        for name, own in CHANGES.items()
        for clock, flag in own
    )


WIDE = "@00:00,1,1\n@08:00,0,1\n@09:00,1,1\n@10:00,1,0\n@10:30,1,1\n"


@pytest.mark.parametrize(
    "content",
    [
        "Time,saw,press\n" + WIDE,
        ",saw,press\n" + WIDE,
        "Historian export\n\nTimestamp,saw,press\nUTC,bool,bool\n"
        + WIDE
        + "Timestamp,saw,press\nEnd of report\n",
        "Time,saw,press\n@00:00,1E+00,1.0\n@08:00,0.0,\n@09:00,1.0,NaN\n@10:00,,0.0\n@10:30,,1.0\n",
        "Time,saw,press\n" + WIDE.replace(",1", ",Running").replace(",0", ",Stopped"),
        "Time,saw,Time,press\n@00:00,1,@00:00,1\n@08:00,0,@10:00,0\n@09:00,1,@10:30,1\n,,@11:00,1\n",
        "Time,saw,press,Shift,Line\n" + WIDE.replace("\n", ",1,L1\n"),
        "Date,Time,saw,press\n" + WIDE.replace("@", "2026-06-01,"),
        "Time,saw,press,Temperature,Comment\n" + WIDE.replace("\n", ",20.5,checked\n"),
        ("Time,saw,press\n" + WIDE).replace(",", "    "),
        json.dumps([dict(zip(["ts", "saw", "press"], line.split(","))) for line in WIDE.split()]),
    ],
)
def test_a_column_for_each_machine(tmp_path, content):
    file = opened(tmp_path, dated(content))
    assert minutes(file) == STORY
    assert any("each of these columns is a component: 'saw', 'press'" in note for note in file.summary.notes)


@pytest.mark.parametrize(
    "names", [("Pump", "Fan"), ("1", "2"), ("Saw Status", "Press Status"), ("a.run", "b.run")]
)
def test_the_columns_of_machines_may_have_any_names(tmp_path, names):
    assert minutes(opened(tmp_path, dated(f"Time,{','.join(names)}\n{WIDE}"))) == dict(zip(names, [60, 30]))


def test_a_column_of_faults_is_down_while_it_is_set(tmp_path):
    content = "Time,saw_fault,press_running\n@00:00,0,1\n@08:00,1,1\n@09:00,0,1\n@10:00,0,0\n@10:30,0,1\n"
    assert minutes(opened(tmp_path, dated(content))) == {"saw_fault": 60, "press_running": 30}


def test_a_machines_own_words_are_asked_about_and_then_used(tmp_path):
    content = dated("Time,saw,press\n" + WIDE.replace(",1", ",Cutting").replace(",0", ",Jam"))
    with pytest.raises(InputError, match="--value"):
        list(opened(tmp_path, content))
    assert minutes(opened(tmp_path, content, values={"cutting": State.UP, "jam": State.DOWN})) == STORY


def test_a_column_that_numbers_the_machines_is_not_one(tmp_path):
    content = dated("Time,Pump,Turning\n@00:00,0,1\n@00:00,1,1\n@08:00,0,0\n@08:00,1,1\n")
    with pytest.raises(InputError, match="--state-column"):
        list(opened(tmp_path, content))


def test_flags_of_one_machine_are_not_machines(tmp_path):
    content = dated("Time,Running,Fault\n@00:00,1,0\n@08:00,0,1\n@09:00,1,0\n")
    assert minutes(opened(tmp_path, content)) == {"log": 60}


STOPS = "saw,@08:00,60\npress,@10:00,30\n"


@pytest.mark.parametrize(
    "content",
    [
        "Machine,Start,Duration\nUnits,Year-month-day hour:minute,mins\n" + STOPS,
        "Machine,Start,Duration\n-,yyyy-mm-dd hh:mm,[min]\n" + STOPS,
        "Machine,Start,Duration\n,,Minutes\n" + STOPS,
        "Machine,Start,Duration\ntext,UTC+2,h\nsaw,@08:00,1\npress,@10:00,0.5\n",
        "Machine,Start,Duration\nstring,datetime,number\n,,min\n" + STOPS,
        "Machine,Start,Minutes\nMay\nJune 2026,,\nsaw,@08:00,60\nWeek 23\npress,@10:00,30\n",
        "Machine,Start,Minutes\nsaw,@08:00,60\nJuni\npress,@10:00,30\n",
        "Machine,Start,Minutes\nHall A\nsaw,@08:00,60\nHall B\npress,@10:00,30\n",
        "Start,Minutes\nsaw\n@08:00,60\nTotal,60\npress\n@10:00,30\nTotal,30\nPrinted by MES\n",
        "Start,Minutes\nMachine: saw\nJune\n@08:00,60\nMachine: press\nJune\n@10:00,30\n",
        "saw\nStart,Minutes\n@08:00,60\n\npress\nStart,Minutes\n@10:00,30\n",
        "Machine,Start,End\nMonday 1 June 2026\nsaw,08:00,09:00\n2026-06-02\npress,10:00,10:30\n",
    ],
)
def test_rows_of_units_and_subheadings(tmp_path, content):
    assert minutes(opened(tmp_path, dated(content))) == STORY


def test_a_column_is_still_named_without_the_unit_below_it(tmp_path):
    file = opened(tmp_path, dated("Machine,Start,Lost\n,,min\n" + STOPS), columns={"duration": "Lost"})
    assert minutes(file) == STORY


@pytest.mark.parametrize("headings", [("-- May outages --", "Stops in June"), ("Electrical", "Mechanical")])
def test_months_and_kinds_of_stop_are_not_machines(tmp_path, headings):
    content = "Start,Minutes\n{}\n@08:00,60\n{}\n@10:00,30\n".format(*headings)
    assert minutes(opened(tmp_path, dated(content))) == {"log": 90}


def test_what_is_left_of_a_record_is_no_subheading(tmp_path):
    with pytest.raises(InputError, match=":3: "):
        list(opened(tmp_path, dated("Machine,Start,Minutes\nsaw,@08:00,60\nsaw\npress,@10:00,30\n")))


@pytest.mark.parametrize(
    "content",
    [
        "node  state   time\n" + each_change("  {name}\t   {flag}\t\t{time}\n"),
        "node\t\tstate\ttime\n" + each_change("{name}\t{flag}\t\t{time}\n"),
        "date time node state\n" + each_change("{time} {name} {flag}\n").replace("T", " "),
        "# time node state\n" + each_change("{time} {name} {flag}\n"),
        each_change("{time} {name} {flag}\n").replace("T", " ").replace("Z", ""),
        dated("machine start minutes reason\nsaw @08:00 60 blade, worn out\npress @10:00 30 jam\n"),
        """
Machine Start time       End time         Root cause
------- ----------       --------         ----------
saw     2026-06-01 08:00 2026-06-01 09:00 Blade worn, again
press   2026-06-01 10:00 2026-06-01 10:30

(2 rows affected)
""",
        """\
MACHINE   CAUSE        START              MINUTES
saw                    2026-06-01 08:00        60
press     belt slips   2026-06-01 10:00        30
""",
        dated("+---+\n| machine | start | minutes |\n+---+\n| saw | @08:00 | 60 |\n| press | @10:00 | 30 |"),
    ],
)
def test_aligned_columns(tmp_path, content):
    assert minutes(opened(tmp_path, content)) == STORY


def flux(tags, form):
    annotations = "#group,false,false,true,true,false,false,true,true\n#default,_result,,,,,,,\n"
    header = f",result,table,_start,_stop,_time,{tags}\n"
    return (
        annotations
        + header
        + each_change(",,0,2026-06-01T00:00:00Z,2026-06-02T00:00:00Z,{time}," + form + "\n")
    )


@pytest.mark.parametrize(
    "content",
    [
        flux("_value,_field,_measurement,machine", "{flag},running,plc,{name}"),
        flux("_value,_field,_measurement,host,topic", "{fault},fault,plc,collector,{name}"),
        flux("_value,_field,_measurement", "{flag},{name},plc"),
        flux("_value,_field,_measurement,room", "2{flag}.5,heat,air,hall")
        + "\n"
        + flux("_value,_field,_measurement,machine", "{flag},running,plc,{name}"),
        flux("_measurement,machine,running,heat", "plc,{name},{flag},20.5"),
        "name,tags,time,state\n" + each_change("plc,machine={name},{time},{flag}\n"),
    ],
    ids=["plain", "faults", "fields", "two tables", "pivot", "1.x"],
)
def test_influxdbs_csv(tmp_path, content):
    assert minutes(opened(tmp_path, content)) == STORY


def test_of_two_fields_of_states_the_user_chooses(tmp_path):
    tags = "_value,_field,_measurement,machine"
    content = flux(tags, "{flag},running,plc,{name}") + flux(tags, "1,powered,plc,{name}")
    with pytest.raises(InputError, match="--sheet"):
        list(opened(tmp_path, content))
    assert minutes(opened(tmp_path, content, sheet="running")) == STORY


def records(name, make):
    return [make(f"2026-06-01T{clock}:00+00:00", flag) for clock, flag in CHANGES[name]]


def entity(name, words=("off", "on"), **attributes):
    first, *rest = records(name, lambda time, flag: {"state": words[flag], "last_changed": time})
    attributes["friendly_name"] = "The " + name
    return [{"entity_id": name, "attributes": attributes, "last_updated": "2026-01-01", **first}, *rest]


def plain(name):
    return records(name, lambda time, flag: {"time": time, "state": flag})


@pytest.mark.parametrize(
    "document",
    [
        [entity("saw"), [], entity("press", ("on", "off"), device_class="problem")],
        {name: plain(name) for name in STORY},
        {"monitors": [{"id": 7, "name": name, "status": "up", "logs": plain(name)} for name in STORY]},
        {
            "data": {
                "result": [
                    {
                        "metric": {"__name__": "up", "instance": name},
                        "values": records(name, lambda *pair: pair),
                    }
                    for name in STORY
                ]
            }
        },
    ],
    ids=["Home Assistant", "by key", "wrapped", "Prometheus"],
)
def test_a_list_for_each_thing(tmp_path, document):
    assert minutes(opened(tmp_path, json.dumps(document))) == STORY


def nagios(*lines):
    return "".join(f"[{MIDNIGHT + 60 * minute}] {text}\n" for minute, text in lines)


def test_a_nagios_log_counts_hosts_and_services_from_their_first_soft_state(tmp_path):
    content = nagios(
        *[(0, "EXTERNAL COMMAND: PROCESS_SERVICE_CHECK_RESULT;db;disk;0;fine")] * 200,
        (0, "CURRENT HOST STATE: db;UP;HARD;1;PING OK"),
        (0, "CURRENT SERVICE STATE: db;disk;WARNING;HARD;3;91% full"),
        (10, "SERVICE ALERT: db;disk;CRITICAL;SOFT;1;full; no inodes"),
        (12, "SERVICE ALERT: db;disk;CRITICAL;HARD;3;full; no inodes"),
        (12, "SERVICE NOTIFICATION: admin;db;disk;CRITICAL;mail;full"),
        (30, "SERVICE ALERT: db;disk;OK;HARD;3;fine"),
        (40, "HOST DOWNTIME ALERT: db;STARTED; Host has entered a period of scheduled downtime"),
        (45, "HOST ALERT: db;DOWN;HARD;1;No ping"),
        (50, "HOST DOWNTIME ALERT: db;STOPPED; Host has exited from a period of scheduled downtime"),
        (53, "HOST ALERT: db;UP;HARD;1;PING OK"),
        (60, "Successfully shutdown... (PID=7)"),
        (100, "Nagios 4.4.6 starting... (PID=8)"),
    )
    file = opened(tmp_path, content)
    assert minutes(file) == {"db/disk": 20, "db": 3}
    assert minutes(file, State.MAINTENANCE) == {"db/disk": 10, "db": 10}
    assert minutes(file, State.UNKNOWN) == {"db/disk": 40, "db": 40}
    assert {event.reason for event in file} == {None, "full; no inodes", "No ping"}
    assert minutes(opened(tmp_path, content, values={"warning": State.DOWN}))["db/disk"] == 30


def test_a_zip_archive_of_one_file_is_that_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "stops.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("stops.csv", dated("Machine,Start,Minutes\n" + STOPS))
    assert minutes(opened(tmp_path, (tmp_path / "stops.zip").read_bytes())) == STORY


@pytest.mark.parametrize(("name", "encoding"), [("Čerpadlo", "cp1250"), ("ポンプ", "shift_jis")])
def test_any_encoding_can_be_named(tmp_path, name, encoding):
    content = dated(f"Machine,Start,Minutes\n{name},@08:00,60\n").encode(encoding)
    assert minutes(opened(tmp_path, content, encoding=encoding)) == {name: 60}


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("name", ["Öl", "Presse n°2", "Máquina"])
def test_a_table_of_little_but_digits_is_still_text(tmp_path, name, encoding):
    content = "time;machine;state\r\n" + f"14.03.2026 09:05;{name};down\r\n" * 40
    assert {event.component for event in opened(tmp_path, content.encode(encoding))} == {name}
