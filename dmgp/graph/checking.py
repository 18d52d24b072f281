"""Checks on sizes, ids and weights that come before any kernel indexes with them."""

from typing import Any

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.graph import ghosts
from dmgp.graph.slice import Slice
from dmgp.jit.arrays import Array, narrowest
from dmgp.jit.vectors import copied
from dmgp.runtime.machine import job_memory_bytes

# A cluster's label shares 64 bits with other fields.
MAX_NODES = 2**44
MAX_WEIGHT_KINDS = 64
_LARGEST = 2**63 - 1
# No run needs less than this, so a graph that fails the test below could never be partitioned.
_LEAST_BYTES_PER_NODE, _LEAST_BYTES_PER_EDGE = 64, 8


def check_size(comm: Communicator, n: int, edges: int, origin: str) -> None:
    """Refuse a declared size that this job cannot hold, before allocating it. Collective."""
    if n > min(MAX_NODES, comm.size * ghosts.MAX_LOCAL_NODES):
        advice = f"the limit is {MAX_NODES:,}" if n > MAX_NODES else "run on more ranks"
        raise InputError(f"{origin}: {n:,} nodes are too many for {comm.size} rank(s); {advice}")
    memory = job_memory_bytes(comm)
    if n * _LEAST_BYTES_PER_NODE + edges * _LEAST_BYTES_PER_EDGE > memory:
        size = f"{n:,} nodes" + (f" and {edges:,} edges" if edges else "")
        raise InputError(f"{origin}: {size} do not fit into this job's {memory / 2**30:.1f} GiB")


def integers(
    values: Any, name: str, dimensions: tuple[int, ...] = (1,), below: int = 2**63, lowest: int = 0
) -> Array:
    """The values as an array, not a copy, checked to be whole and from `lowest` up to `below`."""
    array = numbers(values, name, dimensions, lowest)
    if array.size and array.dtype.kind == "f" and (array != np.rint(array)).any():
        raise InputError(
            f"{name} must be whole numbers, but holds {array[array != np.rint(array)][0]}"
        )
    if array.size and int(array.max()) >= below:
        raise InputError(
            f"{name} holds {array.max()}, which is out of range: the limit is {below - 1}"
        )
    return array


def as_array(values: Any, name: str) -> Array:
    """Also from a PyTorch tensor that has a gradient, or lies on another device."""
    try:
        return np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None


def numbers(values: Any, name: str, dimensions: tuple[int, ...] = (1,), lowest: int = 0) -> Array:
    """The values as an array, checked to be finite and at least `lowest`. Not a copy."""
    array = as_array(values, name)
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"{name} must be an array of numbers of at most 64 bits, not {array.dtype}"
        )
    if array.ndim not in dimensions:
        raise InputError(f"{name} must have {dimensions[-1]} dimension(s), not shape {array.shape}")
    if array.size and not np.isfinite([array.min(), array.max()]).all():
        raise InputError(
            f"{name} holds {array[~np.isfinite(array)][0]}, which is not a finite number"
        )
    if array.size and array.min().item() < lowest:
        low = f"below {lowest}" if lowest else "negative"
        raise InputError(f"{name} holds {array.min()}, which is {low}")
    return array


def check_sum(comm: Communicator, weights: Array, name: str, times: int = 1) -> None:
    """Refuse non-negative weights whose sum, times `times`, leaves 64 bits. Collective."""
    halves = np.ascontiguousarray(weights, "<i8").view("<u4").reshape(-1, 2)
    low, high = (int(halves[:, half].sum(dtype=np.uint64)) for half in range(2))
    # Each rank's sum is capped, and added in halves that cannot overflow.
    high, low = comm.sum(np.array(divmod(min(low + (high << 32), _LARGEST), 2**32))).tolist()
    if times * (low + (high << 32)) >= _LARGEST:
        raise InputError(f"{name} sum to more than 64 bits can hold; scale them down")


def check_node_weights(comm: Communicator, weights: Array, origin: str) -> None:
    if not 1 <= weights.shape[1] <= MAX_WEIGHT_KINDS:
        raise InputError(
            f"{origin}: nodes need 1 to {MAX_WEIGHT_KINDS} weights, not {weights.shape[1]}"
        )
    for kind in weights.T:
        check_sum(comm, kind, f"{origin}: the node weights")


def narrow_weights(rows: Slice) -> None:
    """Store the edge weights in 32 bits if they fit, and not at all if all are 1. Collective."""
    if (weights := rows.edge_weights) is not None:
        extremes = np.array([weights.max(initial=1), -int(weights.min(initial=1))], np.int64)
        largest, minus_smallest = rows.comm.max(extremes).tolist()
        unit = largest == -minus_smallest == 1
        if unit or weights.dtype != narrowest(largest):
            rows.edge_weights = None if unit else copied(weights, narrowest(largest))
