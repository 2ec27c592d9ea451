import gzip
import json
import re
from zoneinfo import ZoneInfo

import pytest

from reliamon.core.errors import InputError
from reliamon.core.history.records import Event, Origin, State
from reliamon.sources.files import EventFile, Reading

HEADER = b"time,component,state,reason\n"
PLAIN = 'time,component,state,reason\n2026-03-01T10:00:00Z,Öl,up\n1772359260,Öl,down,"jam, again"\n'
RECORDS = [
    {"ts": 1772359200000, "deviceId": "Öl", "online": True},
    {"ts": 1772359260000, "deviceId": "Öl", "online": False, "fault": {"cause": "jam, again"}},
]


def read(tmp_path, content):
    (tmp_path / "log.csv").write_bytes(content)
    return list(EventFile(tmp_path / "log.csv", Reading(ZoneInfo("Europe/Berlin")), received=7))


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode(),
        PLAIN.encode("cp1252"),
        PLAIN.encode("utf-16-le"),
        gzip.compress(PLAIN.encode()),
        PLAIN.replace("Ö", "O\u0308", 1).encode(),
        PLAIN.partition("\n")[2].replace("up\n", "up,\n").encode(),
        f"sep=,\nLine 3; all stops\nFrom:,2026-03-01\n\n{PLAIN}Total,2\nExported by MES\n".encode(),
        (PLAIN.replace("up\n", "up\ntime,component,state,reason\n# a remark\n")).encode(),
        "Datum;Uhrzeit;Anlage;Zustand;Grund\n01.03.2026;11:00;Öl;läuft\n"
        "01.03.2026;11:01:00;ÖL;Störung;jam, again".encode("cp1252"),
        json.dumps(RECORDS, indent=2).encode("utf-16"),
        json.dumps({"count": 2, "data": {"events": RECORDS}}).encode(),
        "\r\n".join(map(json.dumps, RECORDS)).encode(),
        f"```json\n{json.dumps(RECORDS, indent=2)}\n```\n".encode(),
        f"/* from\nthe MES */\n{json.dumps(RECORDS, indent=2)[:-2]}, // no more\n]".encode(),
        f"// exported\n{json.dumps(RECORDS[0])} // first\n#\n{json.dumps(RECORDS[1])[:-1]},}}\n".encode(),
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace("\n", "\r").encode("utf-16"),
        "\n;;\n STATE ;Reason; Time;Component\n"
        "UP;;2026-03-01 11:00; Öl \n;;;\n0;jam, again;1772359260;Öl;".encode(),
        "time\tnote\tcomponent\tstate\treason\n1772359200\t\tÖl\t1\t\n"
        "1772359260\tx\tÖl\tOff\tjam, again\n".encode(),
        PLAIN.replace("jam, again", "jam,\nagain").encode(),
    ],
)
def test_however_it_was_saved_a_file_gives_the_same_events(tmp_path, content):
    assert read(tmp_path, content) == [
        Event("Öl", State.UP, 1_772_359_200_000_000, 7, Origin.IMPORTED),
        Event("Öl", State.DOWN, 1_772_359_260_000_000, 8, Origin.IMPORTED, "jam, again"),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "log.csv:1: the file is empty"),
        (b"\nfoo,component,state\n", "log.csv:2: no column for the time in 'foo, component, state'"),
        (b"time,time,component,state\n", "two columns are named 'time'"),
        (HEADER + b"\n1,a,dwon\n", "log.csv:3: 'dwon' is not a state; did you mean 'down'?"),
        (b'```\n[\n{"time": 1, "state": up}]\n```', "log.csv:3: not valid JSON"),
        (b'// copy\n{"type":"reliamon-export","version":1}\n', "is an export that was saved anew"),
        (HEADER + b"1,a\n", "log.csv:2: '' is not a state"),
        (HEADER + b'1,a,up,"x\ny"\nsoon,a,up\n', "log.csv:4: 'soon' is not a time"),
        (HEADER + b"1,,up\n", "log.csv:2: the component name '' is empty"),
        (
            HEADER + b"1,\x07l,up\n",
            "log.csv:2: the component name '\\x07l' has a control character or is not",
        ),
        (HEADER + b"1,a,up,x,y\n", "log.csv:2: 'y' is past the last column"),
        (HEADER + b'1,a,down,"jam\n2,a,up\n', "log.csv:2: not valid CSV: a quote is never closed"),
    ],
)
def test_a_bad_row_is_named_with_its_line_and_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(tmp_path, content)


def test_what_looks_like_a_comment_inside_a_text_is_kept(tmp_path):
    reason = 'see http://mes/*7*/ "a,]" #2'
    content = "// all stops\n" + json.dumps([{"time": "2026-03-01", "state": "down", "reason": reason}])
    assert [event.reason for event in read(tmp_path, content.encode())] == [reason]


def test_spellings_of_one_reason_are_one(tmp_path):
    rows = "".join(f"{n},a,down,{text}\n" for n, text in enumerate(["Jam", "JAM", "jam.", "Jams"]))
    assert [event.reason for event in read(tmp_path, HEADER + rows.encode())] == ["Jam", "Jam", "Jam", "Jams"]


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.csv"):
        list(EventFile(tmp_path / "absent.csv", Reading(ZoneInfo("UTC")), received=0))
