"""A public page as HTML, and the words on it."""

from base64 import b64encode
from collections import Counter
from collections.abc import Sequence
from datetime import UTC
from functools import cache, lru_cache
from hashlib import sha256
from html import escape
from importlib.resources import files
from typing import NamedTuple

from jinja2 import Environment, StrictUndefined, Template

from reliamon.core.history.tally import share
from reliamon.core.public import DayState, PublicDay, PublicSla, PublicState
from reliamon.core.sla.budget import Budget
from reliamon.core.sla.periods import Rolling
from reliamon.core.timeframes import LocalClock
from reliamon.core.units import format_clock_time
from reliamon.outputs import figures, terminal
from reliamon.outputs.figures import Unit
from reliamon.outputs.public.document import PublicStatus, date_of

_STATES: dict[PublicState, str] = {
    "down": "down",
    "unknown": "in an unknown state",
    "excused": "out, and not counted against the SLA",
    "maintenance": "in maintenance",
    "up": "up",
    "closed": "closed",
    "not_in_force": "not under contract",
}
_DAYS: dict[DayState, str] = {
    "up": "no downtime",
    "some_downtime": "downtime, within the target",
    "below_target": "below the target",
    "unknown": "data missing",
    "not_counted": "not counted",
}


class _Stretch(NamedTuple):
    """One day, or several in a row of which nothing is known."""

    dates: str
    words: str


def as_html(status: PublicStatus) -> str:
    zones = {each.clock.zone for each in status.slas}
    as_of = format_clock_time(status.now, zones.pop() if len(zones) == 1 else UTC)
    return _template().render(status=status, as_of=as_of)


@cache
def content_policy() -> str:
    """The Content-Security-Policy, which allows the page's own style sheet and nothing else."""
    digest = b64encode(sha256(_file("page.css").encode()).digest()).decode()
    return (
        f"default-src 'none'; style-src 'sha256-{digest}'; img-src data:; base-uri 'none'; form-action 'none'"
    )


def _file(name: str) -> str:
    return files("reliamon.outputs.public").joinpath(name).read_text("utf-8")


@cache
def _template() -> Template:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals.update(
        style=_file("page.css"),
        states=_STATES,
        kinds_of_day=_DAYS,
        printable=terminal.printable,
        date_of=date_of,
        headline=_headline,
        period_name=_period_name,
        period_words=_period_words,
        bars=_bars,
        summary=_summary,
        noteworthy=_noteworthy,
        figures=figures,
        availability=_availability,
    )
    return environment.from_string(_file("page.html"))


def _headline(status: PublicStatus) -> str:
    count, words = sum(each.state == status.state for each in status.slas), _STATES[status.state]
    if count == len(status.slas):
        return f"The service is {words}" if count == 1 else f"All services are {words}"
    return f"{count} of {len(status.slas)} services {'is' if count == 1 else 'are'} {words}"


def _period_name(budget: Budget, *, is_current: bool) -> str:
    if isinstance(window := budget.sla.window, Rolling):
        length = terminal.duration(window.length)
        return f"Last {length}" if is_current else f"The {length} before"
    if window.unit == "day":
        return "Today" if is_current else "Yesterday"
    return f"{'This' if is_current else 'Last'} {window.unit}"


def _availability(budget: Budget) -> str:
    unavailability = budget.shown_unavailability
    return Unit.AVAILABILITY.text(None if unavailability is None else 1 - unavailability)


def _period_words(budget: Budget) -> str:
    words = [f"Target {figures.percent(budget.sla.target)}: {figures.verdict(budget).lower()}."]
    if budget.down:
        words.append(f"Down for {terminal.duration(budget.down)}.")
    if budget.measured.poorly_covered:
        words.append(f"{Unit.SHARE.text(budget.measured.coverage)} of the time is known.")
    return " ".join(words)


def _bars(sla: PublicSla) -> str:
    return "".join(_bar(day, sla.clock) for day in sla.days or ())


@lru_cache(maxsize=1024)
def _bar(day: PublicDay, clock: LocalClock) -> str:
    """A day without downtime is the same for most SLAs, so it is written once."""
    return f'<i class="{day.state}" title="{date_of(clock, day.start)}: {escape(_day_words(day))}"></i>'


def _day_words(day: PublicDay) -> str:
    if _is_blank(day):
        return "no data"
    words = [_DAYS[day.state]]
    if day.down:
        words = [f"down for {terminal.duration(day.down)}", Unit.AVAILABILITY.text(day.availability)]
    if day.poorly_covered:
        words.append(f"{Unit.SHARE.text(share(day.expected - day.unknown, day.expected))} known")
    return ", ".join(words)


def _summary(days: Sequence[PublicDay]) -> str:
    """What the bars show, for whoever cannot see them."""
    counts = Counter(day.state for day in days)
    kinds = "; ".join(f"{words}: {counts[state]}" for state, words in _DAYS.items() if counts[state])
    return f"The last {len(days)} days. {kinds.capitalize()}."


def _noteworthy(sla: PublicSla) -> list[_Stretch]:
    """The days with downtime or missing data, latest first. A finger cannot hover over a bar."""
    runs: list[list[PublicDay]] = []
    follows_blank = False
    for day in reversed(sla.days or ()):
        if follows_blank and _is_blank(day):
            runs[-1].append(day)
        elif day.down or day.poorly_covered:
            runs.append([day])
        follows_blank = _is_blank(day)
    return [_Stretch(_dates(run, sla.clock), _day_words(run[0])) for run in runs]


def _is_blank(day: PublicDay) -> bool:
    return 0 < day.unknown == day.expected and not day.down


def _dates(run: Sequence[PublicDay], clock: LocalClock) -> str:
    first, last = date_of(clock, run[-1].start), date_of(clock, run[0].start)
    return str(first) if first == last else f"{first} to {last}"
