"""Reading the DIMACS and PACE formats."""

import re

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.inputs import GraphFile
from dmgp.io.accept.loaded import Loaded
from dmgp.io.files.source import Source
from dmgp.io.formats.declared_edges import SIZE, Header, read_declared
from dmgp.io.text.heads import first_lines, quoted
from dmgp.runtime.progress import Progress


def read(comm: Communicator, file: GraphFile, sources: list[Source], progress: Progress) -> Loaded:
    return read_declared(comm, file, comm.on_root(lambda: _header(sources[0])), progress)


def _header(source: Source) -> Header:
    lines = (at for at in first_lines(source) if at.text.strip()[:1] not in ("", "c", "%", "#"))
    line, record = next(lines, None), next(lines, None)
    if line is None:
        raise InputError(f"{source}: found no DIMACS header 'p TYPE n m'")
    if not (sizes := re.fullmatch(rf"\s*p\s+\S+\s+{SIZE}\s+{SIZE}\s*", line.text)):
        raise line.error(f"expected the DIMACS header 'p TYPE n m', not {quoted(line.text)}")
    numbers = re.sub("^[a-z]", "", record.text.strip()).split() if record else []
    return Header(line, int(sizes[1]), int(sizes[2]), int(len(numbers) > 2), lettered=True)
