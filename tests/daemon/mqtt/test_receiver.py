"""What a receiver makes of the copies that overlapping subscriptions can bring."""

import asyncio
from types import SimpleNamespace

from reliamon import clock
from reliamon.daemon.mqtt.losses import Losses
from reliamon.daemon.mqtt.receiver import Receiver
from reliamon.daemon.writer import Writer
from reliamon.sources.messages.routes import Route, Router
from reliamon.sources.messages.topics import Template
from reliamon.sources.mqtt.delivery import Deliveries
from reliamon.sources.outcomes import Tally
from reliamon.store import open_store


async def test_a_copy_is_dropped_only_within_one_overlap(tmp_path):
    with open_store(tmp_path / "reliamon.db", create=True) as store:
        tally, writer = Tally(), Writer(store, stored=print, apply=print)
        router = Router([Route(Template("+"))], tally, components=set, limit=1)
        receiver = Receiver(
            SimpleNamespace(mqtt5=True, closed=asyncio.Future(), pause=list, resume=list),
            opened=0,
            resumed=False,
            clock=clock.now,
            router=router,
            deliveries=Deliveries([], kept=1),
            losses=Losses(router, writer, lambda _: None),
            tally=tally,
            writer=writer,
        )
        for overlapping, words in [(True, b"up up down down up"), (False, b"down down"), (True, b"up")]:
            receiver.expect_echoes(overlapping)
            receiver.take([(0x30, 0, b"pump", word) for word in words.split()])

    assert [event.state.name for event in writer.batch.records] == ["UP", "DOWN", "UP", "DOWN", "DOWN", "UP"]
