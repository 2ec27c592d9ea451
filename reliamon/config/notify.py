"""The `notify` section: who gets messages and scheduled reports."""

import json
import re
from collections.abc import Sequence
from datetime import timedelta
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, PlainValidator, SecretStr, ValidationInfo, model_validator

from reliamon.config.alerts import parse_kind, parse_wait
from reliamon.config.fields import Many, Mistake, Name, Section, context_of, parsed
from reliamon.config.shifts import HoursField
from reliamon.core.alerting import KINDS_BY_WHEN, SEVERITIES
from reliamon.core.errors import InputError
from reliamon.core.names import matcher
from reliamon.core.outlook.notices.schedule import ReportSchedule, WeeklyTime
from reliamon.core.outlook.notices.subscription import Subscription
from reliamon.core.plant import Plant
from reliamon.core.question import Question, Scope, Split, StopFilter
from reliamon.core.sla.calendars import Weekly, parse_hours, parse_time_of_day
from reliamon.core.timeframes import (
    CalendarPeriod,
    LocalClock,
    RecentPeriod,
    TrailingPeriod,
    check_shifts,
    parse_period,
)

_NAMES = ("sla", "system", "component")
_AT = re.compile(r"([a-z][a-z ,-]*)?(\d\d?:\d\d)(?::([0-5]\d))?")


def _url(value: object) -> SecretStr:
    """No error quotes it. Apprise checks the rest, where it is used."""
    if not isinstance(value, str) or not re.fullmatch(r"\w[\w+.-]*://.*", value.strip()):
        raise InputError(
            "expected one Apprise URL, such as mailto://… or slack://…; list each receiver by itself"
        )
    return SecretStr(value.strip())


def _weekly_time(typed: str) -> WeeklyTime:
    if not (found := _AT.fullmatch(typed.strip().lower())):
        raise InputError(f"{typed!r:.60} is not a time; write one such as '06:15' or 'mon-fri 06:15'")
    time = parse_time_of_day(found[2]) + timedelta(seconds=int(found[3] or 0))
    return WeeklyTime(parse_hours(found[1] or "mon-sun").weekdays, time)


def _moving_period(typed: str) -> RecentPeriod | TrailingPeriod:
    if isinstance(period := parse_period(typed), CalendarPeriod):
        raise InputError(
            f"{typed!r} would be the same report each time; write one such as yesterday or last-month"
        )
    return period


class ScheduledReportSection(Section):
    period: Annotated[RecentPeriod | TrailingPeriod, parsed(_moving_period)] = RecentPeriod(
        "day", running=False
    )
    sla: Many[Name] = ()
    system: Many[Name] = ()
    component: Many[Name] = ()
    by: Literal["shift", "day", "week", "month", "quarter", "year"] | None = None
    group_by: Name | None = None
    compare: bool = False
    format: Many[Literal["xlsx", "html", "csv", "json"]] = ("xlsx",)

    @model_validator(mode="after")
    def _has_its_shifts(self, info: ValidationInfo) -> Self:
        if self.by == "shift" or (isinstance(self.period, RecentPeriod) and self.period.unit == "shift"):
            check_shifts(context_of(info).shifts)
        return self


class NotifySection(Section):
    never_empty = Section.never_empty | {
        "when": "everything or nothing; leave it out, or list the kinds",
        "match": "everything or nothing; leave it out, or give a label",
    }

    to: Annotated[SecretStr, PlainValidator(_url, json_schema_input_type=str)]
    when: Many[Annotated[str, parsed(lambda typed: parse_kind(typed).when)]] = ()
    match: dict[Name, Annotated[Many[Name], Field(min_length=1)]] = {}
    wait: Annotated[int, parsed(parse_wait)] | None = Field(default=None, alias="for")
    hours: HoursField = ()
    report: ScheduledReportSection | None = None
    at: Many[Annotated[WeeklyTime, parsed(_weekly_time)]] = ()

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if self.at and not self.report:
            raise Mistake("'at' is the time of a report; add one, such as report: {period: yesterday}", "at")
        for glob in self.match.get("severity", ()):
            if not any(map(matcher(glob), SEVERITIES)):
                raise Mistake(f"{glob!r} is none of {', '.join(SEVERITIES)}", "match", "severity")
        if not self.report:
            return self
        if not self.at:
            raise Mistake("a report needs a time; add one, such as at: '06:15'", "report")
        if not self.when and (self.hours or self.wait is not None):
            problem = "this bears on conditions, and an entry with a report gets none unless it has 'when'"
            raise Mistake(problem, "hours" if self.hours else "for")
        if "severity" in self.match:
            raise Mistake("a report has no severity; give it an entry of its own", "match")
        named = [key for key in _NAMES if key in self.match]
        if len(named) + any(getattr(self.report, key) for key in _NAMES) > 1:
            raise Mistake(
                "names add up in a report but narrow a match; give them all under 'report'", "match"
            )
        return self

    @property
    def scope(self) -> Scope:
        """What its match and its report select, as a question would have it."""
        slas, systems, components = (self.match.get(key) or getattr(self.report, key, ()) for key in _NAMES)
        keys = [key for key in self.match if key not in (*_NAMES, "severity")]
        return Scope(slas, systems, components, [(key, each) for key in keys for each in self.match[key]])

    def subscription(self, plant: Plant) -> Subscription | None:
        if self.report and not self.when:
            return None
        hours = Weekly(self.hours, plant.zone) if self.hours else None
        return Subscription(
            frozenset(KINDS_BY_WHEN[each] for each in self.when), self.match, self.wait, hours
        )

    def scheduled_report(self, plant: Plant) -> "ScheduledReport | None":
        if not (report := self.report):
            return None
        scope, split = self.scope, Split(report.by, report.group_by, report.compare)
        question = Question(scope=scope, split=split, stops=StopFilter(), zone=plant.zone)
        clock = LocalClock(plant.zone, plant.day_starts)
        schedule = ReportSchedule(report.period, question, self.at, clock, plant.shifts)
        # The store keeps this. It has only the keys that are set, so that a new key changes no identity.
        subject = report.model_dump(exclude={"period", "format"}, exclude_defaults=True)
        match = {key: values for key, values in self.match.items() if key != "severity"}
        subject |= {"period": report.period, "match": match}
        return ScheduledReport(json.dumps(subject, sort_keys=True), schedule, report.format)


class ScheduledReport(NamedTuple):
    identity: str
    """What it is about. That outlasts a change of its times or formats."""
    schedule: ReportSchedule
    formats: Sequence[str]


class Recipient(NamedTuple):
    """All the entries that have one URL. A condition that several of them want is sent once."""

    name: str
    """The place of its first entry and its scheme, such as `notify[0] mailto`. It holds no secret."""
    url: SecretStr
    subscriptions: list[Subscription]
    reports: list[ScheduledReport]


def recipients(entries: Sequence[NotifySection], plant: Plant) -> list[Recipient]:
    found: dict[str, Recipient] = {}
    for number, entry in enumerate(entries):
        url = entry.to.get_secret_value()
        name = f"notify[{number}] {url.partition('://')[0].lower():.16}"
        recipient = found.setdefault(url, Recipient(name, entry.to, [], []))
        if subscription := entry.subscription(plant):
            recipient.subscriptions.append(subscription)
        if report := entry.scheduled_report(plant):
            while any(each.identity == report.identity for each in recipient.reports):
                report = report._replace(identity=f"{report.identity}+")
            recipient.reports.append(report)
    return list(found.values())
