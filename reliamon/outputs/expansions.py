"""What a configuration's templates expand to, and which components are left over, for `check`."""

from collections.abc import Iterator, Mapping
from typing import Any

from reliamon.core.names import counted, some_of
from reliamon.core.plant import Plant
from reliamon.core.snapshot import Snapshot

_MOST_INSTANCES, _MOST_NAMES = 10, 12


def as_json(plant: Plant, snapshot: Snapshot) -> dict[str, Any]:
    """It lists the instances in service: a system's with its components, and an SLA's with what it is on."""
    templates = plant.templates
    systems: dict[str, dict[str, list[str]]] = (
        {name: {} for name in templates.of_systems} if templates else {}
    )
    slas: dict[str, dict[str, list[str]]] = {name: {} for name in templates.of_slas} if templates else {}
    for name in sorted(snapshot.systems):
        if instance := plant.systems[name].instance:
            systems[instance.template][name] = sorted(snapshot.members[name])
    for name in sorted(snapshot.slas.keys() & plant.sla_instances.keys()):
        slas[plant.sla_instances[name].template][name] = [plant.slas[name].system]
    held = {each for names in snapshot.members.values() for each in names}
    held.update(plant.slas[name].system for name in snapshot.slas)
    return {
        "templates": [
            {"kind": kind, "template": template, "instances": instances}
            for kind, found in (("system", systems), ("sla", slas))
            for template, instances in found.items()
        ],
        "in_no_system": sorted(set(snapshot.components.names) - held),
    }


def in_words(expansions: Mapping[str, Any], *, has_systems: bool) -> Iterator[str]:
    for each in expansions["templates"]:
        kind, instances = "SLA" if each["kind"] == "sla" else "system", each["instances"]
        count = counted(len(instances), kind) if instances else f"no {kind} yet"
        yield f"template {each['template']} gives {count}"
        for name, members in list(instances.items())[:_MOST_INSTANCES]:
            yield f"  {name}{' on' if kind == 'SLA' else ':'} {some_of(members, _MOST_NAMES)}"
        if len(instances) > _MOST_INSTANCES:
            yield f"  and {len(instances) - _MOST_INSTANCES:,} more; --format json lists all"
    if has_systems and expansions["in_no_system"]:
        yield f"in no system: {some_of(expansions['in_no_system'], _MOST_NAMES)}"
