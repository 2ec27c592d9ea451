"""Warnings about a configuration that is valid, but probably not what was meant."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from reliamon.config.fields import KeyPath
from reliamon.config.inventory_advice import inventory_warnings
from reliamon.config.loader import Config
from reliamon.config.public import page_rules
from reliamon.core.captures import capture, is_pattern
from reliamon.core.errors import InputError, suggestion
from reliamon.core.model.chains.space import StateModel
from reliamon.core.model.structure import FaultTree, Glob, Node, Ref, System, members_of, references, walk
from reliamon.core.monitor import Monitor
from reliamon.core.names import matcher, near_misses
from reliamon.core.plant import Plant
from reliamon.core.public import directory
from reliamon.core.sla.budget import Sla
from reliamon.core.sla.burn import nominal_period, tiers, window_name
from reliamon.core.templates import NameClash
from reliamon.core.units import NEVER

_LOOPBACK = ("127.0.0.1", "::1", "localhost")
_MAX_CLASHES = 10
_MAX_COMPARED = 50
"""The most silent names to check for misspelling. Each is compared with every name that was heard."""


def warnings(config: Config, monitor: Monitor) -> list[str]:
    """Gives each warning, with its place in the file. `monitor` holds the stored history, if there is one."""
    found = [
        *_intake(config, monitor.plant),
        *_strangers(config, monitor),
        *_old_names(config, monitor),
        *_slas(monitor),
        *_shifts(config, monitor),
        *_public(config, monitor),
        *_receivers(config, monitor),
    ]
    names = {*monitor.component_names, *monitor.fleet.assets.renames}
    of_rows = inventory_warnings(config.inventory, config.plant, names, has_events=bool(monitor.heard()))
    located = [f"{config.document.locate(path)}: {message}" for path, message in found]
    return [*clashes(config, monitor.plant.clashes), *located, *of_rows]


def clashes(config: Config, found: Sequence[NameClash]) -> list[str]:
    """Says why templates have no instance for some components that match them, each with its place."""
    lines = [
        f"{config.document.locate((kind, name))}: {problem}" for kind, name, problem in found[:_MAX_CLASHES]
    ]
    more = len(found) - len(lines)
    return lines + ([f"{more:,} more names clash likewise"] if more else [])


def _intake(config: Config, plant: Plant) -> Iterator[tuple[KeyPath, str]]:
    sections = config.sections
    if sections.mqtt and not sections.sources:
        yield ("mqtt",), "there are no 'sources', so nothing will be read from the broker"
    if publish := sections.publish:
        for pattern in publish.systems:
            if not any(map(matcher(pattern), [*plant.systems, *sections.systems])):
                hint = suggestion(pattern, plant.systems)
                yield ("publish", "systems"), f"no system matches {pattern!r}{hint}"


def _shifts(config: Config, monitor: Monitor) -> Iterator[tuple[KeyPath, str]]:
    if extent := monitor.overview().extent:
        for line in config.plant.shifts.unlisted(NEVER, extent[1]):
            yield ("shifts",), f"{line} Add the later shifts."


def _public(config: Config, monitor: Monitor) -> Iterator[tuple[KeyPath, str]]:
    """Before the first event, a template has no instances whose labels could be compared."""
    http = config.sections.http
    if config.sections.public and not http.accounts and http.listen.host not in _LOOPBACK:
        yield ("public",), "with no login, other machines can read only the public pages; add http.users"
    if config.sections.public and (monitor.heard() or not config.plant.templates):
        rules = page_rules(config.sections.public)
        for name, problem in directory(rules, monitor.catalogue(), monitor.plant.slas).problems:
            yield ("public", name), problem


def _receivers(config: Config, monitor: Monitor) -> Iterator[tuple[KeyPath, str]]:
    """Names and labels may come with events, so a selection is tried only once there are some."""
    scopes = {number: entry.scope for number, entry in enumerate(config.sections.notify) if any(entry.scope)}
    if scopes and monitor.heard():
        catalogue = monitor.catalogue()
        for number, scope in scopes.items():
            try:
                catalogue.select(scope)
            except InputError as error:
                yield ("notify", number, "match"), str(error)


def misspellings(config: Config, heard: Collection[str]) -> list[str]:
    """Warns of each name of the plant that has no events, but is nearly that of a system or a heard one."""
    plant, real = config.plant, {*heard, *config.sections.systems, *config.plant.systems}
    if not heard or (plant.globs is not None and real.issuperset(plant.components)):
        return []
    uses = [*_uses(config), *((("components", name), name) for name in config.sections.components)]
    places = {name: path for path, name in reversed(uses)}
    asked_about = places.keys() if plant.globs is None else places.keys() & plant.components
    if not (silent := sorted(name for name in asked_about if name not in real and not is_pattern(name))):
        return []
    alike: dict[str, dict[str, str]] = {}
    for name in sorted(real):
        alike.setdefault(_numbering(name), {})[_letters(name)] = name
    found = []
    for name in silent[:_MAX_COMPARED]:
        others = alike.get(_numbering(name), {})
        letters = _letters(name)
        close = difflib.get_close_matches(letters, others, n=1, cutoff=0.75)
        if not close and len(letters) == 3:  # two swapped letters leave too little of so short a name
            close = [each for each in others if len(each) == 3 and sorted(each) == sorted(letters)]
        if close:
            problem = f"{name!r} has no events; did you mean {others[close[0]]!r}?"
            found.append(f"{config.document.locate(places[name])}: {problem}")
    return found


def misspelt_slas(config: Config, heard: Collection[str]) -> list[str]:
    """Finds each SLA on a name that nothing else knows, and that is nearly a system's.

    It would be taken for an SLA on a component that never reports, and so would never be missed.
    """
    sections, plant = config.sections, config.plant
    known = {*sections.components, *plant.systems, *sections.systems, *plant.configured, *heard}
    known.update(name for path, name in _uses(config) if path[0] != "slas")
    known.update(name for rule in sections.alert_rules for name in rule.components)
    systems = [*sections.systems, *plant.systems]
    strangers = {name: sla.system for name, sla in sections.slas.items() if sla.system not in known}
    slips = near_misses(list(strangers.values()), systems) if strangers else {}
    found = []
    for name, system in strangers.items():
        if sections.slas[name].for_each is None and (meant := slips.get(system) or _nearest(system, systems)):
            problem = f"there is no system {system!r}; did you mean {meant!r}?"
            otherwise = "If it is a component, list it under 'components'"
            found.append(f"{config.document.locate(('slas', name, 'system'))}: {problem} {otherwise}")
    return found


def _nearest(name: str, known: Iterable[str]) -> str | None:
    """The name that has the same numbers and about the same letters, if there is one."""
    letters, numbering = _letters(name), _numbering(name)
    alike = {
        _letters(each): each
        for each in known
        if abs(len(each) - len(name)) <= 2 and _numbering(each) == numbering
    }
    close = difflib.get_close_matches(letters, alike, n=1, cutoff=0.8)
    close += [each for each in alike if sorted(each) == sorted(letters)]
    return alike[close[0]] if close else None


def _numbering(name: str) -> str:
    """What tells the machines of one kind apart: the 2 of `press-02`, or the b of `pump_b`."""
    return " ".join(re.findall(r"[1-9]\d*|(?<![a-z])[a-z](?![a-z])", name.casefold()))


def _letters(name: str) -> str:
    return re.sub(r"[\W\d_]", "", unicodedata.normalize("NFKC", name).casefold())


def _uses(config: Config) -> list[tuple[KeyPath, str]]:
    """Each place that refers to a component or a system, with the name that it gives."""
    sections = config.sections
    uses: list[tuple[KeyPath, str | None]] = [
        *((("components", name, "parent"), each.parent) for name, each in sections.components.items()),
        *((("slas", name, "system"), each.system) for name, each in sections.slas.items()),
    ]
    for name, system in config.plant.systems.items():
        if system.instance:
            continue
        uses += [(("systems", name), ref.name) for ref in references(system.node) if isinstance(ref, Ref)]
        uses.append((("systems", name, "observe"), system.observe))
    for number, window in enumerate(sections.maintenance):
        uses += [(("maintenance", number, "components"), name) for name in window.components]
    return [(path, name) for path, name in dict.fromkeys(uses) if name]


def _strangers(config: Config, monitor: Monitor) -> Iterator[tuple[KeyPath, str]]:
    """Warns of names that are neither configured nor heard.

    They are not errors, since an event may bring any name later. Until the first event they are to be
    expected, so then it warns only of a slip of the pen, and of an SLA on a name that is used nowhere else.
    """
    sections = config.sections
    patterns = list(filter(is_pattern, sections.components))
    known = {*sections.components, *sections.systems, *monitor.heard(), *monitor.fleet.assets.renames}
    known.update(
        name for name, system in monitor.plant.systems.items() if system.instance and system.instance.anchors
    )
    for system in config.plant.systems.values():
        trees = [node for node in walk(system.node) if isinstance(node, FaultTree)]
        known.update(event for tree in trees for event, _ in tree.defaults)
    uses = _uses(config)
    strangers = [(path, used) for path, used in uses if used not in known and not is_pattern(used)]
    if not monitor.heard():
        slips = near_misses([used for _, used in strangers], known)
        elsewhere = {used for path, used in uses if path[0] != "slas"}
        strangers = [
            (path, used)
            for path, used in strangers
            if (used in slips and path != ("systems", slips[used]))
            or (path[0] == "slas" and used not in elsewhere and _is_beside_systems(config, used))
        ]
    for path, used in strangers:
        if instance := used in monitor.plant.systems and monitor.plant.systems[used].instance:
            fix = "if it is a component, list it under 'components'"
            yield (
                path,
                f"{used!r} is taken for an instance of {instance.template!r}, which has none so named; {fix}",
            )
        elif all(capture(each, used) is None or (each == "*" and path[0] == "slas") for each in patterns):
            hint = suggestion(used, known) if len(known) < 2000 else ""
            yield path, f"{used!r} is not under 'components', and no event has named it yet{hint}"


def _is_beside_systems(config: Config, name: str) -> bool:
    """Whether the file has systems, of which none is so named or would take in a component so named."""
    systems = config.sections.systems
    nodes = [each.node for each in config.plant.systems.values()]
    globs = [ref.pattern for node in nodes for ref in references(node) if isinstance(ref, Glob)]
    patterns = {*globs, *filter(is_pattern, systems)} - {"*"}  # which takes in any slip too
    return bool(systems) and all(capture(each, name) is None for each in patterns)


def _old_names(config: Config, monitor: Monitor) -> Iterator[tuple[KeyPath, str]]:
    assets, configured = monitor.fleet.assets, config.plant.configured
    if not assets.renames:
        return
    for path, used in [
        *((("components", name), name) for name in config.sections.components),
        *_uses(config),
    ]:
        if (new := assets.current(used)) != used:
            is_unused = path == ("components", used) and new in configured
            effect = "whose own settings apply instead of these" if is_unused else "and stands for that here"
            yield path, f"{used!r} was renamed to {new!r}, {effect}"


def _slas(monitor: Monitor) -> Iterator[tuple[KeyPath, str]]:
    """The first instance of a template stands for the others."""
    plant, first = monitor.plant, dict[str, Sla]()
    for name, sla in plant.slas.items():
        first.setdefault(plant.sla_instances[name].template if name in plant.sla_instances else name, sla)
    for name, sla in first.items():
        leaves = set(_measured_from(Ref(sla.system), plant.systems, set()))
        if None in leaves:
            fix = "name a system or component with 'observe'"
            yield ("slas", name), f"{sla.system!r} rests on a model that has no measured state; {fix}"
        globs = [leaf.pattern for leaf in leaves if isinstance(leaf, Glob)]
        members = {leaf.name for leaf in leaves if isinstance(leaf, Ref)}
        members.update(each.name for glob in globs for each in monitor.roster.matching(Glob(glob)))
        left_out: dict[str, str] = {}
        for member in [*sorted(members), *globs]:  # a glob stands in for the members that are yet to appear
            parent = monitor.parent(member) if member in monitor.component_names else None
            parent = parent or plant.profile(member).settings.parent
            if parent and parent not in members and sla.unknown != "down":
                left_out.setdefault(parent, member)
        for parent, member in left_out.items():
            effect = "so its outages would cost no budget; put it in series"
            yield ("slas", name), f"{sla.system!r} leaves out {parent!r}, the parent of {member!r}, {effect}"


def _measured_from(node: Node | Glob, systems: Mapping[str, System], seen: set[str]) -> Iterator[object]:
    """The components and globs that decide a measured state, and `None` for each part that has none."""
    if isinstance(node, Ref) and node.name in systems:
        if node.name not in seen:
            seen.add(node.name)
            system = systems[node.name]
            yield from _measured_from(Ref(system.observe) if system.observe else system.node, systems, seen)
    elif isinstance(node, Ref | Glob | StateModel):
        yield None if isinstance(node, StateModel) else node
    else:
        for member in members_of(node):
            yield from _measured_from(member, systems, seen)


def tiers_out_of_reach(plant: Plant) -> Iterator[str]:
    """A low target caps the burn rate, so that some burn alerts can never fire."""
    for name, sla in plant.sla_terms.items():
        for tier in tiers(nominal_period(sla)):
            if not tier.can_fire(sla.target):
                yield (
                    f"SLA {name!r}: the {window_name(tier.long)}/{window_name(tier.short)} tier of "
                    f"Reliamon{'Fast' if tier.fast else 'Slow'}Burn can never fire. It needs a burn rate "
                    f"over {float(tier.factor):g}, and a target of {float(sla.target * 100):g}% allows at "
                    f"most {float(1 / (1 - sla.target)):.3g}. ReliamonSystemDown still reports an outage."
                )
