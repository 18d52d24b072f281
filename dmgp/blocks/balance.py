"""What each block should weigh, finally and after each halving on the way there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import chain, cycle, pairwise, repeat
from typing import Any

import numpy as np

from dmgp.blocks.distances import NO_DISTANCES, Distances
from dmgp.errors import InputError
from dmgp.graph.slice import Slice
from dmgp.jit.arrays import F64, I64, Array, F64Table, I64Table, without_repeats
from dmgp.settings import Settings

# A block that will be split again may use this share of its slack. Its parts need the rest.
_EARLY_SLACK = 0.7
# An open block's target of 0 in one kind of weight. It is rounded up to one unit of that weight.
_NEXT_TO_NOTHING = 1e-18


@dataclass(frozen=True)
class Balance:
    """The final blocks. Tables have a row per block and a column per kind of node weight."""

    totals: I64  # Of each kind.
    shares: F64Table  # Of the total weight.
    ideals: I64Table  # The share, rounded up.
    limits: I64Table
    floors: I64Table  # The least that a block may weigh.
    scales: tuple[float, ...] = ()  # Weights are the user's times these. Empty if all are 1.
    bulky_kinds: tuple[int, ...] = ()  # The kinds of weight in which the input has bulky nodes.
    # For each level of the machine above the blocks, from the top down: the first block of each
    # part, then k. And what an edge between two parts costs, where one between blocks costs 1.
    levels: tuple[I64, ...] = ()
    distances: tuple[float, ...] = ()

    @classmethod
    def of(cls, k: int, totals: I64, settings: Settings, scales: Sequence[float] = ()) -> "Balance":
        """The limits that the settings ask for, given the total of each kind of weight.

        `scales` are those of the graph's own weights, wherever the setting `balance` puts them.
        """
        epsilons = settings.epsilon if isinstance(settings.epsilon, tuple) else (settings.epsilon,)
        if len(epsilons) not in (1, len(totals)):
            raise InputError(
                f"epsilon has {len(epsilons)} values, but nodes have {len(totals)} weight(s)"
            )
        check_targets(k, settings)
        targets = np.reshape(settings.targets or np.ones(k), (k, -1))
        if targets.shape[1] not in (1, len(totals)):
            raise InputError(
                f"targets has {targets.shape[1]} values for each block, "
                f"but nodes have {len(totals)} weight(s)"
            )
        is_lacking = (targets == 0) & targets.any(axis=1, keepdims=True)
        targets = np.where(is_lacking, _NEXT_TO_NOTHING * targets.max(axis=0), targets)
        columns = np.broadcast_to(targets, (k, len(totals))).T
        kinds = map(
            _share_out, columns, totals.tolist(), cycle(epsilons), repeat(settings.min_fill)
        )
        shares, ideals, limits, floors = map(np.column_stack, zip(*kinds, strict=True))
        named = (scales if name == "weights" else [1.0] for name in settings.balance)
        return cls(totals, shares, ideals, limits, floors, tuple(chain(*named)) if scales else ())

    @property
    def k(self) -> int:
        return len(self.shares)

    @property
    def depth(self) -> int:
        """How many halvings lead to the final blocks."""
        return len(self.counts) - 1

    @cached_property
    def counts(self) -> tuple[int, ...]:
        """How many blocks there are after each number of halvings."""
        return 1, *(
            int(np.minimum(np.diff(firsts), 1 << own).sum()) for _, firsts, own in self._halvings
        )

    def divisions(self) -> list[tuple[I64, I64]]:
        """For each level, the blocks' included: the borders of the parts above, and its own."""
        return list(pairwise([np.array([0, self.k]), *self.levels, np.arange(self.k + 1)]))

    @cached_property
    def _halvings(self) -> list[tuple[I64, I64, int]]:
        """A level is halved down to its parts before the next. For each halving: their borders,
        the first of them within each part above, and how many halvings that has had.
        """
        halvings = []
        for above, borders in self.divisions():
            firsts = np.searchsorted(borders, above)
            depth = int(np.diff(firsts).max() - 1).bit_length()
            halvings += [(borders, firsts, own + 1) for own in range(depth)]
        return halvings

    def open_blocks(self) -> I64:
        """Those with a target above 0. The others stay empty."""
        return np.flatnonzero(self.shares.any(axis=1))

    def of_blocks(self, blocks: I64) -> "Balance":
        """For these ascending blocks alone, numbered from 0."""
        tables = "shares", "ideals", "limits", "floors"
        levels = tuple(np.unique(np.searchsorted(blocks, each)) for each in self.levels)
        return replace(
            self, levels=levels, **{name: getattr(self, name)[blocks] for name in tables}
        )

    def relaxed(self, epsilon: float) -> "Balance":
        """With limits that allow at least this imbalance."""
        limits = np.maximum(self.limits, as_weights((1 + epsilon) * self.ideals))
        return replace(self, limits=limits) if epsilon else self

    def overloads(self, weights: I64Table) -> list[str]:
        """A sentence for each of these block weights that is above its limit."""
        return self._breaches(weights, weights > self.limits, self.limits, "above its limit")

    def underloads(self, weights: I64Table) -> list[str]:
        """A sentence for each of these block weights that is below its floor."""
        return self._breaches(weights, weights < self.floors, self.floors, "below its minimum")

    def in_user_units(self, weight: int, kind: int) -> int | float:
        """A scaled weight keeps the digits that rounding its nodes has left alone."""
        scale = self.scales[kind] if self.scales else 1
        return int(weight) if scale == 1 else float(f"{weight / scale:.12g}")

    def verdict(self, weights: I64Table, other_violations: Sequence[str] = ()) -> dict[str, Any]:
        """The report's keys on how well these block weights meet the limits."""
        overweight = (weights - self.ideals) / np.maximum(self.ideals, 1)
        imbalances = overweight.max(axis=0).clip(0).tolist()
        violations = [*self.overloads(weights), *self.underloads(weights), *other_violations]
        exact_shares = self.shares * weights.sum(axis=0)
        fills = np.divide(weights, exact_shares, np.ones(weights.shape), where=exact_shares > 0)
        return {
            "imbalance": max(imbalances),
            "imbalances": imbalances,
            "min_fill": round(float(fills.min()), 12),
            "feasible": not violations,
            "violations": violations,
        }

    def borders(self, depth: int) -> I64:
        """After `depth` halvings, block b stands for final blocks borders[b] to borders[b + 1]."""
        if depth >= self.depth:
            return np.arange(self.k + 1)
        if not depth:
            return np.array([0, self.k])
        borders, firsts, own = self._halvings[depth - 1]
        places = firsts[:-1, None] + (np.arange((1 << own) + 1) * np.diff(firsts)[:, None] >> own)
        return borders[without_repeats(places.ravel())]

    def distances_at(self, depth: int) -> Distances:
        """Between the blocks after this many halvings. The nearest of those are 1 apart."""
        blocks = self.borders(depth)
        levels = [np.searchsorted(blocks, each) for each in self.levels if len(each) < len(blocks)]
        if not levels:
            return NO_DISTANCES
        distances = np.array([*self.distances, 1][: len(levels) + 1])
        spans = np.concatenate([np.column_stack([each[:-1], each[1:]]) for each in levels])
        parts = np.repeat(np.arange(len(spans)), spans[:, 1] - spans[:, 0])
        return Distances(-np.diff(distances / distances[-1]), parts.reshape(len(levels), -1), spans)

    def capacities(self, borders: I64) -> F64Table:
        """The sums of the limits between consecutive borders."""
        return np.add.reduceat(self.limits.astype(float), borders[:-1])

    def limits_at(self, depth: int) -> I64Table:
        """The limits of the blocks after this many halvings."""
        if depth >= self.depth:
            return self.limits
        return self._early(self.limits, depth)

    def floors_of(self, k: int) -> I64Table:
        """The floors of the blocks on a level that has k of them."""
        return self.floors if k == self.k else self._early(self.floors, self.counts.index(k))

    def soft_floors_of(self, k: int, fill: float = 0.5) -> I64Table:
        """No search drains a block below its floor, nor below about `fill` of its share."""
        limits = self.limits_at(self.counts.index(k)).astype(float)
        shares = limits * self.totals / np.maximum(limits.sum(axis=0), 1)
        least = as_weights(np.maximum(shares - (1 - fill) * limits, np.minimum(shares, 1)))
        return np.maximum(least, self.floors_of(k)) if self.floors.any() else least

    def _early(self, bounds: I64Table, depth: int) -> I64Table:
        starts = self.borders(depth)[:-1]
        ideals, sums = (np.add.reduceat(a.astype(float), starts) for a in (self.ideals, bounds))
        return as_weights(ideals + _EARLY_SLACK * (sums - ideals))

    def _breaches(self, weights: I64Table, broken: Array, bounds: I64Table, how: str) -> list[str]:
        return [
            f"block {block} weighs {self.in_user_units(weights[block, kind], kind):,}"
            f"{f' in weight {kind + 1}' * (weights.shape[1] > 1)}, "
            f"{how} of {self.in_user_units(bounds[block, kind], kind):,}"
            for block, kind in np.argwhere(broken).tolist()
        ]


def _share_out(targets: F64, total: int, epsilon: float, fill: float) -> tuple[F64, I64, I64, I64]:
    """The shares, ideals, limits and floors in one kind of weight."""
    # Exact arithmetic on the decimals that the user wrote: 1.03 · 100 is 103, not a hair less.
    sizes, size_of_block, counts = np.unique(targets, return_inverse=True, return_counts=True)
    exact = np.array([Fraction(str(size)) for size in sizes.tolist()])
    shares = exact / (exact * counts.astype(object)).sum()
    ideals = -(-shares * total // 1)
    limits = np.minimum((1 + Fraction(str(epsilon))) * ideals // 1, total)
    # Rounded up, the floors might add up to more than there is.
    floors = np.minimum(-(-Fraction(str(fill)) * ideals // 1), shares * total // 1)
    return (
        shares.astype(float)[size_of_block],
        ideals.astype(np.int64)[size_of_block],
        limits.astype(np.int64)[size_of_block],
        floors.astype(np.int64)[size_of_block],
    )


def check_block_count(k: int, n: int) -> None:
    if k > n:
        raise InputError(f"k is {k:,}, but the graph has only {n:,} nodes")


def check_targets(k: int, settings: Settings) -> None:
    targets = settings.targets
    if targets is None:
        return
    # Plain values may be the rows one after the other, as in a file or in ParMETIS's tpwgts.
    has_rows = isinstance(targets[0], tuple)
    if len(targets) % k or (has_rows and len(targets) != k):
        entries = "rows" if has_rows else "values"
        raise InputError(f"targets has {len(targets)} {entries}, but k is {k}")
    if len({len(row) if isinstance(row, tuple) else 0 for row in targets}) > 1:
        raise InputError("targets must have the same number of values for each block")
    if not np.reshape(targets, (k, -1)).any(axis=0).all():
        raise InputError("targets must be above 0 for some block, in each kind of weight")


def weights_to_balance(rows: Slice, settings: Settings) -> I64Table:
    """The columns that the setting `balance` names."""
    if settings.balance == ("weights",):
        return rows.node_weights
    columns = {
        "weights": rows.node_weights,
        "nodes": np.ones(rows.owned, np.int64),
        "edges": rows.degrees(),
    }
    return np.column_stack([columns[name] for name in settings.balance])


def as_weights(values: np.ndarray) -> I64Table:
    """Round floats down to weights, short of overflow."""
    return np.minimum(values, np.nextafter(2.0**63, 0)).astype(np.int64)
