"""Real servers for tests. Each listens on loopback and keeps its files in a folder of its own."""

import atexit
import getpass
import json
import os
import random
import shutil
import socket
import struct
import subprocess
import sys
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path
from typing import Any, Self, TypeVar

T = TypeVar("T")
LOOPBACK = "127.0.0.1"
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


_reserved = ExitStack()
atexit.register(_reserved.close)


def free_port() -> int:
    """One below the range that outgoing connections use. Holding its UDP twin keeps other tests off it."""
    while True:
        address = LOOPBACK, random.SystemRandom().randrange(15_000, 32_000)
        with suppress(OSError), socket.socket() as probe:
            probe.bind(address)
            _reserved.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(address)
            return address[1]


def wait_until(predicate: Callable[[], T], timeout: float = 30) -> T:
    """The predicate's first true value."""
    deadline = time.monotonic() + timeout
    while not (value := predicate()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{predicate.__qualname__} still gives {value!r} after {timeout} s")
        time.sleep(0.02)
    return value


def program(name: str) -> str:
    # Debian puts Mosquitto in sbin, which is not on an ordinary user's path.
    # install-programs.sh puts what Debian lacks in the virtual environment.
    elsewhere = ["/usr/sbin", "/usr/local/sbin", os.path.join(sys.prefix, "programs", "bin")]
    found = shutil.which(name) or shutil.which(name, path=os.pathsep.join(elsewhere))
    if found is None:
        raise RuntimeError(f"the tests need the program {name!r}; install it, or run `make test`")
    return found


class _Server:
    def __init__(self, folder: Path, name: str) -> None:
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.log = self.folder / f"{name}.log"
        self._program = program(name)
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        raise NotImplementedError

    def stop(self) -> None:
        """A clean stop, in which the server saves its state."""
        if self._process is not None:
            self._process.terminate()
            self._process.wait(30)
            self._process = None

    def kill(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._process = None

    def signal(self, number: int) -> None:
        assert self._process is not None
        self._process.send_signal(number)

    def _launch(self, arguments: list[str], ready: Callable[[], object]) -> None:
        with self.log.open("wb") as log:
            process = subprocess.Popen([self._program, *arguments], stdout=log, stderr=log, cwd=self.folder)
        self._process = process
        try:
            wait_until(lambda: process.poll() is not None or ready(), 60)
            if process.poll() is not None:
                raise RuntimeError(f"{self._program} did not start:\n{self.log.read_text()}")
        except BaseException:
            self.kill()
            raise


class Mosquitto(_Server):
    """A broker with persistent sessions. `extra_config` comes after the first listener's settings."""

    def __init__(self, folder: Path, extra_config: str = "") -> None:
        super().__init__(folder, "mosquitto")
        self.url = f"mqtt://{LOOPBACK}:{self.port}"
        self.extra_config = extra_config

    def start(self) -> None:
        config = self.folder / "mosquitto.conf"
        config.write_text(
            f"user {getpass.getuser()}\n"  # started by root, it would else lose access to the folder
            f"persistence true\npersistence_location {self.folder.resolve()}/\n"
            "max_queued_messages 1000000\nqueue_qos0_messages true\nset_tcp_nodelay true\n"
            f"listener {self.port} {LOOPBACK}\nallow_anonymous true\n{self.extra_config}\n"
        )
        self.run_on(config)

    def run_on(self, config: Path) -> None:
        """Starts on a whole file of the caller's, which must listen on `port`."""
        self._launch(["-c", str(config.resolve())], lambda: " running" in self.log.read_text())

    def forget_sessions(self) -> None:
        """Makes a stopped broker lose its sessions and its retained messages."""
        (self.folder / "mosquitto.db").unlink(missing_ok=True)

    def restart(self, *, keep_sessions: bool = True) -> None:
        self.stop()
        if not keep_sessions:
            self.forget_sessions()
        self.start()

    def publish(
        self,
        messages: Iterable[tuple[str, str | bytes]],
        retain: bool = False,
        *,
        login: tuple[str, str] | None = None,
    ) -> None:
        """Publishes (topic, payload) pairs at QoS 1, in order, and returns when the broker has them all."""
        publish(self.port, messages, retain, login=login)


def restricted_broker(folder: Path, allowed: str) -> Mosquitto:
    """It refuses every subscription outside the filter `allowed`."""
    root = Path(program("mosquitto")).parents[1]
    plugins = [
        path for depth in ["lib*", "lib*/*"] for path in root.glob(f"{depth}/mosquitto_dynamic_security.so")
    ]
    assert plugins, "this test needs Mosquitto's dynamic security plugin"
    rules = {
        "defaultACLAccess": {"publishClientSend": True, "publishClientReceive": True, "subscribe": False},
        "roles": [
            {"rolename": "r", "acls": [{"acltype": "subscribePattern", "topic": allowed, "allow": True}]}
        ],
        "groups": [{"groupname": "g", "roles": [{"rolename": "r"}]}],
        "anonymousGroup": "g",
    }
    (folder / "rules.json").write_text(json.dumps(rules))
    return Mosquitto(folder, f"plugin {plugins[0]}\nplugin_opt_config_file {folder}/rules.json")


def publish(
    port: int,
    messages: Iterable[tuple[str, str | bytes]],
    retain: bool = False,
    *,
    login: tuple[str, str] | None = None,
) -> None:
    """Speaks MQTT 3.1.1 itself, since a client library would be slower than the daemon under test."""
    hello = (
        _string("MQTT") + bytes([4, 0xC2 if login else 0x02, 0, 0]) + _string(f"test{os.urandom(8).hex()}")
    )
    with socket.create_connection((LOOPBACK, port), timeout=60) as link, link.makefile("rb") as replies:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.sendall(_packet(0x10, hello + b"".join(map(_string, login or ()))))
        assert replies.read(4) == b"\x20\x02\x00\x00", "the broker refused the publisher"
        remaining = iter(messages)
        while chunk := list(islice(remaining, 1000)):
            packets = (
                _packet(0x32 | retain, _string(topic) + struct.pack("!H", number) + _bytes(payload))
                for number, (topic, payload) in enumerate(chunk, 1)
            )
            link.sendall(b"".join(packets))
            assert len(replies.read(4 * len(chunk))) == 4 * len(chunk), "the broker dropped the publisher"
        link.sendall(_packet(0xE0, b""))


def _bytes(value: str | bytes) -> bytes:
    return value.encode() if isinstance(value, str) else value


def _string(text: str) -> bytes:
    return struct.pack("!H", len(text.encode())) + text.encode()


def _packet(header: int, body: bytes) -> bytes:
    head, length = [header], len(body)
    while length > 127:
        head.append(length & 127 | 128)
        length >>= 7
    return bytes([*head, length]) + body


def _get(url: str, **parameters: object) -> bytes:
    query = urllib.parse.urlencode({key: value for key, value in parameters.items() if value is not None})
    try:
        with _DIRECT.open(f"{url}?{query}", timeout=30) as reply:
            return reply.read()
    except urllib.error.HTTPError as error:
        with error:
            error.add_note(f"{parameters}\n{error.read().decode()}")
        raise


class _HttpServer(_Server):
    def __init__(self, folder: Path, name: str) -> None:
        super().__init__(folder, name)
        self.address = f"{LOOPBACK}:{self.port}"
        self.url = f"http://{self.address}"

    def _ready(self) -> bool:
        try:
            _get(f"{self.url}/-/ready")
        except OSError:
            return False
        return True


class Alertmanager(_HttpServer):
    """Runs `config`, a parsed alertmanager.yml, with its cluster listener off."""

    def __init__(self, folder: Path, config: dict[str, Any]) -> None:
        super().__init__(folder, "prometheus-alertmanager")
        self.config = config

    def start(self) -> None:
        (self.folder / "alertmanager.yml").write_text(json.dumps(self.config))
        arguments = ["--config.file=alertmanager.yml", "--storage.path=alertmanager-data"]
        addresses = [f"--web.listen-address={self.address}", "--cluster.listen-address="]
        self._launch([*arguments, *addresses], self._ready)

    def post(self, alerts: list[dict[str, Any]]) -> None:
        """Hands over alerts as Prometheus does: items like `{"labels": {…}}`."""
        self._send("alerts", alerts)

    def silence(self, label: str, value: str) -> None:
        matchers = [{"name": label, "value": value, "isRegex": False}]
        times = {"startsAt": "2020-01-01T00:00:00Z", "endsAt": "2100-01-01T00:00:00Z"}
        self._send("silences", {"matchers": matchers, "createdBy": "test", "comment": "test", **times})

    def _send(self, route: str, document: object) -> None:
        body, headers = json.dumps(document).encode(), {"Content-Type": "application/json"}
        _DIRECT.open(urllib.request.Request(f"{self.url}/api/v2/{route}", body, headers), timeout=30).close()

    def alerts(self) -> list[dict[str, Any]]:
        return json.loads(_get(f"{self.url}/api/v2/alerts"))


class Prometheus(_HttpServer):
    """Scrapes each `host:port` in `targets`, and evaluates `rules`, every second.

    The first scrape comes after about five. `data` is a folder of existing blocks, kept however old.
    """

    def __init__(
        self,
        folder: Path,
        targets: Iterable[str] = (),
        *,
        rules: Iterable[Path] = (),
        alertmanager: Alertmanager | None = None,
        data: Path | None = None,
        flags: Iterable[str] = (),
        jobs: Iterable[dict[str, Any]] = (),
    ) -> None:
        super().__init__(folder, "prometheus")
        self.jobs = list(jobs)
        self.resend_delay = "1s"
        self.targets, self.flags = list(targets), list(flags)
        self.rules = [str(Path(file).resolve()) for file in rules]
        self.alertmanagers = [alertmanager.address] if alertmanager else []
        self.data = Path(data or self.folder / "prometheus-data").resolve()

    def start(self) -> None:
        config = {
            "global": {"scrape_interval": "1s", "scrape_timeout": "1s", "evaluation_interval": "1s"},
            "scrape_configs": [
                {"job_name": "reliamon", "static_configs": [{"targets": self.targets}]},
                *self.jobs,
            ],
            "rule_files": self.rules,
            "alerting": {"alertmanagers": [{"static_configs": [{"targets": self.alertmanagers}]}]},
        }
        (self.folder / "prometheus.yml").write_text(json.dumps(config))
        arguments = ["--config.file=prometheus.yml", f"--web.listen-address={self.address}"]
        storage = [f"--storage.tsdb.path={self.data}", "--storage.tsdb.retention.time=100y"]
        resending = f"--rules.alert.resend-delay={self.resend_delay}"
        self._launch([*arguments, *storage, resending, *self.flags], self._ready)

    def query(self, expr: str, time: float | None = None) -> list[dict[str, Any]]:
        """The API's `result`: for a vector, items like `{"metric": {labels}, "value": [time, "1"]}`."""
        return json.loads(_get(f"{self.url}/api/v1/query", query=expr, time=time))["data"]["result"]

    def query_range(self, expr: str, start: float, end: float, step: float) -> list[dict[str, Any]]:
        """Items like `{"metric": {labels}, "values": [[time, "1"], …]}`. Times are Unix seconds."""
        reply = _get(f"{self.url}/api/v1/query_range", query=expr, start=start, end=end, step=step)
        return json.loads(reply)["data"]["result"]
