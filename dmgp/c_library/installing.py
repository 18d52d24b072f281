"""Writing the folder that `dmgp c-library` makes: the library, its headers and their finders."""

import os
import re
import shutil
import tempfile
from pathlib import Path

from dmgp.c_library.compiling import (
    compile_libraries,
    compile_mpi_constants,
    compile_scotch_structures,
)
from dmgp.c_library.interface import SOURCE, Interface
from dmgp.errors import InputError, WriteError
from dmgp.version import __version__

LIBRARY = Path("lib/libdmgp.so")
_SCOTCH, _STRUCTURES = Path("lib/libdmgp-scotch.so"), Path("lib/libdmgp-scotch-structures.so")
_MPI_CONSTANTS = Path("lib/dmgp/mpi-constants.so")
_TEXTS = (
    *(Path("include/metis.h"), Path("include/parmetis.h"), Path("lib/pkgconfig/dmgp.pc")),
    *(Path("lib/cmake/dmgp/dmgp-config.cmake"), Path("lib/cmake/dmgp/dmgp-config-version.cmake")),
    # In a folder of their own, so that they do not hide those of a Scotch that the program links.
    *(Path("include/dmgp-scotch/scotch.h"), Path("include/dmgp-scotch/ptscotch.h")),
    Path("lib/pkgconfig/dmgp-scotch.pc"),
)
_MARK = b"Written by `dmgp c-library`"


def install(folder: Path, interface: Interface, mpicc: str | None = None) -> None:
    """Nothing in the folder changes until everything has been compiled."""
    try:
        _refuse_foreign_files(folder)
        with tempfile.TemporaryDirectory() as name:
            made = Path(name)
            for path in _TEXTS:
                (made / path.name).write_text(_filled(SOURCE / path.name, interface))
            constants = None if mpicc is None else folder.resolve() / _MPI_CONSTANTS
            compile_libraries(made / LIBRARY.name, made / _SCOTCH.name, constants)
            if mpicc is not None:
                compile_mpi_constants(made / _MPI_CONSTANTS.name, mpicc)
            compile_scotch_structures(made / _STRUCTURES.name, mpicc)
            for path in (*_TEXTS, _STRUCTURES, *[_MPI_CONSTANTS] * bool(mpicc), _SCOTCH, LIBRARY):
                _put(made / path.name, folder / path)
    except OSError as error:
        raise WriteError(f"{error.filename or folder}: {error.strerror}") from None


def _refuse_foreign_files(folder: Path) -> None:
    for path in (folder / each for each in _TEXTS):
        if path.exists() and _MARK not in path.read_bytes():
            raise InputError(f"{path} exists, and is not dmgp's; choose another folder")


def _filled(template: Path, interface: Interface) -> str:
    major, minor, patch = interface.metis.split(".")
    options = (f"  METIS_OPTION_{name} = {at}" for at, name in enumerate(interface.options()))
    values = {
        "VERSION": __version__,
        "METIS_VERSION": interface.metis,
        "METIS_MAJOR": major,
        "METIS_MINOR": minor,
        "METIS_PATCH": patch,
        "INDEX_WIDTH": str(interface.index_width),
        "REAL_WIDTH": str(interface.real_width),
        "OPTIONS": ",\n".join(options),
    }
    return re.sub(r"@(\w+)@", lambda found: values[found[1]], template.read_text())


def _put(made: Path, target: Path) -> None:
    """A running program keeps the library that it has mapped, if that is replaced by renaming."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        shutil.copy(made, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
