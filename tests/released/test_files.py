"""What the release stored opens whole, and what uses nothing new is still stored like that."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from files import load, read
from jobs import dmgp, names_in
from oracles import gathered

from dmgp.io.formats.partitions import read_partition
from dmgp.io.output.block_files import write_blocks
from dmgp.io.output.graphs import write_graph
from dmgp.io.output.partitions import write_partition
from dmgp.runtime.progress import Progress

RELEASE = Path(__file__).parent / "0.1.0"
IDS, BLOCKS = np.loadtxt(RELEASE / "partition.txt", int, unpack=True)


def contents(path):
    if path.suffix != ".h5":
        return path.read_bytes()
    with h5py.File(path, locking=False) as file:
        return dict(file.attrs), {name: (file[name].dtype, file[name][:].tolist()) for name in file}


def is_within(recorded, now):
    if isinstance(recorded, dict):
        return all(key in now and is_within(recorded[key], now[key]) for key in recorded)
    return recorded == now


@pytest.mark.mpi
def test_the_graph_opens_whole(on_ranks):
    *ends, weights = np.loadtxt(RELEASE / "edges.csv", delimiter=",", skiprows=1, unpack=True)
    expected = np.zeros((36, 36))
    expected[*np.searchsorted(IDS, ends)] = weights
    for graph in on_ranks(lambda comm: read(comm, RELEASE / "graph.h5"), [1, 3]):
        assert np.array_equal(graph.matrix.toarray() / graph.scale, expected + expected.T)
        assert np.array_equal(graph.ids, IDS) and (graph.node_weights == 1).all()


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["partition.txt", "partition.h5"])
def test_the_partitions_open_whole(on_ranks, name):
    def work(comm):
        graph = load(comm, RELEASE / "graph.h5")
        blocks, k = read_partition(graph, RELEASE / name, None, Progress())
        return gathered(comm, blocks).tolist(), k

    assert on_ranks(work, [1, 3]) == [(BLOCKS.tolist(), 3)] * 2


def test_the_same_data_is_still_stored_as_version_1(comm, tmp_path):
    graph, blocks = load(comm, RELEASE / "edges.csv", edge_weights=True), BLOCKS.astype(np.int32)
    write_graph(graph, tmp_path / "graph.h5", "hdf5", Progress())
    for name in ("partition.txt", "partition.h5"):
        write_partition(comm, tmp_path / name, blocks, graph.ids, 3, Progress())
    write_blocks(graph, blocks, 3, tmp_path / "blocks")
    written = [path.relative_to(tmp_path) for path in tmp_path.rglob("*.*")]
    assert len(written) == 6
    for name in written:
        assert contents(tmp_path / name) == contents(RELEASE / name), name


@pytest.mark.process
def test_the_partition_gets_the_same_scores():
    done = dmgp("evaluate", "graph.h5", "partition.h5", "--json", cwd=RELEASE)
    assert is_within(json.loads((RELEASE / "evaluation.json").read_text()), json.loads(done.stdout))


@pytest.mark.process
def test_an_experiment_resumes_with_nothing_left_to_do(tmp_path):
    results = Path(shutil.copy(RELEASE / "experiment.jsonl", tmp_path))
    done = dmgp("bench", RELEASE / "experiment.toml", "--details", cwd=tmp_path)
    assert results.read_bytes() == (RELEASE / results.name).read_bytes()
    assert set((RELEASE / "experiment.txt").read_text().split()) <= set(done.stdout.split())


@pytest.mark.process
def test_the_report_and_the_results_can_be_drawn(tmp_path):
    dmgp("plot", RELEASE / "report.json", "-o", tmp_path / "report.png")
    dmgp("plot", RELEASE / "experiment.jsonl", "-o", tmp_path)
    assert {"report.png", "experiment-profile.png"} <= set(names_in(tmp_path))
