"""Sparkplug B: births and deaths of nodes and their devices, and the states of host applications."""

import json
from typing import NamedTuple

from reliamon.core.history.records import Event, Origin, Parent, State
from reliamon.core.units import MINUTE, SECOND
from reliamon.sources.messages.arrivals import EARLIEST_TIME, MAX_AHEAD
from reliamon.sources.messages.convention import Context, Convention, Message, Result
from reliamon.sources.messages.payloads import UNREADABLE_TIME
from reliamon.sources.outcomes import Outcome
from reliamon.sources.presets.sparkplug_payload import Payload, decode
from reliamon.sources.words import name_fault

DATA_EVERY = 10 * SECOND
"""Data that changes nothing is stored this often, to keep a `timeout` from running out."""
LATEST_WILL = 10 * MINUTE
"""An older connection's will comes within 1.5 keepalives of a birth. After this, another `bdSeq` rather
means that we missed a birth, which is sent only once and at QoS 0."""
MAX_DEVICES_PER_NODE = 10_000


class Sparkplug(Convention):
    PREFIX = "spBv1.0"

    def topics(self) -> list[str]:
        nodes = [f"+/{kind}/+" for kind in ("NBIRTH", "NDEATH", "NDATA")]
        devices = [f"+/{kind}/+/+" for kind in ("DBIRTH", "DDEATH", "DDATA")]
        return [*(f"{self.prefix}/{end}" for end in [*nodes, *devices, "STATE/+"]), f"{self._old_hosts}+"]

    def optional_topics(self) -> list[str]:
        return [f"{self._old_hosts}+"]

    @property
    def _old_hosts(self) -> str:
        """Before version 3, hosts spoke beside the namespace."""
        return f"{self.prefix[: self.prefix.rfind('/') + 1]}STATE/"

    def read(self, message: Message, context: Context) -> Result:
        levels = message.topic.removeprefix(f"{self.prefix}/").split("/")
        if len(levels) < 3 or not message.topic.startswith(f"{self.prefix}/"):
            return _read_host(levels[-1], message, context)
        if not message.payload:
            return Outcome.EMPTY
        if message.origin == Origin.RETAINED:  # nothing ever replaces a retained birth or death
            return Outcome.IGNORED
        group, kind, *ids = levels
        if name_fault("/".join([group, *ids])) or not all(levels):
            return Outcome.BAD_NAME
        return _Node(f"{group}/{ids[0]}", message, context).read(kind, ids[1] if ids[1:] else None)


class _Last(NamedTuple):
    """A component's latest event."""

    state: int = State.UNKNOWN
    at: int = 0
    received: int = 0


class _Node:
    """One message's dealings with a node and its devices."""

    def __init__(self, name: str, message: Message, context: Context) -> None:
        self._name, self._message, self._memory = name, message, context.memory
        self._connected_at = context.connected_at
        self._records: list[Event | Parent] = []

    def read(self, kind: str, device: str | None) -> Result:
        name = self._name if device is None else f"{self._name}/{device}"
        if kind.endswith("DATA") and self._is_fresh(name):
            return Outcome.IGNORED
        payload = decode(self._message.payload)
        if payload is None:
            return Outcome.BAD_PROTOBUF
        if kind.endswith("DATA") and payload.historical:
            return Outcome.IGNORED
        if device is not None and not self._enrol(name):
            return Outcome.TOO_MANY_COMPONENTS
        time = None if payload.milliseconds is None else payload.milliseconds * 1000
        if kind.endswith("DATA") and self._message.origin != Origin.QUEUED:
            time = None  # it proves life now, whenever it was measured
        if kind == "NBIRTH":
            self._birth(payload, time)
        elif kind == "NDEATH":
            self._death(payload)
        else:
            if device is None or (kind != "DDEATH" and not self._is_fresh(self._name)):
                self._alive(time)
            if device is not None:
                self._say(name, State.DOWN if kind == "DDEATH" else State.UP, time)
                self._records.append(Parent(name, self._name, self._last(name).at))
        return self._records

    def _birth(self, payload: Payload, time: int | None) -> None:
        bd_seq, _ = self._memory.get(f"birth {self._name}", (None, 0))
        # A rebirth repeats its bdSeq. In a new session each device waits for a birth of its own.
        if self._last(self._name).state == State.DOWN or bd_seq not in (None, payload.bd_seq):
            self._lose_devices(time)
        self._memory[f"birth {self._name}"] = payload.bd_seq, self._message.received
        self._say(self._name, State.UP, time)

    def _death(self, payload: Payload) -> None:
        bd_seq, born = self._memory.get(f"birth {self._name}", (None, 0))
        if None not in (bd_seq, payload.bd_seq) and payload.bd_seq != bd_seq:
            born_while_away = born < self._connected_at and (payload.bd_seq - bd_seq) % 256 < 128
            if not born_while_away and self._message.received - born < LATEST_WILL:
                return
        if self._last(self._name).state != State.DOWN:
            self._say(self._name, State.DOWN, None)  # its timestamp is from when it connected
            self._lose_devices(None)

    def _alive(self, time: int | None) -> None:
        if self._last(self._name).state == State.DOWN:  # we missed the birth, and so its bdSeq
            self._memory.pop(f"birth {self._name}", None)
        self._say(self._name, State.UP, time)

    def _lose_devices(self, time: int | None) -> None:
        for number in range(self._memory.get(f"devices {self._name}", 0)):
            name = self._memory[f"device {number} {self._name}"]
            if self._last(name).state != State.UNKNOWN:
                self._say(name, State.UNKNOWN, None if time is None or time < EARLIEST_TIME else time)

    def _enrol(self, name: str) -> bool:
        """An entry for each, since one list would be written anew for every device."""
        if f"last {name}" not in self._memory:
            count = self._memory.get(f"devices {self._name}", 0)
            if count >= MAX_DEVICES_PER_NODE:
                return False
            self._memory[f"device {count} {self._name}"] = name
            self._memory[f"devices {self._name}"] = count + 1
        return True

    def _say(self, name: str, state: State, time: int | None) -> None:
        """A will takes our time, so a device's own may not put its messages out of order."""
        at = received = self._message.received + len(self._records)  # as the router will count it
        if time is not None and EARLIEST_TIME <= time <= received:  # else the router replaces it
            at, time = (time, time) if self._last(name).at <= time else (received, UNREADABLE_TIME)
        self._memory[f"last {name}"] = _Last(state, at, received)
        self._records.append(self._message.event(name, state, time))

    def _last(self, name: str) -> _Last:
        return _Last(*self._memory.get(f"last {name}", ()))

    def _is_fresh(self, name: str) -> bool:
        last = self._last(name)
        recent = max(self._connected_at, self._message.received - DATA_EVERY)
        return last.state == State.UP and last.received >= recent


def _read_host(host: str, message: Message, context: Context) -> Result:
    if name_fault(host):
        return Outcome.BAD_NAME
    key, word = f"host {host}", message.payload.strip().upper()
    if not word:
        known = context.memory.pop(key, None) is not None
        return [message.event(host, State.UNKNOWN)] if known else Outcome.EMPTY
    try:
        old = word in (b"ONLINE", b"OFFLINE")
        document = {"online": word == b"ONLINE"} if old else json.loads(message.payload)
        online, connected = document.get("online"), document.get("timestamp")
    except (ValueError, RecursionError, AttributeError):
        return Outcome.BAD_JSON
    if not isinstance(online, bool):
        return Outcome.NO_STATE
    born = context.memory.setdefault(key, 0)
    # A birth and its will both carry the time of connecting, which tells sessions apart and no more.
    if isinstance(connected, int):
        if connected < born:
            return Outcome.IGNORED
        if online and connected * 1000 <= message.received + MAX_AHEAD:  # else it would silence all others
            context.memory[key] = connected
    return [message.event(host, State.UP if online else State.DOWN)]
