"""Compiling source/libdmgp.c for the Python that is running."""

import json
import os
import re
import shlex
import subprocess
import sys
import sysconfig
from dataclasses import asdict
from pathlib import Path

from dmgp.c_library.entry import CALLS
from dmgp.c_library.interface import Interface
from dmgp.errors import InputError

SOURCE = Path(__file__).with_name("source")
_ADVICE = "install Python's development files (python3-dev or python3-devel)"


def compile_library(library: Path, interface: Interface, stand_in: Path) -> None:
    """Its folder holds the finished headers, and takes the generated source."""
    if sys.platform != "linux":
        raise InputError("the C library needs Linux")
    folder, includes = library.parent, Path(sysconfig.get_path("include"))
    if not (includes / "Python.h").exists():
        raise InputError(f"{includes} has no Python.h; {_ADVICE}")
    (folder / "build.h").write_text(_definitions(interface, stand_in))
    (folder / "exports.c").write_text(_exports())
    # The template of metis.h lies beside the source, where the compiler would look first.
    (folder / "libdmgp.c").write_bytes((SOURCE / "libdmgp.c").read_bytes())
    sources = [str(folder / name) for name in ("libdmgp.c", "exports.c")]
    # An interpreter cannot be unloaded, so neither can the library that started it.
    _compile(library, *sources, f"-I{includes}", "-Wl,-z,nodelete", "-pthread", "-ldl", "-lm")


def compile_stand_in(library: Path) -> None:
    """An empty library with MPICH's usual name. dmgp.comm.host says why."""
    source = library.with_name("stand_in.c")
    source.write_text("int dmgp_stand_in;\n")
    _compile(library, str(source))


def _compile(library: Path, *arguments: str) -> None:
    try:
        compiler = shlex.split(os.environ.get("CC", "").strip() or "cc")
        shared = ["-shared", "-fPIC", "-O2", f"-Wl,-soname,{library.name}", "-o", str(library)]
        done = subprocess.run(
            [*compiler, *shared, *arguments], stderr=subprocess.PIPE, text=True, errors="replace"
        )
    except (OSError, ValueError) as error:
        raise InputError(f"cannot run the C compiler ({error}); install one, or set CC") from None
    if done.returncode:
        sys.stderr.write(done.stderr)
        raise InputError(f"the C compiler {compiler[0]} failed; set CC to GCC or Clang")


def _definitions(interface: Interface, stand_in: Path) -> str:
    build = {
        "python": sys.implementation.cache_tag,
        "path": _import_path(),
        "interface": asdict(interface),
        "stand_in": str(stand_in),
    }
    texts = {
        "PYTHON": sys.executable,
        "PYTHON_SERIES": f"{sysconfig.get_python_version()}.",
        "LIBPYTHON": str(_shared_python()),
        "BOOTSTRAP": Path(__file__).with_name("bootstrap.py").read_text(),
        "BUILD": json.dumps(build),
    }
    return "".join(f"#define DMGP_{name} {_c_string(text)}\n" for name, text in texts.items())


def _import_path() -> list[str]:
    """Where this process finds its packages, less the folder that it was started from or in."""
    folders = [os.path.abspath(each) for each in sys.path[not sys.flags.safe_path :]]
    return list(dict.fromkeys([*folders, str(Path(__file__).absolute().parents[2])]))


def _shared_python() -> Path:
    # A Python that is linked statically, as conda's and Debian's are, may still come with one.
    name = f"libpython{sysconfig.get_config_var('LDVERSION')}.so"
    for folder in (Path(sys.base_prefix, "lib"), Path(sysconfig.get_config_var("LIBDIR") or "")):
        for path in (folder / f"{name}.1.0", folder / name):
            if path.exists():
                return path
    raise InputError(f"{sys.executable} has no {name}; {_ADVICE}, or build it with --enable-shared")


def _c_string(text: str) -> str:
    return '"' + "".join(f"\\{byte:03o}" for byte in os.fsencode(text)) + '"'


def prototypes() -> dict[str, list[str]]:
    """The parameters of each call that dmgp answers, as the headers name them."""
    headers = "".join(path.read_text() for path in SOURCE.glob("*.h"))
    declared = dict(re.findall(r"^int (\w+)\(([^)]*)\);", headers, re.MULTILINE))
    return {name: re.findall(r"\*(\w+)", declared[name]) for name in CALLS}


def _exports() -> str:
    """A function for each call under its C name, and under the names that Fortran compilers use."""
    lines = ["int dmgp_call(const char *, const char *, void **, int);"]
    for name, parameters in prototypes().items():
        for spelling in (name, name.upper(), *(name.lower() + "_" * count for count in range(3))):
            lines += [
                f"int {spelling}({', '.join(f'void *{each}' for each in parameters)}) {{",
                f"  void *pointers[] = {{{', '.join(parameters)}}};",
                f'  return dmgp_call("{name}", "{" ".join(parameters)}", pointers,',
                f"                   {int(spelling != name)});",
                "}",
            ]
    return "\n".join(lines) + "\n"
