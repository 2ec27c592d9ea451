"""The `systems:` section: every kind of model, nested at will, in dependency order."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Annotated, Self

from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from reliamon.config.alerts import OwnAlertsSection
from reliamon.config.causes import CauseSection
from reliamon.config.fault_tree import GATES, build_tree
from reliamon.config.fields import KeyPath, Labels, Many, Mistake, ValidationContext
from reliamon.config.markov import MarkovSection
from reliamon.config.members import Member, Members, Need, Word, Written, different, nested
from reliamon.config.network import NetworkSection
from reliamon.config.open_psa import OpenPsaSection
from reliamon.config.petri import PetriSection
from reliamon.config.redundancy import RedundancyKeys
from reliamon.core.captures import capture, capture_names, has_captures, plain_text
from reliamon.core.errors import InputError
from reliamon.core.model.chains.space import StateModel
from reliamon.core.model.limits import MAX_NESTING
from reliamon.core.model.structure import Block, FaultTree, Glob, Node, Ref, System, references
from reliamon.core.names import is_glob

_TOO_DEEP = f"blocks and systems nest deeper than the limit of {MAX_NESTING}"
_KINDS = ("series", "parallel", "of", "fault_tree", "network", "open_psa", "markov", "petri_net")
_NOT_GATES = {*_KINDS, "need"} - {"of"}


class BlockSection(RedundancyKeys):
    series: Members | None = None
    parallel: Members | None = None
    need: Need | None = None
    of: Members | None = None
    fault_tree: Member | None = None
    network: NetworkSection | None = None
    open_psa: OpenPsaSection | None = None
    markov: MarkovSection | None = None
    petri_net: PetriSection | None = None

    @model_validator(mode="before")
    @classmethod
    def _no_gates(cls, value: object) -> object:
        for key in GATES:
            if isinstance(value, dict) and key in value:
                raise Mistake(
                    f"{key!r} is a gate; put it in a tree, as in {{fault_tree: {{or: [a, b]}}}}", key
                )
        return value

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        self.at_most_one(*_KINDS)
        if self.of is None and self.need is not None:
            raise Mistake("'need' goes with 'of', as in {need: 2, of: [a, b, c]}", "need")
        if self.of is not None and self.need is None:
            raise Mistake("say how many of these must work, as in {need: 2, of: [a, b, c]}", "of")
        if all(getattr(self, kind) is None for kind in _KINDS):
            others = ", ".join(map(repr, _KINDS[3:]))
            raise Mistake(f"give 'series', 'parallel', 'need' with 'of', or one of {others}")
        if not (self.series or self.parallel or self.of):
            for key in self.redundancy_keys():
                raise Mistake(f"{key!r} goes with 'need' and 'of', 'parallel' or 'series'", key)
        return self


class SystemSection(BlockSection):
    """One entry of `systems:`. Its nested members are checked by `build_systems`."""

    for_each: Word | None = None
    observe: Word | None = None
    cost: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None
    common_cause: Many[CauseSection] = ()
    labels: Labels = {}
    alerts: OwnAlertsSection | None = None
    _context: ValidationContext = PrivateAttr(ValidationContext())

    @model_validator(mode="after")
    def _keep_context(self, info: ValidationInfo) -> Self:
        self._context = info.context or ValidationContext()
        return self


def build_systems(
    sections: Mapping[str, SystemSection], components: Collection[str] = (), used_by_slas: Iterable[str] = ()
) -> tuple[dict[str, System], dict[str, str]]:
    """Every system, each after its members and after the system that it observes.

    It also gives the instances that the systems or the SLAs refer to by name, each with its template.
    `components` are the names that are known to be none.
    """
    builders = {name: _Builder(name, sections) for name in sections}
    written = [used for name, each in builders.items() if not has_captures(name) for used, _, _ in each.uses]
    named = _named_instances({*written, *used_by_slas}.difference(sections, components), builders)
    for builder in builders.values():
        uses = ((named.get(used, used), depth, path) for used, depth, path in builder.uses)
        builder.uses = [each for each in uses if each[0] in sections]
    depths: dict[str, int] = {}
    for name in _in_dependency_order(builders):
        depths[name] = builders[name].depth
        for used, depth, path in builders[name].uses:
            depths[name] = max(depths[name], depth + depths[used])
            if depths[name] > MAX_NESTING:
                raise Mistake(_TOO_DEEP, *path)
    return {name: builders[name].system for name in depths}, named


def _named_instances(names: Collection[str], builders: Mapping[str, "_Builder"]) -> dict[str, str]:
    """The names that a template would give, as `site-{site}` does `site-north`, each with that template.

    A name that looks like one of a template's own components is none. Neither is one that fits only a
    template such as `{site}`, since nearly every name does.
    """
    templates = [name for name in builders if has_captures(name) and plain_text(name).strip("/")]
    templates.sort(key=lambda name: len(plain_text(name)))
    parts = [used for each in templates for used in builders[each].component_patterns() if plain_text(used)]
    return {
        name: template
        for template in templates
        for name in sorted(names)
        if capture(template, name) and not (is_glob(name) or has_captures(name))
        if all(capture(part, name) is None for part in parts)
    }


class _Builder:
    """Builds one system, and notes how deep it nests and where it gives names."""

    def __init__(self, name: str, sections: Mapping[str, SystemSection]) -> None:
        section = sections[name]
        self.depth = 0
        self.uses: list[tuple[str, int, KeyPath]] = []
        self.context = section._context
        self._name, self._sections = name, sections
        self._path = path = ("systems", name)
        if is_glob(name):
            raise Mistake(f"the system name {name!r} would be read as a glob; leave out * and ?", *path)
        observe = section.observe
        causes = tuple(
            each.cause(sections, (*path, "common_cause", at)) for at, each in enumerate(section.common_cause)
        )
        labels = tuple(section.labels.items())
        self.system = System(self._node(section, 1, path), observe, section.cost, causes, labels)
        if observe is not None and isinstance(self.member(observe, 1, (*path, "observe")), Glob):
            raise Mistake(f"observe one system or component, not the glob {observe!r}", *path, "observe")

    def reach(self, depth: int) -> None:
        if depth > MAX_NESTING:
            raise Mistake(_TOO_DEEP, *self._path)
        self.depth = max(self.depth, depth)

    def member(self, written: Written, depth: int, path: KeyPath) -> Node | Glob:
        if not isinstance(written, str):
            return self._node(nested(BlockSection, written, path, self.context), depth + 1, path)
        self.uses.append((written, depth, path))
        several = written in self._sections and not {*capture_names(written)} <= {*capture_names(self._name)}
        return Glob(written) if several or is_glob(written) else Ref(written)

    def component_patterns(self) -> list[str]:
        """What the names of a template's components look like."""
        written = [self._sections[self._name].for_each or "", *(used for used, _, _ in self.uses)]
        return [each for each in written if each not in self._sections]

    def _node(self, section: BlockSection, depth: int, path: KeyPath) -> Node:
        self.reach(depth)
        if section.fault_tree is not None:
            return build_tree(section.fault_tree, self, depth, (*path, "fault_tree"), _NOT_GATES)
        if section.network is not None:
            return section.network.network(self, depth, (*path, "network"))
        if section.open_psa is not None:
            return self._imported(section.open_psa, depth, (*path, "open_psa"))
        if section.markov is not None:
            return self._state_model(section.markov.chain(), (*path, "markov"))
        if section.petri_net is not None:
            return self._state_model(section.petri_net.net(), (*path, "petri_net"))
        key = "series" if section.series else "parallel" if section.parallel else "of"
        written: tuple[Written, ...] = getattr(section, key)
        members = [self.member(each, depth, (*path, key, index)) for index, each in enumerate(written)]
        if isinstance(section.need, Fraction):
            return Block(tuple(members), 1, section.redundancy(), section.need)
        globbed = any(isinstance(member, Glob) for member in members)
        if section.need is not None and not globbed and section.need > different(written):
            problem = f"needs {section.need} members, but has only {different(written)} different ones"
            raise Mistake(f"this block {problem}", *path, "need")
        return Block(tuple(members), 1 if section.parallel else section.need, section.redundancy())

    def _imported(self, section: OpenPsaSection, depth: int, path: KeyPath) -> FaultTree:
        try:
            tree = section.tree()
        except InputError as error:
            raise Mistake(str(error), *path) from None
        for event in references(tree):
            if isinstance(event, Ref):
                self.member(event.name, depth, path)
        return tree

    def _state_model(self, model: StateModel, path: KeyPath) -> StateModel:
        for name in model.components:
            if name in self._sections or is_glob(name):
                kind = "a glob" if is_glob(name) else "a system"
                problem = f"{name!r} is {kind}; a rate can follow only a single component"
                raise Mistake(problem, *path, "transitions")
        return model


def _in_dependency_order(builders: Mapping[str, _Builder]) -> Iterator[str]:
    done: set[str] = set()
    for start in builders:
        trail = {} if start in done else {start: iter(builders[start].uses)}
        while trail:
            name = next(reversed(trail))
            for used, _, path in trail[name]:
                if used in trail:
                    loop = [*list(trail)[list(trail).index(used) :], used]
                    raise Mistake(f"systems form a loop: {' -> '.join(loop)}", *path)
                if used not in done:
                    trail[used] = iter(builders[used].uses)
                    break
            else:
                del trail[name]
                done.add(name)
                yield name
