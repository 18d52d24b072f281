"""Telling the formats of mesh generators and viewers from those of graphs."""

import re
from pathlib import PurePath

from dmgp.io.files.naming import suffix_of
from dmgp.io.files.source import Source
from dmgp.io.text.streams import open_text

_HEAD_BYTES = 1 << 12
_BY_CONTENT = {
    rb"\s*<.*?<Xdmf\b|\s*<Xdmf\b": "xdmf",
    rb"\s*<.*?<VTKFile\b|\s*<VTKFile\b": "vtu",
    rb"\s*\$MeshFormat\s": "gmsh",
    rb"# vtk DataFile": "vtk",
    rb"(\s*#[^\n]*\n)*\s*MeshVersionFormatted\s": "medit",
    rb"CDF[\x01\x02\x05]": "exodus",
}
_BY_SUFFIX = {
    **dict.fromkeys((".xdmf", ".xmf"), "xdmf"),
    **dict.fromkeys((".exo", ".ex2"), "exodus"),
    **dict.fromkeys((".bdf", ".fem", ".nas"), "nastran"),
    **{f".{name}": name for name in ("vtu", "vtk", "cgns", "med", "h5m", "su2", "mdpa", "ugrid")},
    **{f".{name}": name for name in ("obj", "off", "ply", "stl")},
    ".msh": "ansys",
    ".meshb": "medit",
    ".inp": "abaqus",
    ".vol": "netgen",
    ".ele": "tetgen",
}
_START_WITH_NUMBERS = ("ugrid", "tetgen")
_ROW_OF_NUMBERS = re.compile(rb"^[ \t]*\d+[ \t,;|]+\d[-+.\deE \t,;|]*\r?$", re.MULTILINE)


def mesh_kind(source: Source) -> str | None:
    """meshio's name for the file's format, if it is that of a mesh with coordinates."""
    with open_text(source) as stream:
        head = bytes(stream.read(_HEAD_BYTES))
    for signature, kind in _BY_CONTENT.items():
        if re.match(signature, head, re.DOTALL):
            return kind
    suffix = suffix_of(PurePath(source.member or source.path))
    if suffix in (".e", ".g", ".gen") and head.startswith(b"\x89HDF"):
        return "exodus"  # Edge lists are named .e too.
    named = _BY_SUFFIX.get(suffix)
    is_table = _ROW_OF_NUMBERS.match(re.sub(rb"\A(\s*[#%].*\n)*\s*", b"", head))
    return None if is_table and named not in _START_WITH_NUMBERS else named
