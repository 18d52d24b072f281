"""Output that appears whole or not at all. The root writes; the other ranks send it chunks."""

import io
import os
import signal
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError, WriteError
from dmgp.jit.arrays import Array

CHUNK_ROWS = 1 << 18


def in_chunks(rows: Array, dtype: Any) -> Iterator[Array]:
    for start in range(0, len(rows), CHUNK_ROWS):
        yield rows[start : start + CHUNK_ROWS].astype(dtype)


class Sink(io.FileIO):
    """A file that keeps its first error for later: other ranks or HDF5 are in mid-transfer."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        whole = left = memoryview(data).cast("B")
        try:
            while left and self.failure is None:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


def check_writable(comm: Communicator, outputs: Sequence[Path], inputs: Sequence[Any] = ()) -> None:
    """Refuse, before the work starts, outputs that cannot be written or would destroy an input."""

    def check() -> None:
        taken = {os.path.realpath(path) for path in inputs if path is not None}
        for path in outputs:
            if _is_device(path):
                continue
            if os.path.realpath(path) in taken:
                raise InputError(f"{path}: this run uses that file already; choose another name")
            taken.add(os.path.realpath(path))
            try:
                if path.is_dir() or (path.exists() and not os.access(path, os.W_OK)):
                    raise InputError(
                        f"{path}: cannot be written: it is a folder or write-protected"
                    )
                probe = partial_name(path)
                probe.touch(exist_ok=False)
                probe.unlink()
            except OSError as error:
                raise InputError(f"{path}: cannot be written: {error.strerror}") from None

    comm.on_root(check)


@contextmanager
def output_file(comm: Communicator, path: Path, *, seeks: bool = False) -> Iterator[Sink]:
    """A file to write on the root, which replaces `path` if the block succeeds. Collective."""
    with ExitStack() as stack:
        with comm.agreed_errors(), write_errors(path):
            direct = not comm.is_root or _is_device(path)
            if direct and seeks and comm.is_root:
                raise InputError(f"{path}: HDF5 can only be written to a regular file")
            partial = partial_name(path)
            if direct:
                sink = stack.enter_context(Sink(path if comm.is_root else os.devnull, "a"))
            else:
                stack.enter_context(removed_afterwards(lambda: partial.unlink(missing_ok=True)))
                sink = stack.enter_context(_open_partial(partial))
        yield sink
        with comm.agreed_errors(), write_errors(path):
            if sink.failure:
                raise sink.failure
            if not direct:
                os.fsync(sink.fileno())
                if not partial.exists():
                    _name_file(sink.fileno(), partial)
                partial.replace(os.path.realpath(path))


@contextmanager
def write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WriteError(f"{path}: could not be written: {error.strerror}") from None


def partial_name(path: Path) -> Path:
    return Path(os.path.realpath(path)).with_name(f".dmgp-partial-{uuid.uuid4().hex[:12]}")


@contextmanager
def removed_afterwards(remove: Callable[[], None]) -> Iterator[None]:
    """Call `remove` when the block ends, even by a signal that would end the process at once."""

    def on_signal(number: int, frame: object) -> None:
        remove()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    fatal = [
        number
        for number in (signal.SIGTERM, signal.SIGINT)
        if signal.getsignal(number) == signal.SIG_DFL
    ]
    fatal = fatal if threading.current_thread() is threading.main_thread() else []
    for number in fatal:
        signal.signal(number, on_signal)
    try:
        yield
    finally:
        remove()
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def _is_device(path: Path) -> bool:
    """Such as /dev/null or a pipe, which renaming would replace."""
    is_stream = str(path) in ("/dev/stdout", "/dev/stderr")
    return is_stream or (
        os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    )


def _open_partial(partial: Path) -> Sink:
    # Where the file system allows, the file has no name until it is whole, so SIGKILL leaves none.
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with suppress(OSError):
            return Sink(os.open(partial.parent, os.O_TMPFILE | os.O_RDWR, 0o666), "r+")
    return Sink(partial, "x+")


def _name_file(descriptor: int, name: Path) -> None:
    descriptors = os.open("/proc/self/fd", os.O_RDONLY)
    try:
        os.link(str(descriptor), name, src_dir_fd=descriptors)
    finally:
        os.close(descriptors)
