"""What is being monitored: a configuration, as objects of the core."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta, tzinfo
from functools import cached_property
from typing import NamedTuple

from reliamon.core.captures import capture, is_pattern
from reliamon.core.estimate.evidence import AccountTerms
from reliamon.core.estimate.rates import Idling, Prior
from reliamon.core.history.reason_list import NOTHING_LISTED, ReasonList
from reliamon.core.history.rules import Settings
from reliamon.core.history.systems.excuses import NO_EXCUSES, ExcusePolicy
from reliamon.core.model.groups.redundancy import Redundancy, StandbyMode
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.structure import Block, Glob, Instance, Ref, System, beneath, references, walk
from reliamon.core.names import NameIndex
from reliamon.core.sla.budget import Sla
from reliamon.core.sla.burn import burn_windows
from reliamon.core.sla.periods import Window
from reliamon.core.sla.shifts import NO_SHIFTS, Shifts
from reliamon.core.templates import NameClash, TemplateExpansion, Templates


@dataclass(frozen=True, slots=True)
class Profile:
    """All that is configured about one component."""

    settings: Settings
    prior: Prior
    traits: Parameters
    """What models are told besides the estimated rates."""
    labels: Mapping[str, str] = field(default_factory=dict)


class Selection(NamedTuple):
    """The names that a question is about. With none at all, it is about everything."""

    slas: Sequence[str] = ()
    systems: Sequence[str] = ()
    components: Sequence[str] = ()


@dataclass(frozen=True)
class Plant:
    """The components, systems and SLAs of one configuration."""

    components: tuple[str, ...]
    """The components that are named anywhere. Others appear with their first event."""
    profile: Callable[[str], Profile]
    systems: Mapping[str, System]
    """Each comes after the systems that it refers to."""
    slas: Mapping[str, Sla]
    zone: tzinfo
    grace: int
    fingerprint: str
    """A hash of all configuration that bears on a figure."""
    configured: frozenset[str] = frozenset()
    """The names that have settings or maintenance windows of their own."""
    globs: tuple[str, ...] | None = None
    """Set by `only`. Then the other components matter only if they match one of these, or are parents."""
    whole: "Plant | None" = None
    """Set by `only`. Whether a component is a replica, and of which blocks, depends on all systems."""
    templates: Templates | None = None
    """What gives more systems and SLAs as components become known. `systems` and `slas` have those so far."""
    sla_instances: Mapping[str, Instance] = field(default_factory=dict)
    clashes: tuple[NameClash, ...] = ()
    day_starts: timedelta = timedelta()
    """When a day starts on the plant's clock, and so a week and a month."""
    shifts: Shifts = NO_SHIFTS
    reasons: ReasonList = NOTHING_LISTED

    def with_instances(self, components: Iterable[str]) -> "Plant":
        """The plant with the instances that its templates give for these components and its own."""
        if self.templates is None:
            return self
        expansion = TemplateExpansion(self.templates)
        expansion.add(components)
        return self.expanded(expansion)

    def expanded(self, expansion: TemplateExpansion) -> "Plant":
        return replace(
            self,
            systems=expansion.systems,
            slas=dict(expansion.slas),
            sla_instances=dict(expansion.sla_instances),
            clashes=tuple(expansion.clashes),
        )

    def sla_anchors(self, name: str) -> tuple[str, ...]:
        """The components of which one must be in service, if an SLA has a `for_each` of its own."""
        return self.sla_instances[name].anchors if name in self.sla_instances else ()

    def sla_views(self, name: str) -> set[ExcusePolicy]:
        """The views of its system that an SLA is judged on, other than the system's own timeline."""
        sla = self.slas[name]
        lacks_excuses = bool(sla.earlier) or not sla.excuse_policy
        return {*sla.excuse_policies, *([NO_EXCUSES] if lacks_excuses and self.sla_anchors(name) else ())}

    def labels(self, name: str) -> dict[str, str]:
        """The labels of a system or a component."""
        return dict(self.systems[name].labels if name in self.systems else self.profile(name).labels)

    def earliest_shown(self, now: int) -> int:
        """The start of the oldest period or burn window that a snapshot has."""
        windows, longest_burn = self._windows
        return min([now - longest_burn, *(window.previous(now)[0] for window in windows)])

    def earliest_reported(self, start: int, end: int) -> int:
        """The start of the first period that a report on this window has, or its own if that is earlier."""
        return min([start, *(window.periods(min(start, end), end)[0][0] for window in self._windows[0])])

    def only(self, selection: Selection) -> "Plant":
        """The selected SLAs, systems and components, with all that their measured states rest on.

        It is for measured figures alone: its priors differ, and it lacks what only the models name.
        It keeps the instances that it has, and gains no more.
        """
        tops = [
            *selection.systems,
            *selection.components,
            *(self.slas[each].system for each in selection.slas),
        ]
        systems = beneath(tops, self.systems)
        found = [each for system in systems.values() for each in references(system.measured)]
        named = [*tops, *(each.name for each in found if isinstance(each, Ref))]
        globs = tuple(dict.fromkeys(each.pattern for each in found if isinstance(each, Glob)))
        sla_instances = {
            name: self.sla_instances[name] for name in selection.slas if name in self.sla_instances
        }
        instances = [*sla_instances.values(), *(each.instance for each in systems.values() if each.instance)]
        named += [anchor for each in instances for anchor in each.anchors]
        configured = NameIndex(self.components)
        named += [name for glob in globs for name in configured.matching(glob)]
        return replace(
            self,
            components=tuple(dict.fromkeys(name for name in named if name not in systems)),
            globs=globs,
            whole=self.whole or self,
            systems={name: each for name, each in self.systems.items() if name in systems},
            slas={name: self.slas[name] for name in selection.slas},
            templates=None,
            sla_instances=sla_instances,
            clashes=(),
        )

    def terms(self, name: str, profile: Profile) -> AccountTerms:
        """How a component's totals are kept."""
        prior, settings = self.prior(name, profile), profile.settings
        running_only = prior.idling != Idling.AS_RUNNING
        return AccountTerms(settings.retired, prior.half_life, running_only, settings.installed())

    def prior(self, name: str, profile: Profile) -> Prior:
        """A component's own prior, with what its standby block adds."""
        named, globs = self._standby_members
        block = named.get(name) or next(
            (each for glob, each in globs if capture(glob, name) is not None), None
        )
        if block is None:
            return profile.prior
        idling = Idling.APART if block.standby is StandbyMode.WARM else Idling.AT_NO_RISK
        return replace(profile.prior, idling=idling, standby_ratio=block.standby_failure_ratio)

    @property
    def sla_exceptions(self) -> Mapping[str, Sla]:
        """Samples of the instances that the inventory gives another window, by name or glob."""
        return self.templates.exceptions if self.templates else {}

    @cached_property
    def sla_terms(self) -> Mapping[str, Sla]:
        """The SLAs as they are written, with a sample for each template in the place of its instances."""
        return {**self.templates.slas, **self.templates.sample_slas()} if self.templates else self.slas

    @property
    def written_systems(self) -> Mapping[str, System]:
        """The systems as they are written, with each template in the place of its instances."""
        return self.templates.systems if self.templates else self.systems

    @cached_property
    def _windows(self) -> tuple[set[Window], int]:
        """The kinds of period that the SLAs have, and the length of their longest burn window."""
        by_window = {
            sla.window: sla
            for sla in [*self.slas.values(), *self.sla_terms.values(), *self.sla_exceptions.values()]
        }
        burns = [max(burn_windows(sla).values()) for sla in by_window.values()]
        return set(by_window), max(burns, default=0)

    @cached_property
    def _standby_members(self) -> tuple[dict[str, Redundancy], list[tuple[str, Redundancy]]]:
        members = [
            (member, node.redundancy)
            for system in self.written_systems.values()
            for node in walk(system.node)
            if isinstance(node, Block) and node.redundancy
            if node.redundancy.standby in (StandbyMode.COLD, StandbyMode.WARM)
            for member in node.members
            if isinstance(member, Ref | Glob)
        ]
        texts = [(each.name if isinstance(each, Ref) else each.pattern, block) for each, block in members]
        return (
            {text: block for text, block in texts if not is_pattern(text)},
            [(text, block) for text, block in texts if is_pattern(text)],
        )
