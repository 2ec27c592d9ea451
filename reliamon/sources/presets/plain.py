"""The conventions that are only topics and value maps, in the keys of `sources`."""

from typing import Any, NamedTuple


class Plain(NamedTuple):
    prefix: str
    """The levels before each topic. A source marked `bare` has none by default."""
    sources: list[dict[str, Any]]
    """A user's `values` leave alone one that is marked `fixed`."""
    quiet: bool = True
    """Whether silence means health, as it does where there is a last will."""
    has_strangers: bool = False
    """Whether other programs use such topics too. Then only the preset's own words make a component."""


_BOOLEAN = {"true": "up", "false": "down"}
_PACKML = {
    "unknown": "0 undefined",
    "up": "6 execute 16 completing",
    "down": "8 aborting 9 aborted 1 clearing 10 holding 11 held 12 unholding",
    "standby": "13 suspending 5 suspended 14 unsuspending 7 stopping 2 stopped 15 resetting 4 idle "
    "3 starting 17 complete completed",
}
_EMQX = {
    "component": "{$.clientid}",
    "time": "ts",
    "sequence": "connected_at",
    "exclude": ["reliamon*"],
}

PLAIN = {
    "tasmota": Plain("tele", [{"topic": "{component}/LWT"}]),
    "esphome": Plain(
        "",
        [
            {
                "topic": "{component}/status",
                "values": {"online": "up", "offline": "down"},
                "exclude": ["homeassistant", "hass"],
            }
        ],
        has_strangers=True,
    ),
    "shelly": Plain(
        "shellies",
        [
            {"topic": "{component}/online", "values": _BOOLEAN},
            {"topic": "{component}/online", "values": _BOOLEAN, "bare": True},
        ],
        has_strangers=True,
    ),
    "packml": Plain(
        "packml",
        [
            {
                "topic": "{component...}/state",
                "state": "StateCurrent",
                "values": {word: state for state, words in _PACKML.items() for word in words.split()},
                "unless": {"UnitModeCurrent": {"2": "maintenance", "maintenance": "maintenance"}},
                "stays_down": ["7", "stopping", "2", "stopped", "15", "resetting"],
            }
        ],
        quiet=False,
    ),
    "vda5050": Plain(
        "+",
        [
            {
                "topic": "+/+/+/connection",
                "component": "{$.manufacturer}/{$.serialNumber}",
                "state": "connectionState",
                "values": {
                    "online": "up",
                    "offline": "standby",
                    "hibernating": "standby",
                    "connectionbroken": "down",
                    "connection_broken": "down",
                },
                "last_will": ["connectionbroken", "connection_broken"],
            }
        ],
    ),
    "emqx": Plain(
        "$SYS/brokers",
        [
            {
                "topic": "+/clients/{client...}/connected",
                "state": "clientid",
                "values": {"*": "up"},
                "fixed": True,
                **_EMQX,
            },
            {
                "topic": "+/clients/{client...}/disconnected",
                "state": "reason",
                "values": {"normal": "standby", "takenover": "ignore", "discarded": "ignore", "*": "down"},
                **_EMQX,
            },
        ],
    ),
    "mosquitto_bridge": Plain("$SYS/broker/connection", [{"topic": "{component...}/state"}]),
}
