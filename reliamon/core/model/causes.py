"""Common causes, as further independent inputs: a member works while it and each of its causes do."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache

from reliamon.core.model.limits import NoPrediction, NoRatesYet
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.parts import CommonCauseEvent, Connection, Gate, Model, Negation, Part
from reliamon.core.model.shapes import EXPONENTIAL


def with_causes(model: Model) -> Model:
    """The model with an input for each cause, in which a member's name stands for its own failures.

    A cause is lifted as high as it can go, so that a vote whose members all share it stays a plain count.
    """
    if not model.causes:
        return model
    parts: list[Part] = []
    bases: list[int] = []
    owed: list[frozenset[str]] = []  # for each position, the causes that its base still leaves out

    def append(part: Part) -> int:
        parts.append(part)
        return len(parts) - 1

    position_of = cache(append)

    @cache
    def settled(old: int, lifted: frozenset[str] = frozenset()) -> int:
        members = (bases[old], *map(position_of, sorted(owed[old] - lifted)))
        return append(Gate(len(members), members)) if len(members) > 1 else bases[old]

    causes_of: dict[Part, frozenset[str]] = {}
    for cause in model.causes:
        causes_of |= {name: causes_of.get(name, frozenset()) | {cause.name} for name in cause.members}
    named = {slot for _, slot in model.systems}
    for slot, part in enumerate(model.parts):
        lifted = causes_of.get(part, frozenset()) if isinstance(part, str) else frozenset()
        if isinstance(part, Gate):
            join = frozenset.union if part.need == len(part.members) else frozenset.intersection
            lifted = join(*(owed[member] for member in part.members))
            part = Gate(part.need, tuple(settled(member, lifted) for member in part.members))
        elif isinstance(part, Negation):
            part = Negation(settled(part.member))
        elif isinstance(part, Connection):
            part = Connection(tuple(arc._replace(needs=tuple(map(settled, arc.needs))) for arc in part.arcs))
        bases.append(append(part))
        owed.append(lifted)
        if slot in named or slot == len(model.parts) - 1:
            bases[slot], owed[slot] = settled(slot), frozenset()
    systems = tuple((name, bases[slot]) for name, slot in model.systems)
    return replace(model, parts=tuple(parts), systems=systems, causes=())


def split(causes: Iterable[CommonCauseEvent], known: Mapping[str, Parameters]) -> dict[str, Parameters]:
    """The parameters of each cause, and what is left to its members once it has taken its share.

    With its causes, a member has the failure rate and the availability that it had alone.
    """
    found: dict[str, Parameters] = {}
    for cause in causes:
        members = [found.get(name) or known[name] for name in cause.members]
        _require_one_kind(cause, members)
        found[cause.name], own = _share(cause.beta, members)
        found.update(zip(cause.members, own))
    return found


def _share(beta: float, members: Sequence[Parameters]) -> tuple[Parameters, list[Parameters]]:
    """Splits the members' parameters into those of a common cause and what is left to each member.

    It uses that the odds of being down are λ/μ, and that one plus the odds multiplies in series.
    """
    if members[0].fixed_unavailability is not None:
        chances = [each.fixed_unavailability or 0.0 for each in members]
        shared = beta * min(chances)
        own = [replace(m, fixed_unavailability=(q - shared) / (1 - shared)) for m, q in zip(members, chances)]
        return Parameters(fixed_unavailability=shared), own
    rates = [each.failure_rate or 0.0 for each in members]
    rate = beta * min(rates)
    if not rate or not members[0].repair_rate:
        own = [replace(each, failure_rate=whole - rate) for each, whole in zip(members, rates)]
        return Parameters(rate, members[0].repair_rate), own
    odds = [whole / (each.repair_rate or 1) for each, whole in zip(members, rates)]
    shared = beta * min(odds)
    return Parameters(rate, rate / shared), [
        replace(each, failure_rate=whole - rate, repair_rate=(whole - rate) * (1 + shared) / (ratio - shared))
        for each, whole, ratio in zip(members, rates, odds)
    ]


def _require_one_kind(cause: CommonCauseEvent, members: Sequence[Parameters]) -> None:
    kinds: dict[str, str] = {}
    for name, each in zip(cause.members, members):
        if each.fixed_unavailability is not None:
            kinds.setdefault("only a fixed availability", name)
        elif each.failure_rate is None:
            raise NoRatesYet(f"component {name!r} has neither a configured failure rate nor data")
        elif each.proof_test or each.life != EXPONENTIAL:
            trait = "a proof test" if each.proof_test else "a life that is not exponential"
            raise NoPrediction(f"{name!r} has {trait}, so {cause.name} has no exact solution; leave it out")
        else:
            kinds.setdefault("a repair rate" if each.repair_rate else "no repair rate", name)
    if len(kinds) > 1:
        unlike = " and ".join(f"{name!r} has {kind}" for kind, name in kinds.items())
        raise NoPrediction(f"in {cause.name}, {unlike}; give them all 'mttf' and 'mttr'")
