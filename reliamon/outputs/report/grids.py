"""The titled tables that the terminal and the page both show: equipment, groups, parts of time and stops."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import tzinfo
from heapq import nlargest
from typing import NamedTuple

from reliamon.core.history.systems.outages import Cause
from reliamon.core.history.tally import Tally, summed
from reliamon.core.names import some_of
from reliamon.core.question import Report, Stop, StopList, TimePart
from reliamon.outputs import coverage
from reliamon.outputs.figures import SLA_TOTALS, STOP, TALLY_FOR_PEOPLE, Figure, exact, local, whole
from reliamon.outputs.report import words
from reliamon.outputs.report.sums import pareto

COMPARED = ("availability", "down_seconds", "failures")
_COLUMNS = [
    *("availability", "nines", "down_seconds", "failures", "short_stops", "mttf_seconds", "mttr_seconds"),
    *("standby_seconds", "maintenance_seconds", "closed_seconds", "retired_seconds", "coverage"),
]
_ONLY_IF_ANY = {"short_stops", "standby_seconds", "maintenance_seconds", "closed_seconds", "retired_seconds"}
_MOST_PART_ROWS = 100
_MOST_CAUSES = 3


class Grid(NamedTuple):
    title: str
    """Says what the table covers."""
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    """The first columns hold text, and the others figures."""
    has_total: bool = False
    notes: Sequence[str] = ()


class _Line(NamedTuple):
    """A row of figures, with the cells that say what it is about."""

    keys: list[str]
    tally: Tally
    before: Tally | None = None
    is_system: bool = False


def overview(report: Report, limit: int | None) -> list[Grid]:
    """The tables that a split asks for, which come before all details."""
    grids = [*_groups(report), *_parts(report, limit), *_shifts_and_reasons(report, limit)]
    # Beside a customer's verdicts, the stops that a spare covered would read as outages.
    is_about_equipment = not report.slas or len(report.components) == 1 or report.split.by == "shift"
    if report.stops and is_about_equipment and (report.subject or any(report.split)):
        grids.append(_longest(report, limit))
    return grids


def equipment(report: Report, limit: int | None) -> Iterator[Grid]:
    """The systems, and then the components. Those that were down longest come first."""
    previous = report.previous
    if report.systems:
        lines = _worst_first(report.systems, previous.systems if previous else {}, are_systems=True)
        notes = [
            f"{name}: {note}" for name, each in report.coverage.items() if (note := coverage.shortfall(*each))
        ]
        yield _tallies("Systems", ["system"], lines, compared=bool(previous))._replace(notes=notes)
    if report.components:
        lines = _worst_first(report.components, previous.components if previous else {}, are_systems=False)
        title = "Components"
        if limit is not None and len(lines) > limit + 1:
            title = f"The {limit} of {len(lines):,} components that were down longest, and the rest in sum"
            lines[limit:] = [_sum_of(f"{len(lines) - limit:,} others", lines[limit:])]
        yield _tallies(title, ["component"], lines, compared=bool(previous))


def _worst_first(now: Mapping[str, Tally], before: Mapping[str, Tally], *, are_systems: bool) -> list[_Line]:
    lines = (_Line([name], each, before.get(name), are_systems) for name, each in now.items())
    return sorted(lines, key=lambda line: -line.tally.durations.down)


def _sum_of(name: str, lines: Sequence[_Line]) -> _Line:
    before = [line.before for line in lines if line.before]
    return _Line([name], summed(line.tally for line in lines), summed(before) if before else None)


def _tallies(
    title: str, keys: list[str], lines: Sequence[_Line], *, compared: bool = False, nines: bool = True
) -> Grid:
    """A column that would hold only zeros is left out. With `compared`, the main ones have a `before`."""
    figures = [
        TALLY_FOR_PEOPLE[name]
        for name in _COLUMNS
        if (name != "nines" or (nines and not compared))
        and (name not in _ONLY_IF_ANY or any(TALLY_FOR_PEOPLE[name].of(line.tally) for line in lines))
    ]
    header, rows = list(keys), [list(line.keys) for line in lines]
    for figure in figures:
        has_before = compared and figure.name in COMPARED
        header += [figure.heading, "before"] if has_before else [figure.heading]
        for line, row in zip(lines, rows):
            for tally in [line.tally, line.before] if has_before else [line.tally]:
                row.append(figure.unit.text(shown_value(figure, tally, is_system=line.is_system)))
    return Grid(title, header, rows, len(keys))


def shown_value(figure: Figure[Tally], tally: Tally | None, *, is_system: bool) -> object:
    """A system that was never seen up, because a member was silent, has no availability to show."""
    if tally is None or (
        is_system and tally.durations.never_seen_up and figure.name in ("availability", "nines")
    ):
        return None
    return figure.of(tally)


def _groups(report: Report) -> Iterator[Grid]:
    label, before = report.split.group_by or "", report.previous.groups if report.previous else {}
    lines = [
        _Line([words.group_name(value, label)], group.total, before[value].total if value in before else None)
        for value, group in report.groups.items()
        if group.components
    ]
    if lines:
        has_total = len(lines) > 1
        if has_total:
            earlier = summed(report.previous.components.values()) if report.previous else None
            lines.append(_Line(["Total"], summed(line.tally for line in lines), earlier))
        title = f"Components summed by {label}"
        yield _tallies(title, [label], lines, compared=bool(report.previous), nines=False)._replace(
            has_total=has_total
        )
    totals = {value: group.sla_totals for value, group in report.groups.items() if group.slas}
    if any(totals):  # some SLA has the label
        figures = [
            each
            for each in SLA_TOTALS.values()
            if each.name != "sla_up_seconds" and any(each.of(own) is not None for own in totals.values())
        ]
        rows = [
            [words.group_name(value, label), *(each.unit.text(each.of(own)) for each in figures)]
            for value, own in totals.items()
        ]
        yield Grid(f"The SLAs' periods summed by {label}", [label, *(each.heading for each in figures)], rows)


def _parts(report: Report, limit: int | None) -> Iterator[Grid]:
    """The groups by part of the window, or else the systems and components, if that makes few enough rows."""
    if not report.parts:
        return
    unit, label = report.split.by or "", report.split.group_by
    notes = []
    if label:
        series = {words.group_name(value, label): g.by for value, g in report.groups.items() if g.components}
    else:
        series = {name: report.by[name] for name in [*report.systems, *report.components]}
        if limit is not None and len(series) > 1 and len(series) * len(report.parts) > _MOST_PART_ROWS:
            few_systems = len(report.systems) * len(report.parts) <= _MOST_PART_ROWS
            series = {name: report.by[name] for name in report.systems if few_systems}
            notes = ["--all gives each system and component, and so does a workbook."]
        if len(report.components) > 1:
            columns = zip(*(report.by[name] for name in report.components))
            series = {f"all {len(report.components):,} components": list(map(summed, columns))} | series
    key = [label or "name"] if len(series) > 1 or label else []
    of = "" if key else "".join(f" of {name}" for name in series)

    def line(name: str, cells: list[str], tally: Tally) -> _Line:
        return _Line([name, *cells] if key else cells, tally, is_system=not label and name in report.systems)

    places: dict[str, list[int]] = defaultdict(list)
    for place, part in enumerate(report.parts):
        places[part.shift or words.NO_SHIFT].append(place)
    if unit == "shift" and any(len(own) > 1 for shift, own in places.items() if shift != words.NO_SHIFT):
        lines = [
            line(name, [shift], total)
            for name, tallies in series.items()
            for shift, own in places.items()
            if _has_run(total := summed(tallies[place] for place in own)) or shift != words.NO_SHIFT
        ]
        yield _tallies(f"Each shift{of}, summed over the window", [*key, "shift"], lines, nines=False)
        if limit is not None and len(series) * len(report.parts) > _MOST_PART_ROWS:
            return
    lines = [
        line(name, _part_cells(part, unit, report.zone), tally)
        for name, tallies in series.items()
        for part, tally in zip(report.parts, tallies)
        if unit != "shift" or part.shift or _has_run(tally)
    ]
    keys = [*key, unit, "from"] if unit == "shift" else [*key, unit]
    has_total = len(series) == 1 and len(lines) > 1
    if has_total:
        ((name, tallies),) = series.items()
        lines.append(line(name, [], summed(tallies))._replace(keys=["Total", *[""] * (len(keys) - 1)]))
    grid = _tallies(f"Each {unit}{of} ({report.zone})", keys, lines, nines=False)
    yield grid._replace(has_total=has_total, notes=notes)


def _has_run(tally: Tally) -> bool:
    return bool(tally.durations.up + tally.durations.down)


def _part_cells(part: TimePart, unit: str, zone: tzinfo) -> list[str]:
    name = words.part_name(part, unit, zone)
    return [name, words.to_the_minute(part.start, zone)] if unit == "shift" else [name]


def _shifts_and_reasons(report: Report, limit: int | None) -> Iterator[Grid]:
    causes: dict[str, list[Cause]] = defaultdict(list)
    for part, own in zip(report.parts, report.downtime_by if report.split.by == "shift" else ()):
        causes[part.shift or words.NO_SHIFT] += own
    if not any(each.reason for own in causes.values() for each in own):
        return
    rows = []
    for shift, own in causes.items():
        ranked = [(name or words.UNNAMED["reason"], down) for name, down in pareto(own)["reason"]]
        if limit is not None and len(ranked) > limit + 1:
            ranked[limit:] = [(f"{len(ranked) - limit:,} others", sum(down for _, down in ranked[limit:]))]
        shown = words.adding_up(down for _, down in ranked)
        rows += [[shift, reason, exact(down)] for (reason, _), down in zip(ranked, shown)]
    yield Grid("The components' downtime by shift and reason", ["shift", "reason", "down"], rows, 2)


def _longest(report: Report, limit: int | None) -> Grid:
    """A report on one component lists more, since its stops are what the report is about."""
    most = limit and limit * (10 if len(report.components) == 1 else 1)
    if most is None or len(report.stops) <= most:
        return stops("All stops", report.stops, report.zone)
    title = f"The {most} longest of {len(report.stops):,} stops"
    return stops(title, nlargest(most, report.stops, key=lambda each: each.down), report.zone)


def stops(title: str, listed: Sequence[Stop], zone: tzinfo, *, everything: bool = False) -> Grid:
    """A row for each stop, and the total. A column that would be empty is left out."""
    downs = words.adding_up(each.down for each in listed)
    kinds = {each.is_system for each in listed}
    texts = {
        "name" if len(kinds) > 1 else "system" if True in kinds else "component": [e.name for e in listed],
        "SLA": [each.sla or "" for each in listed],
        "from": [local(each.start, zone) for each in listed],
        "to": ["continues" if each.open else words.until(each.start, each.end, zone) for each in listed],
        **{name: [STOP[name].of(each) or "" for each in listed] for name in ("shift", "reason", "category")},
        "causes": [causes_in_words(each, None if everything else _MOST_CAUSES) for each in listed],
    }
    texts = {heading: cells for heading, cells in texts.items() if any(cells)}
    figures = {
        STOP["duration_seconds"].heading: [
            exact(each.duration) if whole(each.duration) != whole(each.down) else "" for each in listed
        ],
        STOP["down_seconds"].heading: list(map(exact, downs)),
    }
    columns = texts | {heading: cells for heading, cells in figures.items() if any(cells)}
    total = [f"Total of {len(listed):,}", *[""] * (len(columns) - 2), exact(sum(downs))]
    notes = ["“Down” is the part of a stop that counts in this window."] * (len(columns) - len(texts) > 1)
    rows = [*map(list, zip(*columns.values())), total]
    return Grid(f"{title} ({zone})", list(columns), rows, len(texts), has_total=True, notes=notes)


def causes_in_words(stop: Stop, most: int | None) -> str:
    """The components that stopped a system, with the largest share first."""
    if not stop.is_system:
        return ""
    names = list(dict.fromkeys(each.component or words.UNNAMED["component"] for each in stop.causes))
    return some_of(names, most or len(names))


def stop_list(answer: StopList, *, everything: bool) -> list[Grid]:
    """The stops, and then their sums by shift and reason."""
    if not answer.stops:
        return []
    order = "the longest first" if answer.filter.longest_first else "the oldest first"
    grids = [stops(f"Stops, {order}", answer.stops, answer.zone, everything=everything)]
    keys = [name for name in ("shift", "reason") if any(map(STOP[name].of, answer.stops))]
    if keys and len(answer.stops) > 1:
        totals = stop_totals(answer.stops, keys)
        downs = words.adding_up(down for _, _, down in totals)
        rows = [[*names, str(count), exact(down)] for (names, count, _), down in zip(totals, downs)]
        under = {"shift": "the shift in which it began", "reason": "its main reason"}
        notes = [f"Each stop is summed under {', and '.join(under[key] for key in keys)}."]
        title = f"These stops by {' and '.join(keys)}"
        grids.append(Grid(title, [*keys, "stops", "down"], rows, len(keys), notes=notes))
    return grids


def stop_totals(listed: Iterable[Stop], keys: Sequence[str]) -> list[tuple[tuple[str, ...], int, int]]:
    """The number of stops and their downtime, for each combination of the keys' values that occurs."""
    unnamed = words.UNNAMED | {"shift": words.NO_SHIFT}
    downs: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for stop in listed:
        downs[tuple(STOP[key].of(stop) or unnamed[key] for key in keys)].append(stop.down)
    totals = [(names, len(own), sum(own)) for names, own in downs.items()]
    return sorted(totals, key=lambda each: (each[0][:-1], -each[2]))
