"""Splits a structure into independent sections in series, whose reliabilities multiply."""

from collections import Counter
from collections.abc import Sequence

from reliamon.core.model.parts import Gate, Part, members_of


def sections(parts: Sequence[Part], inputs: Sequence[int]) -> list[list[int]]:
    """The rows of `inputs` in each section."""
    top = len(parts) - 1
    needed, inside = {top}, set[int]()  # what the system cannot do without, and what lies below that
    leader = list(range(len(parts)))

    def find(slot: int) -> int:
        while leader[slot] != slot:
            leader[slot] = leader[leader[slot]]
            slot = leader[slot]
        return slot

    for slot in range(top, -1, -1):
        part = parts[slot]
        in_series = isinstance(part, Gate) and part.need == len(part.members)
        if slot in needed and in_series:
            needed.update(members_of(part))
        if slot in inside or (slot in needed and not in_series):
            inside.update(members_of(part))
            for member in members_of(part):
                leader[find(member)] = find(slot)
    found: dict[int, list[int]] = {}
    for row, slot in enumerate(inputs):
        found.setdefault(find(slot), []).append(row)
    return list(found.values())


def places(parts: Sequence[Part], inputs: Sequence[int]) -> list[int]:
    """A number for each input, which is the same for those that could swap places: one gate's own members."""
    uses = Counter(member for part in parts for member in members_of(part))
    gates = {
        member: slot for slot, part in enumerate(parts) if isinstance(part, Gate) for member in part.members
    }
    return [gates[slot] if uses[slot] == 1 and slot in gates else slot for slot in inputs]
