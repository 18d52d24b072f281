"""Writing a mesh for METIS, or with its blocks for ParaView."""

from pathlib import Path

import numpy as np

from dmgp.io.accept.loaded import Loaded
from dmgp.io.output.lines import Lines, text_section
from dmgp.io.output.partitions import BLOCK_FIELD
from dmgp.io.output.sections import CHUNK_NUMBERS, binary, from_root, write_file
from dmgp.jit.arrays import I32, row_runs
from dmgp.mesh.elements import Elements
from dmgp.mesh.node_blocks import node_blocks
from dmgp.runtime.progress import Progress
from dmgp.runtime.startup import load_kernels

_VTU_TYPES = {"<f8": "Float64", "<i8": "Int64", "<i4": "Int32", "u1": "UInt8"}
_VTU_HEAD = """<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<UnstructuredGrid>
<Piece NumberOfPoints="{points}" NumberOfCells="{cells}">
<PointData>{5}</PointData>
<CellData Scalars="{field}">{4}</CellData>
<Cells>{3}{2}{1}</Cells>
<Points>{0}</Points>
</Piece>
</UnstructuredGrid>
<AppendedData encoding="raw">
_"""
_VTU_TAIL = b"\n</AppendedData>\n</VTKFile>\n"


def write_vtu(mesh: Elements, blocks: I32, path: Path, progress: Progress) -> None:
    """Write the elements' corners, and the blocks of elements and of nodes. Collective."""
    assert mesh.points is not None and mesh.shapes is not None
    comm, corners = mesh.comm, mesh.only_corners()
    load_kernels(comm, progress, "dmgp.mesh")
    ends = corners.offsets[1:] + comm.ranges(len(corners.nodes))[comm.rank]
    # meshio mixes arrays up unless they are stored in the reverse order of their tags.
    arrays = [
        ("Points", mesh.points, "<f8"),
        ("types", mesh.shapes, "u1"),
        ("offsets", ends, "<i8"),
        ("connectivity", corners.nodes, "<i8"),
        (BLOCK_FIELD, blocks, "<i4"),
        (f"node_{BLOCK_FIELD}", node_blocks(mesh, blocks), "<i4"),
    ]
    sizes = comm.sum(np.array([each.size * np.dtype(kind).itemsize for _, each, kind in arrays]))
    tags, sections, offset = [], [], 0
    for (name, values, kind), size in zip(arrays, sizes.tolist(), strict=True):
        width = ' NumberOfComponents="3"' if values.ndim == 2 else ""
        tags.append(
            f'<DataArray Name="{name}" type="{_VTU_TYPES[kind]}"{width} format="appended" '
            f'offset="{offset}"/>'
        )
        sections += [from_root(comm, size.to_bytes(8, "little")), binary(values, kind)]
        offset += 8 + size
    head = _VTU_HEAD.format(*tags, points=mesh.node_count, cells=mesh.n, field=BLOCK_FIELD)
    write_file(comm, path, [from_root(comm, head.encode()), *sections, from_root(comm, _VTU_TAIL)])


def write_metis_mesh(graph: Loaded, path: Path) -> None:
    """Collective."""
    mesh, comm = graph.mesh, graph.rows.comm
    assert mesh is not None
    weights = graph.rows.node_weights[:, : None if graph.has_node_weights() else 0]
    kinds = weights.shape[1]

    def lines_of(rows: slice) -> Lines:
        offsets = mesh.offsets[rows.start : rows.stop + 1]
        nodes, starts = mesh.nodes[offsets[0] : offsets[-1]].astype(np.int64), offsets - offsets[0]
        numbers = np.insert(nodes + 1, np.repeat(starts[:-1], kinds), weights[rows].ravel())
        return Lines(numbers, starts + kinds * np.arange(len(starts)))

    header = f"{mesh.n} {kinds}\n" if kinds else f"{mesh.n}\n"
    body = text_section(row_runs(mesh.offsets, CHUNK_NUMBERS), lines_of)
    write_file(comm, path, [from_root(comm, header.encode()), body])
