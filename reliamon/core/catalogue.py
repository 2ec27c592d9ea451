"""Turns the names, globs and labels of a question into the SLAs, systems and components that they mean."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache, cached_property

from reliamon.core.errors import InputError, suggestion
from reliamon.core.model.structure import Glob, Ref, System, beneath, references
from reliamon.core.names import NameIndex, is_glob, matcher, some_of
from reliamon.core.plant import Plant, Selection
from reliamon.core.question import Scope

_MOST_NAMED = 6


class Catalogue:
    """The names of a whole plant and their labels, whichever of them a monitor follows."""

    def __init__(
        self,
        plant: Plant,
        heard: Iterable[str],
        given: Mapping[str, tuple[tuple[str, str], ...]],
        current_name: Callable[[str], str],
    ) -> None:
        """The plant has its instances. `heard` and `given` are the log's components, and their labels."""
        self.plant, self.current_name = plant, current_name
        self._heard, self._given = list(heard), dict(given)
        self.labels, self._inherited = cache(self._labels), cache(self._from_above)
        self._held, self._holders = cache(self._strictly_beneath), cache(self._find_holders)
        self.sla_labels = cache(self._sla_labels)
        self._under = cache(lambda top: set(self._beneath([top])))

    @cached_property
    def components(self) -> Collection[str]:
        return dict.fromkeys(sorted({*self.plant.components, *self._heard}))

    @cached_property
    def _index(self) -> NameIndex:
        return NameIndex(self.components)

    def matching(self, pattern: str) -> list[str]:
        """The components that a glob matches."""
        return self._index.matching(pattern)

    def _labels(self, name: str) -> Mapping[str, str]:
        """Those of a system or a component. Configured ones win over those that a source gives."""
        return dict(self._given.get(name, ())) | self.plant.labels(name)

    def _sla_labels(self, name: str) -> Mapping[str, str]:
        """An SLA's own labels, over those of what it is on, over those that that inherits.

        It takes none from another SLA on the same system, since an internal target is not the customer's.
        Reports, pages, metrics and alerts all take an SLA's labels from here.
        """
        sla = self.plant.slas[name]
        above = {
            key: value
            for key, value in self.inherited_labels(sla.system).items()
            if sla.system in self._held(key) and self._serves_only(sla.system, key, value)
        }
        return {**above, **self.labels(sla.system), **dict(sla.labels)}

    def inherited_labels(self, name: str) -> dict[str, str]:
        """The labels that a system or a component lacks, and on which all that is above it agrees."""
        own = self.labels(name)
        return {
            key: value for key in self._keys_above if key not in own and (value := self.group_of(name, key))
        }

    def is_shared(self, name: str) -> bool:
        """Whether it lies beneath several values of some label, as a hub of two customers does."""
        return any(len(self._inherited(key).get(name, ())) > 1 for key in self._keys_above)

    def _serves_only(self, name: str, key: str, value: str) -> bool:
        """False for a hub of one customer's site and of a site that has no customer yet."""
        sharers = (
            holder
            for other in self._keys_above
            if len(values := self._inherited(other).get(name, ())) > 1
            for each in values
            for holder in self._holders(other)[each]
            if holder != name and name in self._under(holder)
        )
        return all(self.group_of(holder, key) == value for holder in sharers)

    @cached_property
    def _keys_above(self) -> list[str]:
        keys = {key for name in self.plant.systems for key in self.labels(name)}
        return sorted(keys | {key for sla in self.plant.slas.values() for key, _ in sla.labels})

    def values(self, name: str, key: str) -> set[str]:
        """The values by which a system or a component is found: its own, and those of all above it."""
        own = self.labels(name).get(key)
        return self._inherited(key).get(name, set()) | ({own} if own else set())

    def group_of(self, name: str, key: str) -> str:
        """A system's or a component's own value of a label, else the one value above it, else nothing."""
        above = self._inherited(key).get(name, set())
        return self.labels(name).get(key) or (min(above) if len(above) == 1 else "")

    def known_values(self, key: str, within: Selection) -> list[str]:
        """The values that a label has in a selection, in order. It is an error if there are none."""
        slas, names = self.contents(within)
        found = {self.sla_labels(name).get(key, "") for name in slas}
        found.update(self.group_of(name, key) for name in names)
        if not (values := sorted(found - {""})):
            keys = {each for labels in map(self.sla_labels, self.plant.slas) for each in labels}
            keys.update(
                each for name in [*self.plant.systems, *self.components] for each in self.labels(name)
            )
            if key in keys:
                raise InputError(f"nothing that is selected has the label {key!r}")
            raise InputError(f"nothing has the label {key!r:.80}{_nearest(key, keys)}")
        return values

    def contents(self, selection: Selection) -> tuple[list[str], list[str]]:
        """The SLAs of a selection, and its systems and components with all beneath them."""
        if not any(selection):
            return list(self.plant.slas), [*self.plant.systems, *self.components]
        on = [self.plant.slas[name].system for name in selection.slas]
        return list(selection.slas), self._beneath([*on, *selection.systems, *selection.components])

    def select(self, scope: Scope) -> Selection:
        """The names that a scope means. It is an error if any part of it matches nothing."""
        found = Selection(
            self._named(scope.slas, self.plant.slas, "SLA"),
            self._named(scope.systems, self.plant.systems, "system"),
            self._named(map(self.current_name, scope.components), self.components, "component"),
        )
        wanted: dict[str, list[str]] = defaultdict(list)
        for key, pattern in scope.labels:
            known = self.known_values(key, Selection())
            if not (values := _matches(pattern, known)):
                raise InputError(f"nothing has the label {key}={pattern:.80}{_nearest(pattern, known)}")
            wanted[key] += values
        if wanted and not any(found := self.labelled(found, wanted)):
            raise InputError(f"nothing matches all of {scope.words}")
        return found

    def labelled(self, within: Selection, wanted: Mapping[str, Collection[str]]) -> Selection:
        """What has one of the wanted values of each label, or lies beneath something that has."""
        slas, names = self.contents(within)
        for key, values in wanted.items():
            slas = [name for name in slas if self.sla_labels(name).get(key) in values]
            names = [name for name in names if not self.values(name, key).isdisjoint(values)]
        systems = self.plant.systems
        return Selection(
            slas, [name for name in names if name in systems], [name for name in names if name not in systems]
        )

    def _named(self, patterns: Iterable[str], known: Collection[str], kind: str) -> list[str]:
        found: list[str] = []
        for pattern in patterns:
            if not (names := _matches(pattern, known)):
                problem = f"no {kind} matches" if is_glob(pattern) else f"there is no {kind}"
                raise InputError(
                    f"{problem} {pattern!r:.300}{self._other_kind(pattern) or _nearest(pattern, known)}"
                )
            found += names
        return list(dict.fromkeys(found))

    def _other_kind(self, name: str) -> str:
        kinds = {"a system": self.plant.systems, "a component": self.components, "an SLA": self.plant.slas}
        return next((f"; that is {kind}" for kind, names in kinds.items() if name in names), "")

    def _beneath(self, tops: Sequence[str]) -> list[str]:
        systems = beneath(tops, self.plant.systems)
        return list(dict.fromkeys([*systems, *tops, *self._members(systems.values())]))

    def _members(self, systems: Iterable[System]) -> list[str]:
        found: list[str] = []
        for reference in (each for system in systems for each in references(system.measured)):
            if isinstance(reference, Glob):
                found += self.matching(reference.pattern)
            elif isinstance(reference, Ref):
                found.append(reference.name)
        return found

    def _strictly_beneath(self, key: str) -> set[str]:
        """The members, at any depth, of the systems that have a label or whose SLAs have it."""
        tops = [name for names in self._holders(key).values() for name in names]
        return set(self._members(beneath(tops, self.plant.systems).values()))

    def _find_holders(self, key: str) -> dict[str, list[str]]:
        """By the value of a label, the systems that have it, and what the SLAs that have it are on."""
        tops: dict[str, list[str]] = defaultdict(list)
        for name in self.plant.systems:
            if value := self.labels(name).get(key):
                tops[value].append(name)
        for sla in self.plant.slas.values():
            if value := dict(sla.labels).get(key):
                tops[value].append(sla.system)
        return tops

    def _from_above(self, key: str) -> dict[str, set[str]]:
        """The values of a label on the systems and SLAs above each name."""
        found: dict[str, set[str]] = {}
        for value, names in self._holders(key).items():
            for name in self._beneath(names):
                found.setdefault(name, set()).add(value)
        return found


def _matches(pattern: str, known: Collection[str]) -> list[str]:
    """A name that is known means itself, even if it looks like a glob."""
    return [pattern] if pattern in known else list(filter(matcher(pattern), known))


def _nearest(word: str, known: Collection[str]) -> str:
    """The end of an error message: the nearest valid name in any case, or else some of the valid ones."""
    by_case = {each.casefold(): each for each in known}
    if same := _matches(word.casefold(), by_case):
        return f"; did you mean {by_case[same[0]]!r}?"
    if not known:
        return "; there are none"
    return suggestion(word[:300], known) or f"; there are {some_of(sorted(known), _MOST_NAMED)}"
