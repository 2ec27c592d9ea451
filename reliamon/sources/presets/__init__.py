"""The presets by name. One is either data, as a user could write it under `sources`, or a `Convention`."""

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
