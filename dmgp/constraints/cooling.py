"""Annealing one excerpt: a cooling, a closing that removes the last overload, and a quench.

Temperatures are in mean edge weights. Prices start soft, so that loads swing around their limits
and borders move freely, and stiffen as the search goes on.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dmgp.blocks.bulky import bulky_above
from dmgp.constraints.excerpt import Excerpt
from dmgp.constraints.prices import Prices, adjust
from dmgp.constraints.sweeps import Rules, Search, new_search, survey, sweep
from dmgp.jit.arrays import F64, I32, I64, F64Table, I64Table
from dmgp.jit.grouping import sum_by
from dmgp.jit.kernels import kernel

_COOL, _CLOSING, _QUENCH = 0.3, 0.15, (0.1, 0.0)
# The first stiffness is the lower of two. A typical node that enters a full block pays half this
# share of an edge, and a block of twice its limit pays half this multiple of its border.
_NODE_STIFFNESS, _BLOCK_STIFFNESS = 0.1, 10
# The cooling stiffens all prices so much. Each sweep of the closing stiffens the overloaded ones,
# and at first the others too.
_STIFFENING, _OVERLOAD_GROWTH, _CLOSING_GROWTH, _FIRST_CLOSING_SWEEPS = 10, 1.5, 1.15, 20
# The closing gives up after so many sweeps without a new best.
_PATIENCE = 50
_NUDGE = 0.003  # As a share of the limit.
_JUMPS = 0.1
# Where a finer level follows, an overload of a whole block counts as so many borders.
_EXCESS_PRICE = 10


@dataclass(frozen=True)
class Cooling:
    """How long and how hot a search runs."""

    sweeps: int
    hottest: float
    calm: float  # For this share of the sweeps, nodes only move to blocks that they touch.
    closing_sweeps: int  # At most so many more, while a block is overloaded.
    exact: bool  # Whether any overload is worse than any cut.
    connected: bool  # Whether no move may split a block.


class _Stage(NamedTuple):
    """Some sweeps, and by what factor each of them stiffens the prices."""

    temperatures: F64
    jumps: float
    growth: float
    overload_growth: float
    strict: bool = False


class _State(NamedTuple):
    excess: float  # In blocks.
    cost: int  # Counted from the start.
    blocks: I32


def cool(excerpt: Excerpt, cooling: Cooling, seed: int) -> I32:
    """The blocks after the search, or those before it if they were better."""
    annealer = _Annealer(excerpt, cooling, seed)
    start = annealer.state()
    temperatures = np.linspace(cooling.hottest, _COOL, cooling.sweeps)
    calm, growth = int(cooling.calm * cooling.sweeps), _STIFFENING ** (1 / cooling.sweeps)
    annealer.run(_Stage(temperatures[:calm], 0.0, growth, growth))
    annealer.run(_Stage(temperatures[calm:], _JUMPS, growth, growth))
    _close(annealer, cooling.closing_sweeps)
    annealer.run(_Stage(np.array(_QUENCH), 0.0, 1.0, 1.0, strict=True))
    return min(start, annealer.state(), key=annealer.rank).blocks


def _close(annealer: "_Annealer", sweeps: int) -> None:
    """Sweep until nothing is overloaded. Failing that, go back to the best state."""
    best, best_step = annealer.state(), 0
    for step in range(sweeps):
        if not annealer.prices.overloaded.any() or step > best_step + _PATIENCE:
            break
        growth = _CLOSING_GROWTH if step < _FIRST_CLOSING_SWEEPS else 1.0
        jumps = min(1.0, _JUMPS * (1 + step / 5))
        annealer.run(_Stage(np.array([_CLOSING]), jumps, growth, _OVERLOAD_GROWTH))
        if annealer.rank(state := annealer.state()) < annealer.rank(best):
            best, best_step = state, step
    annealer.restore(best)


class _Annealer:
    def __init__(self, excerpt: Excerpt, cooling: Cooling, seed: int) -> None:
        self._excerpt, self._cooling, self._seed, self._cost = excerpt, cooling, seed // 2, 0
        left_out = excerpt.limits - excerpt.room - self._loads()
        self._search = search = new_search(excerpt, left_out.any(axis=1))
        self._limits = np.maximum(excerpt.limits.mean(axis=0), 1)
        edge = max(1, search.total.sum()) / max(1, excerpt.offsets[-1])
        self._border = max(search.crossing.sum() / 2 / len(excerpt.limits), edge)

        # No price could drive out what was left out, so it must not rise for that.
        room = _attainable(excerpt.room + np.maximum(left_out - excerpt.limits, 0))
        stiffness = np.minimum(
            _NODE_STIFFNESS * edge / _typical_weights(excerpt) ** 2,
            _BLOCK_STIFFNESS * self._border / self._limits**2,
        )
        self.prices = Prices(
            room=room,
            most_room=_most_room(excerpt),
            markups=np.zeros(room.shape),
            stiffness=np.tile(stiffness, (len(room), 1)),
            nudges=np.maximum(_NUDGE * self._limits, 1),
            overloaded=room.min(axis=1) < 0,
        )

    def run(self, stage: _Stage) -> None:
        arrays = self._excerpt, self._search, self.prices
        self._cost -= _run(*arrays, stage, self._cooling.connected, self._seed)
        self._seed += 2 * len(stage.temperatures)

    def state(self) -> _State:
        excess = float((np.maximum(-self.prices.room, 0).sum(axis=0) / self._limits).sum())
        return _State(excess, self._cost, self._excerpt.blocks.copy())

    def rank(self, state: _State) -> tuple[float, float]:
        """Lower is better."""
        fine = _EXCESS_PRICE * self._border * state.excess
        return state.excess * self._cooling.exact, state.cost + fine

    def restore(self, state: _State) -> None:
        if not np.array_equal(state.blocks, self._excerpt.blocks):
            self.prices.room[:] += self._loads()
            self._excerpt.blocks[:], self._cost = state.blocks, state.cost
            self.prices.room[:] -= self._loads()
            survey(self._excerpt, self._search)

    def _loads(self) -> I64Table:
        weights = self._excerpt.node_weights
        return sum_by(self._excerpt.blocks[: len(weights)], weights, len(self._excerpt.limits))


def _attainable(room: I64Table) -> I64Table:
    """Where the blocks are overloaded as a whole, the most to be had is a nearly even overload."""
    lacking = np.maximum(-room.astype(object).sum(axis=0), 0)
    return room - (-2 * lacking // len(room)).astype(np.int64)


def _most_room(excerpt: Excerpt) -> F64Table:
    """The cut alone would let the others' slack swallow a block, so each keeps half its share."""
    limits = excerpt.limits.astype(float)
    fill = (limits - excerpt.room.clip(0)).sum(axis=0) / np.maximum(limits.sum(axis=0), 1)
    return np.where(fill > 0, limits * (1 - fill / 2), -1)


def _typical_weights(excerpt: Excerpt) -> F64:
    """For each kind, the weight of the node in which a random unit lies. Bulky nodes aside."""
    sums = np.zeros((2, excerpt.limits.shape[1]))
    _add_moments(excerpt.node_weights, bulky_above(excerpt.limits), sums[0], sums[1])
    return np.maximum(sums[1] / np.maximum(sums[0], 1), 1)


@kernel
def _add_moments(weights: I64Table, highest: I64, sums: F64, squares: F64) -> None:
    for node in range(len(weights)):
        for kind in range(len(highest)):
            weight = float(weights[node, kind] * (weights[node, kind] <= highest[kind]))
            sums[kind] += weight
            squares[kind] += weight * weight


@kernel
def _run(
    excerpt: Excerpt, search: Search, prices: Prices, stage: _Stage, connected: bool, seed: int
) -> int:
    gained, jumps = 0, 0.0 if connected else stage.jumps
    for step, temperature in enumerate(stage.temperatures):
        rules = Rules(temperature, jumps, stage.strict, connected, seed + 2 * step)
        gained += sweep(excerpt, search, prices, rules)
        adjust(prices, stage.growth, stage.overload_growth)
    return gained
