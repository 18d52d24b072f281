"""A level's partition, with the block weights and ratings that every refiner works from."""

import numpy as np

from dmgp.blocks import rating
from dmgp.blocks.distances import NO_DISTANCES, Distances
from dmgp.blocks.gain import NO_ANCHORS, Anchors
from dmgp.blocks.moves import Moves
from dmgp.blocks.rating import FULL_LOSS, INSIDE, Ratings
from dmgp.graph.distributed import Graph
from dmgp.jit.arrays import I32, I64, Array, Bools, I64Table
from dmgp.jit.grouping import sum_by
from dmgp.jit.scanning import positions_of
from dmgp.jit.threads import Parts, even_parts, row_parts
from dmgp.jit.vectors import cells, copied, copy_into, fill, put, sum_tables, take

# An evicted node is expected to add this share of an average node's edges to the cut.
_EVICTION_COST = 0.25


class Partition:
    """Blocks of one level. Methods that move nodes or return a global figure are collective.

    `fixed` flags the owned nodes that must not move. All ranks give it and `anchors`, or none.
    """

    def __init__(
        self,
        graph: Graph,
        blocks: I32,
        limits: I64Table,
        seed: int,
        anchors: Anchors | None = None,
        fixed: Bools | None = None,
        distances: Distances = NO_DISTANCES,
    ) -> None:
        self._anchor_weight = 0 if anchors is None else graph.comm.sum(int(anchors.weights.sum()))
        self.anchors = anchors if anchors and self._anchor_weight else NO_ANCHORS
        self.fixed, self.distances = fixed, distances
        self.graph, self.comm, self.limits, self.k = graph, graph.comm, limits, len(limits)
        block_bits = (self.k - 1).bit_length()
        few = block_bits <= 8
        self.blocks_with_ghosts: Array = np.empty(graph.local, np.uint8 if few else np.int32)
        self.blocks = self.blocks_with_ghosts[: graph.owned]
        copy_into(self.blocks, blocks)
        weights = sum_by(self.blocks, graph.node_weights, self.k)
        graph.halo.refresh(self.blocks_with_ghosts, summing=weights)
        self.room: I64Table = limits - weights
        self.ratings = Ratings(
            few_blocks=self.blocks_with_ghosts if few else np.empty(0, np.uint8),
            many_blocks=np.empty(0, np.int32) if few else self.blocks_with_ghosts,
            stale=np.empty(graph.local, bool),
            table=np.empty((graph.owned, 3), np.int64),
            losses=np.empty(graph.owned, np.uint8),
            node_weights=graph.node_weights,
            fixed=np.empty(0, bool) if fixed is None else fixed,
            anchors=self.anchors,
            distances=distances,
            surcharges=np.zeros(graph.owned * self.has_distances(), np.int64),
            block_bits=block_bits,
            weight_shift=max(
                0, (graph.total_edge_weight + self._anchor_weight).bit_length() + block_bits - 63
            ),
            k=self.k,
            seed=seed,
        )
        self._inner: Bools | None = None  # From `assume_inner`, until the first rating or move.
        self._all_stale = False
        fill(self.ratings.stale[graph.owned :], False)
        self._forget_ratings()
        self._inside_weight = self._migration = 0  # Of this rank, and of all.
        self._surcharges = 0
        self._cut: int | None = None
        # Whether ghosts may be marked stale while their owners are not. The same on all ranks.
        self._may_have_marked = False

    def block_ids(self) -> I32:
        """A copy of the owned nodes' blocks, in the type that the other phases use."""
        return copied(self.blocks, np.int32)

    def assume_inner(self, inner: Bools) -> None:
        """Take it that these owned nodes touch no other block, which speeds up the first rating."""
        if self.fixed is None and not self.is_anchored():
            self._inner = inner

    def has_ratings(self) -> bool:
        """Whether `rate` has only some of them to renew. The same on all ranks."""
        return self._may_have_marked

    def weights_of(self, nodes: I64) -> I64Table:
        return take(self.graph.node_weights, nodes)

    def is_balanced(self) -> bool:
        return bool(self.room.min() >= 0)

    def is_anchored(self) -> bool:
        return self._anchor_weight > 0

    def has_distances(self) -> bool:
        return len(self.distances.surcharges) > 0

    def cost(self) -> int:
        """The cut and its surcharges, plus the price of the nodes that have left their homes."""
        return self.cut() + self._surcharges // 2 + self._migration

    def excess(self, room: I64Table | None = None) -> float:
        """The weight beyond the limits, as a share of the total: now, or with this room."""
        room = self.room if room is None else room
        return -float((np.minimum(room, 0) * self.graph.weight_scales).sum())

    def shortfall(self, floors: I64Table) -> float:
        """The weight that is missing to these floors, as a share of the total."""
        missing = np.maximum(floors - (self.limits - self.room), 0)
        return float((missing * self.graph.weight_scales).sum())

    def eviction_cost(self, room: I64Table | None = None) -> float:
        """What rebalancing is expected to add to the cut."""
        return 2 * _EVICTION_COST * max(1, self.graph.total_edge_weight) * self.excess(room)

    def expected_cost(self) -> float:
        """The cost that is to be expected after rebalancing."""
        return self.cost() + self.eviction_cost()

    def cut(self) -> int:
        """The weight of the cut edges."""
        self.rate()
        assert self._cut is not None
        return self._cut

    def rate(self) -> Ratings:
        """Renew the stale ratings, which also tells the cut."""
        if self._cut is None:
            graph, ratings = self.graph, self.ratings
            if self._may_have_marked:
                graph.halo.hand_over(ratings.stale)
            if self._inner is not None and self._all_stale:
                parts = row_parts(graph.offsets)
                sums = rating.rate_inner(parts, graph.adjacency, ratings, self._inner)
                self._inside_weight, self._all_stale = sum(sums.tolist()), False
            nodes, afresh = positions_of(ratings.stale[: graph.owned]), self._all_stale
            growths = rating.rate(self._parts_of(nodes), graph.adjacency, ratings, nodes, afresh)
            self._inside_weight = sum(growths.tolist(), 0 if afresh else self._inside_weight)
            self._all_stale, self._may_have_marked, self._inner, lost = False, True, None, 0
            if self._anchor_weight:
                lost = rating.sum_migration(even_parts(graph.owned), ratings).sum()
            sums = np.array((self._inside_weight, lost, ratings.surcharges.sum()))
            inside, self._migration, self._surcharges = self.comm.sum(sums).tolist()
            inside -= self._anchor_weight - self._migration
            self._cut = graph.total_edge_weight - inside // 2
        return self.ratings

    def sampled_cut_share(self, nodes: int, distances: Distances = NO_DISTANCES) -> float:
        """The share of the edge weight that is cut, at no more than this many random nodes.

        With `distances`, surcharges count as cut too.
        """
        graph, stride = self.graph, self.graph.n // nodes + 1
        runs = graph.owned // stride + 2
        parts = even_parts(runs, len(graph.neighbours) // stride, per_thread=1)
        totals = np.empty(len(parts), np.int64)
        cuts = rating.sample_arcs(parts, graph.adjacency, self.ratings, distances, stride, totals)
        cut, total = self.comm.sum(np.array((cuts.sum(), totals.sum()))).tolist()
        return cut / max(1, total)

    def boundary(self, most_loss: float = 1.0) -> Moves:
        """The best moves that lose at most this share of their node's connection to its block."""
        return self.rated_moves(positions_of(self.rate().losses, 0, int(most_loss * FULL_LOSS)))

    def departures(self, nodes: I64) -> Moves:
        """What these nodes gain by going to a block that they do not touch. Targets are sources."""
        gains = -self.rate().table[nodes, INSIDE]
        return Moves(nodes, self.blocks[nodes].astype(np.int32), gains)

    def rated_moves(self, nodes: I64) -> Moves:
        """These nodes' best moves as they were last rated, whether or not they fit."""
        moves = Moves.blank(nodes)
        rating.look_up(even_parts(len(nodes), 2 * len(nodes)), self.ratings.table, moves)
        return moves

    def moves_within(self, room: I64Table, nodes: I64) -> Moves:
        """Each node's best move to a neighbouring block with room for it, if there is one."""
        moves, graph = Moves.blank(nodes), self.graph
        rating.rate_within_room(self._parts_of(nodes), graph.adjacency, self.ratings, room, moves)
        return moves

    def move(self, moves: Moves) -> None:
        graph = self.graph
        # A needless rating changes nothing, and marking costs more once it would hit nearly all.
        hits = len(moves.nodes) * 2 * graph.m / (graph.n * max(1, graph.owned))
        if hits > (2 if graph.adjacency.scattered else 4) and not self._all_stale:
            self._forget_ratings()
            # Each rank decides this alone, so the others must still hear of its moves.
            fill(self.ratings.stale[graph.owned :], True)

        parts, marking = self._parts_of(moves.nodes), not self._all_stale
        changes = np.empty((len(parts), self.limits.size), np.int64)
        growths = rating.apply_moves(parts, graph.adjacency, self.ratings, moves, marking, changes)
        self._inside_weight += sum(growths.tolist())
        growth = sum_tables(changes).reshape(self.limits.shape)
        graph.halo.update(self.blocks_with_ghosts, moves.nodes, summing=growth)
        self.room, self._cut, self._inner = self.room - growth, None, None

    def relabel(self, nodes: I64, targets: Array, summing: I64) -> None:
        """Move the nodes, give up all ratings, and leave `room` to the caller.

        The same step sums `summing` over all ranks, in place.
        """
        put(self.blocks, nodes, targets)
        self.graph.halo.update(self.blocks_with_ghosts, nodes, summing)
        self._cut, self._may_have_marked = None, False
        self._forget_ratings()

    def assign(self, blocks: Array) -> None:
        """Give every owned node this block."""
        differ, blocks = np.empty(len(blocks), bool), np.ascontiguousarray(blocks)
        rating.flag_others(
            even_parts(len(blocks), len(blocks) // 4), self.ratings, cells(blocks), differ
        )
        nodes = positions_of(differ)
        self.reassign(nodes, take(blocks, nodes))

    def reassign(self, nodes: I64, targets: Array) -> None:
        """Make moves whose gains are not known."""
        self.move(Moves(nodes, targets.astype(np.int32), np.zeros_like(nodes)))

    def set_limits(self, limits: I64Table) -> None:
        self.limits, self.room = limits, self.room + limits - self.limits

    def fix(self, nodes: Bools | None) -> None:
        """From now on these are the fixed nodes."""
        self.fixed, self._cut = nodes, None
        self.ratings = self.ratings._replace(fixed=np.empty(0, bool) if nodes is None else nodes)
        self._forget_ratings()

    def _forget_ratings(self) -> None:
        self._inner = None
        if not self._all_stale:
            fill(self.ratings.stale[: self.graph.owned], True)
            self._all_stale = True

    def _parts_of(self, nodes: I64) -> Parts:
        return self.graph.parts_of(nodes, setup=self.limits.size)
