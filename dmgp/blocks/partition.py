"""A level's partition, with the block weights and ratings that every refiner works from."""

import numpy as np

from dmgp.blocks import rating
from dmgp.blocks.anchors import NO_ANCHORS, Anchors
from dmgp.blocks.moves import Moves
from dmgp.blocks.rating import Connections, Ratings
from dmgp.graph.distributed import Graph
from dmgp.jit.arrays import I32, I64, Array, Bools, I64Table
from dmgp.jit.grouping import sum_by
from dmgp.jit.scanning import positions_of
from dmgp.jit.threads import even_parts, in_parallel

# An evicted node is expected to add this share of an average node's edges to the cut.
_EVICTION_COST = 0.25


class Partition:
    """Blocks of one level. Methods that move nodes or return a global figure are collective.

    `fixed` flags the owned nodes that no refiner may move. All ranks give it, or none.
    """

    def __init__(
        self,
        graph: Graph,
        blocks: I32,
        limits: I64Table,
        seed: int,
        anchors: Anchors = NO_ANCHORS,
        fixed: Bools | None = None,
    ) -> None:
        self.anchors, self.fixed = anchors, fixed
        self.graph, self.comm, self.limits, self.k = graph, graph.comm, limits, len(limits)
        self.room = limits - self.comm.sum(sum_by(blocks, graph.node_weights, self.k))
        block_bits = (self.k - 1).bit_length()
        few = block_bits <= 8
        self.blocks_with_ghosts = graph.halo.extend(blocks.astype(np.uint8 if few else np.int32))
        self.blocks = self.blocks_with_ghosts[: graph.owned]
        self.ratings = Ratings(
            few_blocks=self.blocks_with_ghosts if few else np.empty(0, np.uint8),
            many_blocks=np.empty(0, np.int32) if few else self.blocks_with_ghosts,
            stale=np.ones(graph.local, bool),
            table=np.zeros((graph.owned, 3), np.int64),
            heats=np.empty(graph.owned, np.uint8),
            node_weights=graph.node_weights,
            fixed=np.empty(0, bool) if fixed is None else fixed,
            homes=anchors.homes,
            pulls=anchors.pulls,
            block_bits=block_bits,
            weight_shift=max(
                0, (graph.total_edge_weight + anchors.total).bit_length() + block_bits - 63
            ),
            seed=seed,
        )
        self._total_pull, self._all_stale = anchors.total, True
        self._inside_weight = self._lost_pull = 0
        self._cut: int | None = None

    def block_ids(self) -> I32:
        """A copy of the owned nodes' blocks, in the type that the other phases use."""
        return self.blocks.astype(np.int32)

    def weights_of(self, nodes: I64) -> I64Table:
        return self.graph.node_weights.take(nodes, axis=0)

    def is_balanced(self) -> bool:
        return bool(self.room.min() >= 0)

    def is_anchored(self) -> bool:
        return self._total_pull > 0

    def cost(self) -> int:
        """The cut, plus the price of the nodes that have left their old blocks."""
        return self.cut() + self._lost_pull

    def excess(self) -> float:
        """The weight beyond the limits, as a share of the total."""
        return -float((np.minimum(self.room, 0) * self.graph.weight_scales).sum())

    def eviction_share(self) -> float:
        """The share of the edge weight that rebalancing is expected to add to the cut."""
        return 2 * _EVICTION_COST * self.excess()

    def expected_cost(self) -> float:
        """The cost that is to be expected after rebalancing."""
        return self.cost() + max(1, self.graph.total_edge_weight) * self.eviction_share()

    def cut(self) -> int:
        """The weight of the cut edges. Afterwards all ratings are fresh."""
        if self._cut is None:
            graph, ratings = self.graph, self.ratings
            graph.halo.hand_over(ratings.stale)
            nodes = positions_of(ratings.stale)
            growths = in_parallel(
                lambda part: rating.rate(graph.adjacency, ratings, nodes[part], self._scratch()),
                graph.parts_of(nodes),
            )
            self._inside_weight, self._all_stale = self._inside_weight + sum(growths), False
            if self._total_pull:
                self._lost_pull = self.comm.sum(
                    int(ratings.pulls[self.blocks != ratings.homes].sum())
                )
            inside = self.comm.sum(self._inside_weight) - (self._total_pull - self._lost_pull)
            self._cut = graph.total_edge_weight - inside // 2
        return self._cut

    def sampled_cut_share(self, nodes: int) -> float:
        """The share of the edge weight that is cut, at no more than this many random nodes."""
        sums, stride = np.zeros(2, np.int64), self.graph.n // nodes + 1
        rating.sample_arcs(self.graph.adjacency, self.ratings, stride, sums)
        cut, total = self.comm.sum(sums).tolist()
        return cut / max(1, total)

    def rated_moves(self, nodes: I64) -> Moves:
        """These nodes' best moves as they were last rated, whether or not they fit."""
        targets, gains = np.empty(len(nodes), np.int32), np.empty(len(nodes), np.int64)
        in_parallel(
            lambda part: rating.look_up(
                self.ratings.table, nodes[part], targets[part], gains[part]
            ),
            even_parts(len(nodes), 2 * len(nodes), per_thread=1),
        )
        return Moves(nodes, targets, gains)

    def moves_within(self, room: I64Table, nodes: I64) -> Moves:
        """Each node's best move to a neighbouring block with room for it, if there is one."""
        targets, gains = np.empty(len(nodes), np.int32), np.empty(len(nodes), np.int64)
        fixed = (self.graph.adjacency, self.ratings, room)
        in_parallel(
            lambda part: rating.rate_within_room(
                *fixed, nodes[part], self._scratch(), targets[part], gains[part]
            ),
            self.graph.parts_of(nodes),
        )
        return Moves(nodes, targets, gains)

    def move(self, moves: Moves) -> None:
        graph, stale = self.graph, self.ratings.stale
        # A needless rating changes nothing, and marking costs more once it would hit nearly all.
        if graph.adjacency.scattered and len(moves.nodes) * 2 * graph.m > 2 * graph.n * graph.owned:
            self._forget_ratings()

        def apply(part: slice) -> tuple[I64Table, int]:
            changes = np.zeros(self.limits.shape, np.int64)
            if not self._all_stale:
                rating.mark_stale(graph.adjacency, moves.nodes[part], stale)
            return changes, rating.apply_moves(self.ratings, moves.part(part), changes)

        changes, growths = zip(*in_parallel(apply, graph.parts_of(moves.nodes)), strict=True)
        self._inside_weight += sum(growths)
        self.graph.halo.update(self.blocks_with_ghosts, moves.nodes)
        self.room = self.room - self.comm.sum(sum(changes[1:], changes[0]))
        self._cut = None

    def relabel(self, moves: Moves, growth: I64Table) -> None:
        """Make moves by which the blocks are known to grow this much, and give up all ratings."""
        self.blocks[moves.nodes] = moves.targets
        self.graph.halo.update(self.blocks_with_ghosts, moves.nodes)
        self.room, self._cut = self.room - growth, None
        self._forget_ratings()

    def assign(self, blocks: Array) -> None:
        """Give every owned node this block."""
        nodes = positions_of(self.blocks != blocks)
        self.reassign(nodes, blocks[nodes])

    def reassign(self, nodes: I64, targets: Array) -> None:
        """Make moves whose gains are not known."""
        self.move(Moves(nodes, targets.astype(np.int32), np.zeros_like(nodes)))

    def _forget_ratings(self) -> None:
        if not self._all_stale:
            self.ratings.stale.fill(True)
            self._all_stale = True

    def _scratch(self) -> Connections:
        touched = np.empty(self.graph.max_degree + 1, np.uint32)
        return Connections(np.zeros(self.k, np.int64), touched)
