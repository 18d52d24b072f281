from collections import deque
from dataclasses import replace

import numpy as np
import pytest
import samples
from oracles import matrix_of, same_matrix, slice_of, undirected

from dmgp.coarsening.forest_fire import burn_scores


def scores_of(rows, stop=0.6, volume=0.5, weighted=False, seed=1):
    return matrix_of(replace(rows, edge_weights=burn_scores(rows, stop, volume, weighted, seed)))


def scores_by_definition(matrix, stop, total, weighted, rng):
    weights, scores = matrix.toarray(), np.zeros(matrix.shape)
    weights = weights if weighted else weights > 0
    while scores.sum() <= total:
        queue = deque([rng.integers(len(weights))])
        unvisited = np.arange(len(weights)) != queue[0]
        while queue:
            node = queue.popleft()
            while (chances := weights[node] * unvisited).any():
                neighbour = rng.choice(len(chances), p=chances / chances.sum())
                unvisited[neighbour] = False
                queue.append(neighbour)
                scores[node, neighbour] += 1
                if rng.random() < stop:
                    break
    return scores + scores.T


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("stop", [0.3, 0.9])
def test_scores_follow_the_definition(comm, weighted, stop):
    matrix, total = (
        samples.side_by_side(samples.random_graph(12, 30, weights=(1, 20)), samples.star(6)),
        30_000,
    )
    expected = scores_by_definition(matrix, stop, total, weighted, np.random.default_rng(0))[
        matrix.nonzero()
    ]
    found = scores_of(slice_of(comm, matrix), stop, 2 * total / matrix.nnz, weighted).data
    assert total - 1 < found.sum() / 2 <= total + 18
    assert np.all(np.abs(found - expected) < 4.5 * np.sqrt(found + expected + 1))


@pytest.mark.mpi
@pytest.mark.parametrize("weighted", [False, True])
def test_fires_end_and_both_ends_agree(on_ranks, weighted):
    graphs = [
        undirected(
            200, np.arange(100), np.arange(100) + 100
        ),  # No rank but a single one has a local edge.
        samples.side_by_side(samples.clique(30), samples.no_edges(500)),
        samples.random_graph(50, 200, weights=(0, 2)),
        samples.no_edges(3),
    ]

    def work(comm):
        for matrix in graphs:
            scores = scores_of(slice_of(comm, matrix), weighted=weighted)
            assert same_matrix(scores, scores.T.tocsr())
            assert scores.sum() / 2 >= 0.5 * matrix.nnz / 2

    on_ranks(work)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_hub_is_not_scanned_by_every_fire(comm, weighted):
    # About 300,000 fires reach the hub. A scan for each would take 10^11 steps, and never end here.
    n = 1_000_000
    matrix = undirected(n, np.zeros(n - 1), np.arange(1, n), np.r_[2**40, np.ones(n - 2)])
    assert scores_of(slice_of(comm, matrix), weighted=weighted).sum() / 2 > 0.5 * (n - 1) - 1
