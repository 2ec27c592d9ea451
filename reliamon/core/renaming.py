"""Makes a plant agree with a log's renames and replacements, so that an old name means the new one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

from reliamon.core.captures import Captures
from reliamon.core.history.assets import AssetRegister
from reliamon.core.model.expression import Estimate
from reliamon.core.model.groups.redundancy import RedundantGroup
from reliamon.core.model.structure import FaultTree, Ref, System
from reliamon.core.monitor import Monitor
from reliamon.core.plant import Plant, Profile
from reliamon.core.sla.budget import Sla
from reliamon.core.templates import InstanceMaker
from reliamon.core.units import NEVER


def monitor_with(plant: Plant, assets: AssetRegister, horizon: int = -NEVER) -> Monitor:
    """A new monitor for the log that a register was made from."""
    monitor = Monitor(amended(plant, assets), horizon)
    monitor.fleet.assets = assets
    return monitor


def amended(plant: Plant, assets: AssetRegister) -> Plant:
    """The plant under today's names, and with each component's replacements among its settings."""
    if not assets.renames and not assets.replacements:
        return plant
    new_names = {old: assets.current(old) for old in assets.renames if old not in plant.systems}
    # A component that is not configured by its own name keeps the settings of its latest name that is.
    configured_as = {
        new: old for old, new in new_names.items() if old in plant.configured and new not in plant.configured
    }
    profiles = _AmendedProfiles(plant.profile, new_names, configured_as, assets.replacements)

    def under_new_names(holder: Any) -> Any:
        return replace(
            holder,
            components=tuple(dict.fromkeys(new_names.get(name, name) for name in holder.components)),
            systems={name: _renamed(each, new_names) for name, each in holder.systems.items()},
            slas={name: _renamed(each, new_names) for name, each in holder.slas.items()},
        )

    if templates := plant.templates:
        templates = replace(under_new_names(templates), maker=_RenamingMaker(templates.maker, new_names))
    renamed: Plant = under_new_names(plant)
    return replace(
        renamed,
        configured=plant.configured.union(configured_as),
        profile=profiles,
        templates=templates,
        whole=plant.whole and amended(plant.whole, assets),
    )


@dataclass(frozen=True, eq=False)
class _AmendedProfiles:
    configured: Callable[[str], Profile]
    new_names: Mapping[str, str]
    configured_as: Mapping[str, str]
    replacements: Mapping[str, list[int]]

    def __call__(self, name: str) -> Profile:
        found, replaced = self._configured(name), tuple(self.replacements.get(name, ()))
        parent = None if self._is_own_ancestor(name) else self._parent(name)
        if parent == found.settings.parent and not replaced:
            return found
        return replace(found, settings=replace(found.settings, parent=parent, replaced=replaced))

    def _configured(self, name: str) -> Profile:
        return self.configured(self.configured_as.get(name, name))

    def _parent(self, name: str) -> str | None:
        parent = self._configured(name).settings.parent
        return parent and self.new_names.get(parent, parent)

    def _is_own_ancestor(self, name: str) -> bool:
        """A configuration has no loop of parents, but joining two of its names can make one."""
        above: set[str] = set()
        parent = self._parent(name)
        while parent and parent not in above:
            above.add(parent)
            parent = self._parent(parent)
        return name in above


@dataclass(frozen=True)
class _RenamingMaker:
    """Makes instances in which a name that a template spells out is followed through its renames."""

    maker: InstanceMaker
    new_names: Mapping[str, str]

    def system(self, name: str, system: System) -> System:
        return self.maker.system(name, _renamed(system, self.new_names))

    def sla(self, template: str, name: str, captures: Captures, *, on_component: bool) -> Sla:
        made: Sla = _renamed(
            self.maker.sla(template, name, captures, on_component=on_component), self.new_names
        )
        return made


def _renamed(value: Any, new_names: Mapping[str, str]) -> Any:
    """An SLA, a system or any part of one, with today's name wherever it names a component."""

    def current(name: str) -> str:
        return new_names.get(name, name)

    match value:
        case Ref(name):
            return Ref(current(name))
        case Sla(system):
            return replace(value, system=current(system), earlier=_renamed(value.earlier, new_names))
        case Estimate(component):
            return replace(value, component=current(component))
        case System(observe=str(observed)):
            value = replace(value, observe=current(observed))
        case FaultTree(defaults=defaults):
            value = replace(value, defaults=tuple((current(name), each) for name, each in defaults))
        case RedundantGroup(members=members):
            value = replace(value, members=tuple(map(current, members)))
    if isinstance(value, tuple):
        items = [_renamed(each, new_names) for each in value]
        return value._make(items) if hasattr(value, "_make") else tuple(items)
    if is_dataclass(value) and not isinstance(value, type):
        own = {e.name: _renamed(getattr(value, e.name), new_names) for e in fields(value) if e.init}
        return replace(value, **own)
    return value
