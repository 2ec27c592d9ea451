"""Adds the history in files, or in Prometheus, to a store."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import UTC, tzinfo
from pathlib import Path
from typing import NamedTuple

from reliamon import clock
from reliamon.app.history import HistorySource, open_history
from reliamon.app.imports.outcome import Feedback, ImportOutcome, store_for
from reliamon.config.loader import Config
from reliamon.core.captures import as_glob, is_pattern
from reliamon.core.errors import InputError, suggestion
from reliamon.core.history.records import (
    PROMETHEUS_FILE,
    CompleteSpan,
    Event,
    ImportedFile,
    ImportMode,
    State,
)
from reliamon.core.model.structure import Glob, Ref, references, walk
from reliamon.core.names import NameIndex, counted, matcher, near_misses
from reliamon.core.plant import Plant
from reliamon.core.units import NEVER, format_time
from reliamon.outputs.imports import clash_message
from reliamon.outputs.terminal import printable
from reliamon.sources.files import EventFile, joined
from reliamon.sources.files.reading import Reading
from reliamon.store import Commit, ImportRequest, ImportResult, Staged, open_store, store_exists
from reliamon.store.base import MAX_COMPONENTS, ClashError

_MOST_WARNINGS = 10


class ImportOptions(NamedTuple):
    start: int | None
    end: int | None
    mode: ImportMode | None
    covers: Sequence[str]
    author: str | None
    dry_run: bool


def add_prometheus(config: Config, asked: ImportOptions, feedback: Feedback) -> ImportOutcome:
    from reliamon.app.imports.prometheus_past import read_prometheus

    if asked.covers:
        raise InputError("--covers is for an outage list, and does not go with --from-prometheus")
    if (start := asked.start) is None:
        raise InputError("--from-prometheus needs --from, to say how far back to read")
    now = clock.now()
    end = now if asked.end is None else asked.end
    if not start < end <= now:
        raise InputError(
            "Prometheus knows only the past; give a --from and a --to that are not in the future"
        )
    events, labels = read_prometheus(config, start, end, feedback.bar(PROMETHEUS_FILE), feedback.note)
    with Staged(events, start, end) as staged:
        request = ImportRequest(
            (ImportedFile(PROMETHEUS_FILE),), (PROMETHEUS_FILE,), (), asked.mode, asked.author
        )
        outcome = _add(config, staged, request, _stored_names(config), feedback, dry_run=asked.dry_run)
    if labels and not asked.dry_run:
        with open_store(config.store, create=True) as store:
            store.append(Commit(list(labels)))
    if outcome.report_flags is None:
        outcome.lines.append("The queries found nothing in that time. By default, Prometheus keeps 15 days.")
    return outcome


def add_files(
    config: Config, paths: list[Path], reading: Reading, asked: ImportOptions, feedback: Feedback
) -> ImportOutcome:
    now, stored = clock.now(), _stored_names(config)
    covered, end = _covered(config, asked.covers, stored), asked.end
    if covered and stored and (closed := _retired(config, asked.start) & set(covered)):
        covered = [name for name in covered if name not in closed]  # an event would bring it back
        feedback.note(f"--covers leaves out {counted(len(closed), 'retired component')}.")
    files = [
        EventFile(
            path, reading, received=now, start=asked.start, covers=covered, progress=feedback.bar(path.name)
        )
        for path in paths
    ]
    too_late = 0

    def in_time(events: Iterable[Event], last: int) -> Iterator[Event]:
        nonlocal too_late
        for event in events:
            if event.at <= last:
                yield event
            else:
                too_late += 1

    events = joined(files, received=now)
    with Staged(events if end is None else in_time(events, end), asked.start, end) as staged:
        for file in files:
            for line in file.summary.notes:
                feedback.note(printable(line))
        has_outage_list = any(file.summary.kind == "outages" for file in files)
        if covered and not has_outage_list:
            raise InputError(
                "--covers is for an outage list, in which no row means no stop; "
                "in a list of events, give each component a row with its state"
            )
        if covered:
            _check_names(config, files, covered, stored)
        sheet = (
            f" [{reading.sheet}]" if reading.sheet else ""
        )  # each department may have a sheet of one workbook
        request = ImportRequest(
            tuple(_as_imported(file, sheet) for file in files),
            tuple(f"{path.absolute()}{sheet}" if path.is_file() else None for path in paths),
            tuple(_complete(files, end)),
            asked.mode,
            asked.author,
        )
        document, lines, report_flags = _add(config, staged, request, stored, feedback, dry_run=asked.dry_run)
    if too_late:
        lines.append(f"Left out {counted(too_late, 'event')} after --to.")
    if skipped := sum(file.summary.skipped for file in files):
        lines.append(f"Left out {counted(skipped, 'bad row')}.")
    if has_outage_list and (document["already_there"] or document["overruled"]):
        lines.append("Outside that time, and for components that it lacks, earlier imports still hold.")
    read = [
        {
            "path": str(file.path),
            **{key: getattr(file.summary, key) for key in ("kind", "rows", "skipped", "notes")},
        }
        for file in files
    ]
    return ImportOutcome({**document, "after_to": too_late, "files": read}, lines, report_flags)


def _as_imported(file: EventFile, sheet: str) -> ImportedFile:
    return ImportedFile(file.path.name + sheet, tuple(file.summary.notes), tuple(file.summary.shifts))


def _stored_names(config: Config) -> set[str]:
    if not store_exists(config.store) or (config.store.path and not config.store.path.stat().st_size):
        return set()
    with open_store(config.store, create=False) as store:
        return store.component_names()


def _retired(config: Config, at: int | None = None) -> set[str]:
    """The components that are retired at an instant, or now."""
    now = clock.now()
    at = now if at is None else min(at, now)
    monitor = open_history(HistorySource(config, note=lambda _: None), window=(at, NEVER)).monitor
    monitor.advance(now, at)
    return {each.name for each in monitor.fleet.ordered if each.timeline.state_at(at) == State.RETIRED}


def _named(plant: Plant) -> set[str]:
    """The components that a plant spells out, also in the instances of its templates."""
    members = (each for system in plant.systems.values() for each in references(system.node))
    names = {each.name for each in members if isinstance(each, Ref)}
    return {*plant.components, *names, *(sla.system for sla in plant.slas.values())} - plant.systems.keys()


def _covered(config: Config, globs: Sequence[str], stored: Collection[str]) -> list[str]:
    """The components that `--covers` means. A glob in the configuration stands for stored names."""
    if not globs:
        return []
    listed = config.inventory.components(config.plant, stored)
    plant = config.plant.with_instances([*stored, *sorted(listed)])
    names = [*config.sections.components, *(row.name for row in config.inventory.rows)]
    patterns = [as_glob(name) for name in names if is_pattern(name)]
    patterns += [
        each.pattern
        for system in plant.systems.values()
        for each in walk(system.node)
        if isinstance(each, Glob)
    ]
    known = NameIndex(stored)
    configured = {*_named(plant), *listed, *(name for each in patterns for name in known.matching(each))}
    covered = set[str]()
    for glob in globs:
        if not (found := set(filter(matcher(glob), configured))):
            fix = suggestion(glob, configured) or "; name them in the inventory or under `components:`"
            raise InputError(f"--covers {glob!r} matches no configured component{fix}")
        covered |= found
    return sorted(covered)


def _check_names(config: Config, files: list[EventFile], covered: Sequence[str], stored: set[str]) -> None:
    """Refuses a list whose outages would miss a covered component, which would then count as up."""
    plant = config.plant.with_instances([*stored, *covered])
    known = {*stored, *covered, *_named(plant), *config.inventory.components(config.plant, stored)}
    strangers = sorted({name for file in files for name in file.summary.components} - known)
    meant = {level.casefold(): name for name in reversed(covered) for level in name.split("/")}
    meant |= {file.path.stem.casefold(): covered[0] for file in files}  # no column named the components
    slips = near_misses(strangers, covered)
    for name in strangers:
        other = slips.get(name) or meant.get(name.casefold())
        if plant.templates and (name in plant.slas or name in plant.systems):
            other = min(plant.templates.anchors_of(name) or (), default=other)
        if other:
            raise InputError(
                f"the list has outages of {name!r}, which is no known component, so --covers would take "
                f"{other!r} to have been up. Give the full names, as with --component-column site+device, "
                f"or put {name!r} under `components:` if it is another"
            )


def _complete(files: list[EventFile], end: int | None) -> Iterator[CompleteSpan]:
    """An outage list tells all about its span, which is known once the files have been read."""
    last = max((file.summary.end for file in files if file.summary.end is not None), default=NEVER)
    for each in (file.summary for file in files):
        if each.kind == "outages" and each.start is not None and each.end is not None:
            until = each.end if end is None else end if each.end == last else min(end, each.end)
            yield CompleteSpan(each.components, each.start, until)


def _add(
    config: Config,
    staged: Staged,
    request: ImportRequest,
    stored: set[str],
    feedback: Feedback,
    *,
    dry_run: bool,
) -> ImportOutcome:
    result = ImportResult(0, 0, (), staged.start, staged.end)
    if len(stored) + len(staged.numbers) > MAX_COMPONENTS:
        request = request._replace(retired=_retired(config) & stored)
    if staged.count:
        with store_for(config, dry_run=dry_run) as store:
            try:
                result = store.add_import(staged, request, dry_run=dry_run)
            except ClashError as error:
                raise InputError(clash_message(request.files, error.clashes, config.plant.zone)) from None
    outcome = _describe(config, result, dry_run=dry_run)
    known = stored.union(config.plant.components)
    near = near_misses([name for name in result.components if name not in known], known)
    warnings = [f"{name!r} is a new name, and nearly the known {other!r}" for name, other in near.items()]
    for warning in warnings[:_MOST_WARNINGS]:
        feedback.note(f"warning: {printable(warning)}")
    if len(warnings) > _MOST_WARNINGS:
        feedback.note(f"warning: {len(warnings) - _MOST_WARNINGS:,} more new names are nearly known ones")
    if warnings and not dry_run:
        feedback.note(
            f"If that is a slip, take the import back with --undo {result.id}, and correct the file."
        )
    outcome.document["warnings"] = warnings
    return outcome


def _describe(config: Config, result: ImportResult, *, dry_run: bool) -> ImportOutcome:
    def span(zone: tzinfo) -> list[str | None]:
        return [None if each is None else format_time(each, zone) for each in (result.start, result.end)]

    first, last = span(config.plant.zone)
    lines = [
        f"{'Would add' if dry_run else 'Added'} {counted(result.added, 'event')} to {config.store}; "
        f"{result.already_there:,} were there already."
    ]
    if result.components:
        lines.append(f"They vouch for {counted(len(result.components), 'component')} from {first} to {last}.")
    if result.overruled:
        lines.append(f"They overrule {counted(result.overruled, 'event')} of earlier imports.")
    if result.id and not dry_run:
        lines.append(f"This is import {result.id}, which --undo {result.id} takes back.")
    document = {**result._asdict(), "components": len(result.components)}
    document["from"], document["to"] = span(UTC)
    del document["start"], document["end"]
    window = ("--from", first, "--to", last) if first and last and first != last else ()
    return ImportOutcome(document, lines, window if result.components else None)
