"""Works out a report: select first, then compute, then return a whole value. The monitor is only read."""

import re
from collections.abc import Collection, Iterable

from reliamon.core.history.codes import ABSENT, RETIRED, UNKNOWN
from reliamon.core.history.component import Component
from reliamon.core.history.corrections import concerns
from reliamon.core.history.records import Correction, Import, Undo
from reliamon.core.history.spans import Span
from reliamon.core.history.systems.outages import own_downtime
from reliamon.core.history.tally import tally
from reliamon.core.history.timeline import Timeline
from reliamon.core.monitor import Monitor
from reliamon.core.names import NameIndex, matcher
from reliamon.core.plant import Plant, Selection
from reliamon.core.question import Report
from reliamon.core.sla.budget import Budget, by_terms
from reliamon.core.units import NEVER

_QUOTED = re.compile(r"'([^']*)'|\"([^\"]*)\"")


def report(monitor: Monitor, window: Span, selection: Selection = Selection()) -> Report:  # noqa: B008
    """What a monitor knows of a window. It must have been prepared for it (`Monitor.prepare`)."""
    (start, end), now = window, monitor.now
    plant = monitor.plant.only(selection) if any(selection) else monitor.plant
    first = plant.earliest_reported(start, min(end, now))
    monitor.check_prepared(first)
    asked = {*selection.components, *(plant.slas[name].system for name in selection.slas)}
    names = [
        name
        for name in _component_names(monitor, plant)
        if name in asked or _served(monitor.fleet.components[name], start, min(end, now))
    ]

    components = {name: monitor.fleet.components[name] for name in names}
    systems = {name: tally(monitor.timeline(name), start, end, now=now) for name in plant.systems}
    slas = {
        name: monitor.with_unknown_causes(name, sla_periods(monitor, name, window)) for name in plant.slas
    }
    for name in _absent_systems(monitor, plant, (start, min(end, now))).difference(selection.systems):
        del systems[name]
    slas = {
        name: each
        for name, each in slas.items()
        if each or name not in plant.sla_instances or name in selection.slas
    }
    corrections, imports = _corrections(monitor, (first, end)), _imports(monitor, (first, end))
    if any(selection):
        # A correction to a parent moves the figures of its children, so it must show.
        own = {*names, *systems}
        bearing = own | _ancestors(monitor, names)
        corrections = [
            (_correction_within(each, bearing), undo)
            for each, undo in corrections
            if any(concerns(each, name) for name in bearing)
        ]
        imports = [_import_within(each, own) for each in imports if not bearing.isdisjoint(each.components)]
    return Report(
        start=start,
        end=end,
        zone=plant.zone,
        fingerprint=plant.fingerprint,
        components={name: tally(each.timeline, start, end, now=now) for name, each in components.items()},
        labels={name: labels for name in names if (labels := monitor.profile(name).labels)},
        systems=systems,
        coverage={
            name: monitor.coverage(name, start, end)
            for name, each in systems.items()
            if each.durations.poorly_covered
        },
        slas=slas,
        outages={name: monitor.sla_outages(name, periods) for name, periods in slas.items()},
        timelines={
            name: [_copy(monitor.sla_timeline(name, alike[0].sla), alike) for alike in by_terms(periods)]
            for name, periods in slas.items()
        },
        contracts={name: plant.slas[name] for name in slas},
        downtime=[
            cause for each in components.values() for cause in own_downtime(each, start, min(end, now))
        ],
        corrections=corrections,
        imports=imports,
    )


def sla_periods(monitor: Monitor, name: str, window: Span) -> list[Budget]:
    """An SLA's figures for each of its periods that a window touches, as far as the window's end or now."""
    until = min(window[1], monitor.now)
    found = monitor.budgets(name, monitor.plant.slas[name].periods(min(window[0], until), until), until)
    if name not in monitor.plant.sla_instances:
        return found
    return [
        each
        for each in found
        if not _absent(monitor.sla_timeline(name, each.sla), (each.period[0], each.until))
    ]


def _absent_systems(monitor: Monitor, plant: Plant, window: Span) -> set[str]:
    """The instances that did not exist at any time in a window."""
    return {
        name
        for name, each in plant.systems.items()
        if each.instance and _absent(monitor.timeline(name), window)
    }


def _absent(timeline: Timeline, window: Span) -> bool:
    start, end = window
    return any(
        since <= start and end <= until for since, until in timeline.spans((ABSENT,), start, max(start, end))
    )


def _component_names(monitor: Monitor, plant: Plant) -> list[str]:
    """The components of a plant, in order. Of a narrowed one, those that it names or that its globs match."""
    known = monitor.component_names
    if plant.globs is None:
        return sorted(known)
    index = NameIndex(known)
    matched = (name for glob in plant.globs for name in index.matching(glob))
    return sorted({*plant.components, *matched})


def _served(component: Component, start: int, end: int) -> bool:
    """Whether it was in service at any time in a window."""
    retired = component.timeline.spans((RETIRED,), start, max(start, end))
    return not any(since <= start and end <= until for since, until in retired)


def _ancestors(monitor: Monitor, names: Iterable[str]) -> set[str]:
    found: set[str] = set()
    pending = list(names)
    while pending:
        if (parent := monitor.parent(pending.pop())) and parent not in found:
            found.add(parent)
            pending.append(parent)
    return found


def _copy(timeline: Timeline, periods: list[Budget]) -> Timeline:
    changes = timeline.changes(periods[0].period[0], periods[-1].until)
    copy = Timeline()
    copy.rewrite(changes if changes[0][0] == -NEVER else [(-NEVER, UNKNOWN), *changes])
    return copy


def _corrections(monitor: Monitor, span: Span) -> list[tuple[Correction, Undo | None]]:
    made, undone = monitor.corrections.made.values(), monitor.corrections.undone
    return [(each, undone.get(each.id)) for each in made if each.start <= span[1] and each.end >= span[0]]


def _imports(monitor: Monitor, span: Span) -> list[Import]:
    stored = monitor.overview().imports
    return [each for each in stored if each.start <= span[1] and each.end >= span[0]] + monitor.files_read


def _correction_within(correction: Correction, names: Collection[str]) -> Correction:
    """A correction without the names and globs that stand for none of these."""
    own = tuple(each for each in correction.components if each in names or any(map(matcher(each), names)))
    return correction._replace(components=own)


def _import_within(record: Import, selected: Collection[str]) -> Import:
    """An import without the notes that name a component outside the selection, or a part of such a name."""
    hidden = {part for name in record.components if name not in selected for part in (name, *name.split("/"))}
    hidden -= {part for name in selected for part in name.split("/")}

    def may_show(note: str) -> bool:
        return hidden.isdisjoint(single or double for single, double in _QUOTED.findall(note))

    files = tuple(file._replace(notes=tuple(filter(may_show, file.notes))) for file in record.files)
    return record._replace(
        components=tuple(name for name in record.components if name in selected), files=files
    )
