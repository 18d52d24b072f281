"""Compiling the files in source/ for the installation of dmgp that is running."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

from dmgp.c_library.entry import CALLS
from dmgp.c_library.interface import LAYOUTS, SOURCE, declarators_of, parameters_of
from dmgp.c_library.mpi_library import CONSTANTS, MEASURES
from dmgp.errors import InputError


def compile_libraries(for_metis: Path, for_scotch: Path, mpi_constants: Path | None) -> None:
    """Their folder holds the finished headers, and takes the generated source.

    There are two, since a linker that finds Scotch's calls in dmgp leaves out a static Scotch's.
    """
    if sys.platform != "linux":
        raise InputError("the C library needs Linux")
    folder = for_metis.parent
    (folder / "build.h").write_text(_definitions(mpi_constants))
    (folder / "exports.c").write_text(_exports())
    _copied(folder, "interface.h")
    shared = _copied(folder, "libdmgp.c", "interface.c")
    calls = {
        for_metis: [*_copied(folder, "metis_calls.c"), str(folder / "exports.c")],
        for_scotch: _copied(folder, "scotch_calls.c", "imports.c"),
    }
    # A program that unloaded the library would lose track of its workers.
    flags = ["-DDMGP_IS_THE_LIBRARY", "-Wl,-z,nodelete", "-pthread", "-ldl", "-lm"]
    for library, sources in calls.items():
        own = f'-DDMGP_FILE="{library.name}"', f"-DDMGP_ANSWERS_METIS={library == for_metis:d}"
        _compile(_c_compiler(), "CC", library, *shared, *sources, *own, *flags)


def compile_scotch_structures(library: Path, mpicc: str | None) -> None:
    """Its folder holds the finished headers. PT-Scotch's structures need MPI's compiler."""
    if mpicc is None:
        _compile(_c_compiler(), "CC", library, *_copied(library.parent, "scotch.c"), "-ldl")
    else:
        sources = _copied(library.parent, "scotch.c", "ptscotch.c")
        _compile(mpicc, "--mpicc", library, *sources, "-ldl")


def compile_mpi_constants(library: Path, mpicc: str) -> None:
    """A function for each constant that dmgp needs of this compiler's mpi.h."""
    lines = [f"#include <{header}.h>" for header in ("mpi", "stddef", "stdint")]
    for name in CONSTANTS:
        value = MEASURES.get(name, f"MPI_{name}")
        lines.append(f"intptr_t dmgp_{name}(void) {{ return (intptr_t){value}; }}")
    (source := library.with_suffix(".c")).write_text("\n".join([*lines, ""]))
    _compile(mpicc, "--mpicc", library, str(source))


def _c_compiler() -> str:
    return os.environ.get("CC", "").strip() or "cc"


def _copied(folder: Path, *names: str) -> list[str]:
    """The headers' templates lie beside the source, where the compiler would look first."""
    for name in names:
        (folder / name).write_bytes((SOURCE / name).read_bytes())
    return [str(folder / name) for name in names]


def _compile(compiler: str, setting: str, library: Path, *arguments: str) -> None:
    """`setting` is how the user names the compiler."""
    shared = ["-shared", "-fPIC", "-O2", f"-Wl,-soname,{library.name}", "-o", str(library)]
    try:
        command = [*shlex.split(compiler), *shared, *arguments]
        done = subprocess.run(command, stderr=subprocess.PIPE, text=True, errors="replace")
    except (OSError, ValueError) as error:
        advice = f"install one, or set {setting}"
        raise InputError(f"cannot run the C compiler ({error}); {advice}") from None
    if done.returncode:
        sys.stderr.write(done.stderr)
        raise InputError(f"the C compiler {command[0]} failed; set {setting} to GCC or Clang")


def _definitions(mpi_constants: Path | None) -> str:
    bootstrap = Path(__file__).with_name("bootstrap.py").read_text()
    given = _import_path(), mpi_constants and str(mpi_constants)
    values = {
        "PYTHON": _c_string(sys.executable),
        "LIBRARY_PATH": _c_string(os.environ.get("LD_LIBRARY_PATH", "")),
        "START": _c_string(f"{bootstrap}\nstart{given!a}"),
        "NUMBERING_PLACES": ", ".join(map(str, sorted(LAYOUTS))),
    }
    return "".join(f"#define DMGP_{name} {value}\n" for name, value in values.items())


def _import_path() -> list[str]:
    """Where this process finds its packages, less the folder that it was started from or in."""
    folders = [os.path.abspath(each) for each in sys.path[not sys.flags.safe_path :]]
    return list(dict.fromkeys([*folders, str(Path(__file__).absolute().parents[2])]))


def _c_string(text: str) -> str:
    return '"' + "".join(f"\\{byte:03o}" for byte in os.fsencode(text)) + '"'


def _exports() -> str:
    """A function for each call under its C name, and under the names that Fortran compilers use."""
    lines = ["int dmgp_call(const char *, void **, int, int);"]
    for name in CALLS:
        parameters = parameters_of(name)
        for spelling in (name, name.upper(), *(name.lower() + "_" * count for count in range(3))):
            # A value fills a register. Its low bytes come first, so it reads right at any width.
            addresses = [
                each.lstrip("*") if each[0] == "*" else "&" * (spelling == name) + each
                for each in declarators_of(name)
            ]
            lines += [
                f"int {spelling}({', '.join(f'void *{each}' for each in parameters)}) {{",
                f"  void *pointers[] = {{{', '.join(addresses)}}};",
                f'  return dmgp_call("{name}", pointers, {int(spelling != name)},',
                f"                   {int('comm' not in parameters)});",
                "}",
            ]
    return "\n".join(lines) + "\n"
