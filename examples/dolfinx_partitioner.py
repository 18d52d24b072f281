"""A cell partitioner for DOLFINx 0.5, which distributes a cube of tetrahedra.

mpiexec -n 4 python dolfinx_partitioner.py
"""

import numpy as np
from dolfinx import cpp, graph, mesh
from mpi4py import MPI

import dmgp


def partition_cells(comm, k, dimension, cells, ghost_mode):
    """For each of this rank's cells: its owner, and then the ranks that get it as a ghost."""
    dual = cpp.mesh.build_dual_graph(comm, cells, dimension)
    ranges = np.cumsum([0, *comm.allgather(dual.num_nodes)])
    owners = dmgp.partition(dmgp.CSR(ranges, dual.offsets, dual.array), k, comm=comm).blocks
    own = np.arange(len(owners))
    cell, rank = own, owners
    if ghost_mode != mesh.GhostMode.none:
        # DOLFINx leaves this to the partitioner: a cell is a ghost wherever a neighbour lives.
        tails = np.repeat(own, np.diff(dual.offsets))
        theirs = look_up(comm, ranges, owners, dual.array)
        is_cut = theirs != owners[tails]
        ghost, host = np.divmod(np.unique(tails[is_cut] * k + theirs[is_cut]), k)
        cell, rank = np.append(cell, ghost), np.append(rank, host)
    offsets = np.append(0, np.cumsum(np.bincount(cell, minlength=len(own))))
    destinations = rank[np.argsort(cell, kind="stable")]
    return graph.create_adjacencylist(destinations.astype(np.int32), offsets.astype(np.int32))


def look_up(comm, ranges, values, ids):
    """The values at global ids, of an array of which each rank holds its range."""
    wanted, places = np.unique(ids, return_inverse=True)
    asked = comm.alltoall(np.split(wanted, np.searchsorted(wanted, ranges[1:-1])))
    answers = comm.alltoall([values[each - ranges[comm.rank]] for each in asked])
    return np.concatenate(answers)[places]


if __name__ == "__main__":
    cube = mesh.create_unit_cube(MPI.COMM_WORLD, 12, 12, 12, partitioner=partition_cells)
    cells = cube.topology.index_map(3)
    shares = cube.comm.gather(f"{cells.size_local} cells and {cells.num_ghosts} ghosts")
    if cube.comm.rank == 0:
        print(*shares, sep="\n")
