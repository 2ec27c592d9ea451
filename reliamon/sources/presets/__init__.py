"""The presets by name: ready-made ways to read the topics of well-known devices and gateways.

A plain one (plain.py) is data, as a user could write it under `sources`. The others are `Convention` classes.
The router hands such a class each message on its topics, with a context that holds what it has learnt, and
gets events and parents back.
"""

from reliamon.sources.messages.convention import Convention
from reliamon.sources.presets.aws_iot import AwsIot
from reliamon.sources.presets.home_assistant import HomeAssistant
from reliamon.sources.presets.homie import Homie
from reliamon.sources.presets.plain import PLAIN
from reliamon.sources.presets.reliamon import Reliamon
from reliamon.sources.presets.sparkplug import Sparkplug
from reliamon.sources.presets.zigbee2mqtt import Zigbee2Mqtt

CONVENTIONS: dict[str, type[Convention]] = {
    "zigbee2mqtt": Zigbee2Mqtt,
    "homie": Homie,
    "home_assistant": HomeAssistant,
    "sparkplug": Sparkplug,
    "aws_iot": AwsIot,
    "reliamon": Reliamon,
}
NAMES = (*PLAIN, *CONVENTIONS)
