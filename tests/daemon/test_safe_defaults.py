"""With no setting changed: a log that fails, the modes of files, and the names of the listener."""

import json
import os
import signal
import socket
import subprocess
import threading
from contextlib import suppress

import pytest

from reliamon.daemon.logs.output import MAX_WAITING_LINES, LogOutput
from tests.daemon.test_security import BEARER, LOGIN, TOKEN, Guarded, basic
from tests.product import Daemon, command, write_config, write_events
from tests.servers import wait_until


def filled_pipe():
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writer, b"\n" * 4096)
    os.set_blocking(writer, True)
    return reader, writer


@pytest.mark.parametrize("fault", ["a full disk", "a closed pipe", "a pipe that nobody reads", "no stream"])
def test_the_daemon_works_and_stops_cleanly_with_a_log_that_cannot_be_written(tmp_path, fault):
    reader, writer = filled_pipe()

    class Unheard(Daemon):
        def launch(self):
            self.log.touch()
            line = [*self.program, *self._arguments, "--listen", self.address]
            if fault == "no stream":
                line = ["sh", "-c", 'exec "$@" 2>&-', "sh", *line]
            with open("/dev/full" if fault == "a full disk" else writer, "wb") as log:
                self.process = subprocess.Popen(line, stdout=log, stderr=log, cwd=self.folder)
            if fault == "a closed pipe":
                os.close(reader)

    with Unheard(write_config(tmp_path, {"http": {"token": TOKEN}})) as daemon:
        write_config(tmp_path, {"http": {"token": TOKEN}, "components": {"fan": {}}})
        daemon.process.send_signal(signal.SIGHUP)
        daemon.wait_for(lambda metrics: metrics("component_state", component="fan") == 4)
        assert daemon.post("/api/v1/events", {"component": "fan", "state": "down"}, TOKEN)[0] == 200
        daemon.wait_for(lambda metrics: metrics("component_state", component="fan") == 0)
        assert daemon.stop() == 0
    if fault != "a closed pipe":
        os.close(reader)


def test_a_log_that_works_again_says_how_many_lines_were_lost():
    reader, writer = filled_pipe()
    output, lines = LogOutput(writer, lambda count: f"lost {count}\n"), []
    for _ in range(MAX_WAITING_LINES + 50):
        output.write("early\n")

    def read():
        with open(reader) as pipe:
            lines.extend(iter(pipe.readline, "late\n"))

    (reading := threading.Thread(target=read, daemon=True)).start()
    wait_until(lambda: lines.count("early\n") >= MAX_WAITING_LINES)
    output.write("late\n")
    reading.join(30)
    written = lines.count("early\n")
    assert lines[-1] == f"lost {MAX_WAITING_LINES + 50 - written}\n"


def test_stores_backups_and_exports_are_their_owners_alone(tmp_path):
    def modes(pattern):
        return {each.name: each.stat().st_mode & 0o777 for each in tmp_path.glob(pattern)}

    config, earlier = write_config(tmp_path, ""), os.umask(0o022)
    try:
        # A cache is written only for a long log.
        events = write_events(
            tmp_path, (f"{1_700_000_000 + n} fan {('up', 'down')[n % 2]}" for n in range(21_000))
        )
        assert command("import", "-c", config, events).status == 0
        with Daemon(config):
            found = modes("reliamon.db*")
        found |= modes("reliamon.db*")
        assert found.keys() >= {f"reliamon.db{each}" for each in ("", "-wal", "-shm", ".lock", ".cache")}
        assert set(found.values()) == {0o600}

        (tmp_path / "reliamon.db").chmod(0o644)  # as release 0.1.0 made it
        (tmp_path / "copy-old.db").touch()
        (tmp_path / "copy-old.jsonl").touch()
        for action, name in [("backup", "db"), ("export", "jsonl")]:
            for age in ("new", "old"):
                assert (
                    command(action, "-c", config, "-o", tmp_path / f"copy-{age}.{name}", "--force").status
                    == 0
                )
        assert list(modes("copy-*").values()) == [0o600] * 4
        assert modes("reliamon.db") == {"reliamon.db": 0o644}
    finally:
        os.umask(earlier)


def test_on_loopback_with_no_login_only_its_own_names_and_those_configured_are_answered(tmp_path):
    def status(host, route="/metrics", login=None):
        return daemon.ask(route, login, headers={"Host": host})[0]

    with Guarded(write_config(tmp_path, "")) as daemon:
        own = ["localhost", "LOCALHOST.:80", "a.localhost", "[::1]:10877", "10.1.2.3:9", socket.gethostname()]
        assert {status(host) for host in [*own, "host.docker.internal:10877"]} == {200}
        others = [
            "other.example",
            "localhost.example",
            "127.0.0.1.example:10877",
            "notlocalhost",
            "a@localhost",
        ]
        for route in ["/", "/metrics", "/api/v1/status", "/-/ready", "/nothing"]:
            assert {status(host, route) for host in others} == {421}
        assert "http.hosts" in json.loads(daemon.ask("/", headers={"Host": "other.example"})[1])["error"]

        write_config(tmp_path, {"http": {"hosts": ["Status.example:443", "*.plant.example"]}})
        daemon.reload()
        hosts = ["status.example", "a.plant.example:80", "localhost", "other.example"]
        assert [status(host) for host in hosts] == [200, 200, 200, 421]

        write_config(tmp_path, {"http": LOGIN})
        daemon.reload()
        assert [status("other.example", login=each) for each in (None, basic(), BEARER)] == [401, 200, 200]


def test_a_url_is_refused_as_a_hosts_name(tmp_path):
    result = command("check", "-c", write_config(tmp_path, {"http": {"hosts": "https://status.example/"}}))
    assert (result.status, "is not a host's name" in result.err) == (2, True)
