"""Corrections in a running daemon, by route and by command."""

import socket

import pytest

from tests.daemon.helpers import configure, says
from tests.product import Daemon, command, command_json, write_config

ROUTE, TOKEN = "/api/v1/corrections", "t0ken-s3cret"
SIGNED = {"author": "ops", "reason": "new seals"}
WORK = {"kind": "maintenance", "components": ["pump"], "for": "1h", **SIGNED}
DOWN, UP, MAINTENANCE = 0, 1, 3


def state(scrape):
    return scrape("component_state", component="pump")


def test_a_reply_means_stored_and_shown(tmp_path, broker):
    config = configure(tmp_path, broker, http={"token": TOKEN})
    with Daemon(config) as daemon:
        broker.publish([says("pump", "up"), says("pump", "down")])
        daemon.wait_accepted(2)
        status, made = daemon.post(ROUTE, WORK, TOKEN)
        assert (status, state(daemon.metrics())) == (201, MAINTENANCE)
        status, undone = daemon.post(f"{ROUTE}/{made['id']}/undo", SIGNED, TOKEN)
        assert (status, state(daemon.metrics())) == (200, DOWN)
        assert made["id"] in daemon.get(ROUTE)[1]

        assert (
            command("correct", "maintenance", "pump", "-c", config, "--for", "1h", "--reason", "x").status
            == 0
        )
        scrape = daemon.wait_for(lambda scrape: state(scrape) == MAINTENANCE)
        assert scrape("events_total", outcome="accepted") == 2
        _, last = daemon.post(ROUTE, {"kind": "note", "components": "pump", **SIGNED}, TOKEN)
        daemon.kill()

    assert command_json("correct", "list", "-c", config)["corrections"][::2] == [undone, last]


def test_refusals_say_why_and_store_nothing(tmp_path):
    plant = {"components": {"pump": {}}}
    config = write_config(tmp_path, plant)
    with Daemon(config, arguments=["run", "-c", str(config), "--log-level", "debug"]) as daemon:
        status, reply = daemon.post(ROUTE, WORK, TOKEN)
        assert (status, "http.token" in reply["error"]) == (403, True)

        (tmp_path / "token").write_text(f"{TOKEN}\n")
        write_config(tmp_path, plant | {"http": {"token_file": "token"}})
        daemon.reload()
        for route in (ROUTE, f"{ROUTE}/any/undo"):
            for token in (None, TOKEN[:-1], TOKEN + "x", "é"):
                assert daemon.post(route, WORK, token)[0] == 401
        for body, expected, message in [
            (b"{", 400, "not valid JSON"),
            (b"[" * 100_000, 400, "not valid JSON"),
            (b" " * (2**20 + 1), 413, "larger than"),
            ([WORK], 400, "a JSON object"),
            (WORK | {"kind": []}, 400, "'kind' must be"),
            (WORK | {"components": [1]}, 400, "a list of names"),
            (WORK | {"components": ["pmup"]}, 400, "did you mean 'pump'?"),
            (WORK | {"autor": "ops"}, 400, "did you mean 'author'?"),
            (WORK | {"from": float("nan")}, 400, "'from'"),
            (WORK | {"state": "up"}, 400, "only a mark"),
            (WORK | {"author": None}, 400, "'author' is needed"),
            (WORK | {"reason": "\ud800"}, 400, "not valid Unicode"),
        ]:
            status, reply = daemon.post(ROUTE, body, TOKEN)
            assert (status, message in reply["error"]) == (expected, True), reply
        assert daemon.post(f"{ROUTE}/any/undo", SIGNED, TOKEN)[0] == 404
        host, port = daemon.address.split(":")
        with socket.create_connection((host, int(port))) as link:
            link.sendall(f"POST {ROUTE} HTTP/1.1\r\nAuthorization : Bearer {TOKEN}\r\n\r\n".encode())
            assert b" 400 " in link.recv(100)
        assert daemon.get(ROUTE) == (200, '{"corrections": []}')

        (tmp_path / "token").write_text("other-s3cret")
        assert daemon.post(ROUTE, WORK, "other-s3cret")[0] == 401
        daemon.reload()
        assert [daemon.post(ROUTE, WORK, token)[0] for token in (TOKEN, "other-s3cret")] == [401, 201]

    assert "s3cret" not in daemon.log.read_text()


@pytest.mark.parametrize(
    ("http", "message"),
    [
        ({"token": "two s3cret words"}, "one word"),
        ({"token": ["s3cret"]}, "a single value"),
        ({"token": "s3cret", "token_file": "empty"}, "not both"),
        ({"token_file": "empty"}, "is empty"),
        ({"token_file": "absent"}, "cannot read"),
    ],
)
def test_an_unusable_token_is_refused_and_not_repeated(tmp_path, http, message):
    (tmp_path / "empty").touch()
    result = command("run", "-c", write_config(tmp_path, {"http": http}))
    assert (result.status, message in result.err, "s3cret" in result.err) == (2, True, False)


def test_a_daemon_follows_a_rename_a_replacement_and_a_retirement(tmp_path, broker):
    config = configure(tmp_path, broker, http={"token": TOKEN}, systems={"line": {"series": ["old"]}})
    with Daemon(config) as daemon:
        broker.publish([says("old", "up"), says("old", "down"), says("old", "up")])
        daemon.wait_accepted(3)
        status, renamed = daemon.post(
            ROUTE, {"kind": "rename", "components": ["old", "pump"], **SIGNED}, TOKEN
        )
        assert status == 201
        daemon.wait_for(
            lambda scrape: state(scrape) == UP and not scrape.all("component_state", component="old")
        )
        broker.publish([says("old", "down")])
        scrape = daemon.wait_for(lambda scrape: state(scrape) == DOWN)
        assert (scrape("system_up", system="line"), scrape("component_failures", component="pump")) == (
            0,
            2,
        )

        assert command("correct", "replace", "pump", "-c", config, "--reason", "worn out").status == 0
        daemon.wait_for(lambda _: daemon.log.read_text().count("rebuilt the figures") == 2)
        assert daemon.metrics()("component_failures", component="pump") == 2

        status, retired = daemon.post(ROUTE, {"kind": "retire", "components": "pump", **SIGNED}, TOKEN)
        assert (status, state(daemon.metrics()) != DOWN) == (201, True)
        for made in (retired, renamed):
            assert daemon.post(f"{ROUTE}/{made['id']}/undo", SIGNED, TOKEN)[0] == 200
        daemon.wait_for(lambda scrape: scrape("component_state", component="old") == DOWN)
        status, reply = daemon.post(ROUTE, WORK | {"kind": "retire", "components": "old"}, TOKEN)
        assert (status, reply["error"]) == (400, "'for' does not go with retire")
