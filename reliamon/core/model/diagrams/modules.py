"""Splits a model into steps that can be solved one after another, each on independent inputs.

A module is a part whose descendants appear nowhere outside it. Its chances can be found alone, and
everything above it can treat it as one component.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from reliamon.core.model.diagrams.counting import Count
from reliamon.core.model.parts import Connection, Gate, Negation, Part, Vote, members_of

_LADDER_MEMBERS = 16  # fewer cost less as variables of the diagram


class NegationStep(NamedTuple):
    """A negation that is a module."""

    output: int
    member: int


Rule = Vote | Negation | Connection


class DiagramModule(NamedTuple):
    """A module with shared members, which needs a decision diagram. Members without a rule are its inputs."""

    output: int
    rules: dict[int, Rule]
    """The module's gates by slot, with members before what uses them."""


class SolutionSteps:
    """The steps that solve a model, in order.

    Each part has the slot of its position in the model, and further slots hold groups of members.
    """

    def __init__(self, parts: Sequence[Part], *, ladders: bool = True) -> None:
        gates = {slot: p for slot, p in enumerate(parts) if isinstance(p, Gate | Negation | Connection)}
        below = {slot: members_of(gate) for slot, gate in gates.items()}
        self.modules = _modules(below, len(parts))
        self.slots = len(parts)
        self.steps: list[Count | NegationStep | DiagramModule] = []
        uses = Counter(member for members in below.values() for member in members)
        waiting: dict[int, Rule] = {}
        for slot, gate in gates.items():
            alone = self.modules[slot] and all(uses[m] == 1 and self.modules[m] for m in below[slot])
            if alone and isinstance(gate, Negation):
                self.steps.append(NegationStep(slot, gate.member))
            elif alone and isinstance(gate, Gate) and 1 <= gate.need <= len(gate.members):
                self.steps.append(Count(slot, gate.members, gate.need, gate.need))
            else:
                waiting[slot] = Vote(*gate) if isinstance(gate, Gate) else gate
                if self.modules[slot]:
                    rules = _merged(_detach(slot, waiting))
                    self._group_twins(rules)
                    if ladders:
                        self._build_ladders(rules)
                    self.steps.append(DiagramModule(slot, rules))

    def _count(self, members: Sequence[int], low: int, high: int) -> tuple[int, ...]:
        self.steps.append(Count(self.slots, tuple(members), low, high))
        self.slots += high - low + 1
        return tuple(range(self.steps[-1].output, self.slots))

    def _group_twins(self, rules: dict[int, Rule]) -> None:
        """Merges into one input those that are always in series with each other, or always in parallel."""
        twins = defaultdict(list)
        for member, users in _users(rules).items():
            if member not in rules:
                twins[tuple(users)].append(member)
        for shared_by, members in twins.items():
            kinds = {_kind(rules[user]) for user in shared_by}
            if len(members) == 1 or kinds not in ({"series"}, {"parallel"}):
                continue
            (kind,) = kinds
            need = len(members) if kind == "series" else 1
            renamed = dict.fromkeys(members, self._count(members, need, need)[0])
            for user in shared_by:
                rules[user] = _plain(kind, [renamed.get(m, m) for m in members_of(rules[user])])

    def _build_ladders(self, rules: dict[int, Rule]) -> None:
        """Replaces the members that only one large vote has by a `Count`, since only their number matters."""
        users = _users(rules)
        for slot, vote in rules.items():
            if isinstance(vote, Vote) and 1 < vote.need < len(vote.members):
                private = dict.fromkeys(m for m in vote.members if m not in rules and len(users[m]) == 1)
                shared = tuple(member for member in vote.members if member not in private)
                if len(private) > max(len(shared), _LADDER_MEMBERS):
                    # Fewer than `low` private members can never suffice, and more than `high` add nothing.
                    low, high = max(1, vote.need - len(shared)), min(vote.need, len(private))
                    rules[slot] = Vote(vote.need - low + 1, shared, self._count(list(private), low, high))


def _kind(rule: Rule) -> str | None:
    if not isinstance(rule, Vote) or not rule.members:
        return None
    return "series" if rule.need == len(rule.members) else "parallel" if rule.need == 1 else None


def _plain(kind: str | None, members: Sequence[int]) -> Vote:
    distinct = tuple(dict.fromkeys(members))
    return Vote(len(distinct) if kind == "series" else 1, distinct)


def _users(rules: dict[int, Rule]) -> dict[int, list[int]]:
    users = defaultdict(list)
    for slot, rule in rules.items():
        for member in members_of(rule):
            users[member].append(slot)
    return users


def _merged(rules: dict[int, Rule]) -> dict[int, Rule]:
    """Folds a series that only another series uses into that one, and likewise for parallels."""
    users = _users(rules)
    for slot in list(rules):
        if kind := _kind(rules[slot]):
            members: list[int] = []
            for member in members_of(rules[slot]):
                inner = member in rules and len(users[member]) == 1 and _kind(rules[member]) == kind
                members += members_of(rules.pop(member)) if inner else [member]
            rules[slot] = _plain(kind, members)
    return rules


def _detach(top: int, rules: dict[int, Rule]) -> dict[int, Rule]:
    """Takes the rules under `top` out of `rules`, so that gates above see it as an input."""
    taken: dict[int, Rule] = {}
    pending = [top]
    while pending:
        if (slot := pending.pop()) in rules:
            taken[slot] = rules.pop(slot)
            pending.extend(members_of(taken[slot]))
    return dict(sorted(taken.items()))


def _modules(below: dict[int, tuple[int, ...]], size: int) -> list[bool]:
    """Dutuit and Rauzy's test: a depth-first walk meets a module's descendants only while inside it."""
    first, last, left = [0] * size, [0] * size, [0] * size
    pending = [(size - 1, False)]
    step = 0
    while pending:
        slot, leaving = pending.pop()
        step += 1
        last[slot] = step
        if leaving:
            left[slot] = step
        elif not first[slot]:
            first[slot] = step
            if slot in below:
                pending.append((slot, True))
                pending.extend((member, False) for member in below[slot])
    modules = [True] * size
    for slot, members in below.items():
        if members:
            earliest = min(first[member] for member in members)
            latest = max(last[member] for member in members)
            modules[slot] = first[slot] < earliest and latest < left[slot]
            first[slot], last[slot] = min(first[slot], earliest), max(last[slot], latest)
    return modules
