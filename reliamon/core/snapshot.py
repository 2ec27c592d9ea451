"""Everything that is known at one instant. It is never changed, so any thread may read it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from reliamon.core.estimate.evidence import Evidence
from reliamon.core.estimate.rates import Estimates
from reliamon.core.history.records import State
from reliamon.core.plant import Profile
from reliamon.core.sla.budget import Budget


@dataclass(frozen=True)
class Components:
    """Columns with an entry for each component in service. An object each would cost too much."""

    names: tuple[str, ...]
    profiles: tuple[Profile, ...]
    states: NDArray[np.int64]
    evidence: Evidence
    estimates: Estimates
    places: Mapping[str, int]
    """Each one's place in the columns. Snapshots share this object until a component joins or leaves."""

    def indexes(self, names: Iterable[str]) -> NDArray[np.intp]:
        return np.array([self.places[name] for name in names], np.intp)


@dataclass(frozen=True)
class SlaStatus:
    """An SLA's budget in its current period, in the one before, and in its burn windows."""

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
    sla_labels: Callable[[str], Mapping[str, str]] = field(compare=False, repr=False)
    """Gives the labels that an SLA has or inherits."""
    retired: int = 0
    """How many components are not in service."""
