"""What a picture of a mesh shows."""

import numpy as np
import pytest
from files import load
from matplotlib.backends.backend_agg import FigureCanvasAgg
from meshes import as_meshio, edges_of, hexahedra, lattice, plate, tetrahedra

from dmgp.mesh.picture import choose_colours, mesh_figure
from dmgp.mesh.surface import visible_faces

KINDS = {4: "tetra", 5: "pyramid", 6: "wedge", 8: "hexahedron"}


def loaded(comm, tmp_path, elements, points, kinds=KINDS):
    as_meshio(elements, points, kinds).write(tmp_path / "a.vtu")
    return load(comm, tmp_path / "a.vtu")


def wedges(side):
    halves = [0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]
    return [[cube[at] for at in half] for cube in hexahedra(side) for half in halves]


@pytest.mark.parametrize(
    ("elements", "outside", "between"),
    [(hexahedra(4), 96, 16), (tetrahedra(4), 192, 32), (wedges(4), 128, 16)],
)
def test_only_the_surfaces_of_blocks_are_drawn(comm, tmp_path, elements, outside, between):
    mesh = loaded(comm, tmp_path, elements, lattice(4)).mesh
    halves = (np.arange(mesh.n) >= mesh.n // 2).astype(np.int32)
    assert len(visible_faces(mesh, 0 * halves).corners) == outside
    assert len(visible_faces(mesh, halves).corners) == outside + 2 * between


def test_a_pyramid_hides_the_faces_of_other_shapes(comm, tmp_path):
    elements = [list(range(8)), [4, 5, 6, 7, 8], [8, 5, 4, 9]]
    mesh = loaded(comm, tmp_path, elements, lattice(2)).mesh
    assert len(visible_faces(mesh, np.zeros(3, np.int32)).corners) == 6 + 5 + 4 - 4


def test_neighbouring_blocks_differ_in_colour(comm, tmp_path):
    graph = loaded(comm, tmp_path, hexahedra(5), lattice(5))
    colours = choose_colours(graph.rows, np.arange(125, dtype=np.int32))
    assert all(colours[a] != colours[b] for a, b in edges_of(graph.rows))


def test_each_half_of_a_plate_is_painted_in_its_place(comm, tmp_path):
    graph = loaded(comm, tmp_path, *plate(6), {3: "triangle", 4: "quad"})
    blocks = (np.arange(graph.mesh.n) >= graph.mesh.n // 2).astype(np.int32)
    canvas = FigureCanvasAgg(mesh_figure(graph.mesh, graph.rows, blocks, None))
    canvas.draw()
    left, right = np.array_split(np.asarray(canvas.buffer_rgba()), 2, axis=1)
    assert np.median(left, axis=(0, 1)).tolist() == [31, 119, 180, 255]
    assert np.median(right, axis=(0, 1)).tolist() == [255, 127, 14, 255]
