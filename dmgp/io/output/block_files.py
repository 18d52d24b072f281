"""Writing one HDF5 file per block, with what a solver needs to exchange its halo."""

import io
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.graph.distributed import Graph
from dmgp.graph.ownership import even_ranges
from dmgp.graph.router import Router
from dmgp.graph.tidying import sort_rows
from dmgp.io.accept.loaded import Loaded
from dmgp.io.output import hdf5
from dmgp.io.output.safe import check_writable, partial_name, removed_afterwards, write_errors
from dmgp.jit.arrays import I32, I64, Array, offsets_of
from dmgp.jit.grouping import group_by

_KIND = "dmgp-block"


def check_folder(comm: Communicator, folder: Path) -> None:
    """The folder may be replaced only if it holds nothing but an earlier split. Collective."""

    def check() -> bool:
        if not os.path.isdir(folder):
            if os.path.exists(folder):
                raise InputError(f"{folder}: this is not a folder")
            return False
        names = os.listdir(folder) if os.access(folder, os.R_OK) else ["?"]
        if not all(re.fullmatch(r"block-\d+\.h5", name) for name in names) or folder.samefile("."):
            raise InputError(f"{folder}: the folder is in use or holds other files; name a new one")
        return True

    check_writable(comm, [partial_name(folder) if comm.on_root(check) else folder])


def write_blocks(loaded: Loaded, blocks: I32, k: int, folder: Path) -> None:
    """Each rank writes some of the blocks. The folder appears once all are whole. Collective."""
    comm = loaded.rows.comm
    partial = comm.broadcast(partial_name(folder))
    with removed_afterwards(lambda: shutil.rmtree(partial, ignore_errors=True)):
        with comm.agreed_errors(), write_errors(folder):
            partial.mkdir(exist_ok=True)
        for block, datasets in _own_blocks(loaded, blocks, k):
            with comm.agreed_errors(), write_errors(folder):
                if datasets:
                    attributes = {"block": block, "k": k, "edge_weight_scale": loaded.weight_scale}
                    _write(partial / f"block-{block}.h5", attributes, datasets)
        with comm.agreed_errors(), write_errors(folder):
            if comm.is_root:
                _replace(partial, Path(os.path.realpath(folder)), k)


def _replace(partial: Path, folder: Path, k: int) -> None:
    if len(os.listdir(partial)) != k:
        raise OSError(0, "the ranks do not share this file system")
    earlier = partial_name(folder)
    if folder.exists():
        folder.rename(earlier)
    partial.rename(folder)
    shutil.rmtree(earlier, ignore_errors=True)


def _write(path: Path, attributes: dict[str, float], datasets: dict[str, Array]) -> None:
    # HDF5 does not survive a failed write, so it writes to memory.
    image = io.BytesIO()
    with hdf5.create(image, _KIND, attributes) as file:
        for name, values in datasets.items():
            file.create_dataset(name, data=values)
    path.write_bytes(image.getbuffer())


def _own_blocks(loaded: Loaded, blocks: I32, k: int) -> Iterator[tuple[int, dict[str, Array]]]:
    """Yields equally often on all ranks: without datasets once a rank has no blocks left."""
    comm = loaded.rows.comm
    ids = loaded.rows.owned_ids() if loaded.ids is None else loaded.ids
    sort_rows(loaded.rows)
    graph, owners = Graph(loaded.rows), even_ranges(k, comm.size)
    starts, order = group_by(blocks, k)
    places = np.empty(graph.owned, np.int64)
    places[order] = (
        np.arange(graph.owned) + (comm.scan(np.diff(starts))[0] - starts[:-1])[blocks[order]]
    )
    # Each arc tells of its head: the user's id, the block, and the position in that block.
    facts = [graph.halo.extend(values) for values in (ids, blocks, places)]

    # In each step every rank receives one block, so none holds more than that at a time.
    for step in range(int(np.diff(owners).max())):
        current = (owners[:-1] + step)[owners[:-1] + step < owners[1:]]
        nodes = np.concatenate([order[starts[block] : starts[block + 1]] for block in current])
        degrees = graph.degrees_of(nodes)
        arcs = graph.arcs_of(nodes)
        by_node = Router(comm, owners, blocks[nodes])
        by_arc = Router(comm, owners, np.repeat(blocks[nodes], degrees))
        block = int(owners[comm.rank]) + step
        datasets = {
            "ids": by_node.send(ids[nodes]),
            "xadj": offsets_of(by_node.send(degrees)),
            "node_weights": by_node.send(graph.node_weights[nodes]),
        }
        if graph.edge_weights is not None:
            datasets["edge_weights"] = by_arc.send(graph.edge_weights[arcs]).astype(np.int64)
        heads = [by_arc.send(values[graph.neighbours[arcs]]) for values in facts]
        datasets |= _localize(block, len(datasets["ids"]), *heads)
        yield block, datasets if block < owners[comm.rank + 1] else {}


def _localize(block: int, owned: int, ids: I64, owners: I32, places: I64) -> dict[str, Array]:
    """Number the arcs' heads: the block's own nodes first, then its halo by owner and id."""
    outside = np.flatnonzero(owners != block)
    keys = owners[outside].astype(np.int64) << 32 | places[outside]
    _, examples, numbers = np.unique(keys, return_index=True, return_inverse=True)
    halo, neighbours = outside[examples], places.copy()
    neighbours[outside] = owned + numbers
    return {
        "adjncy": neighbours,
        "halo_ids": ids[halo],
        "halo_owners": owners[halo],
        "halo_indices": places[halo],
    }
