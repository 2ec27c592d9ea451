"""Importance measures, which say which inputs matter most.

Q is the system's chance of being down. Q1 and Q0 are Q with one input held down and held up.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.model.diagrams.fussell_vesely import rest_of_cuts
from reliamon.core.model.diagrams.logic import Logic
from reliamon.core.model.limits import Deadline

_CANCELLED = 1e-3  # a difference this much smaller than its terms is found again directly


class Importance(NamedTuple):
    """The measures of each input, and then of each further position asked for. NaN is a missing figure."""

    birnbaum: Floats
    """Q1 - Q0."""
    criticality: Floats
    """Birnbaum × its own chance of being down / Q."""
    fussell_vesely: Floats
    """The chance that some minimal cut set holding it has occurred / Q."""
    raw: Floats
    """The risk achievement worth, Q1 / Q."""
    rrw: Floats
    """The risk reduction worth, Q / Q0. It is infinite where the system cannot fail while the input works."""
    notes: tuple[str, ...]


def importance(
    logic: Logic,
    up: Floats,
    down: Floats,
    deadline: Deadline,
    *,
    also: Sequence[int] = (),
    fussell_vesely: bool,
) -> Importance:
    """Ranks the inputs, and the gates at the positions in `also`, each of which is taken as one block."""
    slots, gains = logic.gains(up, down, deadline)
    ranked = np.array([*logic.inputs, *also], dtype=np.intp)
    separate = np.array(logic.modules)[ranked]
    own_up, own_down = np.array([slots[slot] for slot in ranked.tolist()]).reshape(-1, 2).T
    birnbaum = np.where(separate, np.array(gains)[ranked], np.nan)
    total = slots[logic.top][1]
    undefined = np.full(len(ranked), np.nan)
    notes = []
    if not separate.all():
        notes.append("a sub-system that shares components with the rest has no importance of its own")
    if not total:
        notes.append("the system cannot be down, so of the importance measures only Birnbaum's is defined")
        return Importance(birnbaum, undefined, undefined, undefined, undefined, tuple(notes))
    if_up, if_down = total - own_down * birnbaum, total + own_up * birnbaum
    for held, state in (if_up, True), (if_down, False):
        lost = held < _CANCELLED * total
        held[lost] = logic.down_if(up, down, ranked[lost].tolist(), state, deadline)
    criticality = birnbaum * (own_down / total)
    shares = undefined
    if fussell_vesely and not logic.coherent:
        notes.append("Fussell-Vesely importance is not defined for a structure with negations")
    elif fussell_vesely:
        shares = np.array(rest_of_cuts(logic, slots, deadline))[ranked] * (own_down / total)
        if (bounded := np.isnan(shares) & separate).any():
            shares[bounded] = criticality[bounded]
            notes.append(
                f"Fussell-Vesely importance is approximate for {bounded.sum():,} of {separate.sum():,} "
                "members, whose cut sets are too intricate: it is their criticality, a lower bound that is "
                "close while the system is rarely down"
            )
    with np.errstate(divide="ignore", over="ignore"):
        return Importance(birnbaum, criticality, shares, if_down / total, total / if_up, tuple(notes))
