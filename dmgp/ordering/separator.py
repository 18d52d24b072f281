"""A vertex separator of a distributed graph: from its components, the cycle or a layer."""

import math

import numpy as np

from dmgp.graph.adjacency import Adjacency
from dmgp.graph.components import components
from dmgp.graph.distributed import Graph
from dmgp.graph.router import Router
from dmgp.jit.arrays import I32, I64, U32
from dmgp.jit.grouping import sum_by
from dmgp.jit.hashing import subseed
from dmgp.jit.kernels import kernel
from dmgp.ordering.cycle import SeparatorCycle, covered
from dmgp.ordering.layers import UNSEEN, best_layer, spread
from dmgp.ordering.piece_separator import PROMISING
from dmgp.ordering.sides import SEPARATOR, Effort, cost_of_loads
from dmgp.settings import Settings

# Each layer is a step of all ranks, so a search gives up on a long, thin graph. It may have so many
# layers for the root of the nodes that it has seen, where a square grid has 2, and so many more.
_LAYERS_PER_ROOT, _SPARE_LAYERS = 4, 64
_LAYERS_PER_CHECK = 16


def find_separator(graph: Graph, effort: Effort, settings: Settings, seed: int) -> I32:
    """Each owned node's side, or SEPARATOR. Collective."""
    layers = _layers_from(graph, 0)
    if layers is None and (sides := _dealt_components(graph)) is not None:
        loads = _loads(graph, sides)
        if loads.max() <= effort.free_share * loads.sum():
            return sides

    def judged(blocks: I32) -> tuple[float, I32]:
        sides = covered(graph, blocks).astype(np.int32)
        return cost_of_loads(_loads(graph, sides), effort.max_share), sides

    cycle = SeparatorCycle(graph, effort, settings)
    runs = (judged(cycle.from_scratch(subseed(seed, run))) for run in range(effort.runs))
    best = min(runs, key=lambda found: found[0])
    worthwhile = PROMISING * best[0]
    for _ in range(1 + effort.runs):
        if layers is None or (layers := _layers_from(graph, _farthest(graph, layers))) is None:
            break
        count = graph.comm.max(int(layers.max(initial=0))) + 1
        weights = graph.comm.sum(sum_by(layers, graph.node_weights, count).ravel())
        cost, layer = _best_layer(weights, int(weights.sum()), effort.max_share)
        if cost >= worthwhile:
            break
        worthwhile = cost
        found = judged(cycle.from_blocks((layers >= layer).astype(np.int32)))
        best = found if found[0] < best[0] else best
    return best[1]


def _loads(graph: Graph, sides: I32) -> I64:
    return graph.comm.sum(sum_by(sides, graph.node_weights, SEPARATOR + 1).ravel())


def _dealt_components(graph: Graph) -> I32 | None:
    """Sides of whole components, or None if there is only one."""
    comm, total = graph.comm, int(graph.total_node_weight[0])
    labels = components(graph, np.zeros(graph.local, np.int32))
    if not comm.max(int(labels.any())):
        return None
    labels, places = np.unique(labels, return_inverse=True)
    router = Router(comm, graph.ranges, labels)
    heads = router.send(labels) - graph.first
    shares = router.send(sum_by(places, graph.node_weights, len(labels)))
    weights = sum_by(heads, shares, graph.owned).ravel()
    middles = comm.ranges(int(weights.sum()))[comm.rank] + weights.cumsum() - weights / 2
    has_giant = 2 * comm.max(int(weights.max(initial=0))) > total
    sides = 2 * weights <= total if has_giant else 2 * middles > total
    return router.reply(sides.astype(np.int32)[heads])[places]


def _layers_from(graph: Graph, start: int) -> I32 | None:
    """The owned nodes' distances from this one, or None if some are out of reach."""
    comm, owned = graph.comm, graph.owned
    layers, queue = np.full(graph.local, UNSEEN, np.int32), np.empty(graph.local + 1, np.uint32)
    arrived = np.array([start - graph.first] * (0 <= start - graph.first < owned), np.int64)
    ghost_ids, met = graph.halo.extend(graph.owned_ids())[owned:], np.empty(graph.ghosts, np.int64)
    done = end = layer = 0
    steps = _LAYERS_PER_CHECK if comm.size == 1 else 1
    while True:
        done, end, count = _advance(
            graph.adjacency, arrived, layer, steps, layers, queue, done, end, met
        )
        heads, layer = ghost_ids[met[:count]], layer + steps
        arrived = Router(comm, graph.ranges, heads).send(heads) - graph.first
        if layer % _LAYERS_PER_CHECK == 0:
            seen, waiting = comm.sum(np.array([done, end - done + len(arrived)])).tolist()
            if seen == graph.n:
                return layers[:owned]
            if not waiting or layer > _SPARE_LAYERS + _LAYERS_PER_ROOT * math.isqrt(seen):
                return None


def _farthest(graph: Graph, layers: I32) -> int:
    last = np.flatnonzero(layers == graph.comm.max(int(layers.max(initial=0))))
    return graph.comm.min(graph.first + int(last[0]) if len(last) else graph.n)


@kernel
def _advance(
    graph: Adjacency,
    arrived: I64,
    layer: int,
    steps: int,
    layers: I32,
    queue: U32,
    done: int,
    end: int,
    met: I64,
) -> tuple[int, int, int]:
    """Add what other ranks have reached to this layer, go on from it, and list the ghosts met."""
    owned, count = len(graph.offsets) - 1, 0
    for node in arrived:
        if layers[node] == UNSEEN:
            layers[node], queue[end], end = layer, node, end + 1
    for _ in range(steps):
        done, found = end, spread(graph.offsets, graph.neighbours, layers, queue, done, end)
        for node in queue[done:found]:
            if node < owned:
                queue[end], end = node, end + 1
            else:
                met[count], count = node - owned, count + 1
    return done, end, count


@kernel
def _best_layer(weights: I64, total: int, max_share: float) -> tuple[float, int]:
    return best_layer(weights, total, max_share)
