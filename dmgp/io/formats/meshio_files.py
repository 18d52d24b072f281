"""Gmsh, VTK, Exodus and the other meshes that meshio knows. The root reads and deals them."""

import io
import mmap
import re
import warnings
from contextlib import redirect_stderr, redirect_stdout
from typing import Any

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.inputs import GraphFile
from dmgp.io.accept.loaded import Loaded
from dmgp.io.accept.meshes import Cells, accept_drawn_mesh
from dmgp.io.files.endless import no_endless_reading
from dmgp.io.files.mesh_kinds import mesh_kind
from dmgp.io.files.source import Source, reading
from dmgp.jit.arrays import Array
from dmgp.mesh.shapes import shape_of
from dmgp.runtime.progress import Progress

_WEDGE_AS_IN_VTK = [0, 2, 1, 3, 5, 4]


def read(comm: Communicator, file: GraphFile, sources: list[Source], progress: Progress) -> Loaded:
    (source,) = sources
    if comm.size > 1:
        progress.say(f"{source}: one rank reads this format; all share METIS .mesh and XDMF files")
    cells, points = _cells_of([], source), np.empty((0, 3))
    with comm.agreed_errors():
        if comm.is_root:
            mesh = _load(source, progress)
            cells, points = _cells_of(mesh.cells, source), _points_of(mesh.points, source)
            del mesh
    return accept_drawn_mesh(comm, cells, points, file, progress)


def read_cell_values(source: Source, name: str, progress: Progress) -> Array:
    """A number for each element. Not collective."""
    if not (values := _load(source, progress).cell_data.get(name)):
        raise InputError(f"{source}: the mesh has no cell data named {name!r}")
    return np.concatenate([np.ravel(each) for each in values])


def _load(source: Source, progress: Progress) -> Any:
    try:
        with progress.timed("startup"):
            import meshio
    except ImportError:
        raise InputError(f"{source}: this mesh needs meshio; install dmgp's `mesh` extra") from None
    # meshio prints its complaints, and then either goes on, exits, or raises anything at all.
    with redirect_stdout(said := io.StringIO()), redirect_stderr(said), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            with no_endless_reading("meshio"):
                mesh = meshio.read(source.path, kind := mesh_kind(source))
        except ImportError as error:
            raise InputError(f"{source}: to read it, meshio needs {error.name}") from None
        except (Exception, SystemExit) as error:
            cause = said.getvalue() if isinstance(error, SystemExit) else repr(error)
            raise InputError(f"{source}: meshio cannot read it: {_brief(cause)}") from None
    if complaint := _brief(said.getvalue()):
        progress.say(f"{source}: meshio says: {complaint}")
    if kind == "vtk":
        _check_cell_count(source, sum(map(len, mesh.cells)))
    return mesh


def _check_cell_count(source: Source, count: int) -> None:
    """meshio takes a legacy VTK file that ends within its last section for a smaller mesh."""
    with (
        reading(source),
        open(source.path, "rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
    ):
        promised = [int(each) for each in re.findall(rb"\nCELL_TYPES +(\d{1,18})", data)]
    if promised and count < promised[0]:
        raise InputError(
            f"{source}: it promises {promised[0]:,} cells, but has {count:,}; is it truncated?"
        )


def _brief(text: str) -> str:
    return " ".join(text.split())[:300]


def _cells_of(blocks: list[Any], source: Source) -> Cells:
    shapes, tables = [], [np.empty((0, 0), np.int64)]
    for block in filter(len, blocks):
        if block.type.startswith("polyhedron"):
            raise InputError(f"{source}: meshio loses the order of polyhedra; pass a dmgp.Mesh")
        table = np.asarray(block.data)
        if table.ndim != 2 or table.dtype.kind not in "iuf":
            raise InputError(f"{source}: the list of its {block.type} elements is damaged")
        is_wedge = block.type == "wedge" and table.shape[1] == len(_WEDGE_AS_IN_VTK)
        tables.append(table[:, _WEDGE_AS_IN_VTK] if is_wedge else table)
        shapes.append(shape_of(block.type, str(source)).number)
    counts, sizes = np.array([table.shape for table in tables]).T[:, 1:]
    nodes = np.concatenate([table.ravel() for table in tables])
    return Cells(np.repeat(np.array(shapes, np.uint8), counts), np.repeat(sizes, counts), nodes)


def _points_of(points: Any, source: Source) -> Array:
    points = np.asarray(points)
    if points.ndim != 2 or points.dtype.kind not in "iuf":
        raise InputError(f"{source}: the file holds no table of points")
    return points[:, :3]
