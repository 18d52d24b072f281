"""Running a plan on a level, and recording what each step takes and gains."""

import re
import time
from typing import Any

import numpy as np

from dmgp.blocks.balance import Balance
from dmgp.blocks.bulky import bulky_nodes
from dmgp.blocks.partition import Partition
from dmgp.constraints.connectivity import connect
from dmgp.constraints.diffusion import diffuse, is_stranded
from dmgp.constraints.filling import fill_empty_blocks, top_up
from dmgp.constraints.packing import place_alone
from dmgp.constraints.rebalancing import rebalance
from dmgp.jit.arrays import I64Table
from dmgp.jit.hashing import subseed
from dmgp.refinement import plan
from dmgp.refinement.auction import auction
from dmgp.refinement.borders.balancing import anneal_balance
from dmgp.refinement.borders.smoothing import smooth
from dmgp.refinement.jet import jet
from dmgp.refinement.propagation import polish, propagate_labels

Record = dict[str, Any]  # An entry of a level's `steps` in the report.

# An auction is judged by a sample, which may miss the hubs that gained. So only gross harm counts.
_SAMPLED_NODES, _TOLERANCE, _REBALANCING_ROUNDS = 2048, 1.1, 12


def execute(steps: plan.Plan, partition: Partition, balance: Balance, seed: int) -> list[Record]:
    """Run the steps in order. A repair for which there is no need is left out. Collective."""
    records, fixed, waiting = list[Record](), partition.fixed, steps[::-1]
    while waiting:
        step, started = waiting.pop(), time.perf_counter()
        if not _is_needed(step, partition, balance):
            continue
        name = re.sub("(?<=.)([A-Z])", r" \1", type(step).__name__).lower()
        own_seed = subseed(seed, name, sum(record["step"] == name for record in records))
        if isinstance(step, plan.Auction):
            gain = _hold_auction(step, partition, own_seed)
            waiting += step.fallback[::-1] if gain is None else []
        else:
            before = partition.cost()
            _run(step, partition, balance, own_seed)
            gain = before - partition.cost()
        seconds = time.perf_counter() - started
        records.append(
            {"step": name, "effort": _effort(step), "seconds": seconds, "gain": gain or 0}
        )
    if partition.fixed is not fixed:
        partition.fix(fixed)
    return records


def _is_needed(step: plan.Step, partition: Partition, balance: Balance) -> bool:
    match step:
        case plan.Rebalancing() | plan.Balancing(always=False, prices_floors=False):
            return not partition.is_balanced()
        case plan.Balancing(always=False):
            return partition.excess() + partition.shortfall(_floors(step, partition, balance)) > 0
        case plan.ToppingUp():
            return partition.shortfall(_floors(step, partition, balance)) > 0
        case plan.FillingEmptyBlocks():
            return not (partition.room < partition.limits).any(axis=1).all()
    return True


def _run(step: plan.Step, partition: Partition, balance: Balance, seed: int) -> None:
    match step:
        case plan.Jet(iterations, temperature, fill):
            floors = balance.soft_floors_of(partition.k, fill) if fill else None
            jet(partition, _cooling(temperature, iterations), seed, floors)
        case plan.LabelPropagation(rounds):
            propagate_labels(partition, rounds, seed)
        case plan.Polishing():
            polish(partition, seed)
        case plan.Smoothing():
            smooth(partition, step, balance.soft_floors_of(partition.k, step.fill), seed)
        case plan.Balancing():
            anneal_balance(partition, step, _floors(step, partition, balance), seed)
        case plan.Tuning():
            from dmgp.refinement.borders.communication import tune

            tune(partition, step, balance.soft_floors_of(partition.k), seed)
        case plan.Diffusion(rounds, epsilon):
            # An overload that cannot flow off has to jump, and does so best while nodes are heavy.
            if epsilon and is_stranded(partition):
                rebalance(partition, _REBALANCING_ROUNDS, seed)
            partition.set_limits(
                balance.relaxed(epsilon).limits_at(balance.counts.index(partition.k))
            )
            diffuse(partition, rounds)
        case plan.Rebalancing(rounds):
            rebalance(partition, rounds, seed)
        case plan.PlacingBulkyNodes(always_stay):
            bulky = bulky_nodes(partition.graph, balance.limits, partition.limits)
            if partition.k < balance.k or place_alone(partition, bulky) or always_stay:
                partition.fix(bulky if partition.fixed is None else bulky | partition.fixed)
        case plan.JoiningPieces(rounds):
            connect(partition, rounds, seed)
        case plan.ToppingUp(rounds):
            blocks, bearable = partition.block_ids(), (1 + step.most_loss) * partition.cost()
            for _ in range(rounds):
                top_up(partition, _floors(step, partition, balance))
            if partition.cost() > bearable:
                partition.assign(blocks)
        case plan.FillingEmptyBlocks():
            fill_empty_blocks(partition)


def _floors(
    step: plan.Balancing | plan.ToppingUp, partition: Partition, balance: Balance
) -> I64Table:
    if not step.fill and (isinstance(step, plan.ToppingUp) or step.prices_floors):
        return balance.floors_of(partition.k)
    return balance.soft_floors_of(partition.k, step.fill or 0.5)


def _hold_auction(step: plan.Auction, partition: Partition, seed: int) -> int | None:
    """Return a sample's estimate of its gain, or None if it went wrong and is undone.

    Prices never come to rest where a few heavy nodes, or many alike, swing between the blocks.
    """
    weight, blocks = partition.graph.total_edge_weight, partition.blocks.copy()
    before = weight * partition.sampled_cut_share(_SAMPLED_NODES, partition.distances)
    bearable = _TOLERANCE * before + partition.eviction_cost()
    auction(partition, _cooling(step.temperature, step.rounds), seed)
    rebalance(partition, _REBALANCING_ROUNDS * step.must_balance, seed)
    after = weight * partition.sampled_cut_share(_SAMPLED_NODES, partition.distances)
    if after <= bearable and (partition.is_balanced() or not step.must_balance):
        return round(before - after)
    partition.assign(blocks)
    return None


def _cooling(hottest: float, steps: int) -> list[float]:
    """Temperatures that fall evenly to 0."""
    return np.linspace(0, hottest, steps)[::-1].tolist()


def _effort(step: plan.Step) -> dict[str, int]:
    counts = ("iterations", "rounds", "sweeps", "min_cuts", "bands", "most_neighbours")
    return {count: getattr(step, count) for count in counts if hasattr(step, count)}
