"""No mistake next to a secret brings it into an error."""

import random
import traceback
from pathlib import Path

import pytest

from reliamon.config.document import Document
from reliamon.config.loader import build_config
from reliamon.core.errors import InputError
from tests.product import Daemon, command, write_config
from tests.servers import free_port, wait_until

SECRET = "Zq7xVk39Wsj4"
VALID = [
    "mqtt:\n  url: mqtt://127.0.0.1:1883\n  username: ops\n  password: %s\n  keepalive: 30s\n",
    "mqtt: {url: 'mqtt://ops:%s@127.0.0.1', keepalive: 30s}\n",
    "publish:\n  name: north\n  mqtt: {username: ops, password: %s}\n",
    "http:\n  listen: 127.0.0.1:1\n  token: %s\n",
    "http: {username: ops, password: %s, listen: '127.0.0.1:1'}\n",
    "sources:\n  - prometheus:\n      url: http://ops:%s@127.0.0.1:1\n      interval: 15s\n",
    "sources:\n  - prometheus:\n      url: http://127.0.0.1:1\n"
    "      headers:\n        Authorization: Bearer %s\n",
    "timezone: UTC\nstore: postgresql://ops:%s@127.0.0.1:1/plant\n",
]
MISTAKES = [
    "mqtt: mqtt://ops:%s@127.0.0.1",
    "mqtt: {password:%s}",
    "mqtt: {pasword %s}",
    "mqtt: {pasword: %s}",
    "mqtt: {username: ops, password: ab,%s}",
    "mqtt: {username: ops, password: ab,%s,%s}",
    "mqtt: {url: mqtt://ops:ab,%s@127.0.0.1}",
    "mqtt: {username: ops, password_file: %s}",
    "mqtt: {password: *%s}",
    "mqtt:\n  password: @%s\n",
    "mqtt:\n  password: '%s\n",
    "mqtt:\n\tpassword: %s\n",
    "mqtt:\n  client_id:\n    password: %s\n",
    "mqtt:\n  keepalive: 30s\n    password %s\n",
    "mqtt: {keepalive: '${SECRET}'}",
    "mqtt: {protocol: 'v${SECRET}'}",
    "mqtt: {url: 'mqtts://127.0.0.1', ca_file: '${SECRET}'}",
    "http: token %s",
    "http: {listen: 'ops:%s@127.0.0.1'}",
    "http: {open_probes: '${SECRET}'}",
    "http: {cert_file: a.pem, key_file: '-----BEGIN PRIVATE KEY----- %s'}",
    "sources: [{prometheus: 'http://ops:%s@127.0.0.1:1'}]",
    "sources: [{prometheus: {url: 'http://127.0.0.1:1', headers: 'X-Key: %s'}}]",
    "store: ['postgresql://ops:%s@127.0.0.1:1/plant']",
    "store: {url: 'postgresql://127.0.0.1:1/plant', password: %s}",
    "store:postgresql://ops:%s@127.0.0.1:1/plant",
    "timezone: '${SECRET}'",
]


def leaks(text):
    return any(SECRET[at : at + 5].lower() in text.lower() for at in range(len(SECRET) - 4))


@pytest.mark.parametrize("text", MISTAKES)
def test_a_mistake_is_located_without_the_secret(tmp_path, monkeypatch, text):
    monkeypatch.setenv("SECRET", SECRET)
    config = write_config(tmp_path, text.replace("%s", SECRET))
    checked, result = command("check", "-c", config), command("report", "-c", config)
    assert not leaks(checked.out + checked.err), checked
    assert result.status == 2
    assert "reliamon.yaml:" in result.err
    assert not leaks(result.out + result.err), result.err


def test_a_value_from_the_environment_is_named_by_its_variable(tmp_path, monkeypatch):
    monkeypatch.setenv("SECRET", SECRET)
    assert "'${SECRET}'" in command("check", "-c", write_config(tmp_path, "timezone: ${SECRET}")).err


@pytest.mark.parametrize("valid", VALID)
def test_no_slip_of_one_key_shows_the_secret(valid):
    generator, refused = random.Random(7), 0
    before, after = valid.split("%s")
    for at in range(len(before + after)):
        for typed in ["", *generator.sample(" \n\t:,'\"{[-#x", 4)]:
            text = f"{before}\0{after}"
            if text[at] != "\0":
                text = text[:at] + typed + text[at + (not typed) :]
            try:
                shown = repr(build_config(Document(Path("a.yaml"), text.replace("\0", SECRET))).sections.http)
            except InputError as error:
                refused, shown = refused + 1, "".join(traceback.format_exception(error))
            assert not leaks(shown), (text, shown)
    assert refused > 20


def test_a_daemon_that_reaches_nothing_shows_no_secret(tmp_path):
    place = f"ops:{SECRET}@127.0.0.1:{free_port()}"
    sections = {
        "mqtt": {"url": f"mqtt://{place}"},
        "publish": {"name": "north", "mqtt": {"url": f"ws://{place}/mqtt?token={SECRET}"}},
        "http": {"token": SECRET},
        "sources": [
            {"topic": "a/+"},
            {"prometheus": {"url": f"http://{place}", "headers": {"X-Key": SECRET}}},
        ],
    }
    config = write_config(tmp_path, sections)
    daemon = Daemon(config, arguments=["run", "-c", str(config), "--log-level", "debug"])
    daemon.start(ready=False)
    try:
        wait_until(lambda: "cannot publish" in daemon.log.read_text())
        config.write_text(f"http: {{token:{SECRET}}}")
        assert daemon.reload()("publish_up") == 0
        shown = [
            daemon.get(route)[1] for route in ["/metrics", "/-/ready", "/api/v1/status", "/api/v1/health"]
        ]
    finally:
        daemon.stop()
    assert not leaks("".join([*shown, daemon.log.read_text()]))


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://ops:%s@127.0.0.1:PORT/plant",
        "postgresql://127.0.0.1:PORT/plant?password=%s",
        "postgresql://ops:%zz%s@127.0.0.1:PORT/plant",
        "postgresql://127.0.0.1:PORT/plant?password%s",
        "postgresql:/ops:%s@127.0.0.1:PORT/plant",
        "postgresq://ops:%s@127.0.0.1:PORT/plant",
    ],
)
def test_a_database_that_cannot_be_opened_is_named_without_its_password(tmp_path, url):
    store = url.replace("%s", SECRET).replace("PORT", str(free_port()))
    result = command("report", "-c", write_config(tmp_path, {"store": store}))
    assert result.status == 2
    assert not leaks(result.out + result.err), result.err
