"""dmgp's own graph file: CSR arrays in HDF5. docs/formats.md has the layout."""

import math
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.graph.checking import MAX_WEIGHT_KINDS, check_size
from dmgp.inputs import GraphFile
from dmgp.io.accept.loaded import Loaded, accept_rows
from dmgp.io.binary.hdf5_file import Hdf5Input
from dmgp.io.binary.stored_rows import StoredRows, read_integers, read_share
from dmgp.runtime.progress import Progress

KIND = "dmgp-graph"


def read(comm: Communicator, file: GraphFile, progress: Progress) -> Loaded:
    path = Path(file.path)
    with ExitStack() as stack:
        with comm.agreed_errors():
            source = Hdf5Input(path, KIND, stack)
            stored, scale = _stored_rows(source), source.attribute("edge_weight_scale", 1.0)
            if not isinstance(scale, int | float) or not 0 < scale < math.inf:
                raise InputError(f"{path}: edge_weight_scale must be a positive number")
        check_size(comm, stored.n, stored.arcs // 2, str(path))
        graph = Loaded(read_share(comm, stored), weight_scale=float(scale))
        with comm.agreed_errors():
            if reader := source.optional_reader("ids", stored.n):
                first, stop = graph.rows.first, graph.rows.first + graph.rows.owned
                ids = read_integers(reader, max(first - 1, 0), stop, f"{path}: the array of ids")
                if (np.diff(ids) <= 0).any():
                    raise InputError(f"{path}: the ids must ascend")
                graph.ids = ids[first > 0 :]
    advice = "; --symmetrize adds what is missing"
    return accept_rows(graph, str(path), progress, symmetrize=file.symmetrize, advice=advice)


def _stored_rows(source: Hdf5Input) -> StoredRows:
    n, arcs = max(0, source.shape("xadj")[0] - 1), source.shape("adjncy")[0]
    node_weights = source.optional_reader("node_weights", n, (1, 2))
    kinds = (*source.shape("node_weights", (1, 2)), 1)[1] if node_weights else 1
    if not 1 <= kinds <= MAX_WEIGHT_KINDS:
        raise InputError(f"{source.path}: nodes need 1 to {MAX_WEIGHT_KINDS} weights, not {kinds}")
    offsets, neighbours = source.reader("xadj", n + 1), source.reader("adjncy", arcs)
    edge_weights = source.optional_reader("edge_weights", arcs)
    return StoredRows(
        str(source.path), n, arcs, offsets, neighbours, node_weights, edge_weights, kinds
    )
