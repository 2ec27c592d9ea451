"""The file as a whole: its top-level keys, and the checks that span sections."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, timedelta
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, PlainValidator, ValidationError, ValidationInfo

from reliamon.config.alerts import AlertsSection
from reliamon.config.components import ComponentSection, HeartbeatsSection, MaintenanceSection, Profiles
from reliamon.config.document import Document
from reliamon.config.fields import (
    File,
    Many,
    Mistake,
    Name,
    Section,
    ValidationContext,
    Zone,
    context_of,
    fixed_key,
    parse_zone,
    parsed,
    text,
)
from reliamon.config.http import HttpSection
from reliamon.config.http_inputs import AlertmanagerEntry, PrometheusEntry
from reliamon.config.inventory import Inventory, located, read_inventory
from reliamon.config.mqtt import MqttSection
from reliamon.config.notify import NotifySection, Recipient, recipients
from reliamon.config.public import PublicSection, check_pages
from reliamon.config.publishing import PublishSection
from reliamon.config.reasons import ReasonSection, reason_list
from reliamon.config.shifts import parse_day_start, read_shifts, shifts_table
from reliamon.config.slas import SlaSection
from reliamon.config.sources import SourceSection
from reliamon.config.stand_ins import Absence, put_stand_ins
from reliamon.config.store import StoreLocation
from reliamon.config.systems import SystemSection, build_systems
from reliamon.config.templates import SectionMaker, sla_templates, system_templates
from reliamon.core.alerting import AlertPolicies
from reliamon.core.captures import is_pattern
from reliamon.core.errors import InputError, suggestion
from reliamon.core.garbage import uncollected
from reliamon.core.model.structure import FaultTree, Ref, System, references, walk
from reliamon.core.names import is_glob
from reliamon.core.plant import Plant
from reliamon.core.sla.shifts import Shifts
from reliamon.core.templates import Templates
from reliamon.core.units import MINUTE
from reliamon.sources.http.alerts import AlertRule
from reliamon.sources.http.prometheus import Query
from reliamon.store.location import Location

_ACCOUNTED = ("timezone", "components", "systems", "slas", "maintenance")
_NOT_ACCOUNTED = ("labels", "alerts")
_RULES_EDITION = 2
"""Raise it in each release whose rules or defaults give other figures for the same configuration."""

_ENTRIES: dict[str, type[Section]] = {"alertmanager": AlertmanagerEntry, "prometheus": PrometheusEntry}

Entry = SourceSection | AlertmanagerEntry | PrometheusEntry


def _entry(value: object, info: ValidationInfo) -> Section:
    value = {value: None} if isinstance(value, str) and fixed_key(value) in _ENTRIES else value
    keys = [fixed_key(key) for key in value] if isinstance(value, dict) else []
    kind = next((_ENTRIES[key] for key in keys if key in _ENTRIES), SourceSection)
    if kind is SourceSection and len(keys) == 1 and (hint := suggestion(keys[0], _ENTRIES)):
        raise Mistake(f"unknown key {keys[0]!r}{hint}", keys[0])
    return kind.model_validate(value, context=info.context)


_WrittenShifts = str | dict[str, list[str]]


def _shifts(_: object, info: ValidationInfo) -> Shifts:
    """They have been read already, since other keys depend on them."""
    return context_of(info).shifts


class Sections(Section):
    timezone: Zone = UTC
    day_starts: Annotated[timedelta, parsed(parse_day_start)] = timedelta()
    shifts: Annotated[Shifts, PlainValidator(_shifts, json_schema_input_type=_WrittenShifts)] = Shifts()
    mqtt: MqttSection | None = None
    http: HttpSection = HttpSection()
    alerts: AlertsSection = AlertsSection()
    notify: Many[NotifySection] = ()
    public: Annotated[dict[Name, PublicSection], AfterValidator(check_pages)] = {}
    publish: PublishSection | None = None
    store: StoreLocation | None = None
    heartbeats: HeartbeatsSection = HeartbeatsSection()
    entries: Many[Annotated[Entry, PlainValidator(_entry, json_schema_input_type=Entry)]] = Field(
        (), alias="sources"
    )
    inventory: File | None = None
    reasons: dict[Name, ReasonSection] = {}
    components: dict[Name, ComponentSection] = {}
    systems: dict[Name, SystemSection] = {}
    slas: dict[Name, SlaSection] = {}
    maintenance: Many[MaintenanceSection] = ()

    @property
    def sources(self) -> list[SourceSection]:
        """The entries of `sources` that read MQTT."""
        return [each for each in self.entries if isinstance(each, SourceSection)]

    @property
    def alert_rules(self) -> list[AlertRule]:
        return [each.alertmanager.rule() for each in self.entries if isinstance(each, AlertmanagerEntry)]

    @property
    def queries(self) -> list[Query]:
        return [each.prometheus.source for each in self.entries if isinstance(each, PrometheusEntry)]

    def with_room_for_device_lists(self) -> "Sections":
        """Raises the default `max_payload` for Zigbee2MQTT, which lists all its devices in one large message.

        If that were skipped as too large, a removed device's retained state would stand for ever.
        """
        has_list = any(source.preset == "zigbee2mqtt" for source in self.sources)
        if not has_list or not self.mqtt or "max_payload" in self.mqtt.model_fields_set:
            return self
        return self.model_copy(update={"mqtt": self.mqtt.model_copy(update={"max_payload": 16 * 2**20})})

    @property
    def source_count(self) -> int:
        return len(self.entries)


@dataclass(frozen=True)
class Config:
    document: Document
    sections: Sections
    plant: Plant
    inventory: Inventory
    shifts_file: Path | None = None

    @property
    def store(self) -> Location:
        return self.sections.store or Location(self.document.path.parent / "reliamon.db")

    @cached_property
    def alerts(self) -> AlertPolicies:
        sections = self.sections
        systems = {name: each.alerts.policy for name, each in sections.systems.items() if each.alerts}
        slas = {name: each.alerts.policy for name, each in sections.slas.items() if each.alerts}
        return AlertPolicies(sections.alerts.policy, systems, slas)

    @cached_property
    def recipients(self) -> list[Recipient]:
        return recipients(self.sections.notify, self.plant)

    @property
    def files(self) -> list[Path]:
        """The configuration, its tables and its store, which no output may overwrite."""
        tables = filter(None, [self.sections.inventory, self.shifts_file])
        return [self.document.path, *tables, *self.store.files]

    def check_brokers(self) -> None:
        """Refuses what a daemon would leave undone for want of a broker. Reports need none."""
        sections, fix = self.sections, "add one, such as mqtt: {url: 'mqtt://localhost:1883'}"
        if sections.mqtt:
            return
        if sections.sources:
            problem = "there is no 'mqtt' section to read these topics from"
            raise InputError(f"{self.document.locate(('sources',))}: {problem}; {fix}")
        if sections.publish and not sections.publish.mqtt:
            problem = "there is no 'mqtt' section to publish to, here or at the top"
            raise InputError(f"{self.document.locate(('publish',))}: {problem}; {fix}")


def load_config(path: Path | None) -> Config:
    """Loads and checks a configuration. With no path, it is that of an empty file in the current folder."""
    with uncollected():
        return build_config(Document.read(path) if path else Document(Path("reliamon.yaml"), ""))


def load_without_secrets(path: Path) -> tuple[Config, list[Absence]]:
    """Loads a configuration with stand-ins for the secrets that are not at hand, and lists those.

    It serves to check the file. Nothing may connect with a section that has a stand-in.
    """
    with uncollected():
        document = Document.read(path, mark_unset=True)
        absences = put_stand_ins(document)
        try:
            return build_config(document), absences
        except InputError as error:
            needed = {document.locate(each.path): each.cause for each in absences if each.is_guess}
            lines = [
                next((f"{at}: {cause}" for at, cause in needed.items() if line.startswith(f"{at}: ")), line)
                for line in str(error).splitlines()
            ]
            raise InputError("\n".join(lines)) from None


def build_config(document: Document) -> Config:
    try:
        given = _top_level(document)
        context = _context(document.path.parent, given)
        sections = Sections.model_validate(document.data, context=context).with_room_for_device_lists()
        inventory = (
            read_inventory(sections.inventory, sections.slas, context) if sections.inventory else Inventory()
        )
        table = shifts_table(given.get("shifts"), context)
        plant = _plant(sections, document, inventory)
        return Config(document, sections, plant, inventory, table[0] if table else None)
    except (ValidationError, Mistake) as error:
        raise document.explain(error) from None


def _top_level(document: Document) -> dict[str, Any]:
    data = document.data if isinstance(document.data, dict) else {}
    return {fixed_key(key): value for key, value in data.items() if value is not None}


def _context(folder: Path, given: Mapping[str, Any]) -> ValidationContext:
    """Reads the top-level keys that the values of other keys depend on."""
    context = ValidationContext(folder)
    try:
        if (key := "timezone") in given:
            context = context._replace(zone=parse_zone(text(given[key])))
        if (key := "day_starts") in given:
            context = context._replace(day_starts=parse_day_start(given[key]))
        if (key := "shifts") in given:
            context = context._replace(shifts=read_shifts(given[key], context))
    except InputError as error:
        raise Mistake(str(error), key, *(error.path if isinstance(error, Mistake) else ())) from None
    return context


def _plant(sections: Sections, document: Document, inventory: Inventory) -> Plant:
    zone = sections.timezone
    listed = [*sections.components, *(name for rule in sections.alert_rules for name in rule.components)]
    on_slas = [each.system for each in sections.slas.values()]
    systems, named = build_systems(sections.systems, listed, on_slas)
    of_systems = system_templates(sections.systems, systems)
    of_slas = sla_templates(sections.slas, of_systems)
    reasons = reason_list(sections.reasons)
    profiles = Profiles(sections.components, sections.maintenance, zone, inventory.component, reasons)
    for row in inventory.rows:
        with located(row.place):
            if (parent := row.keys.get("parent")) in systems:
                raise Mistake(f"{parent!r} is a system; name a component", "parent")
            profiles.check_parent(parent)
    profiles.check()
    _check_names(sections)
    known_systems = {*systems, *named}
    names = dict.fromkeys([*listed, *named_components(systems), *on_slas])
    components = tuple(name for name in names if name not in known_systems and not is_pattern(name))
    systems = {
        name: each if name in of_systems else inventory.system(name, each) for name, each in systems.items()
    }
    slas = {
        name: inventory.sla(name, section).sla(zone, on_component=section.system not in known_systems)
        for name, section in sections.slas.items()
        if name not in of_slas
    }
    grace = sections.mqtt.grace if sections.mqtt else 5 * MINUTE
    fingerprint = _fingerprint(document.data or {}, sections, grace, systems, inventory)
    in_windows = [name for window in sections.maintenance for name in window.components]
    configured = frozenset([*sections.components, *in_windows, *(row.name for row in inventory.rows)])
    plant = Plant(components, profiles, systems, slas, zone, grace, fingerprint, configured)
    plant = replace(plant, day_starts=sections.day_starts, shifts=sections.shifts, reasons=reasons)
    if not (of_systems or of_slas):
        return plant
    maker = SectionMaker({name: sections.slas[name] for name in of_slas}, zone, inventory)
    templates = Templates(systems, slas, of_systems, of_slas, named, components, maker, maker.exceptions())
    plant = replace(plant, templates=templates).with_instances(())
    for clash in plant.clashes:
        raise Mistake(clash.problem, clash.kind, clash.template)
    return plant


def _fingerprint(
    data: dict[str, Any], sections: Sections, grace: int, systems: Mapping[str, System], inventory: Inventory
) -> str:
    """Hashes all the settings that can change a figure. That includes imported trees, but no labels."""
    data = data | {
        section: {name: _accounted_keys(each) for name, each in data[section].items()}
        for section in ("components", "systems", "slas")
        if data.get(section)
    }
    accounted = [_RULES_EDITION, grace, *(data.get(key) for key in _ACCOUNTED)]
    accounted += [
        repr(node)
        for name in sorted(systems)
        for node in walk(systems[name].node)
        if isinstance(node, FaultTree)
    ]
    accounted += inventory.settings
    if sections.day_starts or sections.shifts or sections.reasons:
        weekly = [(name, sorted(hours.weekdays), *hours[1:]) for name, hours in sections.shifts.weekly]
        accounted.append(repr([sections.day_starts, weekly, sections.shifts.worked, sections.reasons]))
    return hashlib.sha256(json.dumps(accounted, sort_keys=True).encode()).hexdigest()[:16]


def _accounted_keys(section: Any) -> Any:
    if not isinstance(section, dict):
        return section
    return {key: value for key, value in section.items() if fixed_key(key) not in _NOT_ACCOUNTED} or None


def named_components(systems: Mapping[str, System]) -> tuple[str, ...]:
    names = [ref.name for each in systems.values() for ref in references(each.node) if isinstance(ref, Ref)]
    names += [each.observe for each in systems.values() if each.observe]
    return tuple(name for name in dict.fromkeys(names) if name not in systems)


def _check_names(sections: Sections) -> None:
    polled: set[str] = set()
    for number, entry in enumerate(sections.entries):
        if isinstance(entry, PrometheusEntry):
            if (name := entry.prometheus.source.name) in polled:
                raise Mistake(f"two sources are called {name!r}; give each a 'name'", "sources", number)
            polled.add(name)
    for name, component in sections.components.items():
        if name in sections.systems:
            raise Mistake(f"{name!r} is both a component and a system; rename one", "systems", name)
        if component.parent in sections.systems:
            raise Mistake(f"{component.parent!r} is a system; name a component", "components", name, "parent")
    for name, sla in sections.slas.items():
        if is_glob(sla.system):
            fix = f"make a system of it, such as {{series: ['{sla.system}']}}"
            raise Mistake(f"an SLA is on one system or component, not a glob; {fix}", "slas", name, "system")
    for number, window in enumerate(sections.maintenance):
        for name in window.components:
            if name in sections.systems:
                raise Mistake(
                    f"{name!r} is a system; list its components", "maintenance", number, "components"
                )
