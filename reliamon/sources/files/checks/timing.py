"""Checks of what the times mean: which is the end, and whether there are spans at all."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from statistics import median

from reliamon.core.errors import InputError
from reliamon.core.history.records import State
from reliamon.core.units import DAY, HOUR, MINUTE, SECOND, format_seconds
from reliamon.sources.files.cells import duration
from reliamon.sources.files.choosing import Doubt, Option
from reliamon.sources.files.fields import MISSING
from reliamon.sources.files.headings import heading
from reliamon.sources.files.states import state_words
from reliamon.sources.files.trial import Trial, TriedRow
from reliamon.sources.files.values import Column

_LONGEST_PROBE = 2 * MINUTE
_BARE_UNITS = (SECOND // 1000, SECOND, MINUTE, HOUR, DAY)


def ends_before_starts(trial: Trial) -> Doubt | None:
    """Swaps start and end where the ends come first, since a machine's `Stop` is an outage's start."""
    end = trial.column("end")
    if not end or trial.is_stated("start", "end") or trial.ends_too_soon <= max(1, len(trial.rows)):
        return None
    start = trial.first_time
    flags = [("--start-column", end.handle), ("--end-column", start.handle)]
    return Doubt(f"{end.name!r} comes before {start.name!r}", [Option("it is read as the start", flags)])


def later_times(trial: Trial) -> Doubt | None:
    """Looks for ends in an unused column, if the outages lack them or the durations lead to that column."""
    if trial.is_stated("end", "time") or "end" in trial.reading.columns or trial.given.still_down:
        return None
    endless = _endless(trial)
    may_agree = not trial.has_spans and any("duration" in each.heading.ranks for each in trial.unused)
    if trial.has_edges or not (endless or may_agree):
        return None
    start, options = trial.first_time, []
    for column in trial.unused:
        if not (column.is_moment() or (column.is_clock() and start.is_clock())):
            continue
        flags = [("--start-column", start.handle), ("--end-column", column.handle)]
        other = trial.with_flags(flags)
        if not other or sum(row.is_closed and row.start < row.end for row in other.rows) * 2 < len(
            other.rows
        ):
            continue
        option, cured = Option(f"{column.name!r} is read as the end", flags), endless - _endless(other)
        agreeing = [agrees for *_, agrees in _comparisons(other)]
        if sum(agreeing) >= 0.8 * len(agreeing) > 0:
            if cured > 0 or (not trial.has_spans and not other.spans_touch()):
                return Doubt(f"the durations lead from {start.name!r} to {column.name!r}", [option])
        elif cured >= 0.3 * len(trial.rows) > 0:
            options.append(option)
    if not options:
        return None
    as_it_is = Option("they are still down", [("--still-down", "")], needs_user=True)
    evidence = f"{endless:,} of {len(trial.rows):,} outages never end, and an unused column has later times"
    return Doubt(evidence, [*options, as_it_is])


def _endless(trial: Trial) -> int:
    if trial.has_spans:
        return sum(row.end == MISSING and row.state is State.DOWN for row in trial.rows)
    return len(trial.rows) if all(row.state is State.DOWN for row in trial.rows) else 0


def samples_with_spans(trial: Trial) -> Doubt | None:
    """Doubts spans that look like probes, whose results hold until the next probe."""
    state, edge = trial.column("state"), trial.column("end") or trial.column("duration")
    if not state or not edge or trial.is_stated("end", "duration") or trial.times_speak_of_outages():
        return None
    ups = sum(row.state is State.UP for row in trial.rows)
    if ups * 5 < len(trial.rows) or len(trial.steps) < 2:
        return None
    for is_up in (True, False):
        steps = [(row, later) for row, later in trial.steps if (row.state is State.UP) == is_up]
        brief = sum(
            not row.is_closed or (row.end - row.start) * 2 < later.start - row.start for row, later in steps
        )
        if brief < 0.8 * len(steps):
            return None
    options = [_as_events(trial, state)]
    if any(row.is_closed and row.end - row.start > _LONGEST_PROBE for row in trial.rows):
        if ups == len(trial.rows):
            return None  # see `present_state`
        role = "end" if trial.column("end") else "duration"
        options.append(Option("it is down only within the failed rows", [(f"--{role}-column", edge.handle)]))
    return Doubt(f"by {edge.name!r}, rows that are up and down alike end long before the next", options)


def samples_without_states(trial: Trial) -> Doubt | None:
    """Doubts brief spans that may be probes, with their results in a column that has no telling name."""
    if not trial.has_spans or trial.column("state") or trial.is_stated("start", "state"):
        return None
    is_brief = all(row.end - row.start <= _LONGEST_PROBE for row in trial.rows)
    if len(trial.steps) < 2 or not is_brief or trial.times_speak_of_outages():
        return None
    gaps = [later.start - row.start for row, later in trial.steps]
    usual = median(gaps)
    is_regular = sum(abs(gap - usual) <= usual / 10 for gap in gaps) >= 0.8 * len(gaps)
    words, options = state_words(trial.reading), []
    for column in trial.unused:
        has_states = not column.is_flag() and {State.UP, State.DOWN} <= set(map(words.get, column.distinct))
        has_codes = column.is_flag() or (column.mostly(str.isdecimal) and not column.heading.unit)
        if has_states or (is_regular and has_codes and 1 < len(column.distinct) < min(10, len(trial.rows))):
            options.append(
                Option(
                    f"{column.name!r} is each probe's result",
                    _as_events(trial, column).flags,
                    needs_user=True,
                )
            )
    as_outages = Option("each row is an outage", [("--start-column", trial.first_time.handle)])
    return Doubt("every row is as brief as a probe", [*options[:3], as_outages]) if options else None


def _as_events(trial: Trial, state: Column) -> Option:
    flags = [("--time-column", trial.first_time.handle), ("--state-column", state.handle)]
    return Option("each state holds until the next row", flags)


def events_with_lengths(trial: Trial) -> Doubt | None:
    """Doubts an event list whose duration column ends most outages long before the next row.

    A duration that is brief, or is the time to the next row or since the last, raises no doubt.
    """
    state = trial.column("state")
    column = next((each for each in trial.unused if "duration" in each.heading.ranks), None)
    if trial.has_spans or trial.has_edges or not state or not column or trial.is_stated("time"):
        return None
    flags = [("--duration-column", column.handle)]
    if not (other := trial.with_flags(flags)):
        return None
    lengths = [(row, later) for row, later in other.steps if row.state is State.DOWN and row.is_closed]
    early = [
        (row, later)
        for row, later in lengths
        if row.end - row.start > _LONGEST_PROBE and (row.end - row.start) * 2 < later.start - row.start
    ]
    since_last = sum(_is_near(later.end - later.start, later.start - row.start) for row, later in other.steps)
    if len(early) * 2 <= len(lengths) or since_last * 2 > len(other.steps):
        return None
    options = [Option("each outage lasts for its duration", flags), _as_events(trial, state)]
    return Doubt(f"by {column.name!r}, most outages end long before the next row", options)


def ends_against_durations(trial: Trial) -> Doubt | None:
    """Doubts ends that disagree with the durations. Longer durations count only if most rows have them."""
    end, length = trial.column("end"), trial.column("duration")
    if not end or not length or trial.is_stated("end"):
        return None
    compared = list(_comparisons(trial))
    wrong = [(row, span) for row, span, agrees in compared if not agrees]
    if len(wrong) < 2 or len(wrong) * 2 <= len(compared):
        wrong = [(row, span) for row, span in wrong if span < row.end - row.start]
    excess = sum(row.end - row.start - span for row, span in wrong)
    if len(wrong) * 2 <= len(compared) and excess * 10 <= sum(span for _, span, _ in compared):
        return None
    row, _ = max(wrong, key=lambda each: abs(each[0].end - each[0].start - each[1]))
    evidence = (
        f"{end.name!r} and {length.name!r} disagree in {len(wrong):,} of {len(compared):,} rows: from "
        f"{row.cells[trial.first_time.at]!r:.40} to {row.cells[end.at]!r:.40} is "
        f"{format_seconds((row.end - row.start) / SECOND)}, not {row.cells[length.at]!r:.40}"
    )
    by_end = Option("outages last until their ends", [("--end-column", end.handle)])
    return Doubt(
        evidence, [by_end, Option("they last for their durations", [("--duration-column", length.handle)])]
    )


def disagreements(trial: Trial) -> Iterator[str]:
    """A note on the rows whose durations were overruled."""
    length = trial.column("duration")
    if length and (wrong := [row for row, _, agrees in _comparisons(trial) if not agrees]):
        first = wrong[0].cells[trial.first_time.at]
        yield (
            f"the end is used where {length.name!r} disagrees with it: in {len(wrong):,} of the first "
            f"{len(trial.rows):,} rows, such as that of {first!r:.40}; see --duration-column"
        )


def _comparisons(trial: Trial) -> Iterator[tuple[TriedRow, int, bool]]:
    """Each row that has an end and a duration, with that duration and whether they agree.

    A bare number may agree in any unit. If its own unit is not known, it cannot disagree.
    """
    column = trial.column("duration")
    if not column or not trial.column("end"):
        return
    numbers = trial.layout.numbers(column.at)
    for row in trial.rows:
        if not row.is_closed or not trial.fields.has_end(row.cells) or not column.words[row.number]:
            continue
        stated, actual, cell = None, row.end - row.start, row.cells[column.at]
        with suppress(InputError):
            stated = trial.fields.duration(row.cells)
        if stated is not None and _is_near(stated, actual):
            yield row, stated, True
            continue
        for unit in _BARE_UNITS:
            with suppress(InputError):
                if abs((span := duration(cell, unit, numbers)) - actual) <= max(SECOND, actual / 50):
                    yield row, span, True
                    break
        else:
            if stated is not None:
                yield row, stated, False


def _is_near(stated: int, actual: int) -> bool:
    """Whether two durations agree, to within the rounding that the stated one suggests."""
    step = next((step for step in (DAY, HOUR, 15 * MINUTE, 6 * MINUTE) if stated and stated % step == 0), 0)
    rounding = min(step, stated) if stated else 6 * MINUTE
    return abs(stated - actual) <= max(MINUTE, actual / 20, rounding // 2)


def duration_in_parts(trial: Trial) -> Doubt | None:
    """Looks for a duration in several columns, such as whole hours beside minutes that stay under 60."""
    length = trial.column("duration")
    if not length or "duration" in trial.reading.columns:
        return None
    parts = {
        column.heading.unit or 0: column
        for column in [*trial.unused, length]
        if _name_without_unit(column) == _name_without_unit(length)
        and all(map(str.isdecimal, column.distinct))
    }
    units = sorted(filter(None, parts), reverse=True)
    if len(units) < 2 or length not in map(parts.get, units):
        return None
    for larger, smaller in pairwise(units):
        if any(int(rest[:12]) * smaller >= larger for rest in parts[smaller].distinct):
            return None
    flag = ("--duration-column", "+".join(parts[unit].handle for unit in units))
    names = " and ".join(repr(parts[unit].name) for unit in units)
    return Doubt(f"{names} each hold a part of the duration", [Option("they are added", [flag])])


def _name_without_unit(column: Column) -> list[str]:
    return [word for word in column.heading.words if not heading(word).unit]


def dates_without_lengths(trial: Trial) -> Doubt | None:
    """Doubts outages that start and end on one date with no time of day, and so would have no length."""
    end, layout = trial.column("end"), trial.layout
    if not end or trial.is_stated("end") or "start date" in layout.columns or not layout.is_date(end.at):
        return None
    empty = sum(row.start == row.end for row in trial.rows)
    if empty * 2 <= len(trial.rows) or trial.column("duration"):
        return None
    options = [
        Option("a column says how long they lasted", [("--duration-column", "NAME")], needs_user=True),
        Option("those outages count for nothing", [("--end-column", end.handle)]),
    ]
    return Doubt(
        f"{empty:,} of {len(trial.rows):,} outages start and end on one date, with no time of day", options
    )
