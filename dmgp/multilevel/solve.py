"""A whole run: its cycles, further ones if they miss a constraint, and one that tunes."""

import importlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dmgp.blocks.balance import Balance
from dmgp.blocks.bulky import bulky_kinds
from dmgp.blocks.partition import Partition
from dmgp.constraints.connectivity import has_too_many_leaves, stray_pieces
from dmgp.constraints.filling import fill_empty_blocks
from dmgp.constraints.packing import pack, pack_heavy_nodes
from dmgp.graph.distributed import Graph
from dmgp.jit.hashing import subseed
from dmgp.multilevel.cycle import Cycle
from dmgp.multilevel.policy import Policy
from dmgp.multilevel.stand_in import stand_in
from dmgp.multilevel.start import Start
from dmgp.multilevel.traits import measure_cycle, measure_faces, measure_input
from dmgp.refinement.plan import Tuning
from dmgp.runtime.progress import Progress
from dmgp.settings import Settings

# Whether connected blocks can be balanced is decided by their first layout, so after a near
# miss others are tried.
_FRESH_LAYOUTS, _HOPELESS_EXCESS = 3, 0.05


@dataclass(frozen=True)
class Solution:
    partition: Partition
    # If the partition comes from the last resort: the one that the cycles had found.
    unbalanced: Partition | None
    cycles: list[dict[str, Any]]  # The purpose and the levels of each. Only the root's are whole.
    gain_unit: float  # The input's edge weight that a unit of the steps' gains stands for.


def is_tuned(settings: Settings) -> bool:
    return settings.objective == "volume" or settings.few_neighbours


def import_tuning(settings: Settings) -> None:
    """Make its kernels known ahead of the run. Other runs then never load them."""
    if is_tuned(settings):
        importlib.import_module("dmgp.refinement.borders.communication")


def solve(
    graph: Graph,
    balance: Balance,
    start: Start,
    settings: Settings,
    progress: Progress,
    policy_type: type[Policy] = Policy,
) -> Solution:
    """Collective."""
    balance = replace(balance, bulky_kinds=bulky_kinds(graph, balance.limits))
    guide, priced = stand_in(graph, start, balance, settings)
    policy = policy_type(measure_input(guide, balance, start), settings)
    solver = _Solver(guide, balance, priced, policy, progress, [])
    best, unbalanced = solver.connected() if settings.connected else solver.balanced()
    if is_tuned(settings):
        best = solver.tuned(best)

    def on_input(found: Partition) -> Partition:
        return found if guide is graph else Partition(graph, found.block_ids(), found.limits, 0)

    unit = graph.total_edge_weight / max(1, guide.total_edge_weight)
    return Solution(on_input(best), unbalanced and on_input(unbalanced), solver.log, unit)


@dataclass(frozen=True)
class _Solver:
    """Every method is collective. Those that may take the last resort return what it replaced."""

    graph: Graph
    balance: Balance
    start: Start
    policy: Policy
    progress: Progress
    log: list[dict[str, Any]]

    def balanced(self) -> tuple[Partition, Partition | None]:
        best = self._cycles()
        if _is_avoidably_overloaded(best):
            packed = self._last_resort(best)
            is_better = (
                packed.excess() < best.excess() and packed.expected_cost() < best.expected_cost()
            )
            if packed.is_balanced() or is_better:
                return packed, best
        return best, None

    def connected(self) -> tuple[Partition, Partition | None]:
        """Try several ways to connect balanced blocks. If all fail, do no worse than without."""
        settings = replace(self.policy.settings, connected=False)
        unbound = replace(self, policy=replace(self.policy, settings=settings))
        if has_too_many_leaves(self.graph, self.balance.limits):
            return unbound.balanced()
        best = self._cycles()
        for _ in range(_FRESH_LAYOUTS):
            if not any(self._violations(best)) or best.excess() > _HOPELESS_EXCESS:
                break
            best = self._better(best, self._cycle("another layout", self.start))
        if not any(self._violations(best)):
            return best, None

        # Around hubs, coarse levels are stars, which have no connected blocks though the input has.
        plain, unbalanced = unbound.balanced()
        mended = self._cycle("connecting", self.start.continued(plain), coarsens=False)
        best = self._better(best, mended)
        ours, theirs = ((*self._violations(each), each.cut()) for each in (best, plain))
        if not any(ours[:-1]) or all(our <= their for our, their in zip(ours, theirs, strict=True)):
            return best, None
        return plain, unbalanced

    def tuned(self, best: Partition) -> Partition:
        """Lower the volume or the neighbours, but lose nothing that the cycles have met."""
        from dmgp.refinement.borders.communication import score

        faces = measure_faces(best)
        tuner = replace(self, policy=replace(self.policy, faces=faces))
        for step in tuner.policy.refinement(faces.level):
            if isinstance(step, Tuning):
                tuned = tuner._cycle("tuning", self.start.continued(best))
                return min(
                    tuned, best, key=lambda each: (self._violations(each), score(each, step))
                )
        return best

    def _cycles(self) -> Partition:
        """Each continues from the best so far. The first may need a second try."""
        solver, best = self._first_cycle()
        if self.start.blocks is not None:
            given = self._partition(self.start.blocks)
            fill_empty_blocks(given)
            best = self._better(given, best)
        for _ in range(self.policy.settings.cycles - 1):
            best = self._better(best, solver._cycle("partitioning", self.start.continued(best)))
        return best

    def _first_cycle(self) -> "tuple[_Solver, Partition]":
        """Also returns the solver whose policy did better."""
        cycle, seed = self._next_cycle("partitioning")
        first = cycle.run(self.start, seed)
        if not (remedy := self.policy.remedy(measure_cycle(first, cycle.levels, cycle.ending))):
            return self, first
        purpose, policy = remedy
        solver = replace(self, policy=policy)
        best = self._better(first, solver._cycle(purpose, self.start))
        return self if best is first else solver, best

    def _last_resort(self, unbalanced: Partition) -> Partition:
        """Pack the heavy nodes with no regard for the cut, and lay out the rest around them.

        That is one more cycle, so whole clusters make way, and every level is refined. What
        overload it leaves is packed node by node, and refined once more.
        """
        self.progress.show("last resort", "packing the heaviest nodes")
        with self.progress.timed("refinement"):
            partition = self._partition(unbalanced.block_ids())
            heavy = pack_heavy_nodes(partition)
        holding = self.start.continued(partition).holding(heavy)
        traits = replace(self.policy.input, has_given_blocks=True)
        packer = replace(self, policy=replace(self.policy, input=traits))
        partition.assign(packer._cycle("last resort", holding).blocks)
        with self.progress.timed("refinement"):
            if not partition.is_balanced():
                pack(partition, subseed(self.policy.settings.seed, "pack"))
            fill_empty_blocks(partition)
        return self._better(
            partition, packer._cycle("last resort", self.start.continued(partition))
        )

    def _cycle(self, purpose: str, start: Start, *, coarsens: bool = True) -> Partition:
        cycle, seed = self._next_cycle(purpose)
        return cycle.run(start, seed, coarsens=coarsens)

    def _next_cycle(self, purpose: str) -> tuple[Cycle, int]:
        """A cycle that is entered in the log, and its seed."""
        cycle = Cycle(self.graph, self.balance, self.policy, self.progress)
        # A run that gives up connecting goes on exactly as one that never asked for it.
        kind = {"purpose": purpose, "connected": self.policy.settings.connected}
        number = sum(kind.items() <= each.items() for each in self.log)
        self.log.append({**kind, "levels": cycle.levels})
        purposes = () if purpose == "partitioning" else (purpose,)
        return cycle, subseed(self.policy.settings.seed, *purposes, number)

    def _partition(self, blocks: np.ndarray) -> Partition:
        return self.start.partition(
            self.graph, blocks, self.balance, self.balance.depth, self.policy.settings.seed, 0
        )

    def _violations(self, partition: Partition) -> tuple[float, float, int]:
        """The overload, what is missing to the floors, and the stray pieces that count."""
        pieces = int(stray_pieces(partition).sum()) if self.policy.settings.connected else 0
        return partition.excess(), partition.shortfall(self.balance.floors), pieces

    def _better(self, earlier: Partition, later: Partition) -> Partition:
        return min(earlier, later, key=lambda each: (self._violations(each), each.cost()))


def _is_avoidably_overloaded(partition: Partition) -> bool:
    """Whether there is more overload than that of nodes which no block can hold."""
    if partition.is_balanced():
        return False
    beyond = np.maximum(partition.graph.node_weights - partition.limits.max(axis=0), 0)
    overload = np.maximum(-partition.room, 0).sum(axis=0)
    return bool((overload > partition.comm.sum(beyond.sum(axis=0))).any())
