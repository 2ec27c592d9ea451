"""Who hears of each subject, and how: what lies above it, the labels that it inherits, and its terms."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from reliamon.core.alerting import CRITICAL, OFF, WARNING, AlertPolicies, AlertTerms, ConditionKind
from reliamon.core.model.structure import Ref, references
from reliamon.core.plant import Plant
from reliamon.core.snapshot import Snapshot
from reliamon.core.units import MINUTE

_UNKNOWN_TICKET_WAIT = 15 * MINUTE


class Audience:
    """It holds for as long as the same systems, SLAs and components are in service, with the same labels."""

    def __init__(self, plant: Plant, snapshot: Snapshot, policies: AlertPolicies) -> None:
        self._plant, self.policies = plant, policies
        self._members, self._components = snapshot.members, snapshot.components
        self._sla_count = len(snapshot.slas)
        self.slas_on: dict[str, list[str]] = {}
        """By the name of a system or a component."""
        for name in snapshot.slas:
            self.slas_on.setdefault(plant.slas[name].system, []).append(name)
        self._parents: dict[str, list[str]] = defaultdict(list)
        twins = set()
        for name in snapshot.systems:
            system = plant.systems[name]
            if system.observe in plant.systems and name not in self.slas_on:
                twins.add(name)  # a second model of a system has nothing of its own to tell
                continue
            for each in dict.fromkeys(references(system.measured)):
                if isinstance(each, Ref):
                    self._parents[each.name].append(name)
        self.systems = dict.fromkeys(
            name
            for name in [*snapshot.systems, *self.slas_on]
            if name not in twins and self._in_service(name)
        )
        """What the conditions of systems are about. That includes the components that have an SLA."""
        self._labels: dict[str, Mapping[str, str]] = {}
        self._above: dict[str, list[str]] = {}
        self._terms: dict[tuple[ConditionKind, str, str | None, bool], AlertTerms] = {}

    def holds_for(self, plant: Plant, snapshot: Snapshot) -> bool:
        return (
            plant is self._plant
            and snapshot.members is self._members
            and snapshot.components.profiles is self._components.profiles
            and len(snapshot.slas) == self._sla_count
        )

    def _in_service(self, name: str) -> bool:
        return name in self._members or name in self._components.places

    @cached_property
    def holders(self) -> Mapping[str, Sequence[str]]:
        """The systems that each component is under, at any depth."""
        found = defaultdict(list)
        for system, members in self._members.items():
            for member in members if system in self.systems else ():
                found[member].append(system)
        return dict(found)

    def above(self, name: str) -> Sequence[str]:
        """The systems that a system or a component is under, at any depth."""
        if name not in self._members:
            return self.holders.get(name, ())
        if name not in self._above:
            found = (each for parent in self._parents.get(name, ()) for each in (parent, *self.above(parent)))
            self._above[name] = list(dict.fromkeys(found))
        return self._above[name]

    def labels(self, name: str) -> Mapping[str, str]:
        """The labels that route the alerts of a system or a component. An SLA's are in the `Catalogue`.

        They are its own, over those of its SLAs, over those of the nearest systems above it.
        Where those differ on a label, as two services that share a database may, it is not inherited.
        """
        if name not in self._labels:
            if name in self._members:
                own, parents = self._plant.labels(name), self._parents.get(name, [])
            else:
                place, holders = self._components.places.get(name), self.holders.get(name, ())
                own = {} if place is None else dict(self._components.profiles[place].labels)
                further = {each for holder in holders for each in self.above(holder)}
                parents = [each for each in holders if each not in further]
            of_slas = (dict(self._plant.slas[each].labels) for each in self.slas_on.get(name, ()))
            self._labels[name] = _agreed(map(self.labels, parents)) | _agreed(of_slas) | own
        return self._labels[name]

    def terms(
        self, kind: ConditionKind, name: str, sla: str | None = None, *, counts: bool = True
    ) -> AlertTerms:
        """The terms for a system, under one of its SLAs if that is given.

        `counts` is false while that SLA does not count the time. Nothing is critical then.
        """
        key = kind, name, sla, counts
        if key not in self._terms:
            self._terms[key] = self._amended(kind, name, sla, counts=counts)
        return self._terms[key]

    def _amended(self, kind: ConditionKind, name: str, sla: str | None, *, counts: bool) -> AlertTerms:
        plant, policies = self._plant, self.policies
        terms = AlertTerms(kind.severity, kind.wait)
        is_part = not sla and name in self._parents
        if kind is ConditionKind.SYSTEM_UNKNOWN and not (sla and counts):
            terms = AlertTerms(WARNING, _UNKNOWN_TICKET_WAIT)
        pages = terms.severity == CRITICAL
        terms = policies.general.over(kind, terms, pages=pages)
        if is_part:
            terms = _no_page(terms)
        instance = plant.systems[name].instance if name in plant.systems else None
        sections = [policies.systems.get(instance.template if instance else name)]
        if sla:
            instance = plant.sla_instances.get(sla)
            sections.append(policies.slas.get(instance.template if instance else sla))
        for section in sections:
            if section is not None:
                terms = section.over(kind, terms, pages=pages)
        return terms if counts else _no_page(terms)

    def outage_wait(self, name: str) -> int | None:
        """How long a system is down before anyone is told, or `None` if nobody ever is."""
        slas: Sequence[str | None] = self.slas_on.get(name) or [None]
        choices = (self.terms(ConditionKind.SYSTEM_DOWN, name, sla) for sla in slas)
        return min((each.wait for each in choices if each.severity != OFF), default=None)


def _no_page(terms: AlertTerms) -> AlertTerms:
    return terms._replace(severity=WARNING) if terms.severity == CRITICAL else terms


def _agreed(label_sets: Iterable[Mapping[str, str]]) -> dict[str, str]:
    values = defaultdict(set)
    for labels in label_sets:
        for key, value in labels.items():
            values[key].add(value)
    return {key: each.pop() for key, each in values.items() if len(each) == 1}
