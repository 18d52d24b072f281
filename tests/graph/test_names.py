import numpy as np
import pytest

from dmgp.graph.names import Names, move_names, send_names
from dmgp.graph.ownership import even_ranges

WORDS = ["=sum", "007", "Zürich", "mill, old", "東京", 'say "hi"', "a"]


def test_names_come_back_as_they_went_in():
    names = Names.joined([Names.of(WORDS[:2]), Names.of([]), Names.of(WORDS[2:])])
    assert names.as_array().tolist() == WORDS and names[4] == "東京"
    assert names.take(np.array([4, 0, 4])).as_array().tolist() == ["東京", "=sum", "東京"]
    assert names.part(5, 99).as_array().tolist() == WORDS[5:]


@pytest.mark.mpi
def test_names_travel(on_ranks):
    def work(comm):
        old, new = np.array([0] + [7] * comm.size), even_ranges(7, comm.size)
        moved = move_names(comm, Names.of(WORDS if comm.is_root else []), old, new)
        assert moved.as_array().tolist() == WORDS[new[comm.rank] : new[comm.rank + 1]]
        sent = send_names(comm, moved, np.arange(*new[comm.rank : comm.rank + 2]) % comm.size)
        assert sent.as_array().tolist() == WORDS[comm.rank :: comm.size]

    on_ranks(work)
