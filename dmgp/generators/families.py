"""The families of graphs, and their parameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.generators import edge_rules
from dmgp.generators.geometric import geometric_edges
from dmgp.generators.specification import Specification
from dmgp.graph.building import from_edges
from dmgp.graph.checking import MAX_NODES, check_size
from dmgp.graph.ownership import even_ranges
from dmgp.graph.slice import Slice
from dmgp.jit.arrays import Array, narrowest
from dmgp.jit.column import column
from dmgp.jit.hashing import subseed
from dmgp.jit.threads import even_parts, in_parallel
from dmgp.runtime.progress import Progress
from dmgp.runtime.startup import load_kernels
from dmgp.settings import real_number, unknown, whole_number

_COUNT, _SHARE = whole_number(1, MAX_NODES), real_number(0, 1)
_DEFAULT_EDGES_PER_NODE = 8


@dataclass(frozen=True)
class Recipe:
    n: int
    edges: int  # Drawn, before self-loops and repeats go.
    make: Callable[[Communicator, int], tuple[Array, Array]]  # From a seed, this rank's edges.


def generate(comm: Communicator, text: str, progress: Progress) -> Slice:
    """Collective."""
    specification = Specification(text)
    if specification.family not in FAMILIES:
        raise unknown("generator", specification.family, FAMILIES, f"{specification.origin}: ")
    recipe = FAMILIES[specification.family](specification)
    seed = subseed(specification.get("seed", whole_number(0, 2**63), 0), "generate")
    specification.refuse_the_rest()
    check_size(comm, recipe.n, recipe.edges, specification.origin)
    load_kernels(comm, progress, "dmgp.generators", "dmgp.graph", "dmgp.jit")
    return from_edges(comm, recipe.n, *recipe.make(comm, seed))[0]


def _by_rule(n: int, edges: int, rule: Callable[..., None], *parameters: Any) -> Recipe:
    def make(comm: Communicator, seed: int) -> tuple[Array, Array]:
        start, stop = even_ranges(edges, comm.size)[comm.rank : comm.rank + 2].tolist()
        tails, heads = np.empty((2, stop - start), narrowest(n))

        def fill(part: slice) -> None:
            out = column(tails[part]), column(heads[part])
            rule(
                edge_rules.Share(n, seed, start + part.start, start + part.stop, *out), *parameters
            )

        in_parallel(fill, even_parts(stop - start))
        return tails, heads

    return Recipe(n, edges, make)


def _sizes(given: Specification) -> tuple[int, int]:
    n = given.get("n", _COUNT)
    return n, given.get("m", whole_number(0, 2**56), _DEFAULT_EDGES_PER_NODE * n)


def _erdos_renyi(given: Specification) -> Recipe:
    return _by_rule(*_sizes(given), edge_rules.planted, 1, 0.0)


def _planted(given: Specification) -> Recipe:
    n, m = _sizes(given)
    groups, inside = (
        given.get("groups", whole_number(1, n), min(5, n)),
        given.get("inside", _SHARE, 0.6),
    )
    return _by_rule(n, m, edge_rules.planted, groups, inside)


def _rmat(given: Specification) -> Recipe:
    n, m = _sizes(given)
    defaults = {"a": 0.5, "b": 0.3, "c": 0.1}
    quadrants = np.cumsum([given.get(name, _SHARE, default) for name, default in defaults.items()])
    if n & (n - 1) or quadrants[-1] > 1 + 1e-9:
        raise given.error("n must be a power of two, and a + b + c at most 1")
    return _by_rule(n, m, edge_rules.rmat, quadrants)


def _chung_lu(given: Specification) -> Recipe:
    return _by_rule(
        *_sizes(given), edge_rules.chung_lu, given.get("exponent", real_number(2, above=True), 2.5)
    )


def _barabasi_albert(given: Specification) -> Recipe:
    n, degree = given.get("n", _COUNT), given.get("degree", whole_number(1, 2**12), 2)
    return _by_rule(n, n * degree, edge_rules.barabasi_albert, degree)


def _de_bruijn(given: Specification) -> Recipe:
    n = 1 << given.get("order", whole_number(1, 44))
    return _by_rule(n, 2 * n, edge_rules.de_bruijn)


def _star(given: Specification) -> Recipe:
    n = given.get("n", _COUNT)
    return _by_rule(n, n - 1, edge_rules.star)


def _grid(given: Specification) -> Recipe:
    if "x" in given:
        sides = [given.get(axis, _COUNT) for axis in "xyz" if axis in given]
        n = math.prod(sides)
    else:
        n, dimensions = given.get("n", _COUNT), given.get("dim", whole_number(1, 8), 2)
        side = round(n ** (1 / dimensions))
        sides = [side + (side**dimensions < n)] * dimensions
    return _by_rule(n, n * len(sides), edge_rules.grid, np.array(sides))


def _geometric(given: Specification) -> Recipe:
    n, degree = given.get("n", _COUNT), given.get("degree", real_number(0, above=True), 13)
    return Recipe(
        n, int(n * min(degree, n) / 2), lambda comm, seed: geometric_edges(comm, n, degree, seed)
    )


FAMILIES: dict[str, Callable[[Specification], Recipe]] = {
    "er": _erdos_renyi,
    "rmat": _rmat,
    "planted": _planted,
    "chunglu": _chung_lu,
    "ba": _barabasi_albert,
    "debruijn": _de_bruijn,
    "rgg": _geometric,
    "grid": _grid,
    "star": _star,
}
