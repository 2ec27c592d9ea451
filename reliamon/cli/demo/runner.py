"""Starts the demo's three parts on loopback, with their files in a temporary folder."""

import asyncio
import json
import tempfile
from collections.abc import Iterable, Iterator
from importlib.resources import files
from itertools import chain
from pathlib import Path

import aiomqtt
from pydantic import SecretStr

from reliamon import clock
from reliamon.cli.demo import simulation
from reliamon.cli.demo.broker import LOOPBACK, running_broker
from reliamon.config.http import Address
from reliamon.config.loader import load_config
from reliamon.config.users import UserAccount
from reliamon.core.history.records import Event
from reliamon.core.units import SECOND, format_time
from reliamon.daemon.service import Daemon
from reliamon.store import Staged, open_store

_VISITOR = UserAccount("visitor", "operator", SecretStr(""))
"""Whoever opens the demo may try its forms, with no sign-in. Its store is thrown away."""


async def run_demo(listen: Address | None, stop: asyncio.Event) -> None:
    with tempfile.TemporaryDirectory(prefix="reliamon-demo-") as folder:
        async with running_broker() as port:
            path = Path(folder, "plant.yaml")
            _write_config(path, port)
            config, now = load_config(path), clock.now()
            past, future = _divided(simulation.events(now), now)
            # The plant's first messages follow within seconds, and carry their own times.
            with (
                Staged(past, end=now + 60 * SECOND) as staged,
                open_store(config.store, create=True) as store,
            ):
                store.add_import(staged)
            latest = {event.component: event for event in past}
            publisher = asyncio.create_task(_publish(port, latest.values(), future))
            try:
                daemon = Daemon(config, listen, visitor=_VISITOR)
                await daemon.run(stop, lambda address: _welcome(address, path, port))
            finally:
                publisher.cancel()
                await asyncio.gather(publisher, return_exceptions=True)


def _divided(events: Iterator[Event], now: int) -> tuple[list[Event], Iterator[Event]]:
    """The events up to an instant, and the endless rest."""
    past = []
    while (event := next(events)).at <= now:
        past.append(event)
    return past, chain([event], events)


def _write_config(path: Path, port: int) -> None:
    template = files("reliamon.cli.demo").joinpath("plant.yaml").read_text("utf-8")
    path.write_text(template.replace("BROKER_PORT", str(port)), "utf-8")


async def _publish(port: int, present: Iterable[Event], future: Iterable[Event]) -> None:
    """Retained, as devices do it, so that the daemon hears each state whenever it subscribes."""
    async with aiomqtt.Client(LOOPBACK, port) as client:
        for events in (present, future):
            for event in events:
                await asyncio.sleep(max(0, event.at - clock.now()) / SECOND)
                body = {
                    "state": event.state.word,
                    "time": format_time(event.at),
                    "reason": event.reason,
                }
                await client.publish(f"plant/{event.component}/state", json.dumps(body), qos=1, retain=True)


def _welcome(address: Address, config: Path, port: int) -> None:
    print(
        f"""A simulated bottling plant is running, with four months of history. Ctrl-C stops it.

  Status page  http://{address}/
  Yesterday    http://{address}/#/stops?period=yesterday
  Try a form   http://{address}/#/unexplained
  Public page  http://{address}/public/acme/
  Metrics      http://{address}/metrics
  The past     reliamon report -c {config}
  Customers    reliamon report -c {config} --period last-month --group-by customer
  Predictions  reliamon analyze -c {config}
  Break it     mosquitto_pub -h {LOOPBACK} -p {port} -t plant/pump_b/state -m down
""",
        flush=True,
    )
