"""Everything that is known at one instant. It is never changed, so any thread may read it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reliamon.core.estimate.evidence import Evidence
from reliamon.core.estimate.rates import Estimates
from reliamon.core.history.records import Correction, Import, State, Undo
from reliamon.core.history.systems.outages import Cause, Outage
from reliamon.core.history.tally import Coverage, Tally
from reliamon.core.plant import Profile
from reliamon.core.sla.budget import Budget


@dataclass(frozen=True)
class Components:
    """Columns with an entry for each component, since an object each would cost too much in a large fleet."""

    names: tuple[str, ...]
    profiles: tuple[Profile, ...]
    states: NDArray[np.int64]
    evidence: Evidence
    estimates: Estimates


@dataclass(frozen=True)
class SlaStatus:
    current: Budget
    previous: Budget
    burn: Mapping[str, Budget]
    """The recent past, by the name of its length."""


@dataclass(frozen=True)
class Snapshot:
    now: int
    components: Components
    systems: Mapping[str, State]
    slas: Mapping[str, SlaStatus]
    members: Mapping[str, tuple[str, ...]]
    """The components in service under each system, at any depth."""


@dataclass(frozen=True)
class Report:
    """What happened from `start` to `end`."""

    start: int
    end: int
    fingerprint: str
    components: Mapping[str, Tally]
    systems: Mapping[str, Tally]
    coverage: Mapping[str, Coverage]
    """For each system that is poorly covered."""
    slas: Mapping[str, list[Budget]]
    outages: Mapping[str, list[list[Outage]]]
    """For each SLA, those of each of its periods."""
    downtime: list[Cause]
    """The components' own time down, by component and reason."""
    corrections: list[tuple[Correction, Undo | None]]
    """Those that touch the window or one of the periods."""
    imports: list[Import]
    """Likewise. A file that was read for this report alone is among them, with no id."""
