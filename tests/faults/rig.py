"""A real broker and daemon, a seeded stream of events, and the comparison of the store with that stream."""

import getpass
import random
import select
import socket
import sys
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from difflib import SequenceMatcher

from reliamon.core.history.records import Event, Gap
from reliamon.core.units import SECOND
from reliamon.store.sqlite import SqliteStore
from tests.daemon.helpers import column, configure, says
from tests.product import Daemon
from tests.servers import LOOPBACK, Mosquitto, free_port, wait_until

STOP_SECONDS = 5
NAMES = [f"m{number}" for number in range(10)]

# A wall clock that is off by the seconds in a file, and a short wait before a step is believed.
_STEPPED = """
import pathlib, time
true = time.time_ns
time.time_ns = lambda: true() + int(pathlib.Path("step").read_text()) * 10**9
from reliamon import clock
clock.DOUBT = 4_000_000
"""
_LIMITED = "from reliamon.daemon.intake import wiring; wiring.MAX_COMPONENTS = {}"


class DefaultMosquitto(Mosquitto):
    """It has Mosquitto's own limits: 1,000 messages in a queue, and none of QoS 0."""

    def start(self):
        config = self.folder / "mosquitto.conf"
        config.write_text(
            f"user {getpass.getuser()}\nlistener {self.port} {LOOPBACK}\nallow_anonymous true\n"
        )
        self.run_on(config)


class Proxy:
    """Passes connections on to a port on loopback."""

    def __init__(self, target):
        port = free_port()
        self.url, self.passing = f"mqtt://{LOOPBACK}:{port}", True
        self._target, self._server = target, socket.create_server((LOOPBACK, port))
        self._peers, self._silenced, self._open = {}, [], True
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self):
        self._open = False
        self._thread.join()
        for each in [self._server, *self._peers, *self._silenced]:
            each.close()

    def _run(self):
        while self._open:
            if not self.passing:  # both ends stay open, and never hear from each other again
                self._silenced += self._peers
                self._peers = {}
            for ready in select.select([self._server, *self._peers], [], [], 0.02)[0]:
                if ready is self._server:
                    self._accept()
                elif ready in self._peers:
                    self._pass(ready)

    def _accept(self):
        near = self._server.accept()[0]
        if not self.passing:
            near.close()
            return
        far = socket.create_connection((LOOPBACK, self._target))
        self._peers |= {near: far, far: near}

    def _pass(self, source):
        with suppress(OSError):
            if data := source.recv(65_536):
                self._peers[source].sendall(data)
                return
        self._peers.pop(self._peers[source]).close()
        del self._peers[source]
        source.close()


class Rig(ExitStack):
    """Without `timed`, payloads are bare words, so nothing in them tells a repeat from a new event."""

    broker_class = Mosquitto

    def __init__(
        self, folder, seed, *, timed=False, proxied=False, stepped=False, max_components=None, **mqtt
    ):
        super().__init__()
        self.folder, self.store = folder, folder / "reliamon.db"
        self.random, self._choices = random.Random(seed), random.Random(f"events {seed}")
        self.published = []
        self._timed, self._proxied, self._mqtt = timed, proxied, mqtt
        self._prelude = _STEPPED if stepped else max_components and _LIMITED.format(max_components)
        self._epoch = int(time.time()) - 30 * 86_400

    def __enter__(self):
        with ExitStack() as stack:
            self.broker = reached = stack.enter_context(self.broker_class(self.folder / "broker"))
            if self._proxied:
                self.proxy = reached = stack.enter_context(closing(Proxy(self.broker.port)))
            # Repeats are compared one by one, so none may grow old enough to be compacted.
            self.config = configure(self.folder, reached, self._mqtt, heartbeats={"keep": "30d"})
            self.daemon = Daemon(self.config)
            if self._prelude:
                self.step_clock(0)
                self.daemon.program = [
                    sys.executable,
                    "-c",
                    f"{self._prelude}\nimport reliamon.cli as c; c.main()",
                ]
            self.daemon.start()
            stack.callback(self.daemon.kill)
            self.push(stack.pop_all())
        return self

    def step_clock(self, seconds):
        (self.folder / "step.new").write_text(str(seconds))
        (self.folder / "step.new").replace(self.folder / "step")

    def publish(self, count, names=NAMES):
        first, choose = self._epoch + len(self.published), self._choices.choice
        times = range(first, first + count) if self._timed else [None] * count
        events = [(choose(names), choose(["up", "down"]), at) for at in times]
        self.broker.publish(says(*event) for event in events)
        self.published += events

    @contextmanager
    def streaming(self, burst=40):
        enough, errors = threading.Event(), []

        def stream():
            try:
                while not enough.wait(0.02):
                    self.publish(self._choices.randint(1, burst))
            except Exception as error:
                errors.append(error)

        thread = threading.Thread(target=stream)
        thread.start()
        try:
            yield
        finally:
            enough.set()
            thread.join()
        assert not errors

    def records(self, path=None):
        with SqliteStore(path or self.store, create=False) as store:
            return [record for batch in store.read() for record in batch]

    def events(self, path=None):
        """In the form of `published`."""
        events = [each for each in self.records(path) if isinstance(each, Event)]
        return [
            (each.component, each.state.name.lower(), each.time and each.time // SECOND) for each in events
        ]

    def gaps(self):
        return [each for each in self.records() if isinstance(each, Gap)]

    def probes(self):
        return tuple(self.daemon.get(route)[0] for route in ("/-/healthy", "/-/ready"))

    def wait_probes(self, healthy, ready):
        wait_until(lambda: self.probes() == (healthy, ready), 60)

    def wait_to_see(self, line):
        """Gives the scrape. This is every scenario's cap on time."""
        return wait_until(lambda: line in (text := self.daemon.get("/metrics")[1]) and text, 120)

    def terminate(self):
        """SIGTERM. Gives the seconds that it took."""
        began = time.monotonic()
        self.daemon.process.terminate()
        assert self.daemon.process.wait(STOP_SECONDS) == 0, self.daemon.log.read_text()[-3000:]
        return time.monotonic() - began

    def verify(self):
        """Once a last event has come through, the store must hold all that was published, in order."""
        last = f"last{len(self.published)}"
        self.publish(1, [last])
        self.wait_to_see(f'reliamon_component_up{{component="{last}"}}')
        stored = self.events()
        if stored != self.published:
            edits = SequenceMatcher(None, self.published[-20_000:], stored[-20_000:]).get_opcodes()
            wrong = [edit for edit in edits if edit[0] != "equal"][:5]
            raise AssertionError(f"published {len(self.published)}, stored {len(stored)}: {wrong}")
        received = [each.received for each in self.records() if isinstance(each, Event)]
        assert received == sorted(set(received)), "times of receipt must strictly increase"
        assert "Traceback" not in self.daemon.log.read_text()
        return {"published": len(self.published), "stored": len(stored)}


class LossyRig(Rig):
    broker_class = DefaultMosquitto

    def verify_no_wrong_state(self):
        """Gives how many components are known. Each of them is in the state that it last published."""
        last = f"last{len(self.published)}"

        def comes_through():  # a full queue drops this one too
            self.broker.publish([says(last, "up")])
            return f'reliamon_component_up{{component="{last}"}}' in self.daemon.get("/metrics")[1]

        wait_until(comes_through, 120)
        truth = {name: state == "up" for name, state, _ in self.published}
        known = {name: up for name, up in column(self.daemon.metrics(), "up").items() if name in truth}
        assert known == {name: truth[name] for name in known}
        assert "Traceback" not in self.daemon.log.read_text()
        return len(known)
