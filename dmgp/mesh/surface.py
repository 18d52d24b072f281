"""The polygons that can be seen of each block, in a mesh that one rank holds whole."""

from typing import NamedTuple

import numpy as np

from dmgp.errors import InputError
from dmgp.jit.arrays import I32, I64, I64Table
from dmgp.mesh.elements import Elements
from dmgp.mesh.shapes import SHAPES

# Each face's corners, in turn. A triangle repeats its last one.
_FACES = {
    "pixel": "0132",
    "tetra": "0122 0133 0233 1233",
    "pyramid": "0123 0144 1244 2344 3044",
    "wedge": "0122 3455 0143 1254 2035",
    "hexahedron": "0123 4567 0154 1265 2376 3047",
    "voxel": "0132 4576 0154 1375 3267 2046",
}


class Faces(NamedTuple):
    corners: I64Table  # A face with fewer than the others repeats its last one.
    elements: I64


def visible_faces(mesh: Elements, blocks: I32) -> Faces:
    """Flat elements themselves, and those faces of solids that are not inside a block."""
    mesh = mesh.only_corners()
    assert mesh.shapes is not None
    sizes, tables, owners = mesh.sizes(), [], []
    for name, shape in SHAPES.items():
        if not len(elements := np.flatnonzero((mesh.shapes == shape.number) & (sizes > 0))):
            continue
        if name in _FACES:
            pattern = np.array([list(map(int, face)) for face in _FACES[name].split()])
        elif shape.dimension < 3:
            pattern = np.arange(max(4, sizes.max()))[None]
        else:
            raise InputError(f"dmgp cannot draw a {name}")
        places = np.minimum(pattern, sizes[elements, None, None] - 1)
        corners = mesh.nodes[mesh.offsets[elements, None, None] + places]
        tables.append(corners.reshape(-1, pattern.shape[1]).astype(np.int64))
        owners.append(np.repeat(elements, len(pattern)))
    if not tables:
        raise InputError("no element has a node, so there is nothing to draw")
    width = max(table.shape[1] for table in tables)
    tables = [np.pad(table, ((0, 0), (0, width - table.shape[1])), "edge") for table in tables]
    faces = Faces(np.concatenate(tables), np.concatenate(owners))
    alone = _occurs_once(np.column_stack([_as_sets(faces.corners), blocks[faces.elements]]))
    return Faces(faces.corners[alone], faces.elements[alone])


def _as_sets(corners: I64Table) -> I64Table:
    """Rows that are equal if they have the same corners, whichever of those they repeat."""
    rows = np.sort(corners, axis=1)
    rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = -1
    return np.sort(rows, axis=1)


def _occurs_once(rows: I64Table) -> I64:
    order = np.lexsort(rows.T)
    differs = np.concatenate([[True], np.diff(rows[order], axis=0).any(axis=1), [True]])
    return order[differs[:-1] & differs[1:]]
