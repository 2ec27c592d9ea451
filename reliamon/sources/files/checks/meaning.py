"""Checks of what the rows say about states: which way round they are, and whether each row is an outage."""

from reliamon.core.history.records import State
from reliamon.core.units import HOUR
from reliamon.sources.files.choosing import Doubt, Option
from reliamon.sources.files.headings import WEAK, speaks_of_outages
from reliamon.sources.files.reading import NONE
from reliamon.sources.files.states import state_words
from reliamon.sources.files.trial import Trial
from reliamon.sources.files.values import YES, terms_of


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_GOOD = _words(
    """ok okay up online running normal healthy success fine good alive operational reachable passed
    betrieb lauft marche"""
)
_BAD = _words(
    """down offline critical fail failed failure fault error alarm unreachable timeout refused stopped dead
    unavailable jam problem overload tripped storung fehler ausfall panne"""
)
_NEGATIONS = _words("no not non without cleared resolved recovered reset kein keine")
_OTHER_TIMES = _words("previous prev prior old last from before next expected")
_WORKING = _words("running run producing operating automatic betrieb produktion")
_HARMLESS = _WORKING | _words("ok up informational information info warning warn notice normal production")
_STOPS = _words("stop stopped down fault breakdown failure outage")
_FAULTS = _words("fault failure error breakdown outage störung ausfall panne")
_CAUSES = _words("reason cause grund ursache storgrund raison motif causa motivo reden oorzaak")
_COUNTED = _words("outage downtime down stopped stoppage confirmed include included counts counted")
_UNCOUNTED = _words("exclude excluded ignore ignored test")
_ASIDES = _words("is was caused causes machine asset equipment service line flag in from sla")
_OUTPUT = _words("batch lot produced pieces output good yield productivity production")
_AMOUNTS = _words("quantity qty menge stuckzahl")
"""Words for amounts, which may be what was produced or what a stop has cost."""
_ORDERS = _words("product order job recipe sku article artikel shift run")
_ALL_OUTAGES = Option("every row is an outage", [("--state-column", NONE)])


def reversed_switch(trial: Trial) -> Doubt | None:
    """Doubts that 0 is down and 1 is up, where the text beside them says the opposite."""
    state = trial.column("state")
    if not state or not state.is_flag() or trial.reading.values or trial.unknown_words:
        return None
    sides = {side: [row.number for row in trial.rows if row.state is side] for side in (State.UP, State.DOWN)}
    meant = {state.words[numbers[0]]: side for side, numbers in sides.items() if numbers}
    opposite = {word: State.DOWN if side is State.UP else State.UP for word, side in meant.items()}
    reason = trial.column("reason")
    for column in filter(None, [reason, *trial.unused]):
        if _OTHER_TIMES.intersection(column.heading.words):
            continue
        ups, downs = ([column.words[number] for number in numbers] for numbers in sides.values())
        when_up, when_down = _tone(ups), _tone(downs)
        is_text = column is reason or "text" in column.heading.words or speaks_of_outages(column.name)
        is_code = is_text and state.distinct <= {"0", "1"} and column.mostly(terms_of)
        only_ups_have_reasons = is_code and ups and all(ups) and downs and not any(downs)
        if when_up < 0 and when_down < 0 and state.heading.ranks.get("state", 0) >= 2 * WEAK:
            evidence = (
                f"{column.name!r} names a problem ({column.examples()}), which {state.name!r} may count"
            )
            return Doubt(evidence, [_as_values(opposite), _as_values(meant)])
        if when_up > 0 or when_down < 0 or not (when_up or when_down or only_ups_have_reasons):
            continue
        shown = [
            f"{column.words[numbers[0]]!r:.40} beside {state.words[numbers[0]]}"
            for numbers in sides.values()
            if numbers and column.words[numbers[0]]
        ]
        options = [_as_values(opposite)]
        if not (when_up and when_down):
            options.append(_as_values(meant))
        return Doubt(f"{column.name!r} says {' and '.join(shown)}".removesuffix(" says "), options)
    return None


def _as_values(meanings: dict[str, State]) -> Option:
    named = sorted((word, state.word) for word, state in meanings.items())
    flags = [("--value", f"{word}={state}") for word, state in named]
    return Option(" and ".join(f"{word} is {state}" for word, state in named), flags)


def _tone(texts: list[str]) -> int:
    """Gives 1 if most texts sound healthy and hardly any faulty, -1 for the reverse, and else 0."""
    tones, sample = [], texts[:: len(texts) // 200 + 1]
    for text in sample:
        terms = set(terms_of(text))
        tone = bool(terms & _GOOD) - bool(terms & _BAD)
        tones.append(-tone if terms & _NEGATIONS else tone)
    for tone in (1, -1):
        if tones.count(tone) * 2 > len(sample) and tones.count(-tone) * 10 <= len(sample):
            return tone
    return 0


def state_that_never_changes(trial: Trial) -> Doubt | None:
    """Doubts a state column that never changes, such as a monitor's own `active`, if another one does."""
    state = trial.column("state")
    if not state or trial.is_stated("state") or len(state.distinct) != 1:
        return None
    words = state_words(trial.reading)
    for column in trial.unused:
        named = "state" in column.heading.ranks or not column.is_flag()
        if (
            named
            and len(column.distinct) < 10
            and {State.UP, State.DOWN} <= set(map(words.get, column.distinct))
        ):
            options = [
                Option(f"{each.name!r} is the state", [("--state-column", each.handle)])
                for each in (column, state)
            ]
            return Doubt(f"{state.name!r} never changes, but {column.name!r} goes up and down", options)
    return None


def present_state(trial: Trial) -> Doubt | None:
    """Doubts a state column in which every ended span is up, since it may tell only how things stand now."""
    state, closed = trial.column("state"), [row for row in trial.rows if row.is_closed]
    if not state or not trial.has_spans or trial.is_stated("state") or trial.given.values or not closed:
        return None
    if any(row.state is not State.UP for row in closed) or trial.spans_touch():
        return None
    options = [_ALL_OUTAGES]
    if not trial.times_speak_of_outages():
        options.append(Option("those spans are up, like all other time", [("--state-column", state.handle)]))
    return Doubt(
        f"{state.name!r} says {state.words[closed[0].number]!r:.40} for every span that has ended", options
    )


def rows_that_are_no_stops(trial: Trial) -> Doubt | None:
    """Doubts that every row is an outage, where a column marks some as warnings or as running."""
    if not trial.has_spans or trial.column("state") or "state" in trial.reading.columns:
        return None
    reason = trial.column("reason")
    for column in filter(None, [*trial.unused, reason]):
        harmless = column.distinct & (_WORKING if column is reason else _HARMLESS)
        if column.heading.ranks.get("state", WEAK) >= WEAK and not trial.spans_touch():
            harmless -= {"production", "normal"}  # they are also a department and a priority
        if not harmless or len(column.distinct) > 100 or column.is_place_code():
            continue
        has_stops = any(_STOPS.intersection(terms_of(word)) for word in column.distinct)
        if (
            "state" in column.heading.ranks
            or has_stops
            or ((harmless & _WORKING or trial.spans_touch()) and column.distinct - harmless)
        ):
            unknown = column.spellings(column.distinct - state_words(trial.reading).keys())[:30]
            flags = [("--state-column", column.handle), *(("--value", f"{word}=STATE") for word in unknown)]
            meaning = "it is the state"
            if unknown:
                meaning += ", where STATE is up, down, standby, maintenance or ignore"
            evidence = (
                f"{column.name!r} says {column.spellings(harmless)[0]!r} of rows that would count as outages"
            )
            return Doubt(evidence, [Option(meaning, flags, needs_user=True), _ALL_OUTAGES])
    return None


def rows_that_may_not_count(trial: Trial) -> Doubt | None:
    """Looks for an unused column that says of each row, with a yes or no, whether it was an outage."""
    if not trial.has_spans or trial.column("state") or "state" in trial.reading.columns:
        return None
    for column in trial.unused:
        words = set(column.heading.words) - _ASIDES
        if not words or not (words <= _COUNTED or words <= _UNCOUNTED) or not column.is_flag():
            continue
        counts = {word: (word in YES) == (words <= _COUNTED) for word in sorted(set(column.words))}
        if len(set(counts.values())) == 2:
            values = [("--value", f"{word}={'down' if yes else 'ignore'}") for word, yes in counts.items()]
            option = Option(
                "only some rows are outages", [("--state-column", column.handle), *values], needs_user=True
            )
            return Doubt(
                f"{column.name!r} ({column.examples()}) may say which rows count", [option, _ALL_OUTAGES]
            )
    return None


def never_up(trial: Trial) -> Doubt | None:
    """Doubts an event list of nothing but faults, since it does not say how long they lasted."""
    state = trial.column("state")
    if not state or trial.has_spans or trial.is_stated("state") or trial.given.still_down:
        return None
    if len(trial.steps) < 2 or not trial.is_whole or any(row.state is not State.DOWN for row in trial.rows):
        return None
    reason = trial.column("reason")
    are_faults = state.distinct & _FAULTS or (reason and len(reason.distinct) > 1)
    if not are_faults or all(history[-1].start - history[0].start < HOUR for history in trial.histories):
        return None  # these may well be reports of one outage
    options = [
        Option("a column says when each ended", [("--end-column", "NAME")], needs_user=True),
        Option("a column says how long each lasted", [("--duration-column", "NAME")], needs_user=True),
        Option("nothing was ever repaired", [("--still-down", "")], needs_user=True),
    ]
    return Doubt(f"all {len(trial.rows):,} rows say down, so no outage ever ends", options)


def working_time_as_outages(trial: Trial) -> Doubt | None:
    """Doubts that the spans are outages, where they look like batches, jobs or shifts."""
    if not trial.has_spans or trial.column("state") or trial.is_stated("start", "state"):
        return None
    if not (evidence := _sign_of_work(trial)):
        return None
    options = [Option("each row is an outage", [("--start-column", trial.first_time.handle)])]
    if trial.layout.table.sheet:
        options.append(Option("the outages are in another sheet", [("--sheet", "NAME")], needs_user=True))
    options.append(Option("it lists working time: give it as --shifts, beside the outages", needs_user=True))
    if trial.spans_touch():
        options.append(Option("a column has each row's state", [("--state-column", "NAME")], needs_user=True))
    return Doubt(evidence, options)


def _sign_of_work(trial: Trial) -> str | None:
    if trial.layout.is_daily():
        return None
    reason = trial.layout.columns.get("reason")
    is_named = any(speaks_of_outages(name) for at, name in enumerate(trial.layout.names) if at != reason)
    if len(trial.steps) > 3 and trial.spans_touch() and not is_named:
        return "each row starts where the last one ends, so it would be down throughout"
    title = trial.layout.table.sheet or ""
    if not (_OUTPUT | _AMOUNTS).intersection(terms_of(title)):
        title += " " + trial.subject.path.stem
    names = trial.layout.names
    if any(speaks_of_outages(name) or _CAUSES.intersection(terms_of(name)) for name in [title, *names]):
        return None
    within = sum(min(row.end, later.start) - row.start for row, later in trial.steps)
    whole = sum(later.start - row.start for row, later in trial.steps)
    of_work = _OUTPUT - {"production"}
    if within * 5 >= whole:  # stops seldom fill so much of the time
        of_work |= _AMOUNTS
    if within * 2 > whole:
        of_work |= _ORDERS
    signs = [
        column.name
        for column in trial.unused
        if of_work.intersection(column.heading.words) and not {"lost", "loss"} & set(column.heading.words)
    ]
    return f"it has {', '.join(map(repr, signs[:3]))}, and nothing in it speaks of outages" if signs else None
