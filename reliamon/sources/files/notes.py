"""Tells the user how a file was read, so that no guess is silent."""

from collections.abc import Iterator

from reliamon.core.names import counted
from reliamon.core.units import SECOND, format_time
from reliamon.sources.files.fields import Fields
from reliamon.sources.files.layout import Layout
from reliamon.sources.files.reading import FileSummary, Reading

_ROLES = (
    "component",
    "time",
    "start",
    "end",
    "duration",
    "from",
    "to",
    "count",
    "zone",
    "state",
    "reason",
    "ticket status",
    "cancelled mark",
    "validity",
    "failures",
    "survivors",
)
_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}


def describe(
    place: str, layout: Layout, fields: Fields, reading: Reading, summary: FileSummary, remarks: list[str]
) -> list[str]:
    kind = "an outage list" if summary.kind == "outages" else "an event list"
    title = f"Read {place} ({layout.table.form}) as {kind} of {counted(summary.rows, 'row')}"
    if summary.start is not None and summary.end is not None:
        start, end = (format_time(at // SECOND * SECOND, reading.zone) for at in (summary.start, summary.end))
        title += f", from {start} to {end}"
    lines = list(describe_columns(layout))
    if "component" not in layout.columns and summary.components:
        name = summary.components[0]
        lines.append(f"all rows are one component, {name!r}; see --component-column and --component-name")
    lines += [*_states(fields), *_times(fields), *remarks]
    if reading.known_names and summary.components and set(summary.components).isdisjoint(reading.known_names):
        lines.append(
            f"check the names: it has none of the configuration's, such as {min(reading.known_names)!r}"
        )
    return [title, *(f"  {line}" for line in lines)]


def describe_columns(layout: Layout) -> Iterator[str]:
    names, columns = layout.names, layout.columns
    used = []
    for role in _ROLES:
        own = sorted((each for each in columns if each.startswith(role)), key=lambda each: "date" not in each)
        if parts := [names[columns[each]] for each in own]:
            used.append(role if parts == [role] else f"{role} = {' + '.join(map(repr, parts))}")
    yield f"columns: {', '.join(used)}"
    if unused := [name for at, name in enumerate(names) if name and at not in columns.values()]:
        yield f"not used: {', '.join(map(repr, unused[:12]))}" + (", ..." if len(unused) > 12 else "")


def _states(fields: Fields) -> Iterator[str]:
    met = fields.states.met if fields.states else {}
    meanings = {word: "left out" if state is None else state.word for word, state in sorted(met.items())}
    if pairs := [f"{word!r:.40} is {meaning}" for word, meaning in meanings.items() if word != meaning]:
        yield f"states: {', '.join(pairs[:12])}{', ...' if len(pairs) > 12 else ''}; see --value"
    if fields.cancelled:
        yield f"cancelled outages, which count for nothing: {fields.cancelled:,}"
    if fields.invalid:
        yield f"events marked as not valid, after which the state is unknown: {fields.invalid:,}"
    if fields.by_duration:
        yield f"ends with no time of day, which give way to their durations: {fields.by_duration:,}"


def _times(fields: Fields) -> Iterator[str]:
    columns = fields.times.values()
    if zones := sorted({str(times.zone) for times in columns if times.zoneless}):
        yield f"times without a zone are read in {' and '.join(zones)}; see --timezone"
    if fields.dates.order:
        yield f"dates are read as {_ORDERS[fields.dates.order]}; see --date-order"
    for spelling in sorted({each for times in columns for each in times.spellings}):
        yield f"numbers are read as {spelling}"
    if doubled := sum(times.doubled for times in columns):
        yield f"times in summer time's doubled hour, placed by the order of rows: {doubled:,}"
    if fields.respelled:
        pairs = [f"{name!r} as {usual!r}" for name, usual in fields.respelled.items()]
        yield f"names that differ only in letter case are read alike: {', '.join(pairs[:5])}"
