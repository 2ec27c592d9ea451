"""A model as the solvers take it: flat, plain data that can be sent to another process."""

from dataclasses import dataclass
from typing import NamedTuple

from reliamon.core.model.chains.space import StateModel
from reliamon.core.model.parameters import Parameters


class Gate(NamedTuple):
    """Works while `need` of its members work. Members, here and below, are positions in `Model.parts`."""

    need: int
    members: tuple[int, ...]


class Vote(NamedTuple):
    """A gate inside a diagram: it works while `need` of its members and rungs work."""

    need: int
    members: tuple[int, ...]
    ladder: tuple[int, ...] = ()
    """The slots of a `Count`. A rung works only if its slot and all those before it do."""


class Negation(NamedTuple):
    """Works while its member has failed."""

    member: int


class Arc(NamedTuple):
    """One direction of a link, between numbered nodes. It carries while all of `needs` work."""

    tail: int
    head: int
    needs: tuple[int, ...]


class Connection(NamedTuple):
    """Works while arcs that carry lead from node 0 to node 1."""

    arcs: tuple[Arc, ...]


class CommonCauseEvent(NamedTuple):
    """A common cause, which takes all of its members down at once."""

    name: str
    members: tuple[str, ...]
    beta: float


Part = str | StateModel | Gate | Negation | Connection
"""One node of a model.

A `str` is a component. Components and state-space models are the inputs, and are independent.
"""


def members_of(part: Part | Vote) -> tuple[int, ...]:
    if isinstance(part, Negation):
        return (part.member,)
    if isinstance(part, Connection):
        return tuple(dict.fromkeys(member for arc in part.arcs for member in arc.needs))
    return part.members if isinstance(part, Gate | Vote) else ()


@dataclass(frozen=True)
class Model:
    """A system bound to its present members.

    Each component and named system is held once, so its size is that of the configuration.
    """

    parts: tuple[Part, ...]
    """The nodes. Members come before what uses them, and the last part is the system."""
    components: tuple[str, ...]
    """All the components whose parameters a solve reads, with those of state-space models and stand-ins."""
    systems: tuple[tuple[str, int], ...] = ()
    """The named systems inside it, with their positions."""
    defaults: tuple[tuple[str, Parameters], ...] = ()
    """What an imported tree says of its events, for those with neither configured rates nor data."""
    stand_ins: tuple[tuple[str, "Model"], ...] = ()
    """Systems in a standby group, which takes each as one unit with the equivalent two-state rates."""
    causes: tuple[CommonCauseEvent, ...] = ()
    """The common causes. They are not among `parts`, which say only how the members' states combine."""
