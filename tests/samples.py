"""Small graphs of many shapes, as SciPy matrices."""

import numpy as np
import scipy.sparse as sp
from oracles import undirected


def grid(rows, columns):
    ids = np.arange(rows * columns).reshape(rows, columns)
    u = np.r_[ids[:-1].ravel(), ids[:, :-1].ravel()]
    return undirected(ids.size, u, np.r_[ids[1:].ravel(), ids[:, 1:].ravel()])


def random_graph(n, m, seed=0, weights=None):
    """`weights` is a range to draw edge weights from."""
    rng = np.random.default_rng(seed)
    ends = rng.integers(n, size=(2, m))
    return undirected(n, *ends, weights and rng.integers(*weights, size=m))


def power_law(n, m, seed=0):
    ends = n * np.random.default_rng(seed).random((2, m)) ** 3
    return undirected(n, *ends.astype(int))


def planted(n, m, groups, inside):
    """Node i is in group i mod `groups`, and this share of the edges is drawn within a group."""
    rng = np.random.default_rng(0)
    u, v = rng.integers(n, size=(2, m))
    return undirected(n, u, np.where(rng.random(m) < inside, v - v % groups + u % groups, v))


def star(n):
    return undirected(n, np.zeros(n - 1), np.arange(1, n))


def path(n):
    return undirected(n, np.arange(n - 1), np.arange(1, n))


def clique(n):
    return undirected(n, *np.triu_indices(n, 1))


def no_edges(n):
    return undirected(n, [], [])


def side_by_side(*graphs):
    return sp.csr_array(sp.block_diag(graphs, format="csr"), dtype=np.int64)


SHAPES = {
    "grid": lambda: grid(40, 50),
    "random": lambda: random_graph(2000, 16000),
    "weighted": lambda: random_graph(1500, 6000, weights=(0, 50)),
    "heavy": lambda: random_graph(1500, 6000, weights=(2**40, 2**45)),
    "power law": lambda: power_law(2500, 9000),
    "star": lambda: star(1500),
    "components": lambda: side_by_side(
        *[clique(4)] * 200, no_edges(700), grid(20, 20), no_edges(1)
    ),
}
