"""Reads oxidd's decision diagrams, plain or zero-suppressed, into arrays."""

from collections.abc import Sequence
from contextlib import suppress
from tempfile import NamedTemporaryFile
from typing import Any

import numpy as np
from oxidd.bdd import BDDFunction
from oxidd.zbdd import ZBDDFunction

from reliamon.core.model.diagrams.diagram import FAILED, WORKING, Diagram, Nodes

Function = BDDFunction | ZBDDFunction
_WALKED_NODES = 200  # more are quicker to read back from a file


def read_diagram(
    roots: Sequence[Function], terminals: Sequence[Function], output: int, order: Sequence[int]
) -> tuple[Diagram, Nodes]:
    """The diagram of the first root, which also holds the others, and the node of each root.

    `terminals` become the nodes 0 and 1, and `order` has the slot of each level from the top.
    """
    table = None
    if roots[0].manager.num_inner_nodes() > _WALKED_NODES:
        with suppress(OSError):  # with nowhere to write, walking is only slower
            table = _dumped(roots, terminals)
    rows, numbers = table or _walked(roots, terminals)
    depth, if_up, if_down = rows.T
    bottom_up = np.concatenate([[FAILED, WORKING], np.argsort(-depth[2:], kind="stable") + 2])
    number = np.empty_like(bottom_up)
    number[bottom_up] = np.arange(len(number))
    tests = np.array([*order, -1])[depth[bottom_up]]
    nodes = number[numbers]
    return Diagram(output, int(nodes[0]), tests, number[if_up[bottom_up]], number[if_down[bottom_up]]), nodes


_TERMINALS = [(-1, FAILED, FAILED), (-1, WORKING, WORKING)]


def _walked(roots: Sequence[Function], terminals: Sequence[Function]) -> tuple[Nodes, list[int]]:
    """A row of level, node if up and node if down for each node, and the row of each root."""
    queue = list(dict.fromkeys([*terminals, *roots]))
    found = {node: number for number, node in enumerate(queue)}
    rows: list[tuple[int, ...]] = [*_TERMINALS]
    for node in queue:
        if children := node.cofactors():
            for child in children:
                if found.setdefault(child, len(queue)) == len(queue):
                    queue.append(child)
            rows.append((node.node_level() or 0, found[children[0]], found[children[1]]))
    return np.array(rows), [found[root] for root in roots]


def _dumped(roots: Sequence[Function], terminals: Sequence[Function]) -> tuple[Nodes, list[int]] | None:
    """Gives what `_walked` does, through a DDDMP file, which is oxidd's only way to hand over many nodes."""
    manager: Any = roots[0].manager  # of the same kind as the functions
    with NamedTemporaryFile(prefix="reliamon-", suffix=".dddmp") as scratch:
        manager.export_dddmp(scratch.name, [*roots, *terminals], ascii=True)
        header: dict[bytes, list[bytes]] = {}
        while b".nodes" not in header:
            key, *values = scratch.readline().split()
            header[key] = values
        inner = int(header[b".nnodes"][0]) - 2
        if not inner:
            return None
        rows = np.loadtxt(
            scratch.name,
            np.intp,
            None,
            " ",
            skiprows=len(header) + 2,
            usecols=(1, 2, 3),
            max_rows=inner,
            ndmin=2,
        )
    *numbers, false, true = map(int, header[b".rootids"])
    number = np.arange(-1, inner + 2)  # the file counts from 1, and starts with the terminals in either order
    number[false], number[true] = FAILED, WORKING
    rows[:, 0] = np.array(header[b".permids"], dtype=np.intp)[rows[:, 0]]
    rows[:, 1:] = number[rows[:, 1:]]
    return np.concatenate([_TERMINALS, rows]), number[numbers].tolist()
