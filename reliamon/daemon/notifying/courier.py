"""Sends one receiver its messages and reports, and tries again until it has taken them."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

import structlog

from reliamon import clock
from reliamon.config.notify import Recipient, ScheduledReport
from reliamon.core.errors import InputError
from reliamon.core.outlook.notices.ledger import IncidentLedger, Sighting
from reliamon.core.outlook.notices.schedule import DueReport
from reliamon.core.units import MINUTE, NEVER
from reliamon.daemon.jobs.worker import WorkerError
from reliamon.daemon.keeper import in_thread
from reliamon.daemon.notifying.outbox import Outbox
from reliamon.daemon.site import Site
from reliamon.daemon.view import ReceiverHealth
from reliamon.outputs.messages import delivery
from reliamon.outputs.messages.delivery import DeliveryError, Reached
from reliamon.outputs.messages.letter import Letter
from reliamon.outputs.messages.wording import bulletin_letter
from reliamon.store import StoreError

log = structlog.get_logger()

POLL_SECONDS = 0.25
FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS = 1.0, 60.0
SLOW_SECONDS, GIVE_UP_SECONDS = 5.0, 5 * delivery.PATIENCE_SECONDS
_SAVE_SECONDS = 2.0
_TRIES_FOR_THE_REST = 4
"""How often a message that some of a receiver's addresses have taken is offered again to the others."""
_TRIES_WITH_FILES = 6
"""After these, a report that fails is also offered without its files, which may be too large."""

WriteReport = Callable[[ScheduledReport, DueReport], Awaitable[Letter]]


class Courier:
    def __init__(self, site: Site, recipient: Recipient, outbox: Outbox, *, is_copy: bool) -> None:
        """With `is_copy` the outbox is out of date, since the original store has gone on without it."""
        self.recipient, self._site, self._outbox = recipient, site, outbox
        now = clock.now()
        if is_copy:
            outbox.put_incidents({})
            outbox.keep_reports(())
            outbox.put("problem", None)
            outbox.put("silent until", now)
            outbox.put("seen until", None)
        silent_until = outbox.get("silent until") or -NEVER
        self.ledger = IncidentLedger(
            outbox.incidents.values(), outbox.get("seen until") or now, now, silent_until
        )
        self._problems: dict[str, str] = outbox.get("problem") or {}
        self._sending_since: dict[str, float] = {}
        self._overdue: set[str] = set()
        self._sent = self._failures = 0
        self._last_sent: int | None = None
        self.is_closing = False
        self.adopt(recipient)

    def adopt(self, recipient: Recipient) -> None:
        """A report that is new to it is first due at its next time, and no past outage is news to it."""
        if not (recipient.subscriptions and self.recipient.subscriptions):
            self.ledger = IncidentLedger((), clock.now(), clock.now())
            self._outbox.put_incidents({})
        self._outbox.put("seen until", self.ledger.seen_until if recipient.subscriptions else None)
        self.recipient = recipient
        keys = [_key(each) for each in recipient.reports]
        self._outbox.keep_reports(keys)
        self._overdue.intersection_update(keys)
        for key in keys:
            self._outbox.put(key, self._outbox.get(key) or [clock.now(), None])
        for lane in self._problems.keys() - {*keys, *(["messages"] if recipient.subscriptions else [])}:
            self._note(lane, None)

    @property
    def is_sending(self) -> bool:
        return bool(self._sending_since)

    def health(self) -> ReceiverHealth:
        is_slow = any(time.monotonic() - each > SLOW_SECONDS for each in self._sending_since.values())
        problem = next(iter(self._problems.values()), "it is slow to answer" if is_slow else None)
        waiting = self.ledger.waiting + len(self._overdue)
        return ReceiverHealth(
            self.recipient.name, problem, waiting, self._sent, self._failures, self._last_sent
        )

    def observe(self, sighting: Sighting, now: int, seen_until: int | None) -> None:
        self.ledger.observe(sighting, now)
        if seen_until is not None and seen_until > self.ledger.seen_until + MINUTE:
            self.ledger.seen_until = seen_until
        if lost := self.ledger.forget():
            log.error(
                "too much waits for a receiver, and the oldest is dropped",
                receiver=self.recipient.name,
                lost=lost,
            )
        self._outbox.put("seen until", self.ledger.seen_until)
        self._outbox.put_incidents(self.ledger.incidents)

    async def send_messages(self) -> None:
        pause = POLL_SECONDS
        while True:
            await asyncio.sleep(pause)
            now, view, subscriptions = clock.now(), self._site.view, self.recipient.subscriptions
            is_open = any(each.is_open(now, now) for each in subscriptions)
            if not (view and is_open and self._may_send() and (bulletin := self.ledger.due(now))):
                pause = POLL_SECONDS
            elif await self._send("messages", bulletin_letter(bulletin, view.plant.zone, view.base_url)):
                self.ledger.note_delivery(bulletin)
                self._outbox.put_incidents(self.ledger.incidents)
                await self._save()
                pause = POLL_SECONDS
            else:
                pause = _longer(pause)

    async def send_reports(self, write: WriteReport) -> None:
        pause, failures = POLL_SECONDS, 0
        while True:
            await asyncio.sleep(pause)
            may_drop_files = failures >= _TRIES_WITH_FILES
            outcomes = [
                await self._send_report(each, write, may_drop_files) for each in self.recipient.reports
            ]
            pause, failures = (POLL_SECONDS, 0) if all(outcomes) else (_longer(pause), failures + 1)

    async def _send_report(self, report: ScheduledReport, write: WriteReport, may_drop_files: bool) -> bool:
        """Sends the oldest that is due, if one is. False if that has to be tried again."""
        key, schedule = _key(report), report.schedule
        after, window = self._outbox.get(key) or (NEVER, None)  # a reload may just have removed it
        if not (due := schedule.next_due(after, window and tuple(window), clock.now())):
            return True
        self._overdue.add(key)
        try:
            letter = await write(report, due)
        except (InputError, WorkerError) as error:
            self._note(key, f"its report could not be made: {error}")
            # A period that cannot be reported on must not keep back those after it.
            if isinstance(error, StoreError) or not schedule.next_due(due.due, due.window, clock.now()):
                return False
        else:
            is_sent = self._may_send() and await self._send(key, letter)
            if not is_sent and may_drop_files and self._may_send():
                is_sent = await self._send(key, letter._replace(attachments=()))
            if not is_sent:
                return False
        self._overdue.discard(key)
        self._outbox.put(key, [due.due, due.window])
        await self._save()
        return True

    def _may_send(self) -> bool:
        return self._site.active and not self.is_closing

    async def _send(self, lane: str, letter: Letter) -> bool:
        """A `lane` sends one letter at a time, and has a problem of its own."""
        reached: Reached = set()
        problem = await self._attempt(lane, letter, reached)
        for number in range(_TRIES_FOR_THE_REST):
            if problem and reached:
                self._note(lane, f"not all of its addresses took a message: {problem}")
                await asyncio.sleep(FIRST_RETRY_SECONDS * 2**number)
                problem = await self._attempt(lane, letter, reached)
        if problem and not reached:
            self._note(lane, problem)
            return False
        if not problem:
            self._note(lane, None)
        self._sent, self._last_sent = self._sent + 1, clock.now()
        log.info("sent a message", receiver=self.recipient.name, title=letter.title)
        return True

    async def _attempt(self, lane: str, letter: Letter, reached: Reached) -> str | None:
        """Gives the problem, if there was one."""
        self._sending_since[lane] = time.monotonic()
        try:
            async with asyncio.timeout(GIVE_UP_SECONDS):
                await in_thread(
                    partial(delivery.deliver, self.recipient.url.get_secret_value(), letter, reached)
                )
        except (DeliveryError, TimeoutError) as error:
            self._failures += 1
            return str(error) or "it did not answer in time"
        finally:
            del self._sending_since[lane]
        return None

    def _note(self, lane: str, problem: str | None) -> None:
        if problem is None:
            self._problems.pop(lane, None)
        elif problem != self._problems.get(lane):
            self._problems[lane] = problem
            log.error(
                "a receiver is failing, and will be tried again",
                receiver=self.recipient.name,
                problem=problem,
            )
        self._outbox.put("problem", self._problems or None)

    async def _save(self) -> None:
        """Hurries the next commit. Messages go on without it, as one may say that the store fails."""
        with suppress(StoreError, TimeoutError):
            await asyncio.wait_for(self._site.intake.append(()), _SAVE_SECONDS)


def _key(report: ScheduledReport) -> str:
    return f"report {report.identity}"


def _longer(pause: float) -> float:
    return min(max(2 * pause, FIRST_RETRY_SECONDS), LAST_RETRY_SECONDS)
