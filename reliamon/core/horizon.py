"""What a monitor keeps of the time before its horizon: a summary for each timeline.

A summary has the timeline's last changes, and for a component its totals and their reasons. With summaries,
a monitor gives the same snapshots, forecasts and risks as one that has read every event. Each summary has a
stamp made from all that shapes it, so that it is worked out again only when one of those things has changed.
"""

import hashlib
from array import array
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from reliamon.core.estimate.evidence import Account, AccountTerms, Ledger
from reliamon.core.history.component import Component
from reliamon.core.history.months import month_start
from reliamon.core.history.reasons import PackedReasons, clip_reasons, pack_reasons
from reliamon.core.history.records import Gap, Loss
from reliamon.core.history.rules import Settings
from reliamon.core.history.spans import without_spans_from
from reliamon.core.history.systems.excuses import ExcusePolicy, sla_stand_in, stand_in
from reliamon.core.history.systems.timelines import Systems
from reliamon.core.history.timeline import RECENT_TIME, PackedChanges
from reliamon.core.model.structure import Block, FaultTree, Formula, Glob, Network, Node, Ref, beneath
from reliamon.core.monitor import Monitor
from reliamon.core.plant import Plant, Selection
from reliamon.core.units import NEVER


class SummaryKey(NamedTuple):
    name: str
    is_system: bool = False
    policy: ExcusePolicy | None = None
    """For a system as SLAs with excuses see it."""


class Summary(NamedTuple):
    changes: PackedChanges
    reasons: PackedReasons = b"", ()
    account: Account | None = None


def live_horizon(plant: Plant, now: int, unwatched_since: int | None) -> int:
    """The latest horizon that leaves a snapshot, a forecast and an open gap all that they look back on."""
    return month_start(min(plant.earliest_shown(now), min(now, unwatched_since or now) - RECENT_TIME) - 1)


def resume(monitor: Monitor, summary_of: Callable[[SummaryKey], Summary | None]) -> None:
    """Gives the summaries at its horizon to a monitor that has not been advanced yet."""
    monitor.accounts = {}
    for component in monitor.fleet.ordered:
        if summary := summary_of(SummaryKey(component.name)):
            component.timeline.resume(summary.changes)
            component.earlier_reasons = summary.reasons
            monitor.accounts[component.name] = summary.account or Account()
    for policy, systems in monitor.views.items():
        for name, timeline in systems.timelines.items():
            if summary := summary_of(SummaryKey(name, True, policy)):
                timeline.resume(summary.changes)


def summarise(monitor: Monitor, horizon: int, plant: Plant) -> dict[SummaryKey, Summary]:
    """The summaries at a later horizon, which the monitor has been advanced past.

    `plant` is the whole one, if the monitor has only a part of it.
    """
    components, accounts, ledger = monitor.fleet.ordered, monitor.accounts or {}, Ledger()
    if components:
        ledger.add(
            [plant.terms(each.name, plant.profile(each.name)) for each in components],
            [each.timeline for each in components],
            [accounts.get(each.name, Account()) for each in components],
            until=horizon - 1,
        )
    summaries = {}
    for component in components:
        changes = component.timeline.before(horizon)
        first = next(iter(array("q", changes[0])), horizon)
        reasons = pack_reasons(clip_reasons(component.reason_codes(first, horizon), first, horizon))
        summaries[SummaryKey(component.name)] = Summary(changes, reasons, ledger.account(component.index))
    for policy, systems in monitor.views.items():
        for name, timeline in systems.timelines.items():
            summaries[SummaryKey(name, True, policy)] = Summary(timeline.before(horizon))
    return summaries


def selection_for(keys: Iterable[SummaryKey], plant: Plant) -> Selection:
    """What a monitor must follow to work out these summaries."""
    wanted = set(keys)
    slas = [
        name
        for name, sla in plant.slas.items()
        for policy in plant.sla_views(name)
        for own in [[stand_in(sla.system), sla_stand_in(name), *beneath([sla.system], plant.systems)]]
        if any(SummaryKey(each, True, policy) in wanted for each in own)
    ]
    systems = sorted(key.name for key in wanted if key.is_system and key.policy is None)
    return Selection(
        list(dict.fromkeys(slas)), systems, sorted(key.name for key in wanted if not key.is_system)
    )


def first_instant(monitor: Monitor) -> int:
    """That of the first event or mark. Maintenance windows are laid over unknown time from there on."""
    return min((each.first_event for each in monitor.fleet.ordered), default=NEVER)


def stamps(monitor: Monitor, revision: Callable[[str, int], int]) -> dict[SummaryKey, str]:
    """A stamp for each timeline that has a past before the monitor's horizon, and so needs a summary.

    `revision` gives a number that changes whenever a component's events before an instant do.
    """
    stamper = _Stamper(monitor, revision)
    found = {SummaryKey(each.name): stamper.component(each) for each in monitor.fleet.ordered}
    for policy, systems in monitor.views.items():
        # Where maintenance counts as down, a member's windows make a past before it is first heard.
        windows_count = bool(policy and policy.maintenance_counts) and stamper.origin < monitor.horizon
        for name, (digest, has_past) in stamper.systems(systems).items():
            if digest != _YET_TO_COME.digest:
                found[SummaryKey(name, True, policy)] = _Stamp(digest, has_past or windows_count)
    return {key: stamp.digest for key, stamp in found.items() if stamp.has_past}


class _Stamp(NamedTuple):
    digest: str
    has_past: bool


_YET_TO_COME = _Stamp("", has_past=False)
"""That of an instance which first exists after the horizon. It has no bearing on any other stamp."""


class _Stamper:
    def __init__(self, monitor: Monitor, revision: Callable[[str, int], int]) -> None:
        self._plant, self._fleet, self._revision = monitor.plant, monitor.fleet, revision
        self._settled, self.origin = monitor.fleet.settled, first_instant(monitor)
        gaps = [
            each
            for each in self._fleet.outline
            if isinstance(each, Gap | Loss) and each.start < self._settled
        ]
        self._common = _digest(monitor.horizon, monitor.plant.grace, gaps)
        self.component, self._settings = cache(self._component), cache(self._earlier_settings)
        self._alone, self._peers = cache(self._own_stamp), cache(self._peers_digest)
        self._roster = monitor.roster
        self._roster.enrol_new()
        self._departures = monitor.departures.foreseen()

    def systems(self, systems: Systems) -> dict[str, _Stamp]:
        found: dict[str, _Stamp] = {}
        for name, node in systems.nodes.items():
            instance = systems.instances.get(name)
            anchors = [self._fleet.components[each] for each in instance.anchors] if instance else []
            joined = [each for each in anchors if each.joined(by_glob=True) < self._settled]
            if instance and not joined:
                found[name] = _YET_TO_COME
                continue
            members = [_Stamp(each.name + self.component(each).digest, has_past=True) for each in joined]
            shape = self._shape(node, systems, found, members)
            found[name] = _Stamp(_digest(shape, members), any(each.has_past for each in members))
        return found

    def _component(self, component: Component) -> _Stamp:
        """Whether it retired by itself depends on its peers, and on what has happened since the horizon."""
        own, family = self._alone(component), [component, *component.ancestors]
        leaving = sorted(
            (
                each.name,
                each.is_replica,
                self._departures.get(each),
                self._peers(self._roster.peer_references(each)),
            )
            for each in family
            if each.first_event < self._settled and (each.is_replica or each.retires_after < NEVER)
        )
        return own._replace(digest=_digest(own.digest, leaving)) if leaving else own

    def _peers_digest(self, references: tuple[Component | Glob, ...]) -> str:
        peers = {
            peer.name: self._alone(peer).digest
            for each in references
            for peer in (self._roster.matching(each) if isinstance(each, Glob) else [each])
            if peer.first_event < self._settled
        }
        return _digest(sorted(peers.items()))

    def _own_stamp(self, component: Component) -> _Stamp:
        name, settled = component.name, self._settled
        parents = [
            (start, parent and self._alone(parent)) for start, parent in component.parents if start < settled
        ]
        settings = self._settings(component.settings, self._plant.terms(name, self._plant.profile(name)))
        has_past = component.first_change < settled
        reason = component.settings.reasons.has_placeholders and component.reported_reason(settled - 1)
        return _Stamp(
            _digest(settings, has_past and self._revision(name, settled), parents, reason), has_past
        )

    def _earlier_settings(self, settings: Settings, terms: AccountTerms) -> str:
        """A digest of them, without what bears only on the time after the horizon."""
        settled = self._settled
        earlier = replace(
            settings,
            maintenance=without_spans_from(settings.maintenance, settled),
            marks=tuple(mark for mark in settings.marks if mark.start < settled),
            explanations=tuple(each for each in settings.explanations if each.start < settled),
            retired=min(settings.retired, settled),
        )
        terms = terms._replace(retired=earlier.retired)
        return _digest(self._common, earlier, terms, (earlier.maintenance or earlier.hours) and self.origin)

    def _shape(
        self,
        node: Node | Glob | Formula,
        systems: Systems,
        inner: Mapping[str, _Stamp],
        members: list[_Stamp],
    ) -> object:
        """What decides a structure's measured state. It adds the stamps of its members to `members`."""

        def shapes(nodes: Iterable[Node | Glob | Formula]) -> list[object]:
            return [self._shape(each, systems, inner, members) for each in nodes]

        match node:
            case Ref(name):
                members.append(inner.get(name) or self.component(self._fleet.components[name]))
                return node
            case Glob():
                joined = [c for c in systems.roster.matching(node) if c.joined(by_glob=True) < self._settled]
                members += map(self.component, sorted(joined, key=lambda each: each.name))
                return sorted(each.name for each in joined)
            case Block():
                come = [
                    m for m in node.members if not (isinstance(m, Ref) and inner.get(m.name) == _YET_TO_COME)
                ]
                return replace(node, members=(), redundancy=None), shapes(come)
            case FaultTree():
                return node.occurs, shapes(node.nodes)
            case Network():
                return node.source, node.target, node.arcs(), shapes(node.elements)
        return node if isinstance(node, Formula) else None  # no component tells the state of a chain


def _digest(*values: object) -> str:
    return hashlib.blake2b(ascii(values).encode(), digest_size=16).hexdigest()
