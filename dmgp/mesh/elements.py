"""A rank's elements of a mesh."""

from dataclasses import dataclass, replace

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.graph.ownership import even_ranges, move_values
from dmgp.graph.slice import Share
from dmgp.jit.arrays import I64, U8, Array, Bools, F64Table, offsets_of
from dmgp.mesh.shapes import CORNERS


@dataclass(frozen=True)
class Elements(Share):
    """The elements from ranges[rank] up to ranges[rank + 1], each a list of global node ids."""

    comm: Communicator
    ranges: I64
    offsets: I64  # Starts at 0.
    nodes: Array  # Of type narrowest(node_count). An element may repeat one.
    node_count: int  # Of the whole mesh, with any that no element has.
    shapes: U8 | None = None  # If known. An element has at least its shape's corners.
    points: F64Table | None = None  # If known: x, y and z of this rank's even share of the nodes.

    def sizes(self) -> I64:
        return np.diff(self.offsets)

    def only_corners(self) -> "Elements":
        """Without the further nodes of curved elements."""
        if self.shapes is None:
            return self
        sizes, corners = self.sizes(), CORNERS[self.shapes]
        kept = np.where(corners, corners, sizes)
        if np.array_equal(kept, sizes):
            return self
        nodes = self.nodes[entries_of(self.offsets[:-1], kept)]
        return replace(self, offsets=offsets_of(kept), nodes=nodes)

    def only(self, wanted: Bools) -> "Elements":
        """Collective."""
        sizes = self.sizes()
        return replace(
            self,
            ranges=self.comm.ranges(int(np.count_nonzero(wanted))),
            offsets=offsets_of(sizes[wanted]),
            nodes=self.nodes[np.repeat(wanted, sizes)],
            shapes=None if self.shapes is None else self.shapes[wanted],
        )

    def spread(self) -> "Elements":
        """The same mesh, with equally many elements on each rank. Collective."""
        comm, old, new = self.comm, self.ranges, even_ranges(self.n, self.comm.size)
        if np.array_equal(old, new):
            return self
        offsets = offsets_of(move_values(comm, self.sizes(), old, new))
        entries = comm.ranges(len(self.nodes)), comm.ranges(int(offsets[-1]))
        return replace(
            self,
            ranges=new,
            offsets=offsets,
            nodes=move_values(comm, self.nodes, *entries),
            shapes=None if self.shapes is None else move_values(comm, self.shapes, old, new),
        )


def entries_of(starts: I64, sizes: I64) -> I64:
    """The positions in runs with these starts and sizes, run after run."""
    offsets = offsets_of(sizes)
    return np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1])
