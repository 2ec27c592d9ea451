"""Each scenario takes a folder, a seed and a size, asserts what must hold, and returns what it measured."""

import re
import resource
import shutil
import signal
import sqlite3
import time
from contextlib import closing, contextmanager
from pathlib import Path

from reliamon import clock
from reliamon.core.history.records import State
from reliamon.core.units import DAY, SECOND
from reliamon.sources.mqtt.flow import MAX_QUEUED
from reliamon.store.base import MAX_COMPONENTS
from tests.daemon.helpers import column, reported, says
from tests.faults.rig import NAMES, STOP_SECONDS, LossyRig, Rig
from tests.product import command, command_json
from tests.servers import wait_until

MEMORY_CAP = 500 * 2**20
PAGE = 4096


def kills(folder, seed, rounds, *, protocol, timed):
    """Each round's kill falls in the backlog or the live stream. Every fifth adds one during the start."""
    with Rig(folder, seed, timed=timed, protocol=protocol) as rig:
        daemon = rig.daemon
        for number in range(rounds):
            with rig.streaming(burst=200):
                time.sleep(rig.random.uniform(0.05, 0.4))
                daemon.kill()
            if number % 5 == 4:
                daemon.launch()
                time.sleep(rig.random.uniform(0, 1.5))
                daemon.kill()
            daemon.start(ready=False)
        result = rig.verify()
        failures = column(daemon.metrics(), "failures")
        for name in NAMES:
            states = "".join(state[0] for each, state, _ in rig.published if each == name)
            assert failures[name] == states.count("ud")
        assert all(gap.session_kept for gap in rig.gaps())
        return result | {"kills": rounds + rounds // 5}


@contextmanager
def _killed(rig):
    with rig.streaming(burst=200):
        time.sleep(rig.random.uniform(0.05, 0.3))
        rig.daemon.kill()
    yield
    rig.daemon.start(ready=False)


@contextmanager
def _frozen(rig):
    rig.daemon.process.send_signal(signal.SIGSTOP)
    yield
    rig.daemon.process.send_signal(signal.SIGCONT)


@contextmanager
def _stopped_twice(rig):
    """The second stop falls in or near the backlog of the first."""
    rig.terminate()
    yield
    rig.daemon.start(ready=False)
    rig.daemon.kill()
    rig.daemon.start(ready=False)


def default_limits(folder, seed, rounds, *, protocol):
    """The broker drops what overflows its queue. Each component is then right or unknown."""
    names = [f"m{number}" for number in range(200)]
    with LossyRig(folder, seed, protocol=protocol) as rig:
        for fault in [_killed, _frozen, _stopped_twice, _locked] * rounds:
            rig.publish(600, names)
            assert rig.verify_no_wrong_state() > 150
            with fault(rig):
                rig.publish(rig.random.randint(1500, 3000), names)
            rig.verify_no_wrong_state()
        stored = [event for event in rig.events() if not event[0].startswith("last")]
        remaining = iter(rig.published)
        assert all(event in remaining for event in stored), "the store holds what was not published"
        lost = len(rig.published) - len(stored)
        assert lost > 0
        return {"published": len(rig.published), "dropped by the broker": lost}


def broker_restarts(folder, seed, rounds):
    """Each is within the grace, so no time is unknown for a component that stayed as it was."""
    with Rig(folder, seed) as rig:
        rig.publish(1, ["quiet"])
        rig.publish(200)
        rig.verify()
        began = time.time()
        for _ in range(rounds):
            rig.publish(rig.random.randint(500, 3000))  # some are in flight when it stops
            rig.broker.stop()
            rig.wait_probes(200, 503)
            assert rig.daemon.metrics()("mqtt_connected") == 0
            rig.broker.start()
            rig.publish(100)
            rig.wait_probes(200, 200)
        result = rig.verify()
        assert [gap.session_kept for gap in rig.gaps()] == [True] * rounds
        assert reported(rig.config, began)["quiet"]["unknown_seconds"] == 0
        return result


@contextmanager
def _half_open(rig):
    rig.proxy.passing = False
    yield
    rig.proxy.passing = True


@contextmanager
def _full_disk(rig):
    """The daemon can write no file past a size that leaves room for its log, but not for its WAL."""
    pid, room = rig.daemon.process.pid, rig.daemon.log.stat().st_size + rig.random.randint(10_000, 50_000)
    usual = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (room, usual[1]))
    yield
    resource.prlimit(rig.daemon.process.pid, resource.RLIMIT_FSIZE, usual)


@contextmanager
def _locked(rig):
    with closing(sqlite3.connect(rig.store, timeout=30, isolation_level=None)) as db:
        db.execute("BEGIN IMMEDIATE")
        yield


OUTAGES = {"half_open": _half_open, "full_disk": _full_disk, "locked": _locked}


def outages(folder, seed, rounds, *, fault):
    """Each is beyond the grace. The second ends in a kill, which would lose what was acknowledged early."""
    with Rig(folder, seed, proxied=fault == "half_open", keepalive="2s", grace="0.5s") as rig:
        rig.publish(1, ["quiet"])
        rig.verify()
        for number in range(rounds):
            with OUTAGES[fault](rig):
                with rig.streaming():
                    rig.wait_probes(200 if fault == "half_open" else 503, 503)
                    blind = rig.daemon.wait_for(
                        lambda scrape: scrape("component_up", component="quiet") is None
                    )
                assert blind("mqtt_connected") == 0
                assert blind("store_up") == (fault == "half_open")
                assert blind("events_total", outcome="accepted") <= len(rig.events()) < len(rig.published)
                if number == 1:
                    rig.daemon.kill()
                    rig.daemon.launch()
            rig.wait_probes(200, 200)
            result = rig.verify()
        gaps = rig.gaps()
        assert len(gaps) >= rounds
        assert all(gap.session_kept for gap in gaps)
        unwatched = sum(gap.end - gap.start for gap in gaps if gap.end - gap.start >= SECOND / 2) / SECOND
        quiet = reported(rig.config)["quiet"]
        assert unwatched > rounds
        assert abs(quiet["unknown_seconds"] - unwatched) < 1e-3
        assert rig.daemon.metrics()("component_up", component="quiet") is not None
        return result


def clock_steps(folder, seed, rounds):
    """A step that is soon taken back leaves no trace. One that lasts is a gap, and freezes nothing."""
    with Rig(folder, seed, stepped=True) as rig:
        daemon = rig.daemon

        def offset_becomes(seconds):
            return daemon.wait_for(lambda scrape: abs(scrape("clock_offset_seconds") - seconds) < 30)

        def figures_move():
            before = daemon.metrics()("snapshot_timestamp_seconds")
            daemon.wait_for(lambda scrape: scrape("snapshot_timestamp_seconds") > before + 0.3)

        with rig.streaming(burst=5):
            for sign in [1, -1] * rounds:
                step = sign * rig.random.randint(3600, 10**8)
                rig.step_clock(step)
                offset_becomes(-step)
                rig.step_clock(0)
                offset_becomes(0)
        rig.verify()
        assert not rig.gaps()
        assert rig.records()[-1].received <= clock.now()

        rig.step_clock(DAY // SECOND)
        (gap,) = wait_until(rig.gaps)
        assert gap.session_kept
        assert abs(gap.end - gap.start - DAY) < 30 * SECOND
        rig.step_clock(0)
        offset_becomes(DAY // SECOND)
        rig.verify()
        rig.terminate()
        daemon.start()
        offset_becomes(DAY // SECOND)
        figures_move()
        assert "clock has stepped" in daemon.log.read_text()
        return rig.verify()


def _overwrite(path, at, size, rig):
    with path.open("rb+") as file:
        file.seek(at)
        file.write(rig.random.randbytes(size))


def _cut(path, size):
    with path.open("rb+") as file:
        file.truncate(size)


DAMAGE = {
    "header": lambda path, rig: _overwrite(path, 0, 100, rig),
    "middle": lambda path, rig: _overwrite(path, path.stat().st_size // 2 // PAGE * PAGE, 8 * PAGE, rig),
    "truncated": lambda path, _: _cut(path, path.stat().st_size // 2),
    "emptied": lambda path, _: _cut(path, 0),
}


def damage(folder, seed, _, *, kind):
    """It strikes a running daemon, which is then started again. A backup brings it back."""
    with Rig(folder, seed) as rig:
        rig.publish(10_000)
        rig.verify()
        assert command_json("backup", "-c", rig.config, "-o", folder / "copy.db")["records"] == 10_001
        with closing(sqlite3.connect(rig.store, timeout=30)) as db:
            db.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # so that the pages to be spoilt are in use
        DAMAGE[kind](rig.store, rig)
        spoilt = rig.store.read_bytes()
        rig.wait_probes(503, 503)
        assert "damaged" in rig.daemon.get("/-/ready")[1]
        rig.publish(100)
        rig.terminate()
        rig.daemon.launch()
        assert rig.daemon.process.wait(60) == 2
        assert "restore a backup" in rig.daemon.log.read_text().splitlines()[-1]
        refused = command("backup", "-c", rig.config, "-o", folder / "second.db")
        assert refused.status == 2
        assert f"{rig.store} is damaged" in refused.err
        assert rig.store.read_bytes() == spoilt
        assert not list(folder.glob("*second.db*"))

        for file in folder.glob("reliamon.db*"):
            file.unlink()
        shutil.copy(folder / "copy.db", rig.store)
        rig.daemon.start()
        del rig.published[-100:]  # they wait in the damaged store's session, which a backup never takes
        return rig.verify()


def backups(folder, seed, rounds):
    """Each copy is the start of the stream. What a restored one has missed is unknown, and never bridged."""
    with Rig(folder, seed) as rig:
        rig.publish(1, ["quiet"])
        rig.verify()
        with rig.streaming(burst=200):
            for _ in range(rounds):
                time.sleep(rig.random.uniform(0.05, 0.3))
                least = len(rig.events())
                command_json("backup", "-c", rig.config, "-o", folder / "copy.db", "--force")
                copied = rig.events(folder / "copy.db")
                wait_until(lambda copied=copied: len(rig.published) >= len(copied))
                assert len(copied) >= least
                assert copied == rig.published[: len(copied)]
        result = rig.verify()
        rig.terminate()
        for file in folder.glob("reliamon.db*"):
            file.unlink()
        (folder / "copy.db").rename(rig.store)
        rig.daemon.start()
        assert rig.daemon.metrics()("component_state", component="quiet") == State.UNKNOWN
        assert [gap.session_kept for gap in rig.gaps()] == [False]
        return result


def stops(folder, seed, rounds):
    """SIGTERM under a flood, with the store locked, and at random moments of the start."""
    with Rig(folder, seed) as rig:
        daemon, seconds = rig.daemon, []
        for _ in range(rounds):
            rig.publish(20_000)
            seconds.append(rig.terminate())
            daemon.start(ready=False)
            with _locked(rig):
                rig.publish(100)
                wait_until(lambda: rig.probes()[0] == 503)
                seconds.append(rig.terminate())
            daemon.launch()
            time.sleep(rig.random.uniform(0, 1.5))
            daemon.process.terminate()
            assert daemon.process.wait(STOP_SECONDS) in (0, -15)  # the latter before anything is open
            daemon.start(ready=False)
        return rig.verify() | {"slowest stop, s": round(max(seconds), 2)}


def _peak_bytes(daemon):
    return 1024 * int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{daemon.process.pid}/status").read_text())[1])


def message_flood(folder, seed, count):
    """The backlog stays at the broker. At QoS 1 it is the window that holds it there."""
    with Rig(folder, seed) as rig:
        deepest = 0
        for _ in range(count // 10_000):
            rig.publish(10_000)
            deepest = max(deepest, rig.daemon.metrics()("queue_depth"))
        result, peak = rig.verify(), _peak_bytes(rig.daemon)
        assert deepest <= 2 * MAX_QUEUED
        assert peak < MEMORY_CAP
        return result | {"deepest queue": deepest, "peak MiB": peak // 2**20}


def name_flood(folder, seed, limit):
    """Names past the limit are counted and refused, and those within it are still heard."""
    extra = limit // 2
    with Rig(folder, seed, max_components=None if limit == MAX_COMPONENTS else limit) as rig:
        rig.broker.publish(says(f"n{number}", "up") for number in range(limit + extra))
        rig.broker.publish([says("n0", "down")])
        text = rig.wait_to_see('reliamon_component_up{component="n0"} 0')
        assert float(re.search(r'outcome="too_many_components"} (\S+)', text)[1]) == extra
        assert [name for name, _, _ in rig.events()] == [*(f"n{number}" for number in range(limit)), "n0"]
        peak = _peak_bytes(rig.daemon)
        assert rig.probes() == (200, 200)
        assert peak < MEMORY_CAP * (1 + limit / MAX_COMPONENTS)
        return {
            "admitted": limit,
            "refused": extra,
            "peak MiB": peak // 2**20,
            "stop, s": round(rig.terminate(), 2),
        }
