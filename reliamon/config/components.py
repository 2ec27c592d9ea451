"""The `components`, `heartbeats` and `maintenance` sections."""

from collections.abc import Callable, Mapping, Sequence
from datetime import tzinfo
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from reliamon.config.fields import (
    Duration,
    Labels,
    Many,
    Mistake,
    Name,
    Section,
    Time,
    Zone,
    check_captures,
    parsed,
)
from reliamon.config.rates import FAILURE_KEYS, REPAIR_KEYS, RateKeys
from reliamon.config.shifts import HoursField
from reliamon.core.captures import Captures, capture, capture_names, fill, is_pattern, plain_text
from reliamon.core.errors import InputError
from reliamon.core.history.reason_list import ReasonList
from reliamon.core.history.rules import Settings
from reliamon.core.history.spans import Calendar, FixedCalendar, union_of
from reliamon.core.history.states import STATES_BY_WORD
from reliamon.core.names import is_glob
from reliamon.core.plant import Profile
from reliamon.core.sla import calendars
from reliamon.core.units import DAY, HOUR, MINUTE, NEVER, parse_duration


def _short_stop(limit: int) -> int:
    if limit > DAY:
        raise ValueError("a short stop is a day at the most; it is usually a few minutes, such as 2m")
    return limit


def _timeout(value: str) -> int:
    if value.strip().lower() == "never":
        return NEVER
    try:
        return parse_duration(value)
    except InputError as error:
        raise InputError(f"{error}, or never") if value.strip().isalpha() else error from None


class _Filled(NamedTuple):
    """The values of an entry that may have captures, as they are for one component."""

    parent: str | None = None
    group: str | None = None
    labels: tuple[tuple[str, str], ...] = ()

    def put_in(self, section: "ComponentSection") -> "ComponentSection":
        values = {"parent": self.parent, "group": self.group, "labels": dict(self.labels)}
        return section.model_copy(update={key: value for key, value in values.items() if value})


class ComponentSection(RateKeys):
    labels: Labels = {}
    timeout: Annotated[int, parsed(_timeout)] | None = None
    on_timeout: Literal["unknown", "down"] = "unknown"
    debounce: Duration = 0
    short_stop: Annotated[Duration, AfterValidator(_short_stop)] = 0
    parent: Name | None = None
    hours: HoursField = ()
    timezone: Zone | None = None
    since: Time | None = None
    retired: Time = NEVER
    retire_after: Annotated[int, parsed(_timeout)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("timeout", "retire_after"):
            if getattr(self, key) == 0:
                raise Mistake("must be more than zero", key)
        if self.since is not None and self.retired <= self.since:
            raise Mistake("must be later than 'since'", "retired")
        return self

    def filled(self, captures: Captures) -> _Filled:
        return _Filled(
            self.parent and fill(self.parent, captures),
            self.group and fill(self.group, captures),
            tuple((key, fill(value, captures)) for key, value in self.labels.items()),
        )

    def given(self) -> str:
        """The keys that it gives and their values, as a text that is the same for equal sections."""
        return repr([(key, getattr(self, key)) for key in sorted(self.model_fields_set)])

    def over(self, general: "ComponentSection") -> "ComponentSection":
        """Lays this section over more general settings: each key that it gives replaces theirs."""
        given: dict[str, Any] = {}
        for keys in (FAILURE_KEYS, REPAIR_KEYS):
            if self.model_fields_set.intersection(keys):
                given |= dict.fromkeys(keys)
        given |= {key: getattr(self, key) for key in self.model_fields_set}
        return general.model_copy(update=given | {"labels": general.labels | self.labels})


class HeartbeatsSection(Section):
    keep: Duration = HOUR
    max_silence: Duration = 6 * MINUTE

    @model_validator(mode="after")
    def _positive(self) -> Self:
        for key in ("keep", "max_silence"):
            if getattr(self, key) <= 0:
                raise Mistake("must be more than zero", key)
        return self


class MaintenanceSection(Section):
    never_empty = {"components": "all or none; leave it out for all, or remove the window"}

    components: Many[Name] = ("*",)
    timezone: Zone | None = None
    start: Time | None = Field(None, alias="from")
    end: Time | None = Field(None, alias="to")
    cron: Annotated[str, parsed(calendars.parse_cron)] | None = None
    duration: Duration | None = None
    reason: str | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.cron and not self.duration:
            raise Mistake("a 'cron' window needs a 'duration', such as 2h")
        if not self.cron and (self.start is None or (self.end is None) == (self.duration is None)):
            raise Mistake("give 'from' and 'to', 'from' and 'duration', or 'cron' and 'duration'")
        if self.duration == 0:
            raise Mistake("must be more than zero", "duration")
        if self.start is not None and self.end is not None and self.end <= self.start:
            raise Mistake("must be later than 'from'", "to")
        return self

    def calendar(self, zone: tzinfo) -> Calendar:
        start = -NEVER if self.start is None else self.start
        if self.cron and self.duration:
            return calendars.Cron(self.cron, self.duration, self.timezone or zone, (start, self.end or NEVER))
        return FixedCalendar(((start, self.end or start + (self.duration or 0)),))


class Profiles:
    """Finds what is configured for a component, whenever it appears.

    All entries that match it apply, key by key: an exact name wins over a glob, and a longer glob over
    a shorter one. A capture counts as a star.
    """

    def __init__(
        self,
        sections: Mapping[str, ComponentSection],
        windows: Sequence[MaintenanceSection],
        zone: tzinfo,
        inventory: Callable[[str], ComponentSection | None],
        reasons: ReasonList,
    ) -> None:
        self._reasons = reasons
        self._sections, self._zone, self._inventory = sections, zone, inventory
        self._patterns = sorted(filter(is_pattern, sections), key=lambda each: len(plain_text(each)))
        self._windows = [
            (frozenset(each.components), list(filter(is_pattern, each.components)), each.calendar(zone))
            for each in windows
        ]
        self._shared: dict[object, Profile] = {}  # a fleet that one glob describes has one profile

    def __call__(self, name: str) -> Profile:
        entries = [
            (key, self._sections[key].filled(captures))
            for key in self._patterns
            if (captures := capture(key, name)) is not None
        ]
        if name in self._sections and not is_pattern(name):
            entries.append((name, _Filled()))
        windows = tuple(
            calendar
            for names, patterns, calendar in self._windows
            if name in names or any(capture(each, name) is not None for each in patterns)
        )
        extra = self._inventory(name)
        # A gateway often matches the glob that names it as the parent of its devices.
        parents = [filled.parent for key, filled in entries if key != name] + [extra and extra.parent]
        own_name = name if name in parents else None
        identity = tuple(entries), windows, own_name, extra and extra.given()
        if identity not in self._shared:
            layers = [filled.put_in(self._sections[key]) for key, filled in entries]
            self._shared[identity] = self._profile([*layers, extra] if extra else layers, windows, own_name)
        return self._shared[identity]

    def _profile(
        self, layers: list[ComponentSection], windows: Sequence[Calendar], name: str | None
    ) -> Profile:
        section = layers[0] if layers else ComponentSection.model_validate({})
        for layer in layers[1:]:
            section = layer.over(section)
        settings = Settings(
            timeout=None if section.timeout == NEVER else section.timeout,
            learns_timeout=section.timeout != NEVER,
            on_timeout=STATES_BY_WORD[section.on_timeout],
            debounce=section.debounce,
            short_stop=section.short_stop,
            parent=None if section.parent == name else section.parent,
            hours=calendars.Weekly(section.hours, section.timezone or self._zone) if section.hours else None,
            maintenance=union_of(windows),
            since=section.since,
            retired=section.retired,
            retire_after=section.retire_after,
            reasons=self._reasons,
        )
        return Profile(settings, section.prior(), section.traits(), section.labels)

    def check(self) -> None:
        """Refuses captures that are not defined, and parents that cannot be."""
        for key, section in self._sections.items():
            texts = {"parent": [section.parent], "class": [section.group], "labels": section.labels.values()}
            for place, values in texts.items():
                where, path = f"the name {key!r}", ("components", key, place)
                check_captures(filter(None, values), capture_names(key), where, path)
            self.check_parent(section.parent, "components", key)

    def check_parent(self, name: str | None, *path: str) -> None:
        """Refuses a parent that is a glob, or whose own parents never end. `path` is that of its child."""
        if name and is_glob(name):
            raise Mistake("a parent is one component, not a glob", *path, "parent")
        line: list[str] = []
        while name is not None:
            if name in line:
                loop = " -> ".join([*line[line.index(name) :], name])
                raise Mistake(f"parents form a loop: {loop}", *path, "parent")
            if len(line) == 200:
                raise Mistake("this is past the limit of 200 levels of parents", *path)
            line.append(name)
            name = self(name).settings.parent
