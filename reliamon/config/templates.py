"""Checks the templates among `systems` and `slas`, and makes the SLAs of their instances."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import tzinfo

from reliamon.config.fields import KeyPath, Mistake, check_captures, check_label_name
from reliamon.config.inventory import Inventory, fits
from reliamon.config.slas import SlaSection
from reliamon.config.systems import SystemSection
from reliamon.core.captures import Captures, as_glob, capture_names, fill, has_captures
from reliamon.core.errors import suggestion
from reliamon.core.model.structure import System
from reliamon.core.sla.budget import Sla
from reliamon.core.templates import InstanceRule, captures_used

_CLOCK_KEYS = {"window", "timezone", "day_starts"}


@dataclass(frozen=True)
class SectionMaker:
    """Makes an instance's SLA from its template's section, and lays the inventory over each instance."""

    slas: Mapping[str, SlaSection]
    zone: tzinfo
    inventory: Inventory

    def system(self, name: str, system: System) -> System:
        return self.inventory.system(name, system)

    def sla(self, template: str, name: str, captures: Captures, *, on_component: bool) -> Sla:
        section = self.slas[template]
        labels = {**captures, **{key: fill(value, captures) for key, value in section.labels.items()}}
        section = section.model_copy(update={"system": fill(section.system, captures), "labels": labels})
        return self.inventory.sla(name, section).sla(self.zone, on_component=on_component)

    def exceptions(self) -> dict[str, Sla]:
        """By the name of its row, an SLA for each window that the inventory gives to instances."""
        found: dict[object, tuple[str, SlaSection]] = {}
        for row in self.inventory.rows:
            for template, written in self.slas.items() if row.keys.keys() & _CLOCK_KEYS else ():
                if fits(row.name, template):
                    own = self.inventory.sla(row.name, written)
                    # Alerts pick the SLAs of a window by name, so each row that sets one is listed.
                    name = row.name if "window" in row.keys else None
                    found.setdefault((template, name, own.timezone, own.day_starts), (row.name, own))
        return {name: section.sla(self.zone, on_component=False) for name, section in found.values()}


def system_templates(
    sections: Mapping[str, SystemSection], systems: Mapping[str, System]
) -> dict[str, InstanceRule]:
    names = [name for name in systems if has_captures(name)]
    _check_distinct("systems", [name for name in sections if has_captures(name)])
    templates = {}
    for name, system in systems.items():
        path, for_each = ("systems", name), sections[name].for_each
        used = captures_used(system, names)
        if for_each is not None:
            templates[name] = InstanceRule(for_each, _captures(name, for_each, used, path))
        elif has_captures(name):
            example = f"{{{capture_names(name)[0]}}}/gateway"
            raise Mistake(f"a template needs 'for_each', as in for_each: \"{example}\"", *path)
        else:
            _check_unused(used, names, path)
    return templates


def sla_templates(
    sections: Mapping[str, SlaSection], systems: Mapping[str, InstanceRule]
) -> dict[str, InstanceRule]:
    _check_distinct("slas", [name for name in sections if has_captures(name)])
    templates = {}
    for name, section in sections.items():
        path, system = ("slas", name), section.system
        used = {key: text for text in (system, *section.labels.values()) for key in capture_names(text)}
        if section.for_each is not None:
            templates[name] = InstanceRule(
                section.for_each, _captures(name, section.for_each, used, path), system
            )
        elif system in systems:
            check_captures([name, *used.values()], systems[system].captures, f"the system {system!r}", path)
            for key in capture_names(system):
                if key not in capture_names(name):
                    problem = f"an SLA on a template is a template, so its name needs {{{key}}}"
                    raise Mistake(
                        f"{problem}; or make one system of them, as in {{series: ['{system}']}}", *path
                    )
            templates[name] = InstanceRule(None, systems[system].captures, system)
        else:
            _check_unused(used | dict.fromkeys(capture_names(name), name), systems, path)
    return templates


def _captures(name: str, for_each: str, used: Mapping[str, str], path: KeyPath) -> tuple[str, ...]:
    """The captures that an instance keeps. Components that differ only in the others share an instance."""
    defined = capture_names(for_each)
    if not defined:
        raise Mistake(
            f'{for_each!r} captures nothing; write one such as "{{site}}/gateway"', *path, "for_each"
        )
    if not has_captures(name):
        raise Mistake(f"each instance needs a name of its own, such as '{name}-{{{defined[0]}}}'", *path)
    check_captures([name, *used.values()], defined, f"for_each: {for_each!r}", path)
    kept = tuple(key for key in defined if key in used or key in capture_names(name))
    for key in kept:
        check_label_name(key, *path, "for_each")
    return kept


def _check_unused(used: Mapping[str, str], templates: Collection[str], path: KeyPath) -> None:
    for key, text in used.items():
        hint = suggestion(text, templates) or "; add 'for_each', or write * to match any name"
        raise Mistake(f"{text!r} uses {{{key}}}, which is not defined here{hint}", *path)


def _check_distinct(section: str, names: Iterable[str]) -> None:
    first: dict[str, str] = {}
    for name in names:
        if (other := first.setdefault(as_glob(name), name)) != name:
            raise Mistake(f"this template and {other!r} would give the same names; rename one", section, name)
