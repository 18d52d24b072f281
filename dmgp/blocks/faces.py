"""Which blocks touch each other, and how much they have to send."""

from typing import NamedTuple

import numpy as np

from dmgp.blocks.partition import Partition
from dmgp.graph.adjacency import Adjacency, arcs_of
from dmgp.graph.distributed import Graph
from dmgp.graph.ownership import even_ranges
from dmgp.graph.router import Router
from dmgp.jit.arrays import I32, I64, I64Table
from dmgp.jit.column import Column, column, load
from dmgp.jit.gaps import join_runs
from dmgp.jit.grouping import sum_by
from dmgp.jit.intrinsics import signed
from dmgp.jit.parallel import Part, items_of, parallel, scratch
from dmgp.jit.tally import add, scratch_tally, table_bits
from dmgp.jit.threads import row_parts
from dmgp.jit.vectors import copied


class Faces(NamedTuple):
    """A face is the border between two blocks. Each is listed from both sides."""

    # Ascending rows of a block, its neighbour, and the weight of their edges, in which none counts
    # less than 1. A rank has those of a range of blocks.
    rows: I64Table
    neighbours: I64  # How many each block has.
    volume: int  # The sum, over all nodes, of the other blocks that the node touches, by size.


def faces_between(partition: Partition) -> Faces:
    """Collective."""
    return faces_of(partition.graph, copied(partition.blocks_with_ghosts, np.int32), partition.k)


def faces_of(graph: Graph, blocks: I32, k: int) -> Faces:
    """`blocks` covers the owned nodes and the ghosts. Collective."""
    comm, parts = graph.comm, row_parts(graph.offsets, per_thread=1)
    starts = graph.offsets[parts.borders[:-1]]
    listed, volumes = np.empty((len(graph.neighbours), 2), np.int64), np.empty(len(parts), np.int64)
    counts = _list_faces(
        parts, graph.adjacency, blocks, k, column(graph.send_sizes), listed, volumes
    )
    (listed,) = join_runs([listed], starts, counts)
    listed = Router(comm, even_ranges(k, comm.size), listed[:, 0] // k).send(listed)
    pairs, places = np.unique(listed[:, 0], return_inverse=True)
    sizes = sum_by(places.astype(np.int32), listed[:, 1:].copy(), len(pairs))
    rows = np.column_stack([*np.divmod(pairs, k), sizes])
    sums = comm.sum(np.append(np.bincount(rows[:, 0], minlength=k), volumes.sum()))
    return Faces(rows, sums[:-1], int(sums[-1]))


@parallel
def _list_faces(
    part: Part, graph: Adjacency, blocks: I32, k: int, sizes: Column, listed: I64Table, volumes: I64
) -> int:
    """From the place of the part's first arc, list its pairs and their weights; count them."""
    first = graph.offsets[part.start]
    most = min(graph.offsets[part.stop] - first, k * k)
    faces, bits, last_seen_by = (
        scratch_tally(part, most),
        table_bits(most),
        scratch(part, k, np.int64),
    )
    count = volume = 0
    for node in items_of(part):
        own = blocks[node]
        for arc in arcs_of(graph.offsets, node):
            block = blocks[graph.neighbours[arc]]
            if block != own:
                count = add(faces, bits, count, own * k + block, max(load(graph.weights, arc), 1))
                volume += load(sizes, node) * (last_seen_by[block] != signed(node) + 1)
                last_seen_by[block] = signed(node) + 1
    for index in range(count):
        pair, weight = faces.keys[index], faces.sums[index]
        listed[first + index, 0], listed[first + index, 1] = pair, weight
    volumes[part.number] = volume
    return count
