import numpy as np
import pytest
import samples
from oracles import (
    gathered,
    own,
    slice_of,
)

from dmgp.blocks.moves import Moves
from dmgp.blocks.quota import admit
from dmgp.graph.distributed import Graph

pytestmark = pytest.mark.mpi


def test_admission_takes_the_best_moves_then_the_lowest_ids(on_ranks):
    gains, targets = np.array([0, 64, 8] * 100), np.arange(300, dtype=np.int32) % 2

    def work(comm):
        graph = Graph(slice_of(comm, samples.path(300)))
        moves = Moves(np.arange(graph.owned), own(graph, targets), own(graph, gains))
        return gathered(
            comm, graph.first + admit(graph, moves, np.array([[60], [150]])).nodes
        ).tolist()

    expected = sorted([*range(1, 300, 2), *range(4, 300, 6), *range(2, 60, 6)])
    assert on_ranks(work) == [expected] * 4
