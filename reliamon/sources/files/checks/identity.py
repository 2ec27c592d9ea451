"""Checks of whose rows they are: whether the component column names things, and all that there are."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise

from reliamon.core.history.records import State
from reliamon.sources.files.choosing import Doubt, Option
from reliamon.sources.files.headings import WEAK, speaks_of_outages
from reliamon.sources.files.reading import NONE
from reliamon.sources.files.trial import Trial, TriedRow
from reliamon.sources.files.values import Column

_PLACES = frozenset(
    ["site", "plant", "factory", "farm", "line", "building", "cluster", "werk", "standort", "linie"]
)
"""Words for places, each of which may have a machine of the same name as another place has."""
_NO_THINGS = """code type category cat class severity priority level impact shift schicht crew team operator
    technician user by product batch lot order job sku week month year day quarter version ticket case status
    state mode kind group source count sev urgency recipe material firmware model part"""
_ATTRIBUTES = frozenset(_NO_THINGS.split())
_SETTINGS = frozenset(
    ["region", "zone", "az", "environment", "env", "tier", "turno", "tool", "release", "build"]
)
"""Words for columns whose values look like tags, as `us-east-1` does, but need not name components."""
_OBSERVERS = frozenset(["node", "server", "instance", "station", "monitor", "host", "hostname"])
"""Words for columns that may say where a row was written, and not what it is about."""
_PARTS = frozenset(
    ["port", "interface", "channel", "metric", "series", "endpoint", "disk", "circuit", "feeder"]
)
_LABELS = frozenset(["id", "no", "nr", "num", "number", "nummer", "serial"])
_ONE_COMPONENT = Option("all rows are one component", [("--component-column", NONE)])

History = list[TriedRow]


def _is_settled(trial: Trial) -> bool:
    return trial.is_stated("component") or trial.given.component_name is not None or trial.has_edges


def ticket_ids(trial: Trial) -> Doubt | None:
    """Doubts an `id` whose rows all overlap. It is an incident's, with a row for each update or thing hit."""
    component = trial.column("component")
    if not component or component.heading.words != ["id"] or not trial.has_spans or _is_settled(trial):
        return None
    single = sum(history[-1].start < history[0].end for history in trial.histories)
    if "component" in trial.reading.columns or single < 0.9 * len(trial.histories):
        return None
    varying = [each for each in _identifiers(trial) if _varies(trial, each) and not _is_attribute(each)]
    options = [_by(column) for column in varying[:3]]
    return Doubt(f"each value of {component.name!r} is a single outage", [*options, _ONE_COMPONENT])


def echo_of_state(trial: Trial) -> Doubt | None:
    """Doubts a component column of 0 and 1 that only follows from the state, such as `Service`."""
    component = trial.column("component")
    if not component or component.distinct != {"0", "1"} or not trial.column("state") or _is_settled(trial):
        return None
    if len(trial.histories) != 2 or "component" in trial.reading.columns:
        return None
    first, second = ({row.state for row in history} for history in trial.histories)
    if first & second or min(map(len, trial.histories)) == max(map(len, trial.histories)) == 1:
        return None
    options = [_ONE_COMPONENT]
    if _conflicts([sorted(trial.rows, key=lambda row: row.start)]):
        return None
    options[:0] = [_by(each) for each in _identifiers(trial) if "component" in each.heading.ranks]
    return Doubt(f"{component.name!r} is 0 or 1, as the state has it", options)


def several_in_one(trial: Trial) -> Doubt | None:
    """Looks for an unused column that tells apart rows which were taken for one component's."""
    if _is_settled(trial):
        return None
    used = [
        each for role in trial.layout.columns if role.startswith("component") and (each := trial.column(role))
    ]
    if not used and "component" in trial.reading.columns:
        return None
    found = []
    for column in _identifiers(trial):
        if _varies(trial, column) and (sign := _sign_of_several(trial, column, is_first=not used)):
            found.append((column, *sign))
    if not found:
        return None
    found.sort(key=lambda each: (not each[2], each[0].heading.ranks.get("component", 3 * WEAK)))
    best, evidence, is_certain = found[0]
    rivals = [column for column, *_ in found[1:] if not _goes_with(column, best)]
    options = [_by(*used, column) for column in [best, *rivals[:2]]]
    if not is_certain:
        options.append(_by(*used) if used else _ONE_COMPONENT)
        if used and best.heading.ranks.get("component", WEAK) < WEAK:
            options.append(_by(best))
    return Doubt(f"{evidence}, and {best.name!r} ({best.examples()}) tells those rows apart", options)


def _by(*columns: Column) -> Option:
    ordered = sorted(columns, key=lambda each: (not _PLACES.intersection(each.heading.words), each.at))
    names = " and ".join(repr(column.name) for column in ordered)
    flag = ("--component-column", "+".join(column.handle for column in ordered))
    return Option(f"each {'value' if len(columns) == 1 else 'combination'} of {names} is a component", [flag])


def _identifiers(trial: Trial) -> Iterator[Column]:
    """The unused columns whose values could be names."""
    for column in trial.unused:
        named = "component" in column.heading.ranks
        rows, is_place = len(column.words), bool(_PLACES.intersection(column.heading.words))
        few = min(4, rows if is_place else rows - 1)  # a short file has no room for many repeats
        recurs = 1 < len(column.distinct) <= max(few, rows * (0.75 if named else 0.5))
        if not recurs or column.is_moment() or column.is_clock() or column.is_measure():
            continue
        if not named and _is_quantity(column):
            continue
        is_answer = column.is_flag() and not (named and column.distinct == {"0", "1"})
        if not is_answer and (named or len(column.filled) > 0.9 * len(column.words)):
            yield column


def _is_quantity(column: Column) -> bool:
    """Whether a column counts something. Many different whole numbers do, unless it is named as a label."""
    is_label = _LABELS.intersection(column.heading.words[-1:])
    is_varied = len(column.distinct) > 50 or len(column.heading.words) > 2 or bool(column.heading.unit)
    return column.is_span() or (is_varied and not is_label and column.mostly(str.isdecimal))


def _is_attribute(column: Column) -> bool:
    """Whether a column's name says that it describes a row, and does not name a thing."""
    ranks = column.heading.ranks
    if "component" in ranks or ("state" in column.heading.words and len(column.distinct) > 10):
        return False  # so many states are places
    return bool(ranks or _ATTRIBUTES.intersection(column.heading.words) or speaks_of_outages(column.name))


def _varies(trial: Trial, column: Column) -> bool:
    return any(column.words[row.number] != column.words[later.number] for row, later in trial.steps)


def _goes_with(one: Column, other: Column) -> bool:
    """Whether the second column's value always tells the first's, so that the first adds nothing."""
    return len(set(zip(one.words, other.words))) == len(set(other.words))


def _split(histories: Iterable[History], column: Column) -> list[History]:
    parts: dict[tuple[str, str], History] = {}
    for history in histories:
        for row in history:
            parts.setdefault((row.name, column.words[row.number]), []).append(row)
    return list(parts.values())


def _sign_of_several(trial: Trial, column: Column, *, is_first: bool) -> tuple[str, bool] | None:
    """What suggests that this column names things, and whether the file cannot be read without it."""
    parts = _split(trial.histories, column)
    if sign := (_overlapping if trial.has_spans else _interleaving)(trial, column, parts):
        return sign
    if not is_first and _holds_components(trial, column):
        shared = sum(count > 1 for count in Counter(part[0].name for part in parts).values())
        if shared * 2 >= len(trial.histories):
            return "one name is used in several places", False
    reason = trial.column("reason")
    is_reason = reason and _goes_with(column, reason) and _goes_with(reason, column)
    could_name = is_first and column.is_tag() and not _is_attribute(column) and not is_reason
    could_name &= _SETTINGS.isdisjoint(column.heading.words)
    if could_name and (trial.has_spans or (sum(map(_has_both_states, parts)) > 1 and not _tally(parts)[0])):
        return "no column is named as the component", False
    return None


def _holds_components(trial: Trial, column: Column) -> bool:
    """Whether a column names what holds the components, as a site holds machines, or a machine parts."""
    component, rank = trial.column("component"), column.heading.ranks.get("component", WEAK)
    is_of_parts = component is not None and component.heading.ranks.get("component") == 0 and rank < WEAK
    return is_of_parts or (
        bool(_PLACES.intersection(column.heading.words)) and column.heading.words[-1] != "type"
    )


def _overlapping(trial: Trial, column: Column, parts: list[History]) -> tuple[str, bool] | None:
    if trial.layout.is_daily() or _is_attribute(column):
        return None
    reason = trial.column("reason")
    named = "component" in column.heading.ranks
    if not named and reason and _goes_with(column, reason) and len(reason.distinct) < len(reason.words):
        return None  # it classes the reasons, and one alarm never overlaps itself
    merged, fewest = _overlaps(trial.histories), 1 if named or not trial.column("component") else 2
    if merged < max(fewest, (0.05 if named else 0.3) * len(trial.rows)) or _overlaps(parts) * 3 > merged:
        return None
    has_states = trial.column("state") and any(row.state is State.UP for row in trial.rows)
    return f"{merged:,} of {len(trial.rows):,} rows overlap another of their component", bool(has_states)


def _overlaps(histories: list[History]) -> int:
    count = 0
    for history in histories:
        until = history[0].start
        for row in history:
            count += row.start < until
            until = max(until, row.end if row.is_closed else row.start)
    return count


def _interleaving(trial: Trial, column: Column, parts: list[History]) -> tuple[str, bool] | None:
    rank = column.heading.ranks.get("component")
    ever_up = {column.words[row.number] for row in trial.rows if row.state is State.UP}
    ever_down = {column.words[row.number] for row in trial.rows if row.state is State.DOWN}
    if rank is None and len(ever_up & ever_down) * 2 < len(ever_down):
        return None  # it follows from the state, as a message does
    conflicts = _conflicts(trial.histories)
    if conflicts and not _conflicts(parts) and (rank is not None or _share_instants(trial)):
        return "a component is in two states at once", not _is_attribute(column)
    (repeats, changes), (split_repeats, split_changes) = _tally(trial.histories), _tally(parts)
    new_starts = len(parts) - len(trial.histories)
    is_tidier = (split_repeats * 4 <= repeats > new_starts) or (
        split_changes * 3 <= changes and repeats * 10 > changes and changes > 3 * new_starts
    )
    is_named = rank is not None and rank < WEAK
    may_name = rank is not None or _PARTS.intersection(column.heading.words) or _takes_turns(trial, column)
    if repeats and (may_name or is_tidier) and any(_cuts_short(each, column) for each in trial.histories):
        return "one row's up ends another's outage", is_named and _OBSERVERS.isdisjoint(column.heading.words)
    return None


def _takes_turns(trial: Trial, column: Column) -> bool:
    """Whether a column's values recur in a fixed order, as when several series are sampled in turn."""
    words = [column.words[row.number] for row in max(trial.histories, key=len)]
    pairs = list(zip(words, words[len(set(words)) :]))
    return (
        len(pairs) > 2
        and sum(one == other for one, other in pairs) >= 0.9 * len(pairs)
        and len(set(words)) > 1
    )


def _cuts_short(history: History, column: Column) -> bool:
    """Whether a row says up while the latest row with another value in this column says down."""
    down = set()
    for row in history:
        word = column.words[row.number]
        down.discard(word)
        if row.state is State.DOWN:
            down.add(word)
        elif row.state is State.UP and down:
            return True
    return False


def _has_both_states(history: History) -> bool:
    return {State.UP, State.DOWN} <= {row.state for row in history}


def _conflicts(histories: list[History]) -> int:
    steps = (step for history in histories for step in pairwise(history))
    return sum(row.start == later.start and row.state is not later.state for row, later in steps)


def _share_instants(trial: Trial) -> bool:
    """Whether rows often come together, as samples of several series do, or else repeat their states."""
    together = sum(row.start == later.start for row, later in trial.steps)
    return together * 4 >= len(trial.steps) and _tally(trial.histories)[0] > 0


def _tally(histories: list[History]) -> tuple[int, int]:
    """How often a row repeats the state before it, and how often it changes it."""
    same = [row.state is later.state for history in histories for row, later in pairwise(history)]
    return sum(same), len(same) - sum(same)
