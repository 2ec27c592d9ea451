"""The conditions of the daemon itself, which no timeline holds. Each is timed from when it was first seen."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from reliamon.core.alerting import OFF, AlertPolicies, ConditionKind
from reliamon.core.outlook.conditions.condition import Condition, Conditions
from reliamon.core.outlook.conditions.moment import Startup
from reliamon.core.units import HOUR, SECOND
from reliamon.daemon.view import View
from reliamon.sources.mqtt.assumptions import DeliveryFault

_DOUBT_LASTS = HOUR
_CLOCK_STEP_SECONDS = 60
_LONGEST_START, _FIRST_MESSAGES = 60 * SECOND, 2 * SECOND
"""How long after a start the sources are waited for, and how long their first messages are given."""


class _Fault(NamedTuple):
    kind: ConditionKind
    account: str
    source: str = ""


class SelfCheck:
    def __init__(self, started: int, stopped: int | None) -> None:
        """`stopped` is when the watch before this one ended, if there was one."""
        self._started, self._stopped = started, started if stopped is None else stopped
        self._settled = started + _LONGEST_START
        self._since: Mapping[tuple[ConditionKind, str], int] = {}

    def startup(self, now: int) -> Startup:
        return Startup(self._started, self._stopped, sources_answered=now >= self._settled)

    def conditions(self, view: View, policies: AlertPolicies) -> Conditions:
        """A fault that is there from the start may have stood before, so it is undecided until it is due."""
        now = view.snapshot.now
        if (view.health.subscribed or not view.uses_broker) and None not in view.polls.values():
            self._settled = min(self._settled, now + _FIRST_MESSAGES)
        faults = {(each.kind, each.source): each for each in _faults(view)}
        self._since = {key: self._since.get(key, now) for key in faults}
        standing = []
        undecided = set() if now >= self._settled else {ConditionKind.BLIND, ConditionKind.SERIES_VANISHED}
        for key, (kind, account, source) in faults.items():
            since, terms = self._since[key], policies.usual_terms(kind)
            if terms.severity == OFF:
                continue
            if (due := since + terms.wait) <= now:
                labels = {"source": source} if source else {}
                summary = f"All series of the source {source} have vanished" if source else kind.meaning[:-1]
                found = Condition(kind, source, since, due, terms.severity, labels, summary, account)
                standing.append(found._replace(page="/#/health", own_runbook=terms.runbook))
            elif since <= self._settled:
                undecided.add(kind)
        return Conditions.of(standing, undecided)


def _faults(view: View) -> Iterator[_Fault]:
    """The words name no address or error, which may hold a secret or change at each attempt."""
    health = view.health
    deaf = ["the broker"] if view.uses_broker and not health.subscribed else []
    deaf += [f"the source {name}" for name, answered in view.polls.items() if answered is False]
    if deaf:
        advice = "Check the server, the login and the access list; the page's Health says why."
        yield _Fault(ConditionKind.BLIND, f"Outages go unseen at {', '.join(deaf)}. {advice}")
    for source, count in health.vanished.items():
        if count:
            account = (
                f"It had {count} component{'s' if count > 1 else ''}. "
                "All are gone, or what exports them is. Check the service first."
            )
            yield _Fault(ConditionKind.SERIES_VANISHED, account, source)
    if problem := health.capacity.problem:
        yield _Fault(ConditionKind.LIMIT_REACHED, f"Their outages go unseen: {problem}.")
    # Queued messages without a time come with most restarts, and are late but not lost.
    recent = [each for each in health.assumptions if view.snapshot.now - each.time < _DOUBT_LASTS]
    if causes := sorted(each.cause.value for each in recent if each.cause is not DeliveryFault.UNTIMED):
        account = (
            f"Components are unknown until they are heard. Cause: {', '.join(causes)}. "
            "The page's Health says how to prevent it."
        )
        yield _Fault(ConditionKind.DELIVERY_IN_DOUBT, account)
    if not health.store_ok:
        account = (
            "Events wait at the broker until its queue is full. Read the log, and free space or mend it."
        )
        yield _Fault(ConditionKind.STORE_FAILING, account)
    if abs(health.clock_offset_seconds) > _CLOCK_STEP_SECONDS:
        account = "The machine's clock has stepped, so new events may be misdated. Check its time service."
        yield _Fault(ConditionKind.CLOCK_STEPPED, account)
    if failing := [each.name for each in view.receivers if each.problem]:
        account = f"Messages wait for {', '.join(failing)}. The page's Health says why."
        yield _Fault(ConditionKind.RECEIVER_FAILING, account)
    if not view.last_reload.successful:
        account = "The old one runs on, but a restart may fail. Run `reliamon check`, and mend the file."
        yield _Fault(ConditionKind.RELOAD_FAILED, account)
