"""Logs each calendar period's result once, soon after the period has ended (docs/accounting.md, rule 21).

The store keeps the instant up to which all periods have been seen to. So a daemon that starts, or takes over,
states the periods that ended while none ran, and no period that ended before an SLA was written.
"""

import asyncio
import time
from functools import partial

import structlog

from reliamon import clock
from reliamon.app.stored import open_window
from reliamon.config.loader import Config
from reliamon.core.errors import InputError
from reliamon.core.history.records import Statement
from reliamon.core.history.spans import Span
from reliamon.core.monitor import Monitor
from reliamon.core.sla.periods import Calendrical
from reliamon.core.sla.statements import statement_of, unstated_periods
from reliamon.core.units import MINUTE, format_time
from reliamon.daemon.keeper import in_thread
from reliamon.daemon.site import Site
from reliamon.daemon.view import View
from reliamon.store import Location

log = structlog.get_logger()

POLL_SECONDS, RETRY_SECONDS = 1.0, 30.0
SETTLE_SECONDS = 2.0
"""A result is stated once it has not changed for this long, so that a backlog or a late event is in it."""
PATIENCE_SECONDS = 600.0
"""The longest wait for a source that does not answer, or for a result that keeps changing."""
_SAVE_EVERY = MINUTE


async def state_periods(site: Site, location: Location, stopped_at: int | None) -> None:
    """`stopped_at` is when the last daemon stopped watching, if the store has had one."""
    memory = site.intake.memory.scope("statements")
    seen_to = memory.setdefault("until", clock.now() if stopped_at is None else stopped_at)
    while True:
        await asyncio.sleep(POLL_SECONDS)
        if (view := site.view) is None or (now := view.snapshot.now) <= seen_to:
            continue
        if (first := _earliest_ended(view, seen_to)) is not None:
            try:
                await _state(site, location, first, (seen_to, now))
            except InputError as error:
                log.error("cannot state the periods that have ended, and will try again", problem=str(error))
                await asyncio.sleep(RETRY_SECONDS)
                continue
        seen_to = now
        if first is not None or seen_to - memory["until"] > _SAVE_EVERY:
            memory["until"] = seen_to


def _earliest_ended(view: View, after: int) -> int | None:
    """The start of the first calendar period that ended between an instant and the view's, if any did."""
    slas = [*view.plant.sla_terms.values(), *view.plant.sla_exceptions.values()]
    windows = {sla.window for sla in slas}
    periods = [window.period(after) for window in windows if isinstance(window, Calendrical)]
    return min((start for start, end in periods if end <= view.snapshot.now), default=None)


async def _state(site: Site, location: Location, first: int, ended: Span) -> None:
    """States the periods that ended in a span, once what happened in them is known."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline and not await _has_heard_all(site, ended[1]):
        await asyncio.sleep(POLL_SECONDS)
    found = await _statements(site, location, first, ended)
    while found and time.monotonic() < deadline:
        await asyncio.sleep(SETTLE_SECONDS)
        before, found = found, await _statements(site, location, first, ended)
        if found == before:
            break
    if not found:
        return
    now = clock.now()
    await site.record([each._replace(received=now) for each in found])
    missed = [each for each in found if each.met is False]
    log.info("stated the periods that have ended", periods=len(found), missed=len(missed))
    for each in missed:
        owed = {"credit": each.credit, "credit_amount": each.credit_amount}
        figures = {key: float(value) for key, value in owed.items() if value is not None}
        log.info("an SLA was missed", sla=each.sla, period=format_time(each.start), **figures)


async def _has_heard_all(site: Site, until: int) -> bool:
    """Whether the sources have told all up to an instant, and no debounce can still change that time."""

    def is_watching_past(monitor: Monitor) -> bool:
        debounce = max((each.settings.debounce for each in monitor.fleet.ordered), default=0)
        is_blind = monitor.blind_since is not None and monitor.blind_since < until
        return not is_blind and monitor.now >= until + debounce

    answered = site.intake.health().last_message
    polled = all((answered.get(name) or 0) >= until for name in site.intake.polls())
    return polled and await site.ask(is_watching_past)


async def _statements(site: Site, location: Location, first: int, ended: Span) -> list[Statement]:
    """After a long stop, the periods are older than the running monitor knows, and the store is read."""

    def from_running(monitor: Monitor) -> list[Statement] | None:
        if first < max(monitor.horizon, monitor.plant.earliest_shown(monitor.now)):
            return None
        return _unstated(monitor, ended)

    def from_store(config: Config) -> list[Statement]:
        now = clock.now()
        monitor = open_window(location, config.plant, (first, ended[1]), now).monitor
        monitor.prepare((first, ended[1]), now)
        return _unstated(monitor, ended)

    await site.record(())  # so that the timelines have all that has been stored
    found = await site.ask(from_running)
    return await in_thread(partial(from_store, site.config)) if found is None else found


def _unstated(monitor: Monitor, ended: Span) -> list[Statement]:
    """A period with no service time, or in which the system did not exist, has nothing to state."""
    plant, logged = monitor.plant, monitor.fleet.statements
    return [
        statement_of(name, budget, plant.fingerprint, ended[1])
        for name, sla in plant.slas.items()
        for budget in monitor.budgets(name, unstated_periods(sla, logged.get(name, ()), *ended), ended[1])
        if budget.measured.retired < budget.service
    ]
