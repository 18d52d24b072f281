"""Reading an XDMF mesh. The root reads the XML, and each rank its share of the HDF5 arrays."""

from contextlib import ExitStack

import h5py
import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.graph.checking import check_size, integers
from dmgp.graph.ownership import even_ranges, move_values
from dmgp.inputs import GraphFile
from dmgp.io.accept.loaded import Loaded
from dmgp.io.accept.meshes import Cells, accept_drawn_mesh
from dmgp.io.binary.hdf5_file import errors_as_input
from dmgp.io.binary.hdf5_storage import check_stored, open_for_reading
from dmgp.io.binary.mixed_cells import read_mixed
from dmgp.io.binary.stored_rows import Reader
from dmgp.io.files.copies import check_same_input
from dmgp.io.files.folders import is_folder
from dmgp.io.files.source import Source
from dmgp.io.text.xdmf_outline import Item, Outline, read_outline
from dmgp.jit.arrays import I64, Array
from dmgp.runtime.progress import Progress
from dmgp.runtime.startup import load_kernels


def read(comm: Communicator, file: GraphFile, sources: list[Source], progress: Progress) -> Loaded:
    path = sources[0].path
    outline = comm.on_root(lambda: read_outline(path))
    if outline.is_one_of_several:
        progress.say(f"{path}: of its grids, reading {outline.name!r}")
    for heavy in outline.heavy_files():
        check_same_input(comm, heavy)
    load_kernels(comm, progress, "dmgp.io.binary.mixed_cells")
    with ExitStack() as stack:
        arrays = _Arrays(comm, str(path), stack)
        cells, points = _read_cells(arrays, outline), _read_points(arrays, outline)
    if (count := comm.sum(len(cells.sizes))) != outline.count and outline.count is not None:
        raise InputError(f"{path}: it promises {outline.count:,} elements, but has {count:,}")
    return accept_drawn_mesh(comm, cells, points, file, progress)


class _Arrays:
    """Every method is collective, but the readers are not."""

    def __init__(self, comm: Communicator, origin: str, stack: ExitStack) -> None:
        self.comm, self.origin, self._stack = comm, origin, stack

    def open(self, item: Item, width: int) -> tuple[Reader, I64]:
        """A reader of the flat array, and which of its rows of this width each rank can read."""
        rows, rest = divmod(item.size, width)
        if rest:
            raise InputError(f"{self.origin}: {item.size:,} values do not make rows of {width}")
        if item.file is None:
            on_root = rows * np.sign(np.arange(self.comm.size + 1))
            return lambda start, stop: item.values[start:stop], on_root
        with self.comm.agreed_errors():
            try:
                reader = self._dataset_reader(item)
            except InputError as error:
                raise InputError(f"{self.origin}: {error}") from None
        check_size(self.comm, 0, item.size, self.origin)
        return reader, even_ranges(rows, self.comm.size)

    def rows(self, item: Item, width: int) -> tuple[Array, I64]:
        """This rank's rows, and all ranks' ranges."""
        reader, ranges = self.open(item, width)
        start, stop = (width * ranges[self.comm.rank : self.comm.rank + 2]).tolist()
        with self.comm.agreed_errors():
            return reader(start, stop).reshape(-1, width), ranges

    def _dataset_reader(self, item: Item) -> Reader:
        assert item.file is not None
        path, name = item.file, f"{item.file}: the dataset {item.dataset!r}"
        if is_folder(path):
            raise InputError(f"{path}: a folder, not an HDF5 file")
        with errors_as_input(path):
            dataset = self._stack.enter_context(open_for_reading(path)).get(item.dataset)
            if not isinstance(dataset, h5py.Dataset) or dataset.dtype.kind not in "iuf":
                raise InputError(f"{name} is missing or not an array of numbers")
            if dataset.size != item.size or not dataset.ndim:
                raise InputError(f"{name} has shape {dataset.shape}, not {item.size:,} values")
            check_stored(dataset, name)
        width = max(1, item.size // max(1, len(dataset)))

        def read_flat(start: int, stop: int) -> Array:
            with errors_as_input(path):
                rows = dataset[start // width : -(-stop // width)]
            return rows.reshape(-1)[start % width :][: stop - start]

        return read_flat


def _read_cells(arrays: _Arrays, outline: Outline) -> Cells:
    if outline.shape is None:
        cells = read_mixed(arrays.comm, *arrays.open(outline.topology, 1), arrays.origin)
    else:
        table, _ = arrays.rows(outline.topology, outline.width)
        shapes = np.full(len(table), outline.shape.number, np.uint8)
        cells = Cells(shapes, np.full(len(table), outline.width), table.reshape(-1))
    if not outline.base:
        return cells
    with arrays.comm.agreed_errors():
        nodes = integers(cells.nodes, f"{arrays.origin}: the topology", lowest=outline.base)
    return cells._replace(nodes=nodes.astype(np.int64) - outline.base)


def _read_points(arrays: _Arrays, outline: Outline) -> Array:
    if len({item.size for item in outline.geometry}) > 1:
        raise InputError(f"{arrays.origin}: the arrays of coordinates differ in length")
    comm, columns = arrays.comm, []
    for item in outline.geometry:
        table, ranges = arrays.rows(item, outline.axes)
        even = even_ranges(int(ranges[-1]), comm.size)
        columns.append(move_values(comm, table.astype(np.float64), ranges, even))
    return np.hstack(columns)
