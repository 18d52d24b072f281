"""Distribute a DMPlex with dmgp, through PETSc's shell partitioner.

mpiexec -n 4 python dmplex_partitioner.py
"""

import numpy as np
from petsc4py import PETSc

import dmgp


def distribute(plex, overlap=0):
    """The mesh may lie on one rank, or on several if they have no cells in common."""
    comm = plex.comm.tompi4py()
    first_cell, last_cell = plex.getHeightStratum(0)
    first_vertex, last_vertex = plex.getDepthStratum(0)
    numbers = plex.getVertexNumbering().array
    numbers = np.where(numbers < 0, -numbers - 1, numbers)  # Other ranks' vertices are negative.
    corners = []
    for cell in range(first_cell, last_cell):
        points = plex.getTransitiveClosure(cell)[0]
        vertices = points[(first_vertex <= points) & (points < last_vertex)]
        corners.append(numbers[vertices - first_vertex])

    mesh = dmgp.Mesh(
        np.cumsum([0, *comm.allgather(len(corners))]),
        np.cumsum([0, *map(len, corners)]),
        np.concatenate([numbers[:0], *corners]),
        ncommon=plex.getDimension(),  # Cells that share so many corners share a face.
    )
    blocks = dmgp.partition(mesh, comm.size, comm=comm).blocks

    # The shell takes the number of cells for each rank, and the cells in that order.
    shell = plex.getPartitioner()
    shell.setType(PETSc.Partitioner.Type.SHELL)
    sizes, cells = np.bincount(blocks, minlength=comm.size), np.argsort(blocks, kind="stable")
    shell.setShellPartition(comm.size, sizes.astype(PETSc.IntType), cells.astype(PETSc.IntType))
    plex.distribute(overlap)
    return blocks


if __name__ == "__main__":
    box = PETSc.DMPlex().createBoxMesh([12, 12, 12], simplex=False)
    distribute(box)
    PETSc.Sys.syncPrint(f"{box.getHeightStratum(0)[1]} cells", flush=True)
