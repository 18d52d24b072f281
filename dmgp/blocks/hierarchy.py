"""A machine of several levels, such as 6 hosts of 24 cores, and what a cut costs on it."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from dmgp.blocks.balance import Balance
from dmgp.blocks.partition import Partition
from dmgp.errors import InputError
from dmgp.graph.distributed import Graph
from dmgp.jit.arrays import I32
from dmgp.settings import checked, list_of, whole_number

MAX_BLOCKS, _MAX_LEVELS = 2**31 - 1, 31
# Beyond these, distances are drawn closer together, or sums of costs could overflow.
_MOST_DISTANCE, _MOST_COST = 2**20, 2**52


@dataclass(frozen=True)
class Hierarchy:
    """Blocks are numbered like the digits of a number, with the top level first."""

    sizes: tuple[int, ...]  # Into how many parts each level divides one of the level above.
    distances: tuple[float, ...]  # The cost of an edge whose ends first differ on that level.

    @classmethod
    def of(cls, k: Any, distances: tuple[float, ...] | None) -> "Hierarchy":
        """From the user's k, which is a number or a sequence of them."""
        count = whole_number(1, MAX_BLOCKS)
        if isinstance(k, tuple | list) or getattr(k, "ndim", 0) == 1:
            sizes = checked("k", k, list_of(count))
        else:
            sizes = (checked("k", k, count),)
        if len(sizes) > _MAX_LEVELS:
            raise InputError(f"k must have at most {_MAX_LEVELS} levels, not {len(sizes)}")
        checked("k", math.prod(sizes), count)
        distances = distances or tuple(10.0**level for level in reversed(range(len(sizes))))
        if len(distances) != len(sizes):
            raise InputError(
                f"distances has {len(distances)} value(s), but k has {len(sizes)} level(s)"
            )
        if any(upper < lower for upper, lower in pairwise(distances)):
            raise InputError("distances start with the top level, and must not rise from there")
        return cls(sizes, distances)

    @property
    def k(self) -> int:
        return math.prod(self.sizes)

    @property
    def strides(self) -> list[int]:
        """How many blocks a part of each level holds."""
        return [math.prod(self.sizes[level + 1 :]) for level in range(len(self.sizes))]

    def simplified(self) -> "Hierarchy":
        """The same costs, without levels that divide nothing or are as far as the one above."""
        sizes: dict[float, int] = {}
        for size, distance in zip(self.sizes, self.distances, strict=True):
            if size > 1:
                sizes[distance] = size * sizes.get(distance, 1)
        return Hierarchy(tuple(sizes.values()) or (1,), tuple(sizes) or (1.0,))

    def applied_to(self, balance: Balance, edge_weight: int) -> Balance:
        """The balance with these levels, for a graph of this total edge weight."""
        simple = self.simplified()
        logs = np.log(simple.distances[:-1]) - math.log(simple.distances[-1])
        most = max(0, math.log(min(_MOST_DISTANCE, _MOST_COST / max(1, edge_weight))))
        distances = np.exp(logs * min(1, most / logs.max(initial=1e-9))).round(6)
        levels = tuple(np.arange(0, self.k + 1, stride) for stride in simple.strides[:-1])
        return replace(balance, levels=levels, distances=tuple(distances.tolist()))

    def level_cuts(self, graph: Graph, blocks: I32, cut: int | None = None) -> list[int]:
        """The weight of the edges whose ends first differ on each level. Collective.

        `cut` is their sum, if that is known.
        """

        def cut_above(stride: int) -> int:
            if stride == 1 and cut is not None:
                return cut
            limits = np.zeros((self.k // stride, len(graph.total_node_weight)), np.int64)
            return Partition(graph, blocks // stride, limits, 0).cut()

        return [lower - upper for upper, lower in pairwise([0, *map(cut_above, self.strides)])]

    def cost(self, level_cuts: list[Any]) -> float:
        return math.fsum(cut * each for cut, each in zip(level_cuts, self.distances, strict=True))

    def describe(self, level_cuts: list[Any]) -> dict[str, Any]:
        """The keys of a report."""
        cost = self.cost(level_cuts)
        return {
            "hierarchy": list(self.sizes),
            "level_cuts": level_cuts,
            "mapping_cost": int(cost) if cost.is_integer() else cost,
        }
