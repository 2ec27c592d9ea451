"""The one way to name what can be changed: `NAME.KEY`, as in `pump_a.mttr` or `power.crews`."""

import math
import re
from collections.abc import Callable
from typing import Literal, NamedTuple, SupportsFloat

from reliamon.core.errors import InputError, suggestion
from reliamon.core.model.groups.redundancy import StandbyMode
from reliamon.core.units import NUMBER, parse_rate, parse_ratio, parse_seconds

MAX_COUNT = 100_000
Kind = Literal["time", "rate", "share", "count", "word"]
Value = float | str


class Key(NamedTuple):
    kind: Kind
    more_is_better: bool = True
    of_block: bool = False
    words: tuple[str, ...] = ()


KEYS = {
    "mttf": Key("time"),
    "mttr": Key("time", False),
    "failure_rate": Key("rate", False),
    "repair_rate": Key("rate"),
    "availability": Key("share"),
    "unavailability": Key("share", False),
    "test_interval": Key("time", False),
    "units": Key("count", True, True),
    "need": Key("count", False, True),
    "crews": Key("count", True, True),
    "spares": Key("count", True, True),
    "fault_coverage": Key("share", True, True),
    "switchover_time": Key("time", False, True),
    "standby_failure_ratio": Key("share", False, True),
    "standby": Key("word", True, True, tuple(each.value for each in StandbyMode)),
    "treat_as_alike": Key("word", True, True, ("true", "false")),
}
_PARSERS: dict[str, Callable[[str], SupportsFloat]] = {
    "time": parse_seconds,
    "rate": parse_rate,
    "share": parse_ratio,
}


class Setting(NamedTuple):
    name: str
    key: str

    def __str__(self) -> str:
        return f"{self.name}.{self.key}"


class Change(NamedTuple):
    """A new value for a setting, or a factor or a step on it. Times are seconds, and rates are per second."""

    setting: Setting
    value: Value
    how: Literal["to", "times", "plus"] = "to"

    def of(self, present: float) -> float:
        value = float(self.value)
        if self.how == "times":
            return present * value
        return present + value if self.how == "plus" else value


class PlanOption(NamedTuple):
    """Changes that are made together, as one alternative in a comparison."""

    text: str
    changes: tuple[Change, ...]
    cost: float | None = None


def parse_setting(text: str) -> Setting:
    name, _, key = text.strip().rpartition(".")
    if not name or "=" in key:
        raise InputError(f"{text!r} is not a setting; write NAME.KEY, such as pump.mttr or power.crews")
    if key not in KEYS:
        hint = suggestion(key, KEYS) or f"; use one of {', '.join(KEYS)}"
        raise InputError(f"{key!r} is not a key that can be changed{hint}")
    return Setting(name, key)


def parse_option(text: str) -> PlanOption:
    """Parses `NAME.KEY=VALUE`, any more such changes after commas, and then perhaps `@COST`."""
    cost = None
    if priced := re.fullmatch(r"(.*=[^=]*)@([^=]*)", text):
        if not re.fullmatch(NUMBER, priced[2].strip()):
            raise InputError(f"{priced[2]!r} is not a cost; write a plain number, as in pump.mttr=4h@2000")
        text, cost = priced[1].strip(), float(priced[2])
    changes = tuple(_change(each) for each in re.split(r",(?=[^,]*=)", text))
    return PlanOption(text, changes, cost)


def parse_changes(text: str) -> tuple[Change, ...]:
    option = parse_option(text)
    if option.cost is not None:
        raise InputError("a cost goes with an option; write --try in place of --set")
    return option.changes


def _change(text: str) -> Change:
    named, equals, written = (each.strip() for each in text.rpartition("="))
    if not equals or not written:
        raise InputError(f"{text!r} is not a change; write NAME.KEY=VALUE, such as pump.mttr=4h")
    setting = parse_setting(named)
    key = KEYS[setting.key]
    if key.kind == "word":
        if written.lower() not in key.words:
            raise InputError(f"{setting} is one of {', '.join(key.words)}, not {written!r}")
        return Change(setting, written.lower())
    if re.fullmatch(rf"{NUMBER}x", written):
        if not 0 < float(written[:-1]) < math.inf:
            raise InputError(f"the factor in {text!r} must be more than zero")
        return Change(setting, float(written[:-1]), "times")
    sign = {"+": 1, "-": -1}.get(written[0])
    amount = written[1:] if sign else written
    if key.kind == "count" and not re.fullmatch(r"[0-9]{1,9}", amount):
        raise InputError(f"{written!r} is not a count; write a whole number, or a step such as +1")
    value = float(amount if key.kind == "count" else _PARSERS[key.kind](amount))
    return Change(setting, sign * value, "plus") if sign else Change(setting, value)
