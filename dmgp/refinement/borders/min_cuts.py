"""Replacing each face by a minimum cut through a corridor around it (Sanders and Schulz, 2011).

The nodes that the minimum cut puts on the other side form connected pieces. Each piece gains or
ties by itself, and moves if it fits. If one does not, a narrower corridor is tried.
"""

from typing import NamedTuple

import numpy as np

from dmgp.blocks.distances import edge_cost, far_gain
from dmgp.blocks.gain import anchor_gain
from dmgp.graph.adjacency import arcs_of, degree_of
from dmgp.graph.max_flow import (
    QUEUE_PER_NODE,
    UNREACHED,
    Network,
    add_arc,
    add_twins,
    find_min_cut,
)
from dmgp.jit.arrays import I32
from dmgp.jit.column import load
from dmgp.jit.intrinsics import signed
from dmgp.jit.kernels import inline, routine
from dmgp.jit.parallel import Part, parallel, scratch
from dmgp.jit.tally import Tally, enter, scratch_tally, table_bits
from dmgp.refinement.borders.pieces import Piece, collect, new_piece, try_to_move
from dmgp.refinement.borders.search import View, block_of, is_in
from dmgp.refinement.borders.shares import ROOM, Budget, Round, close_budget, entry, open_budget

# Bounds that keep the work linear: on the corridors' arcs, per arc of the patch, and on each flow.
_MAX_OVERLAP, _MAX_WAVES = 12, 100
_SCANNED = 16  # This many nodes of a scan count as one arc.
_NONE = -1


class Corridor(NamedTuple):
    """Places are counted from the patch's start, and all these arrays have the patch's size."""

    nodes: I32  # Ascending.
    numbers: I32  # By place: the node's position in `nodes` plus one, or 0.
    next_on_face: I32  # By place: links the nodes of each face.


@parallel
def cut_faces(patch: Part, view: View, round: Round, depth: int) -> None:
    """Give each face of the patch a corridor of `depth` more nodes on either side."""
    size, k = patch.stop - patch.start, view.k
    arcs = view.graph.offsets[patch.stop] - view.graph.offsets[patch.start]
    budget, piece, faces = (
        open_budget(patch, round),
        new_piece(patch, view),
        scratch_tally(patch, size),
    )
    corridor = Corridor(
        scratch(patch, size, np.int32),
        scratch(patch, size, np.int32),
        scratch(patch, size, np.int32),
    )
    network = Network(
        scratch(patch, size, np.int64),
        scratch(patch, size, np.int64),
        scratch(patch, arcs, np.uint32),
        scratch(patch, arcs, np.uint32),
        scratch(patch, arcs, np.int64),
        scratch(patch, size, np.int64),
        scratch(patch, size, np.int32),
        scratch(patch, QUEUE_PER_NODE * size, np.uint32),
    )
    arcs_left = _MAX_OVERLAP * arcs
    for face in range(_list_faces(patch, view, k, faces, corridor.next_on_face)):
        source, sink = divmod(faces.keys[face], k)
        # The source's side takes the nodes that could lie on either.
        if entry(budget, source, 0, ROOM) < entry(budget, sink, 0, ROOM):
            source, sink = sink, source
        width, is_done = depth, False
        while not is_done and arcs_left > 0:
            n = _number_corridor(patch, view, corridor, faces.sums[face] - 1, source, sink, width)
            arcs_left -= _build(patch, view, corridor, n, source, sink, network) + size // _SCANNED
            if find_min_cut(network, n, _MAX_WAVES):
                is_done = _follow(patch, view, budget, corridor, n, source, sink, network, piece)
            for node in corridor.nodes[:n]:
                corridor.numbers[node - patch.start] = 0
            is_done, width = is_done or width <= 1, width // 2
    close_budget(patch, round, budget)


@routine
def _list_faces(patch: Part, view: View, k: int, faces: Tally, next_on_face: I32) -> int:
    """Enter each border node into one face, whose sum is its last place plus one. Count them."""
    graph, count, bits = view.graph, 0, table_bits(patch.stop - patch.start)
    for node in range(patch.start, patch.stop):
        own, other = signed(view.blocks[node]), _NONE
        for arc in arcs_of(graph.offsets, node):
            block = signed(view.shown[graph.neighbours[arc]])
            other = max(other, _NONE if block == own else block)
        if other != _NONE:
            face = enter(faces, bits, count, min(own, other) * k + max(own, other))
            place = node - patch.start
            next_on_face[place], faces.sums[face] = faces.sums[face] - 1, place + 1
            count += face == count
    return count


@routine
def _number_corridor(
    patch: Part, view: View, corridor: Corridor, place: int, source: int, sink: int, width: int
) -> int:
    """Number the two blocks' nodes within `width` edges of the face; return how many."""
    n = done = 0
    while place != _NONE:
        n = _enter(patch, view, corridor, n, patch.start + place, source, sink)
        place = corridor.next_on_face[place]
    for _ in range(width):
        layer, done = corridor.nodes[done:n], n
        for node in layer:
            for arc in arcs_of(view.graph.offsets, node):
                n = _enter(patch, view, corridor, n, view.graph.neighbours[arc], source, sink)
    # The order of the arcs must decide nothing.
    number = 0
    for place in range(patch.stop - patch.start):
        if corridor.numbers[place]:
            corridor.nodes[number], corridor.numbers[place] = patch.start + place, number + 1
            number += 1
    return n


@inline
def _enter(
    patch: Part, view: View, corridor: Corridor, n: int, node: int, source: int, sink: int
) -> int:
    if not is_in(patch, node) or corridor.numbers[node - patch.start]:
        return n
    if view.blocks[node] != source and view.blocks[node] != sink:
        return n
    corridor.nodes[n], corridor.numbers[node - patch.start] = node, n + 1
    return n + 1


@routine
def _build(
    patch: Part, view: View, corridor: Corridor, n: int, source: int, sink: int, network: Network
) -> int:
    """The blocks' other nodes become the terminals. Return the number of arcs."""
    graph, arcs = view.graph, 0
    for number, node in enumerate(corridor.nodes[:n]):
        network.starts[number] = network.ends[number] = arcs
        arcs += degree_of(graph.offsets, node)
    for number, node in enumerate(corridor.nodes[:n]):
        supply = anchor_gain(view.anchors, node, sink, source)
        for arc in arcs_of(graph.offsets, node):
            neighbour, weight = signed(graph.neighbours[arc]), load(graph.weights, arc)
            other = corridor.numbers[neighbour - patch.start] - 1 if is_in(patch, neighbour) else -1
            if other < 0:
                block = block_of(patch, view, neighbour)
                supply += far_gain(view.distances, weight, block, sink, source)
            elif other > number:
                add_arc(network, other, number, edge_cost(view.distances, weight, source, sink))
        network.supplies[number] = supply
    add_twins(network, n)
    return arcs


@routine
def _follow(
    patch: Part,
    view: View,
    budget: Budget,
    corridor: Corridor,
    n: int,
    source: int,
    sink: int,
    network: Network,
    piece: Piece,
) -> bool:
    """Move the pieces that lie on the wrong side of the minimum cut. Return whether all fitted."""
    all_fitted = True
    # Pieces that leave a block make room for those that did not fit into it at first.
    for _ in range(2):
        all_fitted = True
        for number, node in enumerate(corridor.nodes[:n]):
            side = source if network.heights[number] == UNREACHED else sink
            piece.is_waiting[node - patch.start] = view.blocks[node] != side
        for node in corridor.nodes[:n]:
            if piece.is_waiting[node - patch.start]:
                count, _ = collect(patch, view, piece, node)
                target = source + sink - view.blocks[node]
                all_fitted &= try_to_move(patch, view, budget, piece, count, target)
        if all_fitted:
            break
    return all_fitted
