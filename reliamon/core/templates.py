"""Makes systems and SLAs from templates, as component names become known (docs/accounting.md, rule 20).

`Templates` is what a configuration says. A `TemplateExpansion` is given names, and keeps the instances that
they make. It knows nothing of time: an instance lists its anchors, the components that matched `for_each`,
and the roster decides when those are in service.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Literal, NamedTuple, Protocol

from reliamon.core.captures import Captures, capture, capture_names, fill, has_captures, is_pattern
from reliamon.core.model.expression import Estimate
from reliamon.core.model.structure import (
    Block,
    FaultTree,
    Formula,
    Glob,
    Instance,
    Network,
    Node,
    Ref,
    System,
    references,
)
from reliamon.core.names import is_glob
from reliamon.core.sla.budget import Sla

Kind = Literal["systems", "slas"]


class InstanceRule(NamedTuple):
    for_each: str | None
    """`None` for an SLA that has an instance for each instance of its system."""
    captures: tuple[str, ...]
    """Those that an instance keeps: the ones in its name and in its definition."""
    system: str = ""
    """What an SLA is on."""


class InstanceMaker(Protocol):
    """Gives an instance what the configuration says of it by name. It must pickle."""

    def system(self, name: str, system: System) -> System: ...

    def sla(self, template: str, name: str, captures: Captures, *, on_component: bool) -> Sla: ...


@dataclass(frozen=True)
class Templates:
    """A configuration's systems and SLAs as they are written, if some of them are templates."""

    systems: Mapping[str, System]
    """All of them, each after those that it refers to. A `Glob` of a template's name is its instances."""
    slas: Mapping[str, Sla]
    """Those that are no templates."""
    of_systems: Mapping[str, InstanceRule]
    of_slas: Mapping[str, InstanceRule]
    named: Mapping[str, str]
    """The instances that the configuration refers to by name, such as `site-north`, with their templates."""
    components: tuple[str, ...]
    """The components that the configuration names."""
    maker: InstanceMaker
    exceptions: Mapping[str, Sla]
    """Samples of the instances whose window is not their template's, by name or glob."""

    def anchors_of(self, name: str) -> set[str] | None:
        """The components whose first event would make a system or an SLA of this name.

        It is `None` if no template gives such a name. A `for_each` that the name leaves open spells out none.
        """
        found = [
            fill(rule.for_each or self.of_systems[rule.system].for_each or "*", captures)
            for written, rule in (*self.of_systems.items(), *self.of_slas.items())
            if (captures := capture(written, name)) is not None
        ]
        return {each for each in found if not is_pattern(each)} if found else None

    def sample_slas(self) -> dict[str, Sla]:
        """For each template of SLAs, an SLA with its terms and with its captures left as they are."""
        return {
            name: self.maker.sla(
                name, name, {key: f"{{{key}}}" for key in template.captures}, on_component=False
            )
            for name, template in self.of_slas.items()
        }


class NameClash(NamedTuple):
    """Why a template has no instance for a component that matches it."""

    kind: Kind
    template: str
    problem: str


class Growth(NamedTuple):
    """The names of the systems and SLAs that are new, or that have gained members or anchors."""

    systems: set[str]
    slas: set[str]


_Group = tuple[str, tuple[tuple[str, str], ...]]
"""The instances of a template that have these captures."""


class TemplateExpansion:
    """The systems and SLAs of a configuration, for the component names that it has been given so far."""

    def __init__(self, templates: Templates) -> None:
        self.clashes: list[NameClash] = []
        self.slas = dict(templates.slas)
        self.sla_instances: dict[str, Instance] = {}
        """One that exists whenever its system does has no anchors of its own."""
        self._first_claims: dict[tuple[Kind, str], Instance] = {}
        self._anchors: dict[tuple[Kind, str], list[str]] = defaultdict(list)
        self._templates = templates
        self._components: set[str] = set()
        self._configured = frozenset(templates.components)
        self._instances: dict[str, Instance] = {}
        self._built: dict[str, dict[str, System]] = {name: {} for name in templates.systems}
        self._members: dict[_Group, list[str]] = defaultdict(list)
        self._holders: dict[_Group, set[str]] = defaultdict(set)
        self._groupings: dict[str, set[tuple[str, ...]]] = defaultdict(set)
        for name, system in templates.systems.items():
            for each in references(system.node):
                if isinstance(each, Glob) and each.pattern in templates.of_systems:
                    self._groupings[each.pattern].add(self._shared(name, each.pattern))
        self._growth = Growth({name for name in templates.systems if name not in templates.of_systems}, set())
        for sla in templates.slas.values():
            self._expect(sla.system)
        self.add(templates.components)

    @property
    def systems(self) -> dict[str, System]:
        """Each comes after the systems that it refers to."""
        found: dict[str, System] = {}
        for built in self._built.values():
            found |= built
        return found

    def add(self, components: Iterable[str]) -> Growth:
        """Takes names of components, and says what they have changed."""
        for component in components:
            if component not in self._components:
                self._components.add(component)
                self._enrol(component)
        growth, built = self._growth, set[str]()
        while pending := sorted(growth.systems - built):  # a system may name an instance that is yet to come
            for name in pending:
                self._build(name)
            built.update(pending)
        for name in growth.slas:
            if self._templates.of_slas[self.sla_instances[name].template].for_each:
                self.sla_instances[name] = self._anchored("slas", name, self.sla_instances[name])
        self._growth = Growth(set(), set())
        return growth

    def _enrol(self, component: str) -> None:
        if instance := self._instances.get(component):
            problem = f"{component!r} is both a component and an instance; rename one"
            if not instance.anchors:
                problem += ", or list the component under 'components'"
            self._refuse("systems", instance.template, problem)
        for written, template in self._templates.of_systems.items():
            if instance := self._match("systems", written, template, component):
                self._add_system(instance)
        for written, template in self._templates.of_slas.items():
            if instance := self._match("slas", written, template, component):
                self._add_sla(instance)

    def _match(self, kind: Kind, written: str, template: InstanceRule, component: str) -> Instance | None:
        found = capture(template.for_each, component) if template.for_each else None
        if found is None:
            return None
        if any(is_glob(found[key]) for key in template.captures):
            self._refuse(kind, written, f"{component!r} has * or ? in a capture, which would make a glob")
            return None
        return Instance(written, tuple((key, found[key]) for key in template.captures), (component,))

    def _add_system(self, instance: Instance) -> None:
        name, written = instance.name, instance.template
        if name in self._templates.systems or name in self._components or name in self._configured:
            kind = "system" if name in self._templates.systems else "component"
            problem = f"{instance.anchors[0]!r} gives the name {name!r}, which a {kind} has; rename one"
            self._refuse("systems", written, problem)
            return
        if name in self._instances and (other := self._instances[name].template) != written:
            self._refuse("systems", written, _given_twice(instance, other))
            return
        if not self._claim("systems", instance):
            return
        self._growth.systems.add(name)
        if len(self._anchors["systems", name]) == 1:
            self._instances[name] = instance
            for keys in self._groupings[written]:
                group = _group(written, keys, instance)
                self._members[group].append(name)
                self._growth.systems.update(self._holders[group])
        for sla, template in self._templates.of_slas.items():
            if template.system == written and template.for_each is None:
                self._add_sla(instance._replace(template=sla))

    def _add_sla(self, instance: Instance) -> None:
        name, captures = instance.name, dict(instance.captures)
        if name in self._templates.slas:  # an SLA that is written out takes the place of the instance
            return
        if not self._claim("slas", instance):
            return
        self._growth.slas.add(name)
        if name not in self.slas:
            self.sla_instances[name] = instance._replace(anchors=())
            on_system = self._expect(self._templates.of_slas[instance.template].system, captures)
            make = self._templates.maker.sla
            self.slas[name] = make(instance.template, name, captures, on_component=not on_system)

    def _claim(self, kind: Kind, instance: Instance) -> bool:
        """Adds the anchor of one match to the instance of its name, unless another instance has that name."""
        name = instance.name
        first = self._first_claims.setdefault((kind, name), instance)
        if (first.template, first.captures) == (instance.template, instance.captures):
            self._anchors[kind, name] += instance.anchors
            return True
        if first.template == instance.template:
            gives = f"{instance.anchors[0]!r} gives the name {name!r}, as {first.anchors[0]!r} does"
            self._refuse(kind, instance.template, f"{gives}; put each of its captures in the name")
        else:
            self._refuse(kind, instance.template, _given_twice(instance, first.template))
        return False

    def _anchored(self, kind: Kind, name: str, instance: Instance) -> Instance:
        return instance._replace(anchors=tuple(sorted(self._anchors.get((kind, name), ()))))

    def _refuse(self, kind: Kind, template: str, problem: str) -> None:
        self.clashes.append(NameClash(kind, template, problem))

    def _expect(self, written: str, captures: Captures | None = None) -> bool:
        """Whether a name is that of a system. An instance that is yet to come is made with no anchors."""
        name, templates = fill(written, captures or {}), self._templates
        if name in templates.systems:
            return True
        template = written if written in templates.of_systems else templates.named.get(written)
        if template and name not in self._instances:
            self._instances[name] = Instance(template, tuple((capture(template, name) or {}).items()), ())
            self._growth.systems.add(name)
        return template is not None

    def _shared(self, holder: str, template: str) -> tuple[str, ...]:
        """The captures on which a system and those of its members that are instances must agree."""
        templates = self._templates.of_systems
        own = templates[holder].captures if holder in templates else ()
        return tuple(key for key in own if key in templates[template].captures)

    def _build(self, name: str) -> None:
        instance = self._anchored("systems", name, self._instances[name]) if name in self._instances else None
        written = instance.template if instance else name
        captures = dict(instance.captures) if instance else {}

        def members(reference: Ref | Glob) -> list[Ref | Glob]:
            if isinstance(reference, Ref):
                self._expect(reference.name, captures)
                return [Ref(fill(reference.name, captures))]
            if reference.pattern not in self._templates.of_systems:
                return [Glob(fill(reference.pattern, captures))]
            group = _group(reference.pattern, self._shared(written, reference.pattern), instance)
            self._holders[group].add(name)
            return [Ref(each) for each in sorted(self._members[group])]

        if instance and not instance.anchors:
            system = System(Block(()))
        else:
            system = _filled_system(self._templates.systems[written], captures, members)
        if instance:
            labels = tuple((captures | dict(system.labels)).items())
            system = self._templates.maker.system(name, replace(system, labels=labels, instance=instance))
        self._built[written][name] = system


def captures_used(system: System, templates: Iterable[str]) -> dict[str, str]:
    """Each capture in a system's definition, with a text that has it. A template's name is left out."""
    texts = [each.name if isinstance(each, Ref) else each.pattern for each in references(system.node)]
    for cause in system.common_causes:
        texts += [each.name if isinstance(each, Ref) else each.pattern for each in cause.members]
    texts = [text for text in [*texts, system.observe or ""] if has_captures(text) and text not in templates]
    texts += [value for _, value in system.labels]
    return {key: text for text in texts for key in capture_names(text)}


def _given_twice(instance: Instance, other_template: str) -> str:
    gives = f"{instance.anchors[0]!r} gives the name {instance.name!r}"
    return f"{gives}, which the template {other_template!r} gives too; rename one"


def _group(template: str, keys: tuple[str, ...], instance: Instance | None) -> _Group:
    captures = dict(instance.captures) if instance else {}
    return template, tuple((key, captures[key]) for key in keys)


_Members = Callable[[Ref | Glob], list[Ref | Glob]]


def _filled_system(system: System, captures: Captures, members: _Members) -> System:
    if system.observe:
        members(Ref(system.observe))
    return replace(
        system,
        node=_filled(system.node, captures, members)[0],
        observe=system.observe and fill(system.observe, captures),
        common_causes=tuple(
            cause._replace(members=tuple(each for member in cause.members for each in members(member)))
            for cause in system.common_causes
        ),
        labels=tuple((key, fill(value, captures)) for key, value in system.labels),
    )


def _filled(node: Node | Glob, captures: Captures, members: _Members) -> list[Any]:
    """The nodes in the place of one that is written: one, or for a template's name any number."""

    def filled(inner: Node | Glob) -> list[Any]:
        return _filled(inner, captures, members)

    match node:
        case Ref() | Glob():
            return members(node)
        case Block():
            return [replace(node, members=tuple(each for member in node.members for each in filled(member)))]
        case FaultTree():
            nodes: list[Node | Glob | Formula] = []
            places: list[range] = []
            for each in node.nodes:
                start = len(nodes)
                if isinstance(each, Formula):
                    nodes.append(each._replace(inputs=tuple(at for old in each.inputs for at in places[old])))
                else:
                    nodes += filled(each)
                places.append(range(start, len(nodes)))
            return [replace(node, nodes=tuple(nodes))]
        case Network():
            links = tuple(
                link._replace(element=link.element and filled(link.element)[0]) for link in node.links
            )
            fallible = tuple((name, filled(each)[0]) for name, each in node.nodes)
            return [replace(node, links=links, nodes=fallible)]
    return [_with_estimates_filled(node, captures) if any(map(has_captures, node.components)) else node]


def _with_estimates_filled(value: Any, captures: Captures) -> Any:
    """A chain or a net, or a part of one, whose rates follow the components of one instance."""
    if isinstance(value, Estimate):
        return replace(value, component=fill(value.component, captures))
    if is_dataclass(value) and not isinstance(value, type):
        names = [field.name for field in fields(value) if field.init]
        return replace(value, **{key: _with_estimates_filled(getattr(value, key), captures) for key in names})
    if isinstance(value, tuple):
        items = [_with_estimates_filled(each, captures) for each in value]
        return tuple(items) if type(value) is tuple else type(value)(*items)
    return value
