"""Meshes written for ParaView and for METIS."""

import meshio
import numpy as np
import pytest
from files import load
from meshes import as_meshio, metis_mesh, plate

from dmgp.io.formats.partitions import read_partition
from dmgp.io.output.graphs import write_graph
from dmgp.io.output.meshes import write_vtu
from dmgp.io.output.partitions import write_partition
from dmgp.runtime.progress import Progress

pytestmark = pytest.mark.mpi

FLAT, POINTS = plate(9)


@pytest.mark.parametrize(
    ("elements", "kinds", "corners"),
    [
        (FLAT, {3: "triangle", 4: "quad"}, None),
        ([list(range(at, at + 6)) for at in range(9)], {6: "wedge"}, None),
        ([list(range(at, at + 10)) for at in range(9)], {10: "tetra10"}, 4),
    ],
)
def test_a_vtu_file_holds_the_mesh_and_its_blocks(on_ranks, folder, elements, kinds, corners):
    source = folder.make("in.vtu", as_meshio(elements, POINTS, kinds).write)
    path, blocks = folder.path / "out.vtu", np.arange(len(elements), dtype=np.int32) // 4

    def work(comm):
        graph = load(comm, source)
        mine = blocks[graph.rows.owned_ids()]
        write_vtu(graph.mesh, mine, path, Progress())
        assert np.array_equal(read_partition(graph, path, None, Progress())[0], mine)
        return path.read_bytes()

    assert len(set(on_ranks(work))) == 1
    mesh = meshio.read(path)
    cells = [each for run in mesh.cells for each in run.data.tolist()]
    assert cells == [each[:corners] for each in elements]
    assert np.array_equal(mesh.points[:, :2], POINTS)
    assert np.array_equal(np.concatenate(mesh.cell_data["block"]), blocks)
    for node, block in enumerate(mesh.point_data["node_block"]):
        assert block in ({blocks[at] for at, each in enumerate(elements) if node in each} or {-2})


@pytest.mark.parametrize("weights", [None, np.arange(2 * len(FLAT)).reshape(-1, 2)])
def test_a_metis_mesh_is_written_as_it_was_read(on_ranks, folder, weights):
    source, path = folder.write("in.mesh", metis_mesh(FLAT, weights)), folder.path / "out.mesh"

    def work(comm):
        write_graph(load(comm, source), path, "metis-mesh", Progress())
        return path.read_text()

    assert set(on_ranks(work)) == {metis_mesh(FLAT, weights)}


def test_the_mark_of_an_unused_node_keeps_its_sign(on_ranks, folder):
    def work(comm):
        blocks = np.array([-2, 10, -2] * comm.is_root, np.int32)
        write_partition(comm, folder.path / "a", blocks, None, 11, Progress())
        return (folder.path / "a").read_text()

    assert set(on_ranks(work)) == {"-2\n10\n-2\n"}
