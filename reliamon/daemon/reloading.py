"""Reads the configuration again at each SIGHUP. If it is refused, the old one stays in force."""

import asyncio
import time
from dataclasses import replace

import structlog

from reliamon.config.http import Address
from reliamon.config.loader import Config, load_config
from reliamon.core.errors import InputError
from reliamon.daemon.accounting import Accounting
from reliamon.daemon.signals import Hangup
from reliamon.daemon.swapping import FigureSwapper
from reliamon.store import Location

log = structlog.get_logger()

POLL_SECONDS = 0.1
REFUSED = "the reload failed, and the old configuration stays in force"


async def reload_on_hangup(
    hangup: Hangup, accounting: Accounting, swapper: FigureSwapper, listen: Address | None
) -> None:
    """`listen` is the address from the command line, which overrides that in the file."""
    first = accounting.figures.config
    await accounting.refreshed()
    while True:
        await asyncio.sleep(POLL_SECONDS)
        if not hangup.pending:
            continue
        try:
            async with swapper.turn:
                hangup.pending = False  # before the file is read, so that a later signal is not lost
                await _reload(first, swapper, listen)
        except InputError as error:
            log.error(REFUSED, problem=str(error))
            accounting.refuse_reload()
        except Exception:  # a fault of ours, which need not stop what is running well
            log.exception(REFUSED)
            accounting.refuse_reload()


def with_store(config: Config, in_use: Location) -> Config:
    """A reloaded configuration as it takes effect, since the store changes only with a restart."""
    if config.store == in_use:
        return config
    return replace(config, sections=config.sections.model_copy(update={"store": in_use}))


async def _reload(first: Config, swapper: FigureSwapper, listen: Address | None) -> None:
    began = time.monotonic()
    log.info("reloading", file=str(first.document.path))
    config = await asyncio.to_thread(load_config, first.document.path)
    for warning in await swapper.swap_in(with_store(config, first.store), reloaded=True):
        log.warning("check the configuration", warning=warning)
    fixed: dict[str, tuple[object, object]] = {"store": (first.store, config.store)}
    if listen is None:
        fixed["http.listen"] = first.sections.http.listen, config.sections.http.listen
    for key, (running, wanted) in fixed.items():
        if running != wanted:
            log.warning(f"{key!r} changes only with a restart", in_use=str(running), in_file=str(wanted))
    log.info("reloaded", config_hash=config.plant.fingerprint, seconds=round(time.monotonic() - began, 2))
