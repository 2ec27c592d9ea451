"""A store that neither answers nor fails."""

import asyncio
import subprocess
import sys
import threading

from reliamon.daemon.intake import writer
from reliamon.sources.inlet import Cursor
from reliamon.sources.memory import Memory
from reliamon.store import open_store

_STUCK = """
import sqlite3
from reliamon.daemon import signals
async def main(stop):
    holder, waiter = sqlite3.connect("file"), sqlite3.connect("file", timeout=600)
    holder.execute("BEGIN EXCLUSIVE")
    print(flush=True)
    waiter.execute("BEGIN EXCLUSIVE")
signals.STOP_SECONDS = 0.2
signals.until_signalled(main)
"""


def test_sigterm_ends_a_process_that_is_stuck_inside_a_library(tmp_path):
    with subprocess.Popen([sys.executable, "-c", _STUCK], cwd=tmp_path, stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            process.terminate()
            assert process.wait(30) == 1
        finally:
            process.kill()


async def test_a_silent_store_is_lost_until_it_answers(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "STALL_SECONDS", 0.05)
    answer, stored = threading.Event(), []
    with open_store(tmp_path / "store.db", create=True) as store:
        monkeypatch.setattr(store, "append", lambda _: answer.wait(30))
        writing = writer.Writer(
            store, Memory(), stored=stored.append, apply=list, caught_up=lambda: asyncio.sleep(0)
        )
        writing.submit((), Cursor(heard=1))
        writing.close()
        task = asyncio.create_task(writing.run())
        async with asyncio.timeout(30):
            while not writing.store_is_lost:
                await asyncio.sleep(0.01)
        assert "has not answered" in writing.problem
        assert not stored
        answer.set()
        await task
    assert len(stored) == 1
    assert writing.problem is None
    assert not writing.store_is_lost
