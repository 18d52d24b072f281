"""Finding the nodes near the borders, and the face that each of them belongs to."""

import numpy as np

from dmgp.blocks.partition import Partition
from dmgp.blocks.rating import FULL_HEAT
from dmgp.graph.adjacency import Adjacency, arcs_of, prefetch_rows
from dmgp.jit.arrays import I32, I64, U32, Bools
from dmgp.jit.parallel import Part, items_of, parallel
from dmgp.jit.scanning import positions_of
from dmgp.jit.threads import even_parts
from dmgp.jit.vectors import Cells, cells, filled, put, read

# A block's faces share this many labels, or fewer if the table of all labels would get longer.
_LABELS_PER_BLOCK, _MAX_LABELS = 16, 1 << 14
OUTSIDE = 0  # The tag of a node outside the band.


def labels_per_block(k: int) -> int:
    return max(1, min(k, _LABELS_PER_BLOCK, _MAX_LABELS // k))


def grow(partition: Partition, tags: U32, per_block: int, depth: int) -> tuple[I64, I32]:
    """Tag the band's nodes with their faces, layer by layer. Return both, by ascending node."""
    level = partition.graph
    partition.cut()
    nodes, targets, _ = partition.rated_moves(positions_of(partition.ratings.heats, 0, FULL_HEAT))
    faces = np.empty(len(nodes), np.int32)
    _name_faces(even_parts(len(nodes)), nodes, cells(partition.blocks), targets, per_block, faces)
    put(tags, nodes, faces)
    reached = filled(level.local if depth else 0, False, bool)
    for _ in range(depth):
        level.halo.update(tags, nodes)
        _reach_around(level.parts_of(nodes), level.adjacency, nodes, reached)
        level.halo.hand_over(reached)
        nodes = positions_of(reached)
        faces = np.empty(len(nodes), np.int32)
        _inherit_faces(level.parts_of(nodes), level.adjacency, tags, nodes, faces)
        put(tags, nodes, faces)
    return nodes, faces


@parallel
def _name_faces(
    part: Part, nodes: I64, blocks: Cells, targets: I32, per_block: int, faces: I32
) -> None:
    """Faces are ordered by their lower block, so those of a patch tend to touch each other."""
    for item in items_of(part):
        own, other = read(blocks, nodes[item]), targets[item]
        faces[item] = 1 + min(own, other) * per_block + max(own, other) % per_block


@parallel
def _reach_around(part: Part, graph: Adjacency, nodes: I64, reached: Bools) -> None:
    for item in range(part.start, part.stop):
        prefetch_rows(graph, nodes, item)
        reached[nodes[item]] = True
        for arc in arcs_of(graph.offsets, nodes[item]):
            reached[graph.neighbours[arc]] = True


@parallel
def _inherit_faces(part: Part, graph: Adjacency, tags: U32, nodes: I64, faces: I32) -> None:
    for item in range(part.start, part.stop):
        prefetch_rows(graph, nodes, item)
        face = tags[nodes[item]]
        if face == OUTSIDE:
            for arc in arcs_of(graph.offsets, nodes[item]):
                face = max(face, tags[graph.neighbours[arc]])
        faces[item] = face
