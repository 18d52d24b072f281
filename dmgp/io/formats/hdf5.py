"""dmgp's own graph file: CSR arrays in HDF5. docs/formats.md has the layout."""

import math
from contextlib import ExitStack

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.graph.checking import MAX_WEIGHT_KINDS, check_size
from dmgp.graph.names import Names
from dmgp.inputs import GraphFile
from dmgp.io.accept.loaded import Loaded
from dmgp.io.accept.rows import accept_rows
from dmgp.io.binary.hdf5_file import Hdf5Input
from dmgp.io.binary.stored_rows import StoredRows, read_share
from dmgp.io.files.source import Source
from dmgp.runtime.progress import Progress
from dmgp.runtime.startup import load_kernels

KIND = "dmgp-graph"


def read(comm: Communicator, file: GraphFile, sources: list[Source], progress: Progress) -> Loaded:
    path = sources[0].path
    with ExitStack() as stack:
        with comm.agreed_errors():
            source = Hdf5Input(path, KIND, stack)
            stored = _stored_rows(source)
            (scale,) = _scales(source, "edge_weight_scale", 1)
            node_scales = _scales(source, "node_weight_scales", stored.kinds)
        check_size(comm, stored.n, stored.arcs // 2, str(path))
        graph = Loaded(read_share(comm, stored), weight_scale=scale)
        graph.node_weight_scales = () if set(node_scales) == {1} else node_scales
        _read_labels(graph, source, progress)
    return accept_rows(graph, str(path), progress, symmetrize=file.symmetrize)


def _scales(source: Hdf5Input, name: str, count: int) -> tuple[float, ...]:
    value = source.attribute(name, [1.0] * count)
    scales = value if isinstance(value, list) else [value]
    if len(scales) != count or not all(
        isinstance(scale, int | float) and 0 < scale < math.inf for scale in scales
    ):
        expected = "a positive number" + " for each kind of weight" * (count > 1)
        raise InputError(f"{source.path}: {name} must be {expected}")
    return tuple(map(float, scales))


def _read_labels(graph: Loaded, source: Hdf5Input, progress: Progress) -> None:
    """Read the owned nodes' ids or names, and the one before them to check the order."""
    rows, comm = graph.rows, graph.rows.comm
    lead = int(rows.first > 0)
    with comm.agreed_errors():
        labels = source.labels(rows.n, rows.first - lead, rows.first + rows.owned)
    if isinstance(labels, Names):
        from dmgp.graph.name_order import ascends

        load_kernels(comm, progress, "dmgp.graph.name_order")
        kind, in_order, graph.names = "names", ascends(labels), labels.part(lead, len(labels))
    elif labels is not None:
        kind, in_order, graph.ids = "ids", bool((np.diff(labels) > 0).all()), labels[lead:]
    if labels is not None and not comm.min(int(in_order)):
        raise InputError(f"{source.path}: the {kind} must ascend")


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
