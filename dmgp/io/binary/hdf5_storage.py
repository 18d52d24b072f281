"""Making sure that an HDF5 dataset's values are really stored.

HDF5 reads what is missing as a fill value, without a word: chunks that were never written, and the
parts of a virtual dataset whose source is gone. Zeros would pass for weights, blocks or neighbours.
"""

import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py

from dmgp.errors import InputError

_DEEPEST_NESTING = 8


def open_for_reading(path: Path) -> h5py.File:
    """Open without a lock, which many parallel file systems lack.

    But HDF5 opens a file again only with the same locking, and a virtual dataset's sources with
    that of its own file. So the ways in which the caller has files open come first.
    """
    for file in h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_FILE):
        locks, is_lenient = file.get_access_plist().get_file_locking()
        with suppress(OSError):
            return h5py.File(
                path, "r", locking="best-effort" if locks and is_lenient else locks > 0
            )
    return h5py.File(path, "r", locking=False)


def check_stored(dataset: h5py.Dataset, name: str, depth: int = 0) -> None:
    if dataset.is_virtual:
        _check_sources(dataset, name, depth)
        return
    if dataset.external:
        sizes = (min(size, _bytes_in(file) - start) for file, start, size in dataset.external)
        is_whole = sum(sizes) >= dataset.nbytes
    elif dataset.chunks:
        grid = (
            -(-size // chunk) for size, chunk in zip(dataset.shape, dataset.chunks, strict=True)
        )
        is_whole = dataset.id.get_num_chunks() >= math.prod(grid)
    else:
        is_whole = dataset.id.get_storage_size() >= dataset.nbytes
    # Whoever creates a compressed dataset may leave it at its fill value on purpose.
    if not is_whole and (dataset.compression is None or depth):
        raise InputError(f"{name} claims more than the file holds")


def _bytes_in(raw_file: str) -> float:
    """HDF5 pads a raw file that is too short, but it reports by itself one that it cannot find."""
    return os.path.getsize(raw_file) if os.path.isfile(raw_file) else math.inf


def _check_sources(dataset: h5py.Dataset, name: str, depth: int) -> None:
    if depth == _DEEPEST_NESTING:
        raise InputError(f"{name} is virtual, and its sources lead in a circle")
    covered = []
    for mapping in dataset.virtual_sources():
        if not mapping.vspace.get_select_npoints():
            continue
        source_name = f"{name} is virtual, and its source {mapping.dset_name!r}"
        source_name += f" in {mapping.file_name!r}"
        if (path := _find(mapping.file_name, dataset)) is None:
            raise InputError(f"{source_name} is missing")
        with open_for_reading(path) as file:
            source = file.get(mapping.dset_name)
            if not isinstance(source, h5py.Dataset):
                raise InputError(f"{source_name} is missing")
            if not _fills(source, mapping):
                raise InputError(f"{source_name} is too short")
            check_stored(source, source_name, depth + 1)
        covered.append(mapping.vspace)
    if _size_of_union(covered) < dataset.size:
        raise InputError(f"{name} is virtual, and has entries without a source")


def _find(file_name: str, dataset: h5py.Dataset) -> Path | None:
    """A source's file, from the places in which HDF5 looks for it, in that order."""
    own, given = Path(dataset.file.filename), Path(file_name)
    if file_name == ".":
        return own
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(own.parent))
    folders = [Path(prefix) for prefix in prefixes.split(os.pathsep) if prefix]
    folders += [own.parent, Path(), own.resolve().parent]
    tail = given.name if given.is_absolute() else given
    places = [given] * given.is_absolute() + [folder / tail for folder in folders]
    return next(filter(os.path.isfile, places), None)


def _fills(source: h5py.Dataset, mapping: Any) -> bool:
    if mapping.src_space.get_select_type() == h5py.h5s.SEL_ALL:
        return source.size >= mapping.vspace.get_select_npoints()
    last = mapping.src_space.get_select_bounds()[1]
    return len(last) == source.ndim and all(map(int.__lt__, last, source.shape))


def _size_of_union(spaces: list[Any]) -> int:
    union = None
    for space in spaces:
        if space.get_select_type() == h5py.h5s.SEL_ALL:
            return space.get_select_npoints()
        union = space if union is None else union.combine_select(space, h5py.h5s.SELECT_OR)
    return 0 if union is None else union.get_select_npoints()
