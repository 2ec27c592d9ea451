"""A question about what happened, and the report or the list of stops that answers it, as plain values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from fractions import Fraction
from typing import NamedTuple

from reliamon.core.history.records import Correction, Import, Undo
from reliamon.core.history.systems.outages import Cause, Outage
from reliamon.core.history.tally import Coverage, Tally
from reliamon.core.history.timeline import Timeline
from reliamon.core.sla.budget import Budget, Sla
from reliamon.core.timeframes import NamedPeriod


class Period(NamedTuple):
    """The time that is asked about. An end that is not given is that of the history."""

    start: int | None = None
    end: int | None = None


class Scope(NamedTuple):
    """What a question is about, as it was asked. With nothing in it, that is everything.

    Names add up, and so do the values of one label. Each label narrows what the rest has found.
    """

    slas: Sequence[str] = ()
    systems: Sequence[str] = ()
    components: Sequence[str] = ()
    labels: Sequence[tuple[str, str]] = ()

    @property
    def words(self) -> str:
        names = [*self.slas, *self.systems, *self.components]
        return ", ".join([*names, *(f"{key}={value}" for key, value in self.labels)])


class Split(NamedTuple):
    """How the figures of a report are divided."""

    by: str | None = None
    """`shift`, or a calendar unit such as `day`."""
    group_by: str | None = None
    """A label, whose values each get the sums of what has them."""
    compare: bool = False
    """Whether the period before is reported too."""


class StopFilter(NamedTuple):
    """Which stops are listed, and in which order."""

    longest_first: bool = False
    longer_than: int = 0
    unexplained: bool = False
    shift: str | None = None
    """The name of the shift in which they began."""


@dataclass(frozen=True)
class Question:
    period: Period | NamedPeriod = field(default_factory=Period)
    scope: Scope = field(default_factory=Scope)
    split: Split = field(default_factory=Split)
    stops: StopFilter | None = None
    """Without one, a report lists no stops, which saves finding them."""
    zone: tzinfo | None = None
    """It stands in for the configuration's time zone."""


class Stop(NamedTuple):
    """One outage of a component or a system, with its true start and end. Closed time does not break it."""

    name: str
    is_system: bool
    start: int
    end: int
    open: bool
    """It has not ended, so `end` is only as far as the history goes."""
    down: int
    """Its downtime inside the window."""
    duration: int
    """All of its downtime, also outside the window. It is less than `end - start` by any closed time."""
    reason: str | None
    """The text of the reason that holds for most of `down`."""
    category: str | None
    labels: Mapping[str, str]
    shift: str | None
    """The shift in which it began."""
    causes: tuple[Cause, ...]
    """How `down` is shared among components and reasons, with the largest share first."""
    sla: str | None = None
    """The SLA that it was listed for. Then `down` is the time that counts against that SLA."""


@dataclass(frozen=True)
class StopList:
    """The stops that have downtime between `start` and `end`, in the order that was asked for."""

    start: int
    end: int
    zone: tzinfo
    fingerprint: str
    stops: Sequence[Stop]
    imports: Sequence[Import] = ()
    """As in a `Report`."""
    subject: str = ""
    """As in a `Report`."""
    filter: StopFilter = field(default_factory=StopFilter)


class TimePart(NamedTuple):
    """One shift, day, week, month, quarter or year, cut to the window."""

    start: int
    end: int
    shift: str | None = None
    """In a split by shift, the parts without a name are the time between shifts."""
    period: tuple[int, int] | None = None
    """In a split by the calendar, the whole day, week, month, quarter or year."""


class SlaTotals(NamedTuple):
    """Sums over the periods of some SLAs."""

    up: int
    down: int
    met: int
    missed: int
    undecided: int
    fee: Fraction | None
    credit_amount: Fraction | None
    """`None` if no period has both a fee and a verdict."""


class LabelGroup(NamedTuple):
    """The components and SLAs that have one value of a label."""

    components: Sequence[str]
    total: Tally
    """The sum over the components."""
    by: Sequence[Tally]
    """That sum for each of the report's `parts`."""
    slas: Sequence[str]
    sla_totals: SlaTotals


@dataclass(frozen=True)
class Report:
    """What happened from `start` to `end`. It has all that any format shows, for its selection alone."""

    start: int
    end: int
    zone: tzinfo
    fingerprint: str
    components: Mapping[str, Tally]
    labels: Mapping[str, Mapping[str, str]]
    """Those of each component that has any: the configured ones, and those that its source gives it."""
    systems: Mapping[str, Tally]
    coverage: Mapping[str, Coverage]
    """Who was silent, for each system that is poorly covered."""
    slas: Mapping[str, list[Budget]]
    """Each SLA's periods that the window touches, in order. There are none outside its dates."""
    outages: Mapping[str, list[list[Outage]]]
    """For each SLA, the outages of each of its periods."""
    timelines: Mapping[str, list[Timeline]]
    """For each SLA and each run of periods on the same terms, a copy of the timeline that is judged."""
    contracts: Mapping[str, Sla]
    """Each SLA as it is configured. A period has the terms that held for it."""
    downtime: list[Cause]
    """The components' own time down, by component and reason."""
    corrections: list[tuple[Correction, Undo | None]]
    """The corrections that touch the window or one of the periods, each with its undo."""
    imports: list[Import]
    """The imports that do. A file that was read for this report alone is among them, with no id."""
    subject: str = ""
    """The selection as it was asked for, such as `customer=acme`. It is empty for a report on everything."""
    split: Split = field(default_factory=Split)
    parts: Sequence[TimePart] = ()
    """With `split.by`, the parts that make up the window, in order and with no gap."""
    by: Mapping[str, Sequence[Tally]] = field(default_factory=dict)
    """With `split.by`, each component's and each system's figures for each of the `parts`."""
    standby: Sequence[Cause] = ()
    """The components' own time in standby, by component and reason."""
    downtime_by: Sequence[list[Cause]] = ()
    """With `split.by`, the components' own time down in each of the `parts`."""
    groups: Mapping[str, LabelGroup] = field(default_factory=dict)
    """With `split.group_by`, each value's sums. What lacks the label comes last, under the empty value."""
    previous: "Report | None" = None
    """With `split.compare`, the same report on the period before."""
    stops: Sequence[Stop] = ()
    """If they were asked for, the stops of all its components, oldest first."""
