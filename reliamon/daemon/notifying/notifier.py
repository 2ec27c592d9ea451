"""Keeps the receivers in step with the configuration, and shows them each snapshot."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import structlog

from reliamon import clock
from reliamon.app.mailing import write_report
from reliamon.config.loader import Config
from reliamon.config.notify import ScheduledReport
from reliamon.core.alerting import ConditionKind
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.notices.ledger import Incident, Sighting
from reliamon.core.outlook.notices.schedule import DueReport
from reliamon.core.outlook.notices.sighting import sight
from reliamon.core.outlook.notices.subscription import Subscription
from reliamon.core.units import MINUTE, SECOND
from reliamon.daemon.accounting import Accounting
from reliamon.daemon.jobs.worker import Worker
from reliamon.daemon.keeper import in_thread
from reliamon.daemon.notifying.courier import POLL_SECONDS, Courier
from reliamon.daemon.notifying.outbox import Outbox, keep_only, outbox_id, salt_of
from reliamon.daemon.site import Site
from reliamon.daemon.view import View
from reliamon.outputs.messages.letter import Letter

log = structlog.get_logger()

FINISH_SECONDS = 1.0
"""How long a stop waits for a message that is on its way, so that the next daemon does not repeat it."""
REPORT_SECONDS = 600.0
_BACKLOG = 3 * MINUTE
"""How late the events of an outage may come, or how long after a blind time, for it still to be told."""
_SEARCH_SECONDS, _SEARCH_SHARE, _LOOK_SHARE = 2.0, 0.01, 0.05
"""The least time between searches for missed outages, and the shares of a core for those and the rest."""
_LONGEST_WAIT = 5 * MINUTE
"""How long a report waits for a source that does not answer."""


class _Asker(NamedTuple):
    """What a receiver asks of a snapshot. It is a copy, since the answer is found in another thread."""

    subscriptions: Sequence[Subscription]
    ongoing: Sequence[Incident]
    missed_after: int | None


class Notifier:
    def __init__(self, site: Site, accounting: Accounting) -> None:
        self._site, self._accounting = site, accounting
        self._couriers: dict[str, Courier] = {}
        self._tasks: dict[str, list[asyncio.Task[None]]] = {}
        self._ids: dict[str, str] = {}
        self._started = self._blind_until = clock.now()
        self._next_search = 0.0
        self._worker_turn = asyncio.Lock()

    async def run(self) -> None:
        site, config, seen = self._site, None, None
        is_copy = site.intake.identity.session.is_copy
        if is_copy and site.config.recipients:
            log.warning("this store is a copy, so messages are sent only of what falls due from now on")
        async with asyncio.TaskGroup() as tasks:
            while True:
                if site.config is not config:
                    config = site.config
                    await self._configure(config, tasks, is_copy=is_copy)
                    is_copy = False
                self._accounting.receivers = tuple(each.health() for each in self._couriers.values())
                cost = 0.0
                if self._couriers and (view := site.view) and view.snapshot is not seen:
                    seen = view.snapshot
                    try:
                        cost = await self._look(view)
                    except Exception:  # a fault of ours, which need not stop the accounting
                        log.exception("cannot decide on messages, and will try again")
                        cost = _SEARCH_SECONDS
                await asyncio.sleep(max(POLL_SECONDS, min(cost / _LOOK_SHARE, _SEARCH_SECONDS)))

    async def finish(self) -> None:
        """Starts no more messages, and waits a little for those that are on their way."""
        deadline = time.monotonic() + FINISH_SECONDS
        for courier in self._couriers.values():
            courier.is_closing = True
        while time.monotonic() < deadline and any(each.is_sending for each in self._couriers.values()):
            await asyncio.sleep(0.02)

    async def _configure(self, config: Config, tasks: asyncio.TaskGroup, *, is_copy: bool) -> None:
        """A receiver whose URL stays goes on undisturbed, whatever else changes."""
        memory, wanted = self._site.intake.memory, {}
        for recipient in config.recipients:
            if (url := recipient.url.get_secret_value()) not in self._ids:
                self._ids[url] = await in_thread(partial(outbox_id, url, salt_of(memory)))
            wanted[self._ids[url]] = recipient
        for gone in self._couriers.keys() - wanted.keys():
            for task in self._tasks.pop(gone):
                task.cancel()
        keep_only(memory, wanted)
        couriers = {}
        for key, recipient in wanted.items():
            if courier := self._couriers.get(key):
                courier.adopt(recipient)
            else:
                courier = Courier(self._site, recipient, Outbox(memory, key), is_copy=is_copy)
                work = courier.send_messages(), courier.send_reports(self._write_report)
                self._tasks[key] = [tasks.create_task(each) for each in work]
            couriers[key] = courier
        self._couriers = couriers

    async def _look(self, view: View) -> float:
        """Shows the latest snapshot to each receiver. Gives the CPU seconds that it took."""
        now, startup = view.snapshot.now, self._accounting.figures.startup
        is_deaf = (view.uses_broker and not view.health.subscribed) or not all(view.polls.values())
        if is_deaf or not (startup and startup.sources_answered):
            self._blind_until = now
        searches = time.monotonic() >= self._next_search
        askers = {
            key: _Asker(
                each.recipient.subscriptions,
                each.ledger.ongoing,
                each.ledger.seen_until if searches else None,
            )
            for key, each in self._couriers.items()
        }
        sightings, cost = await self._site.ask(partial(self._sight, askers))
        if searches:
            self._next_search = time.monotonic() + max(_SEARCH_SECONDS, cost / _SEARCH_SHARE)
        seen_until = now - _BACKLOG if searches and now - _BACKLOG > self._blind_until else None
        failing = {each.name for each in (*view.receivers, *self._accounting.receivers) if each.problem}
        for key, sighting in sightings.items():
            courier = self._couriers[key]
            if courier.recipient.name in failing:  # it is for the others to hear of that
                wanted = [each for each in sighting.wanted if each.kind is not ConditionKind.RECEIVER_FAILING]
                sighting = sighting._replace(wanted=wanted)
            courier.observe(sighting, clock.now(), seen_until)
        return cost

    def _sight(self, askers: Mapping[str, _Asker], _: Monitor) -> tuple[dict[str, Sighting], float]:
        """A receiver is left out while a reload has yet to reach it."""
        began, judged, found = time.thread_time(), self._accounting.judged(), {}
        for key, (subscriptions, ongoing, missed_after) in askers.items():
            if subscriptions and all(each.waits in judged for each in subscriptions):
                own = {each.waits: judged[each.waits] for each in subscriptions}
                found[key] = sight(own, subscriptions, ongoing, missed_after)
        return found, time.thread_time() - began

    async def _write_report(self, report: ScheduledReport, due: DueReport) -> Letter:
        """One report is written at a time, in a process that gives its memory back."""
        deadline = max(due.due, self._started) + _LONGEST_WAIT
        while (view := self._site.view) is None or (
            view.snapshot.now < self._blind_until + SECOND and clock.now() < deadline
        ):
            await asyncio.sleep(POLL_SECONDS)
        config = self._site.config
        work = partial(write_report, config.store, config.plant, due.question, report.formats, view.base_url)
        async with self._worker_turn:
            return await Worker("reports", [write_report.__module__]).call_once(work, REPORT_SECONDS)
