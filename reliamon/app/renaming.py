"""Checks a rename against the configuration and the log, and says what else a person should know."""

from collections.abc import Sequence
from dataclasses import replace

from reliamon.config.loader import Config
from reliamon.core.errors import InputError, suggestion
from reliamon.core.history.assets import AssetRegister
from reliamon.core.history.handover import handover
from reliamon.core.history.records import Correction
from reliamon.core.history.rules import Settings
from reliamon.core.model.structure import Glob, Ref, references
from reliamon.core.monitor import Monitor
from reliamon.core.names import is_glob, matcher
from reliamon.core.units import NEVER, format_time
from reliamon.sources.words import name_fault
from reliamon.store import open_store, store_exists


def check_rename(names: Sequence[str], monitor: Monitor) -> tuple[str, ...]:
    """Gives the old name and the new one, unless the earlier renames or the configuration are in the way."""
    if len(names) != 2:
        raise InputError("a rename takes two names: the old one, and then the new one")
    old, new = names
    for name in names:
        if fault := name_fault(name) or ("is a glob" if is_glob(name) and name == new else None):
            raise InputError(f"the name {name!r:.60} {fault}")
        if name in monitor.plant.systems:
            raise InputError(f"{name!r} is a system, and a rename is from one component's name to another")
    if old == new:
        raise InputError(f"the old name and the new one are both {old!r}")
    _check_earlier_renames(old, new, monitor)
    if old not in monitor.component_names:
        raise InputError(f"there is no component {old!r}{suggestion(old, monitor.component_names)}")
    _check_configuration(old, new, monitor)
    return old, new


def _check_earlier_renames(old: str, new: str, monitor: Monitor) -> None:
    known = monitor.corrections
    assets = AssetRegister([*known.made.values(), *known.undone.values()])
    if earlier := assets.renames.get(old):
        raise InputError(f"{old!r} was already renamed by {earlier.id}, and is now {assets.current(old)!r}")
    if earlier := assets.renames.get(new):
        if assets.current(new) == old:
            raise InputError(
                f"that would make a loop, since {new!r} was renamed to {old!r}; "
                f"to go back, use `reliamon correct undo {earlier.id}`"
            )
        raise InputError(
            f"{new!r} is a former name of {assets.current(new)!r}, whose history its events join"
        )


def _check_configuration(old: str, new: str, monitor: Monitor) -> None:
    plant, components = monitor.plant, monitor.fleet.components
    if plant.configured.issuperset((old, new)):
        raise InputError(f"the configuration has settings for both {old!r} and {new!r}; keep one set first")
    for name, system in plant.systems.items():
        if {Ref(old), Ref(new)} <= set(references(system.node)):
            raise InputError(
                f"the system {name!r} has both {old!r} and {new!r}, which makes them two machines; "
                f"if they are one, take {old!r} out of it first"
            )
    if plant.profile(old).settings.retired < NEVER and old in plant.configured:
        raise InputError(f"{old!r} has 'retired' in the configuration, which would retire {new!r}; remove it")
    if plant.profile(new).settings.since is not None and new in plant.configured:
        raise InputError(f"{new!r} has 'since' in the configuration, which would cut off its past; remove it")
    if new in components and components[new] in (*components[old].ancestors, *components[old].descendants):
        raise InputError(f"one of {old!r} and {new!r} is reached through the other, so they are two machines")


def with_handover(rename: Correction, config: Config) -> Correction:
    """The rename with its span, from the stored events of both names. It refuses two machines."""
    if not store_exists(config.store):
        return rename
    old, new = rename.components
    with open_store(config.store, create=False) as store:
        assets = AssetRegister(store.corrections())
        logged = store.history_of([old, new, *assets.former_names(old), *assets.former_names(new)])
    start, end = handover(old, new, list(assets.resolved(logged)), rename.received, config.plant.zone)
    return rename._replace(start=start, end=end)


def _accounting(name: str, monitor: Monitor) -> Settings:
    return replace(monitor.plant.profile(name).settings, replaced=())


def cautions(correction: Correction, monitor: Monitor) -> list[str]:
    """What a correction will do that its author may not expect. The monitor has not been given it yet."""
    if correction.kind == "retire":
        return [
            f"{name!r} is retired only until its next event, at {format_time(heard, monitor.plant.zone)}."
            for name in correction.components
            if (heard := monitor.fleet.components[name].events.next_time(correction.start + 1)) < NEVER
        ]
    if correction.kind != "rename":
        return []
    (old, new), lines = correction.components, []
    if old in monitor.plant.components:
        lines.append(f"Where the configuration says {old!r}, that now means {new!r}.")
    if old not in monitor.plant.configured and _accounting(old, monitor) != _accounting(new, monitor):
        lines.append(f"{new!r} has other settings than {old!r} had, and they now apply to the past too.")
    for name, system in monitor.plant.systems.items():
        instance = system.instance
        if instance and instance.anchors == (old,):
            lines.append(f"{old!r} made the system {name!r}, which now exists only if {new!r} makes it too.")
        found = list(references(system.node))
        globs = [matcher(each.pattern) for each in found if isinstance(each, Glob)]
        was, will_be = (Ref(old) in found or any(matches(e) for matches in globs) for e in (old, new))
        if was and not will_be and Ref(new) not in found:
            lines.append(
                f"{new!r} matches no glob of the system {name!r}, so it leaves it, for the past too."
            )
    return lines
