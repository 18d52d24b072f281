"""A rank's rows of a graph, with global ids."""

from dataclasses import dataclass

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.jit.arrays import I64, Array, I64Table


class Share:
    """The ids that a rank owns, of all that `ranges` divides among the ranks of `comm`."""

    comm: Communicator
    ranges: I64

    @property
    def n(self) -> int:
        return self.ranges.item(-1)

    @property
    def first(self) -> int:
        """The global id of the first owned node."""
        return self.ranges.item(self.comm.rank)

    @property
    def owned(self) -> int:
        return self.ranges.item(self.comm.rank + 1) - self.first

    def owned_ids(self) -> I64:
        return np.arange(self.first, self.first + self.owned)


@dataclass
class Slice(Share):
    """The rows of nodes ranges[rank] up to ranges[rank + 1] of a simple undirected graph.

    An edge is stored as two arcs, one at each end, in any order within a row. The weights of all
    arcs sum to less than 2^63, and so does each kind of node weight.
    """

    comm: Communicator
    ranges: I64
    offsets: I64  # Starts at 0.
    neighbours: Array  # Global ids, of type narrowest(n).
    edge_weights: Array | None  # uint32 or int64, the same on all ranks. None means all 1.
    node_weights: I64Table  # A row per owned node, a column per kind of weight.

    def degrees(self) -> I64:
        return np.diff(self.offsets)

    def count_edges(self) -> int:
        """The number of edges in the whole graph. Collective."""
        return self.comm.sum(len(self.neighbours)) // 2
