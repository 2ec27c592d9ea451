"""Ends each reason that was given to a stop while it went on, at the instant at which that stop ended."""

import asyncio

import structlog

from reliamon.app.correcting import ended_reasons
from reliamon.daemon.site import Site
from reliamon.store import StoreError

log = structlog.get_logger()

POLL_SECONDS = 0.5


async def end_reasons(site: Site) -> None:
    """The end comes from the timeline, so it is exact however late it is logged, as after a restart."""
    seen = None
    while True:
        await asyncio.sleep(POLL_SECONDS)
        if (view := site.view) is None or view.snapshot.now == seen:
            continue
        try:
            if ended := await site.ask(ended_reasons):
                await site.record(ended)
        except StoreError as error:
            log.warning("cannot end a reason with its stop yet, and will try again", problem=str(error))
        seen = view.snapshot.now
