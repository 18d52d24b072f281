"""A picture of a partitioned mesh that one rank holds whole.

A flat mesh is seen from above. Any other is turned, shaded, and painted from back to front.
"""

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from dmgp.graph.slice import Slice
from dmgp.jit.arrays import I32, I64, Array, F64Table
from dmgp.mesh.elements import Elements
from dmgp.mesh.shapes import DIMENSIONS
from dmgp.mesh.surface import visible_faces

_PALETTE = colormaps["tab20"](np.r_[0:20:2, 1:20:2])[:, :3]
_TURN, _TILT = np.radians([-25, 63])
_LIGHT = np.array([-0.3, 0.4, 0.866])
_SOLID_EXPLOSION = 0.15
_INCHES = 12
# With this many faces, their outlines are a third of a point wide.
_USUAL_FACES = 10_000


def mesh_figure(mesh: Elements, dual: Slice, blocks: I32, explode: float | None) -> Figure:
    assert mesh.points is not None and mesh.shapes is not None
    dimension, faces = int(DIMENSIONS[mesh.shapes].max()), visible_faces(mesh, blocks)
    owners, polygons = blocks[faces.elements], mesh.points[faces.corners]
    polygons = _exploded(
        polygons, owners, _SOLID_EXPLOSION * (dimension == 3) if explode is None else explode
    )
    polygons = polygons @ _view(np.ptp(polygons, axis=(0, 1))).T
    colours = _PALETTE[choose_colours(dual, blocks)[owners]] * _brightness(polygons)[:, None]
    order = np.argsort(polygons[:, :, 2].mean(axis=1), kind="stable")

    width, height = np.ptp(polygons[:, :, :2], axis=(0, 1))
    aspect = np.clip(height / width if width else 1, 0.2, 1)
    figure = Figure((_INCHES, _INCHES * aspect))
    axes = figure.add_axes((0, 0, 1, 1), aspect="equal")
    # The outlines of a fine mesh fade, but stay to close the seams between the faces.
    coarseness = min(2, (_USUAL_FACES / max(1, len(order))) ** 0.5)
    outlines = colours[order] * (1 - 0.35 * min(1, coarseness) * (dimension > 1))
    axes.add_collection(
        PolyCollection(
            polygons[order, :, :2],  # type: ignore[arg-type]
            facecolors=colours[order],
            edgecolors=outlines,
            linewidths=max(0.3, coarseness / 3) if dimension > 1 else 2,
            joinstyle="round",
        )
    )
    axes.margins(0.02)
    axes.autoscale_view()
    axes.set_axis_off()
    return figure


def choose_colours(dual: Slice, blocks: I32) -> I64:
    """For each block, the least used colour among those that its neighbours do not have."""
    k, palette = int(blocks.max()) + 1, len(_PALETTE)
    tails, heads = np.repeat(blocks, dual.degrees()).astype(np.int64), blocks[dual.neighbours]
    tails, heads = np.divmod(np.unique((tails * k + heads)[heads < tails]), k)
    borders = np.searchsorted(tails, np.arange(k + 1))
    colours, uses = np.empty(k, np.int64), np.zeros(palette, np.int64)
    for block in range(k):
        nearby = np.bincount(colours[heads[borders[block] : borders[block + 1]]], None, palette)
        colours[block] = np.argmin(nearby * k + uses)
        uses[colours[block]] += 1
    return colours


def _exploded(polygons: Array, owners: I32, share: float) -> Array:
    sizes = np.maximum(np.bincount(owners), 1)
    centres = np.stack([np.bincount(owners, axis) / sizes for axis in polygons.mean(axis=1).T], 1)
    return polygons + share * centres[owners, None]


def _view(extents: Array) -> F64Table:
    """The directions of right, up, and towards the viewer."""
    if extents.min() <= 1e-9 * extents.max():
        flat = 2 - int(np.argmin(extents[::-1]))
        return np.eye(3)[[*(axis for axis in range(3) if axis != flat), flat]]
    (cos, cos_tilt), (sin, sin_tilt) = np.cos([_TURN, _TILT]), np.sin([_TURN, _TILT])
    turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    return np.array([[1, 0, 0], [0, cos_tilt, sin_tilt], [0, -sin_tilt, cos_tilt]]) @ turn


def _brightness(polygons: Array) -> Array:
    if np.ptp(polygons[:, :, 2]) <= 1e-9 * np.ptp(polygons[:, :, :2]):
        return np.ones(len(polygons))
    normals = np.cross(polygons[:, 1] - polygons[:, 0], polygons[:, 2] - polygons[:, 0])
    lengths = np.linalg.norm(normals, axis=1)
    facing = np.divide(np.abs(normals @ _LIGHT), lengths, np.ones(len(normals)), where=lengths > 0)
    return 0.55 + 0.45 * np.minimum(facing, 1)
