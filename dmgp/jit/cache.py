"""Compiled kernels on disk, one file each.

numba's own cache misses a changed callee in another file, cannot be read-only, and keeps an index
that concurrent jobs overwrite. Here a file's name holds a digest of everything it was compiled
from, so a file is either right or absent.
"""

import hashlib
import os
import pickle
import re
import sys
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import compiler, serialize
from numba.core.caching import NullCache
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

_SOURCE_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^(?:from|import) (dmgp[\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path:
    """Where compiled kernels are kept."""
    if chosen := os.environ.get("DMGP_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "dmgp")


class KernelFile(NullCache):
    """The stored form of one kernel, behind the interface that numba's dispatcher calls."""

    def __init__(self, module: str, name: str) -> None:
        self.path = cache_folder() / _platform_key() / f"{module}.{name}-{_source_key(module)}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            stored = self.path.read_bytes()
        except OSError:
            return None
        checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        rtsys.initialize(context)
        return compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        payload = serialize.dumps(compiled._reduce())
        partial = self.path.with_name(f"partial-{uuid.uuid4().hex}")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            partial.replace(self.path)
        except OSError:
            # Without a writable cache the next run compiles again, which is slow but right.
            with suppress(OSError):
                partial.unlink()


@cache
def _platform_key() -> str:
    cpu = cpu_target.target_context.codegen().magic_tuple()
    build = (sys.version_info[:2], np.__version__, numba.config.BOUNDSCHECK, numba.config.OPT)
    return f"numba-{numba.__version__}-{_digest(repr((cpu, build)))}"


@cache
def _source_key(module: str) -> str:
    """A digest of the module and of every dmgp module that it imports, however indirectly."""
    reached, waiting = set(), {module}
    while waiting:
        reached |= waiting
        waiting = {imported for name in waiting for imported in _imports(name)} - reached
    return _digest("".join(_source(name) for name in sorted(reached)))


@cache
def _imports(module: str) -> set[str]:
    found = set()
    for package, names in _IMPORT.findall(_source(module)):
        found |= {package} | {f"{package}.{name}" for name in re.findall(r"\w+", names)}
    return found


@cache
def _source(module: str) -> str:
    """The module's text, or nothing where the name is not a module's."""
    path = _SOURCE_ROOT.joinpath(*module.split("."))
    for candidate in (f"{path}.py", f"{path}/__init__.py"):
        if os.path.isfile(candidate):
            return Path(candidate).read_text(encoding="utf-8")
    return ""


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
