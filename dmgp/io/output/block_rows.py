"""Bringing each block's rows together on one rank, in the block's own numbering.

The blocks are divided evenly among the ranks, and travel in rounds. In each, a rank receives as
many blocks as fit into a fixed budget, or else a single one.
"""

from collections.abc import Iterator

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.graph.distributed import Graph
from dmgp.graph.names import Names
from dmgp.graph.ownership import NODE_LOAD, even_ranges
from dmgp.graph.router import Router
from dmgp.graph.tidying import sort_rows
from dmgp.io.accept.loaded import Loaded
from dmgp.jit.arrays import I32, I64, Array, offsets_of
from dmgp.jit.grouping import group_by, sum_by

ROUND_ARCS = 1 << 20

Datasets = dict[str, Array]


def blocks_in_rounds(loaded: Loaded, blocks: I32, k: int) -> Iterator[dict[int, Datasets]]:
    """The blocks that this rank receives in each round. Collective, and uses up the rows."""
    comm, names = loaded.rows.comm, loaded.names
    ids = loaded.rows.owned_ids() if loaded.ids is None else loaded.ids
    sort_rows(loaded.rows)
    graph, owners = Graph(loaded.rows), even_ranges(k, comm.size)
    first, stop = owners[comm.rank : comm.rank + 2].tolist()
    places, heaviest = _places_and_heaviest(graph, blocks, owners)
    # Each arc tells of its head: the user's id, the block, and the position in that block.
    facts = [graph.halo.extend(values) for values in (ids, blocks, places)]

    at_once = max(1, ROUND_ARCS // max(1, heaviest))
    turns = (blocks - owners[np.searchsorted(owners, blocks, side="right") - 1]) // at_once
    rounds = -(-int(np.diff(owners).max()) // at_once)
    starts, order = group_by(turns.astype(np.int32), rounds)
    for turn in range(rounds):
        mine = range(first, stop)[turn * at_once : (turn + 1) * at_once]
        nodes = order[starts[turn] : starts[turn + 1]]
        degrees, arcs = graph.degrees_of(nodes), graph.arcs_of(nodes)
        by_node = _Delivery(comm, owners, blocks[nodes], mine)
        by_arc = _Delivery(comm, owners, np.repeat(blocks[nodes], degrees), mine)
        columns = {
            "ids": by_node.send(ids[nodes]),
            "xadj": [offsets_of(each) for each in by_node.send(degrees)],
            "node_weights": by_node.send(graph.node_weights[nodes]),
        }
        if graph.edge_weights is not None:
            weights = by_arc.send(graph.edge_weights[arcs])
            columns["edge_weights"] = [each.astype(np.int64) for each in weights]
        heads = [by_arc.send(values[graph.neighbours[arcs]]) for values in facts]
        received = {
            block: {name: column[at] for name, column in columns.items()}
            | _localize(block, len(columns["ids"][at]), *(column[at] for column in heads))
            for at, block in enumerate(mine)
        }
        if names is not None:
            _add_names(graph, names, list(received.values()))
        yield received


class _Delivery:
    """Takes items to the owners of their blocks, where each block's arrive in the order of ids."""

    def __init__(self, comm: Communicator, owners: I64, blocks: I32, mine: range) -> None:
        self.router = Router(comm, owners, blocks)
        self.blocks = self.router.send(blocks) - np.int32(mine.start)  # Positions in `mine`.
        self.starts, self.order = group_by(self.blocks, len(mine))

    def send(self, items: Array) -> list[Array]:
        """The items of each of this rank's blocks."""
        return np.split(self.router.send(items)[self.order], self.starts[1:-1])


def _places_and_heaviest(graph: Graph, blocks: I32, owners: I64) -> tuple[I64, int]:
    """Each owned node's position in its block, and the largest load of a block."""
    comm = graph.comm
    mine = range(*owners[comm.rank : comm.rank + 2])
    nodes = _Delivery(comm, owners, blocks, mine)
    places = np.empty_like(nodes.order)
    places[nodes.order] = np.arange(len(places)) - nodes.starts[nodes.blocks[nodes.order]]
    loads = nodes.router.send(np.diff(graph.offsets) + NODE_LOAD)
    heaviest = sum_by(nodes.blocks, loads[:, None], len(mine)).max(initial=0)
    return nodes.router.reply(places), comm.max(int(heaviest))


def _localize(block: int, owned: int, ids: I64, owners: I32, places: I64) -> Datasets:
    """Number the arcs' heads: the block's own nodes first, then its halo by owner and id."""
    outside = np.flatnonzero(owners != block)
    keys = owners[outside].astype(np.int64) << 32 | places[outside]
    _, examples, numbers = np.unique(keys, return_index=True, return_inverse=True)
    halo, neighbours = outside[examples], places.copy()
    neighbours[outside] = owned + numbers
    return {
        "adjncy": neighbours,
        "halo_ids": ids[halo],
        "halo_owners": owners[halo],
        "halo_indices": places[halo],
    }


def _add_names(graph: Graph, names: Names, received: list[Datasets]) -> None:
    """Look up the names of the blocks' nodes and halos, whose ids are positions. Collective."""
    lists = [(each, prefix) for each in received for prefix in ("", "halo_")]
    ids = [datasets[f"{prefix}ids"] for datasets, prefix in lists]
    wanted = np.unique(np.concatenate([np.empty(0, np.int64), *ids]))
    route = graph.comm.route(np.diff(np.searchsorted(wanted, graph.ranges)))
    asked = names.take(route.send(wanted) - graph.first)
    text, _ = route.reply_with(asked.text, asked.offsets[route.into.borders])
    found = Names(text, offsets_of(route.reply(asked.lengths())))
    for (datasets, prefix), positions in zip(lists, ids, strict=True):
        taken = found.take(np.searchsorted(wanted, positions))
        datasets |= {f"{prefix}names": taken.text, f"{prefix}name_offsets": taken.offsets}
