"""Warnings about rows of the inventory that have no effect, or not the one that was probably meant."""

import difflib
from collections.abc import Collection, Iterator

from reliamon.config.inventory import COMPONENT_KEYS, KEYS, SLA_KEYS, SYSTEM_KEYS, Inventory
from reliamon.core.errors import suggestion
from reliamon.core.names import NameIndex, is_glob, near_misses
from reliamon.core.plant import Plant

_MOST_HINTS, _MOST_COMPARED = 20, 2000
"""A hint compares a name with all others, so only the first rows in a small fleet get one."""


def inventory_warnings(
    inventory: Inventory, plant: Plant, heard: Collection[str], *, has_events: bool = True
) -> list[str]:
    """Gives each warning with its line. They are no errors, since an event may bring any name later.

    Until the first event, a row that names nothing is to be expected, unless it nearly names something.
    """
    if not inventory.rows:
        return []
    idle = _idle_rows(inventory, plant.with_instances(heard), heard, has_events)
    return [*_misspelt_keys(inventory), *idle]


def _misspelt_keys(inventory: Inventory) -> Iterator[str]:
    first_use = {label: row for row in reversed(inventory.rows) for label in row.labels}
    for label, row in sorted(first_use.items()):
        if label in SLA_KEYS:
            yield f"{row.place}: {row.name!r} names no SLA, so its {label!r} is only a label"
        elif close := difflib.get_close_matches(label, KEYS, n=1, cutoff=0.8):
            yield f"{row.place}: {label!r} is taken as a label; for the key, head the column {close[0]!r}"


def _idle_rows(inventory: Inventory, plant: Plant, heard: Collection[str], has_events: bool) -> Iterator[str]:
    kinds = [
        ({*heard, *plant.components}, COMPONENT_KEYS),
        (plant.systems, SYSTEM_KEYS),
        (plant.slas, SLA_KEYS),
    ]
    indexes = [NameIndex(names) for names, _ in kinds]
    # What has a row of its own is not what another row meant, and nor is a component of a listed site.
    listed = {row.name for row in inventory.rows}
    known = [name for names, _ in kinds for name in names if listed.isdisjoint([name, name.split("/")[0]])]
    hints_left = _MOST_HINTS if len(known) < _MOST_COMPARED else 0
    slips = {} if has_events else near_misses([row.name for row in inventory.rows], known)
    for row in inventory.rows:
        usable = [
            keys
            for (names, keys), index in zip(kinds, indexes)
            if (index.matching(row.name) if is_glob(row.name) else row.name in names)
        ]
        if not usable and not has_events and row.name not in slips:
            continue
        if not usable:
            hint, hints_left = suggestion(row.name, known) if hints_left > 0 else "", hints_left - 1
            yield f"{row.place}: {row.name!r} names no component, system or SLA that is known yet{hint}"
        elif unused := row.keys.keys() - set().union(*usable):
            idle = ", ".join(map(repr, sorted(unused)))
            yield f"{row.place}: nothing that {row.name!r} names takes {idle}, so that has no effect"
