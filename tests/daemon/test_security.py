"""TLS, the login and the limits of the HTTP server, on the real daemon."""

import asyncio
import base64
import http.client
import json
import signal
import socket
import ssl
import subprocess
import sys
from contextlib import ExitStack, closing, suppress
from types import SimpleNamespace
from unittest import mock

import pytest

from reliamon.config.http import Address
from reliamon.config.loader import load_config
from reliamon.daemon.http.listening import MAX_CONNECTIONS
from reliamon.daemon.http.web import MAX_SCRAPES, serve
from tests.browser import chromium
from tests.daemon.helpers import configure, log_lines, promtool_findings, says
from tests.product import Daemon, command, write_config
from tests.servers import LOOPBACK, Prometheus, program, wait_until

PASSWORD, TOKEN = "pässword:Zq7x", "tok-Vk39ws"
LOGIN = {"username": "ops", "password": PASSWORD, "token": TOKEN}
BEARER = f"Bearer {TOKEN}"


def basic(login=f"ops:{PASSWORD}"):
    return f"Basic {base64.b64encode(login.encode()).decode()}"


def certify(folder, name):
    files = folder / f"{name}.pem", folder / f"{name}.key"
    line = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name}".split()
    line += ["-addext", f"subjectAltName=IP:{LOOPBACK}", "-out", files[0], "-keyout", files[1]]
    subprocess.run([program("openssl"), *line], check=True, capture_output=True)
    return files


class Guarded(Daemon):
    """Asks with a login, and over TLS if it has a context."""

    context = None

    def ask(self, route, authorization=None, body=None, headers=None):
        if self.context:
            link = http.client.HTTPSConnection(self.address, timeout=30, context=self.context)
        else:
            link = http.client.HTTPConnection(self.address, timeout=30)
        headers = (headers or {}) | ({"Authorization": authorization} if authorization else {})
        with closing(link), suppress(OSError, http.client.HTTPException):
            link.request("GET" if body is None else "POST", route, body, headers)
            reply = link.getresponse()
            return reply.status, reply.read().decode()
        return 0, ""

    def get(self, route):
        return self.ask(route, basic())

    def connect(self):
        return socket.create_connection((LOOPBACK, int(self.address.rpartition(":")[2])), timeout=30)


def secured(folder, **more):
    certificate, _ = certify(folder, "server")
    section = {**LOGIN, "cert_file": "server.pem", "key_file": "server.key", **more}
    daemon = Guarded(write_config(folder, {"http": section, "components": {"pump_a": {}}}))
    daemon.context = ssl.create_default_context(cafile=certificate)
    return daemon


class SecureScraper(Prometheus):
    def _launch(self, arguments, ready):
        config = json.loads((self.folder / "prometheus.yml").read_text())
        tls = {"ca_file": "../server.pem", "cert_file": "../client.pem", "key_file": "../client.key"}
        job = config["scrape_configs"][0] | {"scheme": "https", "tls_config": tls}
        config["scrape_configs"] = [
            job | {"job_name": name, "basic_auth": {"username": "ops", "password": password}}
            for name, password in [("right", PASSWORD), ("wrong", "guess")]
        ]
        (self.folder / "prometheus.yml").write_text(json.dumps(config))
        super()._launch(arguments, ready)


def test_prometheus_scrapes_with_a_login_and_a_client_certificate(tmp_path):
    client = certify(tmp_path, "client")
    daemon = secured(tmp_path, client_ca_file="client.pem")
    daemon.context.load_cert_chain(*client)
    with SecureScraper(tmp_path / "prometheus", [daemon.address]) as prometheus, daemon:

        def up():
            return {each["metric"]["job"]: each["value"][1] for each in prometheus.query("up")}

        wait_until(lambda: up() == {"right": "1", "wrong": "0"})
        assert prometheus.query('reliamon_component_state{component="pump_a", job="right"}')
        daemon.context = ssl.create_default_context(cafile=tmp_path / "server.pem")
        assert daemon.get("/metrics")[0] == 0
        daemon.context.load_cert_chain(*certify(tmp_path, "stranger"))
        assert daemon.get("/metrics")[0] == 0


def test_every_route_needs_the_login_and_a_reload_renews_the_certificate(tmp_path):
    event = json.dumps({"component": "pump_a", "state": "down"})
    with secured(tmp_path) as daemon:
        routes = [
            "/",
            "/metrics",
            "/static/app.js",
            "/api/v1/status",
            "/api/v1/health",
            "/api/v1/corrections",
        ]
        for route in [*routes, "/nothing", "/-/ready/../../metrics"]:
            for wrong in [None, basic("ops:x"), basic(f"x:{PASSWORD}"), "Basic \xff", "Bearer x", "Bearer "]:
                assert daemon.ask(route, wrong)[0] == 401, (route, wrong)
        shown = [daemon.ask(route, right) for route in routes[:5] for right in (basic(), BEARER)]
        assert {status for status, _ in shown} == {200}
        assert daemon.ask("/-/ready") == daemon.ask("/-/healthy") == (200, "ok\n")
        assert [daemon.ask("/api/v1/events", each, event)[0] for each in (None, basic(), BEARER)] == [
            401,
            401,
            200,
        ]

        with chromium() as browser:
            browser.execute_cdp_cmd("Security.setIgnoreCertificateErrors", {"ignore": True})
            browser.get(f"https://ops:{PASSWORD.replace(':', '%3A')}@{daemon.address}/metrics")
            browser.get(f"https://{daemon.address}/#/components")  # it remembers the login
            wait_until(lambda: "pump_a" in browser.page_source, 10)

        (tmp_path / "server.key").write_text("damaged")
        assert daemon.reload()("config_last_reload_successful") == 0
        old, daemon.context = (
            daemon.context,
            ssl.create_default_context(cafile=certify(tmp_path, "server")[0]),
        )
        assert daemon.get("/metrics")[0] == 0
        config = tmp_path / "reliamon.yaml"
        config.write_text(config.read_text().replace("http:\n", "http:\n  open_probes: false\n"))
        daemon.process.send_signal(signal.SIGHUP)
        wait_until(lambda: daemon.get("/metrics")[0] == 200)
        assert daemon.ask("/-/ready")[0] == 401
        for daemon.context in (old, None):
            assert daemon.get("/metrics")[0] == 0
    for text in [daemon.log.read_text(), *(text for _, text in shown)]:
        assert "Zq7x" not in text
        assert TOKEN not in text
    assert "Traceback" not in daemon.log.read_text()


def test_clients_meet_their_limits_while_scrapes_and_intake_go_on(tmp_path, broker):
    daemon = Guarded(configure(tmp_path, broker, http=LOGIN))
    shorter = "from reliamon.daemon.http import listening as l; l.FIRST_REQUEST_SECONDS = l.TURN_SECONDS = 2"
    daemon.program = [sys.executable, "-c", f"{shorter}; from reliamon.cli import main; main()"]
    post = (
        f"POST /api/v1/events HTTP/1.1\r\nHost: x\r\nAuthorization: {BEARER}\r\nContent-Length: 99\r\n\r\n["
    )
    with daemon, ExitStack() as stack:
        crowd = [stack.enter_context(daemon.connect()) for _ in range(MAX_CONNECTIONS + 50)]
        crowd[-1].sendall(b"GET /metrics HTTP/1.1\r\nX-Slow: ")
        crowd[-2].sendall(post.encode())
        broker.publish([says("pump_a", "down")])
        assert promtool_findings(daemon.wait_accepted(1).text) == ""
        crowd[0].setblocking(False)
        assert crowd[0].recv(1) == b"", "the idlest makes room"
        assert [each.recv(1) for each in crowd[1:]] == [b""] * (len(crowd) - 1)

        assert daemon.ask("/metrics", basic(), headers={"X": "a" * 9000})[0] == 400
        assert daemon.ask("/metrics", basic(), headers={f"X{n}": "a" for n in range(70)})[0] == 400
        assert daemon.ask("/" + "a" * 9000, basic())[0] == 400
        assert daemon.ask("/api/v1/events", BEARER, b" " * (2**20 + 1))[0] == 413
        assert daemon.ask("/api/v1/events", BEARER, b"not gzip", {"Content-Encoding": "gzip"})[0] == 400
        assert daemon.ask("/api/v1/events", f"{BEARER}\x00", b"")[0] == 400

        broker.stop()
        wait_until(lambda: daemon.get("/-/ready")[0] == 503)
        assert daemon.ask("/-/ready") == (503, "not ok; log in to see why\n")
    assert [line for line in log_lines(daemon) if line["level"] == "error"] == []
    assert TOKEN not in daemon.log.read_text()


def test_scrapes_that_are_not_read_make_room_for_one_that_is():
    body = b"#" * 2**24  # more than the sockets hold
    site = mock.Mock(
        config=load_config(None), view=SimpleNamespace(metrics=body), standby=None, catch_up=mock.AsyncMock()
    )
    site.past.texts = ()

    async def scrape(port):
        reader, writer = await asyncio.open_connection(LOOPBACK, port)
        writer.write(b"GET /metrics HTTP/1.0\r\n\r\n")
        await reader.readuntil(b"\r\n\r\n")
        return reader, writer

    async def whole():
        async with serve(Address(LOOPBACK, 0), site) as address:
            links = [await scrape(address.port) for _ in range(MAX_SCRAPES + 2)]
            found = [len(await reader.read()) == len(body) for reader, _ in links]
            for _, writer in links:
                writer.close()
            return found

    assert asyncio.run(whole()) == [False] * 2 + [True] * MAX_SCRAPES


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"password": "x"}, "needs a 'username'"),
        ({"username": "ops"}, "needs a 'password'"),
        ({"username": "ops", "password": ""}, "needs a 'password'"),
        ({"key_file": "a.key"}, "no effect without 'cert_file'"),
        ({"client_ca_file": "a.pem"}, "no effect without 'cert_file'"),
        ({"cert_file": "missing.pem"}, "cannot use the certificate"),
    ],
)
def test_half_a_setting_is_refused_and_never_leaves_the_door_open(tmp_path, section, message):
    result = command("run", "-c", write_config(tmp_path, {"http": section}))
    assert result.status == 2
    assert message in result.err
