"""The layouts of files that are reshaped, and workbooks, with valid inputs to start from."""

from datetime import datetime, timedelta

from reliamon.sources.files import EventFile, Reading
from tests.fuzz.engine import Target
from tests.sources.files import books

_START = datetime.fromisoformat("2026-06-01 08:00")
_ROWS = [["Machine", "Start", "Duration"], ["saw", _START, timedelta(hours=1)], [None, _START, "5 min"]]
_LAYOUTS = [
    b"Time,saw,press fault\nUTC,bool,bool\n2026-06-01 08:00,1,0\n2026-06-01 09:00,0,\n",
    b"Start,Duration\n,min\nMachine: saw\nJune\n2026-06-01 08:00,60\nMachine: press\n2026-06-01 09:00,5\n",
    b"node  state  time        cause\n----  ----\n   7  up     1780272000\n   7  down   1780272060  a jam\n",
    b"#default,_result,,,,\n,result,_time,_value,_field,host\n,,2026-06-01T08:00:00Z,1,running,saw\n",
    b"name,tags,time,state\nplc,host=saw,1780272000000000000,1\n",
    b'[[{"entity_id": "a", "state": "on", "last_changed": "2026-06-01", "attributes": {"a": "x"}}]]',
    b'{"result": [{"metric": {"instance": "a"}, "values": [[1780272000, "1"]]}]}',
    b'[{"name": "a", "logs": [{"time": 1780272000, "state": "up"}]}]',
    b"[1780272000] SERVICE ALERT: db;disk;OK;HARD;1;fine\n[1780272001] HOST DOWNTIME ALERT: db;STARTED;\n"
    b"[1780272002] Successfully shutdown\n[1780279000] HOST ALERT: db;UP;HARD;1;fine\n",
]


def read(data, folder):
    (folder / "events").write_bytes(data)
    list(EventFile(folder / "events", Reading(), received=0))


def inside(book, name, rounds):
    """Damages one part of an archive and packs it again, or nothing would get past the checksum."""
    return Target(
        lambda data, folder: read(books.edited(book, name, lambda _: data), folder),
        [books.part(book, name)],
        rounds,
    )


TARGETS = {
    "layouts": Target(read, _LAYOUTS, 500),
    "xls": Target(read, [books.xls(_ROWS, (1, 2, 0))], 20),
    "xlsx": inside(books.xlsx(_ROWS, (1, 2, 0)), "xl/worksheets/sheet1.xml", 20),
    "ods": inside(books.ods(_ROWS, (1, 2, 0)), "content.xml", 20),
    "archives": Target(read, [books.xlsx(_ROWS, (1, 2, 0)), books.ods(_ROWS, (1, 2, 0))], 20),
}
