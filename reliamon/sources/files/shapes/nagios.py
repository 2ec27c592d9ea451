"""The log of Nagios, Naemon or Icinga, with lines like `[1780300800] HOST ALERT: db1;DOWN;SOFT;1;No ping`.

Each host is a component, and so is each `HOST/SERVICE`. A state counts from its first soft alert. `WARNING`
is up and `UNREACHABLE` unknown, scheduled downtime is maintenance, and a shutdown of over 5 minutes is
unknown. Icinga 2 writes this format as its `compatlog`.
"""

import re
from collections.abc import Iterator
from functools import partial

from reliamon.core.units import MINUTE, SECOND
from reliamon.sources.files.reading import Progress, Reading, Row, Table
from reliamon.sources.files.text import Text

_LINE = re.compile(r"\s*\[(\d[^\]]{8,40})\] (.*)")
_CHECK = re.compile(r"(?:CURRENT |INITIAL )?(HOST|SERVICE) (ALERT|STATE|DOWNTIME ALERT): (.*)")
_SHUTDOWN = re.compile(r"Successfully shutdown|Caught SIG\w+, shutting down")
_LONGEST_RESTART = 5 * MINUTE // SECOND
_STATES = {"ok": "up", "warning": "up", "critical": "down", "unreachable": "unknown"}
_NOTES = (
    "a host is a component, and so is each HOST/SERVICE; a state counts from its first soft alert",
    "WARNING is up, CRITICAL is down and UNREACHABLE is unknown; see --value",
    "scheduled downtime is maintenance, and a shutdown of over 5 minutes is unknown",
)


def nagios_table(text: Text, reading: Reading) -> Table | None:
    """Reads a Nagios log as a table of events, or gives `None` if the text is no such log."""
    if not any(map(_LINE.match, text.opening.split("\n")[:10])):
        return None
    if not any((entry := _LINE.match(line)) and _CHECK.match(entry[2]) for line in text.lines()):
        return None
    return Table(text.form("a Nagios or Icinga log"), partial(_rows, text, reading), notes=_NOTES)


class _Checks:
    """The latest result of each host and service, and which of them are in scheduled downtime."""

    def __init__(self) -> None:
        self.results: dict[str, dict[str, tuple[str, str]]] = {}
        """The latest state and its reason, by host and then by component."""
        self.in_downtime: set[str] = set()

    def row(self, time: str, host: str, name: str) -> list[str]:
        if host in self.in_downtime or name in self.in_downtime:
            return [time, name, "maintenance", ""]
        return [time, name, *self.results[host][name]]

    def everything(self) -> list[tuple[str, str]]:
        return [(host, name) for host, own in self.results.items() for name in own]


def _rows(text: Text, reading: Reading, progress: Progress | None) -> Iterator[Row]:
    yield 1, ["time", "component", "state", "reason"]
    checks, stopped = _Checks(), None
    for number, line in enumerate(text.lines(progress), 1):
        if not (entry := _LINE.match(line)):
            continue
        time, message = entry.groups()
        if stopped and time.isdecimal() and int(time) - int(stopped) > _LONGEST_RESTART:
            yield from ((number, [stopped, name, "unknown", ""]) for _, name in checks.everything())
            yield from ((number, checks.row(time, *each)) for each in checks.everything())
        stopped = time if time.isdecimal() and _SHUTDOWN.match(message) else None
        if check := _CHECK.match(message):
            yield from ((number, row) for row in _changes(checks, time, check, reading))


def _changes(checks: _Checks, time: str, check: re.Match[str], reading: Reading) -> list[list[str]]:
    parts = 2 if check[1] == "SERVICE" else 1
    fields = check[3].split(";", parts + 3)
    fields += [""] * (parts + 4 - len(fields))  # a line that was cut short is then a bad row
    host, name, word = fields[0], "/".join(fields[:parts]), fields[parts].strip().lower()
    own = checks.results.setdefault(host, {})
    if check[2] != "DOWNTIME ALERT":
        state = word if word in reading.values else _STATES.get(word, word)
        own[name] = state, "" if state == "up" else fields[-1]
        return [checks.row(time, host, name)]
    if word == "started":
        checks.in_downtime.add(name)
    else:
        checks.in_downtime.discard(name)
    own.setdefault(name, ("unknown", ""))
    return [checks.row(time, host, each) for each in (own if name == host else [name])]
