"""An addressable max-heap of nodes."""

from typing import NamedTuple

from dmgp.jit.arrays import I64, U32
from dmgp.jit.intrinsics import unsigned
from dmgp.jit.kernels import inline, routine


class Heap(NamedTuple):
    """Entries are numbered from 1. nodes[0] is the size, and place 0 means absent."""

    keys: I64
    nodes: U32
    places: U32  # By node. Heaps that never hold the same node may share this.


@inline
def size_of(heap: Heap) -> int:
    return heap.nodes[0]


@inline
def push(heap: Heap, node: int, key: int) -> None:
    """Insert the node, or change its key. Among equal keys, the latest tends to come first."""
    place = unsigned(heap.places[node])
    if place and key < heap.keys[place]:
        _sink(heap, place, node, key)
        return
    if not place:
        heap.nodes[0] += 1
        place = unsigned(heap.nodes[0])
    while place > 1 and heap.keys[place >> unsigned(1)] <= key:
        parent = place >> unsigned(1)
        _put(heap, place, heap.nodes[parent], heap.keys[parent])
        place = parent
    _put(heap, place, node, key)


@inline
def pop(heap: Heap) -> int:
    top, last = heap.nodes[1], heap.nodes[0]
    heap.nodes[0] -= 1
    _sink(heap, unsigned(1), heap.nodes[last], heap.keys[last])
    heap.places[top] = 0
    return top


@routine
def clear(heap: Heap) -> None:
    for place in range(1, heap.nodes[0] + 1):
        heap.places[heap.nodes[place]] = 0
    heap.nodes[0] = 0


@inline
def _sink(heap: Heap, place: int, node: int, key: int) -> None:
    size = unsigned(heap.nodes[0])
    while place + place <= size:
        child = place + place
        right = min(child + unsigned(1), size)
        child += unsigned(heap.keys[right] > heap.keys[child])
        if heap.keys[child] <= key:
            break
        _put(heap, place, heap.nodes[child], heap.keys[child])
        place = child
    _put(heap, place, node, key)


@inline
def _put(heap: Heap, place: int, node: int, key: int) -> None:
    heap.keys[place], heap.nodes[place], heap.places[node] = key, node, place
