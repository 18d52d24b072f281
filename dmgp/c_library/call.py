"""One call: its ranks, its arguments, what the environment adds, and what it says."""

import ctypes
import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from dmgp.c_library.arguments import Arguments
from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.jit.threads import using_threads
from dmgp.runtime.machine import choose_threads
from dmgp.runtime.progress import Progress
from dmgp.settings import Settings, read_toml, resolve

# os.environ misses what the program sets after the first call.
_getenv = ctypes.CFUNCTYPE(ctypes.c_char_p, ctypes.c_char_p)(("getenv", ctypes.CDLL(None)))


def write_line(text: str) -> None:
    shown = "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)
    with suppress(OSError):
        os.write(2, f"dmgp: {shown}\n".encode())


class Log(Progress):
    """Silent unless asked, except about compiling, which takes a minute."""

    def __init__(self, name: str, is_root: bool) -> None:
        super().__init__()
        self._name, self._is_root, self._is_starting = name, is_root, False
        self.is_verbose = _getenv(b"DMGP_VERBOSE") not in (None, b"", b"0")

    @contextmanager
    def timed(self, phase: str) -> Iterator[None]:
        self._is_starting = phase == "startup"
        with super().timed(phase):
            yield
        self._is_starting = False

    def say(self, message: str) -> None:
        if self._is_root and (self.is_verbose or self._is_starting):
            write_line(f"{self._name}: {message}")


class Call:
    """Every method is collective."""

    def __init__(self, name: str, comm: Communicator, arguments: Arguments) -> None:
        self.name, self.comm, self.arguments = name, comm, arguments
        self.log = Log(name, comm.is_root)
        self._file: dict[str, Any] | None = None

    def agreed(self, **values: Any) -> None:
        """Refuse arguments that differ from rank to rank."""
        roots = self.comm.broadcast(values)
        with self.comm.agreed_errors():
            for name in (name for name in values if values[name] != roots[name]):
                raise InputError(f"{name} must be the same on all ranks")

    def settings(self, defaults: Mapping[str, Any], given: Mapping[str, Any]) -> Settings:
        """The call's defaults, then the root's settings file, then what the arguments ask for."""
        if self._file is None:
            self._file = self.comm.on_root(_read_settings_file)
        with self.comm.agreed_errors():
            return resolve(None, {**defaults, **self._file, **given})

    def threads(self) -> AbstractContextManager[None]:
        """For the work outside a run."""
        return using_threads(choose_threads(self.comm, self.settings({}, {}).threads, self.log))


def _read_settings_file() -> dict[str, Any]:
    if not (path := os.fsdecode(_getenv(b"DMGP_CONFIG") or b"")):
        return {}
    try:
        resolve(path, {})
        return read_toml(path)
    except InputError as error:
        raise InputError(f"DMGP_CONFIG: {error}") from None
