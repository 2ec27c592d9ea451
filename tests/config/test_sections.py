"""The `mqtt` and `sources` sections."""

import re

import pytest
from pydantic import ValidationError

from reliamon.config.fields import ValidationContext
from reliamon.config.mqtt import MqttSection
from reliamon.config.sources import SourceSection


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("broker.test", "mqtt://broker.test:1883"),
        ("SSL://broker.test/", "mqtts://broker.test:8883"),
        ("wss://ada:hunter2@[::1]/mqtt?token=hunter2", "wss://[::1]:443"),
    ],
)
def test_a_url_is_shown_without_its_secrets(url, shown):
    section = MqttSection.model_validate({"url": url})
    assert str(section.url) == shown
    assert "hunter2" not in f"{section!r} {section} {section.settings()!r}"


def test_a_password_file_is_relative_to_the_configuration(tmp_path):
    (tmp_path / "secret").write_text("hunter2\n")
    section = MqttSection.model_validate(
        {"username": "ada", "password_file": "secret"}, context=ValidationContext(tmp_path)
    )
    assert (section.settings().password, section.grace) == ("hunter2", 300_000_000)


@pytest.mark.parametrize(
    ("section", "values", "message"),
    [
        (MqttSection, {"url": "http://ada:hunter2@broker.test"}, "use mqtt://"),
        (MqttSection, {"url": "mqtt://ada:hunter2"}, "bad host or port"),
        (MqttSection, {"url": "mqtt://broker.test/plant"}, "topics go under 'sources'"),
        (MqttSection, {"password": "hunter2"}, "needs a 'username'"),
        (MqttSection, {"password": ["hunter2"]}, "put it in quotes"),
        (MqttSection, {"username": "ada", "password_file": "absent"}, "cannot read the file named here"),
        (MqttSection, {"ca_file": __file__}, "no effect without TLS"),
        (MqttSection, {"url": "mqtts://broker.test", "ca_file": __file__}, "PEM"),
        (MqttSection, {"url": "mqtts://broker.test", "cert_file": __file__}, "PEM"),
        (MqttSection, {"protocol": "4"}, "write auto, 5 or 3.1.1"),
        (MqttSection, {"keepalive": "0s"}, "from 2s"),
        (MqttSection, {"max_payload": "big"}, "256KiB"),
        (SourceSection, {"topic": "$share/g/a/+"}, "shared subscription"),
        (SourceSection, {"component": "a"}, "needs a 'topic' or a 'preset'"),
        (SourceSection, {"preset": "tasmotta"}, "did you mean 'tasmota'"),
        (SourceSection, {"preset": "tasmota", "prefix": "a/#"}, "not a prefix"),
        (SourceSection, {"topic": "a", "prefix": "b"}, "write it into 'topic'"),
        (SourceSection, {"preset": "zigbee2mqtt", "state": "a"}, "takes only prefix"),
        (SourceSection, {"preset": "zigbee2mqtt", "component": "a"}, "write the name around"),
        (SourceSection, {"topic": "a", "parent": "{line}"}, "does not capture"),
        (SourceSection, {"topic": "a", "threshold": {"low": "5", "high": "2"}}, "no greater than"),
        (SourceSection, {"topic": "a", "threshold": "5", "heartbeat": "true"}, "has no effect"),
        (SourceSection, {"preset": "zigbee2mqtt", "prefix": "+"}, "no wildcard"),
        (SourceSection, {"preset": "sparkplug", "values": {"a": "up"}}, "no words of its own"),
        (SourceSection, {"preset": "home_assistant", "values": {"a": "up"}}, "no words of its own"),
        (SourceSection, {"topic": "a/#/b"}, "must come last"),
        (SourceSection, {"topic": "a/{component"}, "one capture such as"),
        (SourceSection, {"topic": "{a}/{a}"}, "twice"),
        (SourceSection, {"topic": "a/{line}", "component": "{lime}"}, "did you mean 'line'"),
        (SourceSection, {"topic": "a", "state": "a..b"}, "not a JSON path"),
        (SourceSection, {"topic": "a", "values": {"JAM": "dwon"}}, "did you mean 'down'"),
        (SourceSection, {"topic": "a", "values": {"JAM": "down", "jam": "up"}}, "two states"),
    ],
)
def test_a_mistake_is_refused_with_its_fix(section, values, message):
    with pytest.raises(ValidationError, match=re.escape(message)) as caught:
        section.model_validate(values)
    assert "hunter2" not in str(caught.value)
