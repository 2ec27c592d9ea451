"""Reduces systems to the structure by which their state is measured (docs/accounting.md, rule 9).

An SLA is judged on that state.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from reliamon.core.model.structure import Block, FaultTree, Network, Node, System


def as_measured(systems: Mapping[str, System]) -> dict[str, System]:
    """Replaces each system by what it observes, if anything, and each standby group by a plain vote."""
    return {name: System(_plain(each.measured), instance=each.instance) for name, each in systems.items()}


def _plain(node: Any) -> Node:
    match node:
        case Block():
            node = replace(node, members=tuple(map(_plain, node.members)), redundancy=None)
        case FaultTree():
            node = replace(node, nodes=tuple(map(_plain, node.nodes)), defaults=())
        case Network():
            links = tuple(link._replace(element=_plain(link.element)) for link in node.links)
            node = replace(node, links=links, nodes=tuple((name, _plain(each)) for name, each in node.nodes))
    plain: Node = node
    return plain
