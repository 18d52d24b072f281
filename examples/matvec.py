"""y = A x over the blocks that `dmgp split` wrote, one per rank.

mpiexec -n K python matvec.py FOLDER x.npy y.npy
"""

import sys

import h5py
import numpy as np
from mpi4py import MPI
from scipy.sparse import csr_array

folder, x_path, y_path = sys.argv[1:]
comm = MPI.COMM_WORLD
with h5py.File(f"{folder}/block-{comm.rank}.h5", "r", locking=False) as file:
    block = {name: file[name][:] for name in file}
    values = (
        block.get("edge_weights", np.ones(len(block["adjncy"]))) / file.attrs["edge_weight_scale"]
    )
owned, halo = len(block["ids"]), len(block["halo_ids"])
rows = csr_array((values, block["adjncy"], block["xadj"]), shape=(owned, owned + halo))

# Once: tell each owner which of its entries this block needs. The halo is sorted by owner.
wanted = comm.alltoall([block["halo_indices"][block["halo_owners"] == r] for r in range(comm.size)])

# For every product: exchange the halo, then multiply.
x = np.load(x_path, mmap_mode="r")[block["ids"]]
y = rows @ np.concatenate([x, *comm.alltoall([x[indices] for indices in wanted])])

parts = comm.gather((block["ids"], y))
if comm.rank == 0:
    ids, entries = map(np.concatenate, zip(*parts, strict=True))
    np.save(y_path, entries[np.argsort(ids)])
