"""Splitting blocks: each is sent whole to one rank, which bisects it recursively.

The initial partition is the case of a single block, which goes to the root.
"""

import numpy as np

from dmgp.blocks.balance import Balance
from dmgp.graph.distributed import Graph
from dmgp.graph.inner_rows import copy_inner_rows
from dmgp.graph.router import Router
from dmgp.initial.piece import Piece
from dmgp.initial.recursion import halve
from dmgp.jit.arrays import I32, Array, offsets_of
from dmgp.jit.grouping import group_by


def split_blocks(
    graph: Graph,
    blocks: I32,
    balance: Balance,
    depths: range,
    attempts: int,
    seed: int,
    *,
    connected: bool = False,
) -> I32:
    """Apply the halvings in `depths`, each the best of so many attempts. Collective.

    With `connected`, the halves of a connected block are connected too, as a rule.
    """
    gathered = Gathered(graph, blocks, 1 << depths.start)
    held = gathered.blocks
    for depth in depths if len(held) else ():
        held = halve(gathered.whole, held, balance, depth, attempts, seed, connected)
    return gathered.reply(held)


class Gathered:
    """The subgraphs of `count` blocks, spread over the ranks. Every call is collective.

    `whole` holds this rank's blocks side by side. Within each, nodes are in the order of their ids.
    """

    def __init__(self, graph: Graph, blocks: I32, count: int) -> None:
        comm = graph.comm
        owners = -(-np.arange(comm.size + 1) * count // comm.size)
        starts, self._nodes = group_by(blocks, count)
        self._router = Router(comm, owners, blocks[self._nodes])
        self.blocks = self.send(blocks)

        places = graph.halo.extend(self.reply(np.arange(len(self.blocks), dtype=np.uint32)))
        degrees = np.empty(graph.owned, np.int64)
        arcs = np.empty(len(graph.neighbours), np.uint32), np.empty(len(graph.neighbours), np.int64)
        copy_inner_rows(
            graph.adjacency, graph.halo.extend(blocks), places, self._nodes, degrees, *arcs
        )
        counts = np.diff(offsets_of(degrees)[starts[owners]])
        incoming = comm.incoming_counts(counts)
        self.whole = Piece(
            offsets_of(self._router.send(degrees)),
            comm.exchange(arcs[0], counts, incoming),
            comm.exchange(arcs[1], counts, incoming),
            self.send(graph.node_weights),
        )

    def send(self, values: Array) -> Array:
        """From a value per owned node to one per node of `whole`."""
        return self._router.send(values.take(self._nodes, axis=0))

    def reply(self, answers: Array) -> Array:
        """The way back."""
        values = np.empty(len(self._nodes), answers.dtype)
        values[self._nodes] = self._router.reply(answers)
        return values
