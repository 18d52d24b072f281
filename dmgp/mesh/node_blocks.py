"""The block of each node of a partitioned mesh: the one that has most of its elements."""

import numpy as np

from dmgp.graph.ownership import even_ranges
from dmgp.graph.renumbering import distinct_and_places
from dmgp.graph.router import Router
from dmgp.jit.arrays import I32, I64, narrowest
from dmgp.jit.grouping import Groups, group_by
from dmgp.jit.hashing import random_bits
from dmgp.jit.parallel import Part, parallel
from dmgp.jit.tally import add, empty, scratch_tally, table_bits
from dmgp.jit.threads import row_parts
from dmgp.mesh.elements import Elements

UNUSED = -2  # METIS's mark for a node without elements.


def node_blocks(mesh: Elements, blocks: I32) -> I32:
    """For this rank's even share of the nodes, given its elements' blocks. Collective.

    Ties are drawn by lot, so that neighbouring blocks get equally many of the nodes between them.
    """
    comm, ranges = mesh.comm, even_ranges(mesh.node_count, mesh.comm.size)
    nodes, choices = mesh.nodes, np.repeat(blocks, mesh.sizes())
    votes = np.ones(len(nodes), np.int64)
    if comm.size > 1:
        seen, places = distinct_and_places(nodes)
        ballots, votes = np.unique(places.astype(np.int64) << 31 | choices, return_counts=True)
        nodes = seen[ballots >> 31].astype(narrowest(mesh.node_count))
        router = Router(comm, ranges, nodes)
        choices = (ballots & (2**31 - 1)).astype(np.int32)
        nodes, choices, votes = (router.send(each) for each in (nodes, choices, votes))
    first, stop = ranges[comm.rank : comm.rank + 2].tolist()
    by_node = group_by((nodes - first).astype(np.int32), stop - first)
    winners = np.empty(stop - first, np.int32)
    _elect(row_parts(by_node.offsets), first, by_node, choices, votes, winners)
    return winners


@parallel
def _elect(part: Part, first: int, by_node: Groups, choices: I32, votes: I64, winners: I32) -> None:
    offsets, most = by_node.offsets, 0
    for node in range(part.start, part.stop):
        most = max(most, offsets[node + 1] - offsets[node])
    tally = scratch_tally(part, most)
    for node in range(part.start, part.stop):
        bits, count = table_bits(offsets[node + 1] - offsets[node]), 0
        for item in by_node.items[offsets[node] : offsets[node + 1]]:
            count = add(tally, bits, count, choices[item], votes[item])
        winners[node], best = UNUSED, (0, 0)
        empty(tally, count)
        for place in range(count):
            block, total = tally.keys[place], tally.sums[place]
            score = (total, random_bits(random_bits(0, first + node), block))
            if score > best:
                winners[node], best = block, score
