"""A Markov chain as it is written."""

from dataclasses import dataclass

from reliamon.core.model.chains.space import StateModel
from reliamon.core.model.expression import Expression


@dataclass(frozen=True)
class Transition:
    source: str
    target: str
    rate: Expression
    """One over the mean delay. In discrete time, the probability divided by the step."""
    repair: bool | None = None
    """Whether 'without repair' removes it. `None` leaves that to be inferred."""
    phases: int = 1
    inverse_deviation: Expression | None = None
    """One over the delay's standard deviation, which then decides the phases."""

    @property
    def components(self) -> tuple[str, ...]:
        return self.rate.components + (self.inverse_deviation.components if self.inverse_deviation else ())


@dataclass(frozen=True)
class MarkovChain(StateModel):
    """Works while it is in one of the states in `up`."""

    states: tuple[str, ...]
    up: frozenset[str]
    initial: tuple[tuple[str, float], ...]
    """The states that it may start in, with their chances."""
    transitions: tuple[Transition, ...]
    step: float | None = None
    """The seconds that one step takes, for a chain in discrete time."""
    unsafe: frozenset[str] | None = None
    rewards: tuple[tuple[str, tuple[float, ...]], ...] = ()
    """Each reward's name, and its value in each of `states`."""

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for move in self.transitions for name in move.components))
