"""A question about what happened, and the report that answers it. Both are plain values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import NamedTuple

from reliamon.core.history.records import Correction, Import, Undo
from reliamon.core.history.systems.outages import Cause, Outage
from reliamon.core.history.tally import Coverage, Tally
from reliamon.core.history.timeline import Timeline
from reliamon.core.plant import Selection
from reliamon.core.sla.budget import Budget, Sla


class Period(NamedTuple):
    """The time that is asked about. An end that is not given is that of the history."""

    start: int | None = None
    end: int | None = None


@dataclass(frozen=True)
class Question:
    period: Period = field(default_factory=Period)
    selection: Selection = field(default_factory=Selection)
    """An empty one asks about everything."""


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
