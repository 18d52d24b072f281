"""The rules that keep the package readable."""

import re
from pathlib import Path

SOURCES = {path: path.read_text() for path in (Path(__file__).parents[1] / "dmgp").rglob("*.py")}
# A package imports only from layers before its own.
LAYERS = [
    {"comm", "jit"},
    {"graph"},
    {"coarsening", "refinement"},
    {"initial", "generators"},
    {"io"},
    {"analysis", "bench"},
    {"cli"},
]
LAYER_OF = {package: number for number, packages in enumerate(LAYERS) for package in packages}


def test_only_comm_imports_mpi4py():
    importers = {
        path.parent.name
        for path, text in SOURCES.items()
        if re.search(r"(from|import) mpi4py", text)
    }
    assert importers == {"comm"}


def test_imports_point_one_way():
    for path, text in SOURCES.items():
        package = path.parent.name
        for imported in set(re.findall(r"from dmgp\.(\w+)", text)) & LAYER_OF.keys() - {package}:
            assert package == "dmgp" or LAYER_OF[imported] < LAYER_OF[package], (
                f"{path} imports {imported}"
            )
