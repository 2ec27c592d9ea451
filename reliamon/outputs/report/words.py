"""Verdicts, policies and times, as a report words them."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta, tzinfo
from itertools import groupby

from reliamon.core.history.records import Statement
from reliamon.core.history.systems.outages import Cause
from reliamon.core.names import some_of
from reliamon.core.question import Report, StopList, TimePart
from reliamon.core.sla.budget import Budget, Sla, by_terms
from reliamon.core.sla.calendars import Hours, WorkedHours
from reliamon.core.sla.periods import Rolling
from reliamon.core.units import DAY, NEVER, SECOND, to_datetime
from reliamon.outputs import terminal
from reliamon.outputs.figures import exact, local, money, percent, whole

UNNAMED = {"component": "(no component)", "reason": "(no reason given)", "category": "(no category)"}
NO_SHIFT = "(no shift)"

_DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
_COUNTS = {"exclude": "is excluded", "down": "counts as down", "up": "counts as up"}
_TERM_NAMES = {"timezone": "Time zone", "excuse": "Excuses", "min_coverage": "Least coverage"}


def capitalized(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the other letters as they are."""
    return text[:1].upper() + text[1:]


def window(answer: Report | StopList) -> str:
    return f"{local(answer.start, answer.zone)} to {local(answer.end, answer.zone)} ({answer.zone})"


def covers(answer: Report | StopList) -> str:
    """The selection and the filters that were asked for. It is empty if there are none."""
    limits = [answer.subject]
    if isinstance(answer, StopList):
        if answer.filter.longer_than:
            limits.append(f"longer than {terminal.duration(answer.filter.longer_than)}")
        if answer.filter.shift:
            limits.append(f"begun in the shift {answer.filter.shift}")
        if answer.filter.unexplained:
            limits.append("with no reason given")
    return ", ".join(filter(None, limits))


def group_name(value: str, label: str) -> str:
    return value or f"(no {label})"


def cause(cause: Cause) -> str:
    return (cause.component or UNNAMED["component"]) + (f": {cause.reason}" if cause.reason else "")


def causes(listed: Sequence[Cause], most: int) -> str:
    return some_of([cause(each) for each in listed], most)


def term_name(key: str) -> str:
    return _TERM_NAMES.get(key, key.capitalize())


def credit(budget: Budget) -> str:
    if budget.credit is None:
        return terminal.NO_DATA
    if budget.low_coverage:  # the time with no data may have earned more
        return f"at least {percent(budget.credit)}"
    return (percent(budget.credit) if budget.credit else "none") + " so far" * (not budget.complete)


def stated_verdict(stated: Statement) -> str:
    if stated.met is None:
        return "no data" if stated.availability is None else "too little data"
    return "met" if stated.met else "MISSED"


def statement(budget: Budget) -> str:
    """What was stated for a period, and whether that still holds. Empty if nothing was."""
    if (stated := budget.stated) is None:
        return ""
    when = local(stated.received, budget.sla.zone)
    if not budget.restated:
        return f"Stated on {when}, and unchanged since."
    result = [stated_verdict(stated)]
    if stated.availability is not None:
        result.append(f"{terminal.availability(1 - stated.availability)} against {percent(stated.target)}")
    if stated.credit is not None:
        result.append(f"a credit of {percent(stated.credit)}" if stated.credit else "no credit")
    if stated.credit_amount:
        result[-1] += f" ({money(stated.credit_amount)})"
    return f"Restated. On {when}, with configuration {stated.config_hash}, it was: {', '.join(result)}."


def dates(sla: Sla) -> str:
    start, end = (abs(each) < NEVER and local(each, sla.zone) for each in sla.dates)
    return f"From {start} until {end}" if start and end else f"From {start}" if start else f"Until {end}"


def terms(periods: Sequence[Budget]) -> dict[str, str]:
    """The policy of the last of these periods. Where earlier ones had other terms, it gives those too."""
    runs = by_terms(periods)
    policies = [policy(alike[0].sla) for alike in runs]
    found = {}
    for key in dict.fromkeys(key for each in reversed(policies) for key in each):
        texts = [each.get(key, "None") for each in policies]
        before = [
            f"up to and including {period_name(alike[-1])}: {text}"
            for alike, text, following in zip(runs, texts, texts[1:])
            if text != following
        ]
        found[key] = texts[-1] + "".join(f" ({each})" for each in reversed(before))
    return found


def policy(sla: Sla) -> dict[str, str]:
    """A sentence for each key of the configuration. The dates and the fee are there only if it has them."""
    if isinstance(sla.window, Rolling):
        days, rest = divmod(sla.window.length, DAY)
        window = f"The last {exact(sla.window.length) if rest or days == 1 else f'{days} days'}, rolling"
    else:
        window = f"Each calendar {sla.window.unit}" + ", from Monday" * (sla.window.unit == "week")
        if sla.window.day_starts:
            window += f"; a day starts at {_clock(sla.window.day_starts)}"
    tiers = [f"{percent(share)} of the fee below {percent(below)}" for below, share in sorted(sla.credits)]
    return {
        "target": f"{sla.system} is up for at least {percent(sla.target)} of the time that counts",
        "window": window,
        "timezone": str(sla.zone),
        "hours": f"Only {'; '.join(map(_hours, sla.hours))}" if sla.hours else "All hours count",
        "holidays": f"Excluded: {', '.join(map(str, sorted(sla.holidays)))}" if sla.holidays else "None",
        "unknown": f"Time with no data {_COUNTS[sla.unknown]}",
        "maintenance": f"Maintenance {_COUNTS[sla.maintenance]}",
        "standby": f"Standby {_COUNTS[sla.standby]}",
        "excuse": f"Excluded if the sole cause: {', '.join(sla.excuse)}" if sla.excuse else "None",
        "min_coverage": (
            f"No verdict with data for less than {percent(sla.min_coverage)} of service time,"
            " unless the known downtime alone exceeds the whole budget"
            if sla.min_coverage
            else "None"
        ),
        "credits": "; ".join(reversed(tiers)) or "None",
        **({"dates": dates(sla)} if sla.is_dated else {}),
        **({} if sla.fee is None else {"fee": f"{money(sla.fee)} for each period"}),
    }


def _hours(hours: Hours | WorkedHours) -> str:
    if isinstance(hours, WorkedHours):
        return f"the {hours.name} shifts as worked" if hours.name else "the shifts as worked"
    runs = groupby(enumerate(sorted(hours.weekdays)), lambda each: each[1] - each[0])
    names = [[_DAYS[day] for _, day in run] for _, run in runs]
    days = ", ".join(run[0] if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in names)
    if hours.closes > timedelta(days=1):
        return f"{days} {_clock(hours.opens)} to {_clock(hours.closes - timedelta(days=1))} the next day"
    return f"{days} {_clock(hours.opens)}-{_clock(hours.closes)}"


def _clock(time: timedelta) -> str:
    return "{:02}:{:02}".format(*divmod(time // timedelta(minutes=1), 60))


def period_name(budget: Budget) -> str:
    window, start = budget.sla.window, to_datetime(budget.period[0], budget.sla.zone)
    if isinstance(window, Rolling):
        return f"{terminal.duration(window.length)} to {to_datetime(budget.until, budget.sla.zone):%Y-%m-%d}"
    return calendar_name(start, window.unit)


def part_name(part: TimePart, unit: str, zone: tzinfo) -> str:
    if part.period is None:
        return part.shift or NO_SHIFT
    name = calendar_name(to_datetime(part.period[0], zone), unit)
    return name if part.period == (part.start, part.end) else f"{name}, in part"


def calendar_name(start: datetime, unit: str) -> str:
    return {
        "day": f"{start:%Y-%m-%d}",
        "week": f"Week of {start:%Y-%m-%d}",
        "month": f"{start:%B %Y}",
        "quarter": f"Q{(start.month + 2) // 3} {start:%Y}",
        "year": f"{start:%Y}",
    }[unit]


def to_the_minute(instant: int, zone: tzinfo) -> str:
    text = local(instant, zone)
    return text[:16] + text[19:]


def until(start: int, end: int, zone: tzinfo) -> str:
    """The end of a span, without its date if that is the start's."""
    return local(end, zone).removeprefix(local(start, zone)[:11])


def adding_up(times: Iterable[int], total: int | None = None) -> list[int]:
    """In whole seconds that add up to their sum as it is shown. The largest remainders are rounded up."""
    given = list(times)
    if total is None:
        total = whole(sum(given)) if sum(given) >= SECOND else sum(given)
    if total % SECOND:
        return given
    rounded = [each - each % SECOND for each in given]
    order = sorted(range(len(given)), key=lambda place: rounded[place] - given[place])
    for place in order[: max(0, total - sum(rounded)) // SECOND]:
        rounded[place] += SECOND
    if rounded:
        rounded[given.index(max(given))] += total - sum(rounded)  # a given total may be a second further off
    return rounded


def left(budget: Budget) -> str:
    """The budget less the downtime as both are shown, unless that would hide what decides the verdict."""
    judged = budget.judged
    if min(abs(judged.remaining), judged.allowed) < SECOND:
        return exact(judged.remaining)
    return exact(whole(judged.allowed) - whole(judged.down))
