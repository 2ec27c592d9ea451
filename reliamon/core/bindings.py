"""The model and the members of each system in service. Only those above a change are bound again."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from reliamon.core.history.component import Component
from reliamon.core.history.roster import Roster
from reliamon.core.model.binding import bind, exists
from reliamon.core.model.limits import NoPrediction
from reliamon.core.model.parts import Model
from reliamon.core.model.structure import Glob, Ref, System, references


class Bindings:
    """Each mapping that it gives stays the same object until one of its entries changes."""

    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._holders: dict[Ref | Glob, set[str]] = defaultdict(set)
        self._models: dict[str, Model | NoPrediction] = {}
        self._members: dict[str, tuple[str, ...]] = {}
        self._unbound: set[str] = set()
        self._unlisted: set[str] = set()
        self._in_service: set[Component] = set()

    def add(self, name: str, system: System) -> None:
        """Takes a system that is new, or whose structure has grown."""
        anchors = map(Ref, system.instance.anchors if system.instance else ())
        for reference in [*_mentions(system), *anchors]:
            self._holders[reference].add(name)
        self._outdate([name])

    def advance(self, components: Iterable[Component]) -> None:
        """Takes the components that may have entered or left service, once the roster has advanced."""
        for component in components:
            if self._roster.in_service(component) != (component in self._in_service):
                self._in_service ^= {component}
                self._outdate(self._holders.get(Ref(component.name), ()))
                for glob in self._roster.globs_of(component):
                    self._outdate(self._holders.get(glob, ()))

    def models(self, systems: Mapping[str, System]) -> Mapping[str, Model | NoPrediction]:
        """Each system's model, or why it has none. `systems` gives the order."""
        if unbound := self._unbound:
            in_service, self._models, self._unbound = self.members(systems), self._models.copy(), set()
            for name in filter(unbound.__contains__, systems):
                if name in in_service:
                    self._models[name] = self.model(name, systems)
                else:
                    self._models.pop(name, None)
        return self._models

    def model(self, name: str, systems: Mapping[str, System]) -> Model | NoPrediction:
        try:
            return bind(name, systems, self._roster.members, self._roster.was_filled)
        except NoPrediction as refusal:
            return refusal

    def members(self, systems: Mapping[str, System]) -> Mapping[str, tuple[str, ...]]:
        """The components in service under each system, at any depth."""
        if unlisted := self._unlisted:
            self._members, self._unlisted = self._members.copy(), set()
            for name in filter(unlisted.__contains__, systems):
                if exists(systems[name], self._roster.members):
                    self._members[name] = self._listed(systems[name], systems)
                else:
                    self._members.pop(name, None)
        return self._members

    def _listed(self, system: System, systems: Mapping[str, System]) -> tuple[str, ...]:
        names: list[str] = []
        for each in _mentions(system):
            if isinstance(each, Ref) and each.name in systems:
                names += self._members.get(each.name, ())
            else:
                names += self._roster.members(each)
        return tuple(dict.fromkeys(names))

    def _outdate(self, names: Iterable[str]) -> None:
        pending = list(names)
        while pending:
            if (name := pending.pop()) not in self._unbound or name not in self._unlisted:
                self._unbound.add(name)
                self._unlisted.add(name)
                pending += self._holders.get(Ref(name), ())


def _mentions(system: System) -> list[Ref | Glob]:
    return [*references(system.node), *([Ref(system.observe)] if system.observe else [])]
