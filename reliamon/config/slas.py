"""The `slas` section."""

import re
from datetime import date, timedelta, tzinfo
from fractions import Fraction
from typing import Annotated, Literal, Self

from pydantic import model_validator

from reliamon.config.components import HoursField
from reliamon.config.fields import Duration, Labels, Many, Mistake, Name, Ratio, Section, Zone, parsed
from reliamon.core.errors import InputError, suggestion
from reliamon.core.sla.budget import Credit, Sla
from reliamon.core.sla.calendars import Weekly, parse_time_of_day
from reliamon.core.sla.periods import CALENDAR_UNITS, Calendrical, Rolling
from reliamon.core.units import DAY, YEAR, parse_duration

_HORIZON = 7 * DAY
_MIN_COVERAGE = Fraction(90, 100)


def _window(text: str) -> str | int:
    word = text.strip().lower()
    if word in CALENDAR_UNITS:
        return word
    months = re.fullmatch(r"(\d+) ?(M|(?i:mo[a-z]*))", text.strip()) or re.fullmatch(r"(1|3|6|12) ?m", word)
    if months:
        raise InputError(
            f"{text!r} is not clear as a window; write month, quarter or year for the calendar's, "
            f"days such as 30d for a rolling one, or {months[1]}min for minutes"
        )
    if word[:1].isdigit() and (length := parse_duration(text)):
        return length
    hint = (
        suggestion(word, CALENDAR_UNITS) or f"; write {', '.join(CALENDAR_UNITS)} or a duration such as 30d"
    )
    raise InputError(f"{text!r} is not a window{hint}")


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{text!r} is not a date; write one such as 2026-12-25") from None


class CreditSection(Section):
    below: Ratio
    credit: Ratio


class SlaSection(Section):
    system: Name
    for_each: Name | None = None
    target: Ratio
    window: Annotated[str | int, parsed(_window)] = "month"
    timezone: Zone | None = None
    day_starts: Annotated[timedelta, parsed(parse_time_of_day)] = timedelta()
    hours: HoursField = ()
    holidays: Many[Annotated[date, parsed(_date)]] = ()
    unknown: Literal["exclude", "down", "up"] = "exclude"
    maintenance: Literal["exclude", "down"] = "exclude"
    min_coverage: Ratio | None = None
    excuse: Many[Name] = ()
    horizon: Duration | None = None
    credits: Many[CreditSection] = ()
    labels: Labels = {}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.horizon is not None and isinstance(self.window, str):
            fix = "remove 'horizon', or give a rolling window such as 30d"
            raise Mistake(f"a {self.window} is forecast to its end; {fix}", "horizon")
        if self.horizon is not None and not 0 < self.horizon <= 5 * YEAR:
            raise Mistake("must be more than zero and at most 5 years", "horizon")
        for index, tier in enumerate(self.credits):
            for other in self.credits[:index]:
                if tier.below == other.below:
                    raise Mistake("two credits have this 'below'; keep one", "credits", index, "below")
                if (tier.below - other.below) * (tier.credit - other.credit) > 0:
                    problem = "a lower availability earns a smaller credit; give each tier's whole credit"
                    raise Mistake(problem, "credits", index, "credit")
        return self

    def sla(self, default_zone: tzinfo, *, on_component: bool) -> Sla:
        zone, window = self.timezone or default_zone, self.window
        # An SLA that counts unknown time as up or down has said what missing data means.
        usual_coverage = _MIN_COVERAGE if self.unknown == "exclude" else Fraction(0)
        return Sla(
            self.system,
            self.target,
            Rolling(window) if isinstance(window, int) else Calendrical(window, zone, self.day_starts),
            zone,
            Weekly(self.hours, zone, self.holidays, self.day_starts) if self.hours or self.holidays else None,
            self.unknown,
            self.maintenance,
            usual_coverage if self.min_coverage is None else self.min_coverage,
            (self.horizon or min(window, _HORIZON)) if isinstance(window, int) else None,
            tuple(Credit(tier.below, tier.credit) for tier in self.credits),
            self.excuse,
            tuple(self.labels.items()),
            hours=self.hours,
            holidays=self.holidays,
            on_component=on_component,
        )
