"""The one form that every state-space model takes: Markov chains, Petri nets and standby groups."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats
from reliamon.core.model.parameters import Parameters

States = NDArray[np.integer]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class StateSpace:
    """A Markov chain with numeric rates.

    `sources`, `targets`, `rates` and `repairs` each have one entry for each transition.
    """

    sources: States
    targets: States
    rates: Floats
    """The rates per second. A zero is no transition, and several between the same states add up."""
    repairs: Mask | None
    """The transitions that 'without repair' removes. `None` means those that lead back nearer the start."""
    up: Mask
    initial: Floats
    """The chance of starting in each state."""
    step: float | None = None
    """For a chain in discrete time, the seconds that a step takes. A rate is then a probability / `step`."""
    rewards: Mapping[str, Floats] = field(default_factory=dict)
    """Figures with a value in each state, whose means are reported: a capacity, or a place's tokens."""
    unsafe: Mask | None = None
    """The down states that are dangerous, in a model that tells them from safe ones."""
    names: tuple[str, ...] = ()
    """What the user called each state, if anything. The phases of one delay share their state's name."""
    facts: Mapping[str, int] = field(default_factory=dict)
    """Counts worth reporting, such as a net's vanishing markings."""


SpaceBuilder = Callable[[Mapping[str, Parameters]], StateSpace]
"""Puts the current estimates into a compiled model. It may raise `NoPrediction`."""


class StateModel(ABC):
    """A state-space model as it is written. Subclasses are frozen dataclasses, and quick to import."""

    @property
    @abstractmethod
    def components(self) -> tuple[str, ...]:
        """The components whose estimates its rates follow."""
