"""The inventory: a table that gives components, systems and SLAs their labels and keys.

Each row is checked as the configuration's own sections are. The `Inventory` is then asked about each name,
also one that an event or a template brings later, and lays the rows that match it over what the file says.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from reliamon.config.components import ComponentSection
from reliamon.config.document import Document, problems
from reliamon.config.fields import Mistake, ValidationContext, check_label_name, keys_of
from reliamon.config.slas import SlaSection
from reliamon.core.captures import as_glob, has_captures
from reliamon.core.errors import InputError
from reliamon.core.model.structure import System
from reliamon.core.names import GlobIndex, is_glob, matcher
from reliamon.core.plant import Plant

COMPONENT_KEYS = keys_of(ComponentSection) - {"labels"}
SYSTEM_KEYS = frozenset({"cost"})
SLA_KEYS = keys_of(SlaSection) - {"labels", "alerts", "system", "for_each"}
KEYS = COMPONENT_KEYS | SYSTEM_KEYS | SLA_KEYS
_TIME_KEYS = ("since", "retired", "from", "to")
_UNITLESS_KEYS = (*_TIME_KEYS, "class", "parent", "cost", "fee")
_LIST_OR_MAPPING = re.compile(r"\[|\{\s*\w+:")


class InventoryRow(NamedTuple):
    place: str
    name: str
    """A name or a glob."""
    keys: dict[str, str]
    """The cells that set keys, as they were typed."""
    labels: dict[str, str]
    component: ComponentSection | None
    sla: dict[str, Any]
    """The values of the keys of an SLA, by the names of their fields."""


class Inventory:
    """With no rows it changes nothing. It is kept in the `Plant`, so it must pickle."""

    def __init__(self, rows: Sequence[InventoryRow] = ()) -> None:
        self.rows = rows
        self._by_name: dict[str, list[InventoryRow]] = {}
        self._globs = GlobIndex()
        for row in rows:
            if is_glob(row.name) and row.name not in self._by_name:
                self._globs.add(row.name)
            self._by_name.setdefault(row.name, []).append(row)

    def __reduce__(self) -> tuple[type["Inventory"], tuple[Sequence[InventoryRow]]]:
        return Inventory, (self.rows,)  # the index holds functions, which do not pickle

    def component(self, name: str) -> ComponentSection | None:
        """Settings to lay over a component's own."""
        layers = [row.component for row in self._matching(name) if row.component]
        return reduce(lambda general, layer: layer.over(general), layers) if layers else None

    def system(self, name: str, system: System) -> System:
        for row in self._matching(name):
            cost = row.component.cost if row.component and "cost" in row.keys else system.cost
            system = replace(system, labels=tuple((dict(system.labels) | row.labels).items()), cost=cost)
        return system

    def sla(self, name: str, section: SlaSection) -> SlaSection:
        for row in self._matching(name):
            section = section.model_copy(update=row.sla | {"labels": section.labels | row.labels})
        return section

    def components(self, plant: Plant, heard: Collection[str]) -> set[str]:
        """The components that rows stand for, heard or not. A template's instance stands for its anchor."""
        found = set[str]()
        for name in self._by_name.keys() - plant.systems.keys():
            if name in heard or name in plant.components:
                found.add(name)
            elif not is_glob(name) and name not in plant.slas:
                anchors = plant.templates.anchors_of(name) if plant.templates else None
                found |= {name} if anchors is None else anchors
        return found

    @property
    def settings(self) -> list[tuple[str, dict[str, str]]]:
        """All that can change a figure, whatever the order of the rows."""
        names = sorted({row.name for row in self.rows if row.keys})
        return [(name, {k: v for row in self._by_name[name] for k, v in row.keys.items()}) for name in names]

    def _matching(self, name: str) -> list[InventoryRow]:
        """The most general come first: a name wins over a glob, and a longer glob over a shorter one."""
        globs = sorted(self._globs.matching(name), key=lambda glob: (len(glob.replace("*", "")), glob))
        return [row for each in dict.fromkeys([*globs, name]) for row in self._by_name.get(each, ())]


def read_inventory(path: Path, slas: Mapping[str, SlaSection], context: ValidationContext) -> Inventory:
    """`slas` are the configuration's own, with its templates. Each error gives its line of the table."""
    from reliamon.sources.files.named_rows import iso_dates, read_named_tables

    rows: list[InventoryRow] = []
    written = _WrittenSlas(slas)
    for table in read_named_tables(path):
        with located(table.place):
            columns = _columns(table.headings)
        times = [
            cell for row in table.rows for at, cell in row.cells.items() if columns[at].name in _TIME_KEYS
        ]
        as_iso = iso_dates(times)
        for place, name, cells in table.rows:
            with located(place):
                values = {
                    columns[heading].name: columns[heading].with_unit(cell) for heading, cell in cells.items()
                }
                values |= {key: as_iso(values[key]) for key in _TIME_KEYS if key in values}
                rows.append(_row(place, name, values, context, names_sla=bool(written.named_by(name))))
    _check_repeats(rows)
    inventory = Inventory(rows)
    for row in rows:
        for name in written.named_by(row.name) if row.sla else ():
            with located(row.place):
                merged = inventory.sla(row.name if has_captures(name) else name, slas[name])
                merged.check_together(context.zone)
    return inventory


def fits(row_name: str, written: str) -> bool:
    """Whether a row may name what the configuration writes so, which may be a template."""
    if not has_captures(written):
        return bool(matcher(row_name)(written))
    template = as_glob(written)
    if not is_glob(row_name):
        return bool(matcher(template)(row_name))
    if "/" in row_name and "/" not in written:  # a capture lies within one level of a name
        return False
    ours, theirs = re.split(r"[*?]", row_name), re.split(r"[*?]", template)
    starts_agree = all(a == b for a, b in zip(ours[0], theirs[0]))
    return starts_agree and all(a == b for a, b in zip(reversed(ours[-1]), reversed(theirs[-1])))


@contextmanager
def located(place: str) -> Iterator[None]:
    """Gives each error inside it a place in the table."""
    try:
        yield
    except (ValidationError, Mistake) as error:
        lines = [
            f"{place}: {path[0]}: {text}" if path else f"{place}: {text}" for path, text in problems(error)
        ]
        raise InputError("\n".join(lines)) from None
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


class _WrittenSlas:
    def __init__(self, names: Collection[str]) -> None:
        self._names, self._templates = names, list(filter(has_captures, names))

    def named_by(self, row_name: str) -> list[str]:
        """The SLAs that a row names, and the templates that may have an instance which it names."""
        if row_name in self._names:
            return [row_name]
        return [
            each for each in (self._names if is_glob(row_name) else self._templates) if fits(row_name, each)
        ]


class _Column(NamedTuple):
    name: str
    """That of a key or a label."""
    unit: str = ""
    """What the heading of a key has in brackets, as in `Target (%)`."""

    def with_unit(self, cell: str) -> str:
        """A cell that is a bare number takes the heading's unit."""
        if not (self.unit and re.fullmatch(r"[\d.,]+", cell)) or self.name in _UNITLESS_KEYS:
            return cell
        if self.unit == "%" and re.match(r"0[.,]", cell):  # a workbook holds 99.5% as 0.995
            if self.name == "unavailability":
                raise Mistake(f"{cell!r} may be a share or a percentage; write it with its %", self.name)
            return cell
        return f"{cell} {self.unit}"


def _columns(headings: Iterable[str]) -> dict[str, _Column]:
    from reliamon.sources.files.cells import folded

    def as_name(text: str) -> str:
        return "_".join(re.findall(r"[^\W_]+", folded(text)))

    columns: dict[str, _Column] = {}
    for heading in headings:
        key, unit = [*re.split(r"[(\[]|(?=%)", heading, maxsplit=1), ""][:2]
        column = (
            _Column(as_name(key), unit.strip(")] ")) if as_name(key) in KEYS else _Column(as_name(heading))
        )
        if column.name not in KEYS:
            check_label_name(column.name or heading)
        if any(each.name == column.name for each in columns.values()):
            raise InputError(f"two columns are headed {column.name!r}; remove or rename one")
        columns[heading] = column
    return columns


def _row(
    place: str, name: str, cells: dict[str, str], context: ValidationContext, *, names_sla: bool
) -> InventoryRow:
    """A key of an SLA is a label in a row that can name none, as any other heading is."""
    known = KEYS if names_sla else COMPONENT_KEYS
    keys = {key: cell for key, cell in cells.items() if key in known}
    labels = {key: cell for key, cell in cells.items() if key not in known}
    for key in labels.keys() & SLA_KEYS:
        check_label_name(key)
    for key in ("parent", "class"):
        if has_captures(keys.get(key, "")):
            raise Mistake("a row has no captures; write the name in full", key)

    def values(of: Collection[str]) -> dict[str, Any]:
        return {key: _value(key, cell) for key, cell in keys.items() if key in of}

    component, sla = values(COMPONENT_KEYS) | {"labels": labels}, {}
    if terms := values(SLA_KEYS if names_sla else ()):
        required = {"system": name, "target": "1", "window": "1d"}  # any other key goes with a rolling window
        section = SlaSection.model_validate(required | terms, context=context)
        fields = {field.alias or key: key for key, field in SlaSection.model_fields.items()}
        sla = {fields[key]: getattr(section, fields[key]) for key in terms}
    own = ComponentSection.model_validate(component, context=context) if any(component.values()) else None
    return InventoryRow(place, name, keys, labels, own, sla)


def _value(key: str, cell: str) -> Any:
    """A cell's text, or the list or mapping that it holds in YAML."""
    if not _LIST_OR_MAPPING.match(cell):
        return cell
    try:
        return Document(Path(), cell.replace("${", "$${")).data
    except InputError:
        raise Mistake(f"{cell!r:.60} is not a list or a mapping in YAML", key) from None


def _check_repeats(rows: Iterable[InventoryRow]) -> None:
    """A name may have several rows, as on several sheets, unless they disagree."""
    first: dict[tuple[str, str], tuple[str, str]] = {}
    for row in rows:
        for key, cell in (row.keys | row.labels).items():
            place, earlier = first.setdefault((row.name, key), (row.place, cell))
            if earlier != cell:
                problem = f"{row.name!r} has {key} {cell!r:.60} here, and {earlier!r:.60} at {place}"
                raise InputError(f"{row.place}: {problem}; keep one")
