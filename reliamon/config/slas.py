"""The `slas` section."""

import re
from dataclasses import replace
from datetime import date, timedelta, tzinfo
from fractions import Fraction
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from reliamon.config.alerts import OwnAlertsSection
from reliamon.config.fields import (
    Duration,
    Labels,
    Many,
    Mistake,
    Name,
    Ratio,
    Section,
    ValidationContext,
    Zone,
    context_of,
    parsed,
    text,
)
from reliamon.config.shifts import HoursField, parse_day_start
from reliamon.core.errors import InputError, suggestion
from reliamon.core.sla.budget import Credit, EarlierTerms, Sla
from reliamon.core.sla.calendars import Dated, Weekly, local_instant
from reliamon.core.sla.periods import CALENDAR_UNITS, Calendrical, Rolling
from reliamon.core.units import DAY, NEVER, YEAR, parse_duration, parse_time

_HORIZON = 7 * DAY
_MIN_COVERAGE = Fraction(90, 100)
_CURRENCY = "(?:[$€£¥₹]|[A-Z]{3})"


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


def _amount(typed: str) -> Fraction:
    """Reads money as it is typed or as a spreadsheet shows it, such as `1200.50` or `1.200,50 €`."""
    number = re.sub(rf"^{_CURRENCY}|{_CURRENCY}$", "", re.sub(r"[\s']", "", typed))
    if re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", number):
        whole, rest = number[:-4], number[-3:]
        fix = f"write {whole}{rest} or {whole}.{rest}0"
        raise InputError(f"{typed!r} may have a thousands separator or decimals; {fix}")
    for thousands, point in (",.", ".,"):
        units = rf"[0-9]{{1,18}}|[1-9][0-9]{{0,2}}(\{thousands}[0-9]{{3}}){{1,5}}"
        if re.fullmatch(rf"({units})(\{point}[0-9]{{1,18}})?", number):
            return Fraction(number.replace(thousands, "").replace(point, "."))
    raise InputError(f"{typed!r:.60} is not an amount of money; write one such as 1200.50")


def _day_or_time(value: object) -> date | str:
    """Which instant either means depends on the SLA's own clock, so a time is only checked here."""
    typed = text(value).strip()
    if re.fullmatch(r"\d{1,7}", typed):  # as epoch seconds, a year would be a moment in 1970
        raise InputError(f"{typed!r} is not a date; write one such as 2026-03-01")
    parse_time(typed)
    try:
        return date.fromisoformat(typed)
    except ValueError:
        return typed


def _day_start(value: object, info: ValidationInfo) -> timedelta:
    return context_of(info).day_starts if value is None else parse_day_start(value)


DayOrTime = Annotated[date | str, PlainValidator(_day_or_time, json_schema_input_type=str)]


class CreditSection(Section):
    below: Ratio
    credit: Ratio


class TermsSection(Section):
    """The keys that may differ from one period of an SLA to the next."""

    hours: HoursField = ()
    holidays: Many[Annotated[date, parsed(_date)]] = ()
    unknown: Literal["exclude", "down", "up"] = "exclude"
    maintenance: Literal["exclude", "down"] = "exclude"
    standby: Literal["up", "exclude", "down"] = "up"
    min_coverage: Ratio | None = None
    excuse: Many[Name] = ()
    credits: Many[CreditSection] = ()
    fee: Annotated[Fraction, parsed(_amount)] | None = None

    @model_validator(mode="after")
    def _tiers_in_order(self) -> Self:
        for index, tier in enumerate(self.credits):
            for other in self.credits[:index]:
                if tier.below == other.below:
                    raise Mistake("two credits have this 'below'; keep one", "credits", index, "below")
                if (tier.below - other.below) * (tier.credit - other.credit) > 0:
                    problem = "a lower availability earns a smaller credit; give each tier's whole credit"
                    raise Mistake(problem, "credits", index, "credit")
        return self


class EarlierSection(TermsSection):
    until: DayOrTime
    target: Ratio | None = None

    @model_validator(mode="after")
    def _gives_terms(self) -> Self:
        if not self.changes:
            raise Mistake("give the terms that held until then, such as target: 99.9%", "until")
        return self

    @property
    def changes(self) -> dict[str, object]:
        return {key: getattr(self, key) for key in self.model_fields_set - {"until"}}


class SlaSection(TermsSection):
    system: Name
    for_each: Name | None = None
    target: Ratio
    window: Annotated[str | int, parsed(_window)] = "month"
    timezone: Zone | None = None
    day_starts: Annotated[timedelta, PlainValidator(_day_start, json_schema_input_type=str)] = Field(
        default=None, validate_default=True
    )
    horizon: Duration | None = None
    start: DayOrTime | None = Field(None, alias="from")
    end: DayOrTime | None = Field(None, alias="to")
    earlier: Many[EarlierSection] = ()
    labels: Labels = {}
    alerts: OwnAlertsSection | None = None

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> Self:
        default_zone = (info.context or ValidationContext()).zone
        self.check_together(default_zone)
        # A row of the inventory is not held to this: a new site may start after a template's terms changed.
        zone = self.timezone or default_zone
        for index, each in enumerate(self.earlier):
            if self._instant(each.until, zone) <= self._dates(zone)[0]:
                problem = f"these terms end at {each.until}, and the contract only starts at {self.start}"
                raise Mistake(problem, "earlier", index, "until")
        return self

    def check_together(self, default_zone: tzinfo) -> None:
        """Refuses keys that contradict each other, wherever each of them came from."""
        if self.horizon is not None and isinstance(self.window, str):
            fix = "remove 'horizon', or give a rolling window such as 30d"
            raise Mistake(f"a {self.window} is forecast to its end; {fix}", "horizon")
        if self.horizon is not None and not 0 < self.horizon <= 5 * YEAR:
            raise Mistake("must be more than zero and at most 5 years", "horizon")
        self._check_dates(self.timezone or default_zone)

    def _check_dates(self, zone: tzinfo) -> None:
        start, end = self._dates(zone)
        if end <= start:
            raise Mistake(f"the contract would end at {self.end}, and it only starts at {self.start}", "to")
        window, taken = self._window(zone), dict[int, EarlierSection]()
        for index, each in enumerate(self.earlier):
            last_period = window.period(self._instant(each.until, zone) - 1)[0]
            if (other := taken.setdefault(last_period, each)) is not each:
                problem = f"these terms overlap those until {other.until}, as both end with the same period"
                raise Mistake(f"{problem}; join the two, or change a date", "earlier", index, "until")

    def _instant(self, given: date | str, zone: tzinfo) -> int:
        """A date stands for the start of that day, on the SLA's clock."""
        if isinstance(given, date):
            return local_instant(given, self.day_starts, zone)
        return parse_time(given, zone)

    def _dates(self, zone: tzinfo) -> tuple[int, int]:
        return (
            self._instant(self.start, zone) if self.start else -NEVER,
            self._instant(self.end, zone) if self.end else NEVER,
        )

    def _window(self, zone: tzinfo) -> Rolling | Calendrical:
        window = self.window
        return Rolling(window) if isinstance(window, int) else Calendrical(window, zone, self.day_starts)

    def sla(self, default_zone: tzinfo, *, on_component: bool) -> Sla:
        """Earlier terms keep, of the terms that followed them, each key that they do not give."""
        zone, section = self.timezone or default_zone, self
        earlier: list[EarlierTerms] = []
        for each in sorted(self.earlier, key=lambda each: -self._instant(each.until, zone)):
            section = section.model_copy(update=each.changes)
            earlier.insert(
                0, EarlierTerms(self._instant(each.until, zone), section._terms(zone, on_component))
            )
        present = self._terms(zone, on_component)
        return replace(present, earlier=tuple(earlier)) if earlier else present

    def _terms(self, zone: tzinfo, on_component: bool) -> Sla:
        window, dates = self.window, self._dates(zone)
        hours = (
            Weekly(self.hours, zone, self.holidays, self.day_starts) if self.hours or self.holidays else None
        )
        # An SLA that counts unknown time as up or down has said what missing data means.
        usual_coverage = _MIN_COVERAGE if self.unknown == "exclude" else Fraction(0)
        return Sla(
            self.system,
            self.target,
            self._window(zone),
            zone,
            Dated(hours, dates) if self.start or self.end else hours,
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
            dates=dates,
            fee=self.fee,
            standby=self.standby,
        )
