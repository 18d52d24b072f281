"""Writing one HDF5 file per block, with what a solver needs to exchange its halo."""

import os
import re
import shutil
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.io.accept.loaded import Loaded
from dmgp.io.output import hdf5
from dmgp.io.output.block_rows import blocks_in_rounds
from dmgp.io.output.safe import check_writable, partial_name, published, write_errors
from dmgp.jit.arrays import I32, U8

_KIND = "dmgp-block"

Images = Iterable[tuple[int, memoryview]]  # Blocks, with the bytes of their files.


def check_folder(comm: Communicator, folder: Path) -> None:
    """The folder may be replaced only if it holds nothing but an earlier split. Collective."""
    exists = comm.on_root(lambda: _is_earlier_split(folder))
    check_writable(comm, [partial_name(folder) if exists else folder])


def write_blocks(loaded: Loaded, blocks: I32, k: int, folder: Path) -> None:
    """Each rank writes some of the blocks. The folder appears once all are whole. Collective."""
    comm, scales = loaded.rows.comm, hdf5.scales_of(loaded)
    partial = comm.broadcast(partial_name(folder))

    def remove() -> None:
        shutil.rmtree(partial, ignore_errors=True)

    with published(comm, folder, partial, remove, lambda: _replace(partial, folder)):
        with comm.agreed_errors(), write_errors(folder):
            if comm.is_root:
                partial.mkdir()
        shared = comm.min(int(os.access(partial, os.W_OK)))
        for received in blocks_in_rounds(loaded, blocks, k):
            images: Images = (
                (block, hdf5.image_of(_KIND, {"block": block, "k": k, **scales}, datasets))
                for block, datasets in received.items()
            )
            failure = None if shared else _store_on_root(comm, partial, images)
            with comm.agreed_errors(), write_errors(folder):
                if failure:
                    raise failure
                _store(partial, images)
        # Somebody may have put a file there since the run began.
        comm.on_root(lambda: _is_earlier_split(folder))


def _is_earlier_split(folder: Path) -> bool:
    """Or else the folder does not exist. Anything else is refused."""
    if not os.path.isdir(folder):
        if os.path.exists(folder):
            raise InputError(f"{folder}: this is not a folder")
        return False
    names = os.listdir(folder) if os.access(folder, os.R_OK) else ["?"]
    if not all(re.fullmatch(r"block-\d+\.h5", name) for name in names) or folder.samefile("."):
        raise InputError(f"{folder}: the folder is in use or holds other files; name a new one")
    return True


def _store(partial: Path, images: Images) -> None:
    for block, image in images:
        (partial / f"block-{block}.h5").write_bytes(image)


def _store_on_root(comm: Communicator, partial: Path, images: Images) -> OSError | None:
    """Use up all ranks' images. An error is returned, since they may be in mid-transfer."""
    failures = []

    def store(message: U8) -> None:
        try:
            _store(partial, [(int.from_bytes(message[:8].data), message[8:].data)])
        except OSError as error:
            failures.append(error)

    messages = (np.frombuffer(block.to_bytes(8) + image, np.uint8) for block, image in images)
    comm.funnel(messages, store)
    return failures[0] if failures else None


def _replace(partial: Path, folder: Path) -> None:
    folder, earlier = Path(os.path.realpath(folder)), partial_name(folder)
    if not folder.exists():
        partial.rename(folder)
        return
    folder.rename(earlier)
    try:
        partial.rename(folder)
    except OSError:
        earlier.rename(folder)
        raise
    shutil.rmtree(earlier, ignore_errors=True)
