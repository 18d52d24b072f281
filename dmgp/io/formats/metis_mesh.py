"""Reading METIS's mesh format: a line per element, with any weights and then its nodes."""

import re

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.graph.checking import MAX_NODES, MAX_WEIGHT_KINDS, check_size
from dmgp.graph.ownership import move_values
from dmgp.inputs import GraphFile
from dmgp.io.accept.loaded import Loaded
from dmgp.io.accept.meshes import accept_mesh
from dmgp.io.files.source import Source
from dmgp.io.formats.metis import is_comment
from dmgp.io.text.division import shares_after
from dmgp.io.text.heads import first_lines, quoted, sample_of, words_of
from dmgp.io.text.metis_lines import Header, joined_parts, parse_block
from dmgp.io.text.shares import parse_shares
from dmgp.jit.arrays import narrowest, offsets_of
from dmgp.mesh.elements import Elements
from dmgp.runtime.progress import Progress
from dmgp.runtime.startup import load_kernels

# In METIS 4 the header's second number is a type, with this name and so many nodes.
_OLD_TYPES: dict[tuple[int, ...], str] = {
    (1, 3): "triangles",
    (2, 4): "tetrahedra",
    (3, 8): "hexahedra",
    (4, 4): "quadrangles",
}


def read(comm: Communicator, file: GraphFile, sources: list[Source], progress: Progress) -> Loaded:
    (source,) = sources
    count, kinds, header_bytes = comm.on_root(lambda: _open(source, progress))
    layout, shares = Header(MAX_NODES, 0, 0, kinds, 0), shares_after(comm, source, header_bytes)
    load_kernels(comm, progress, "dmgp.io.text.metis_lines", "dmgp.jit")
    parts = parse_shares(
        comm, shares, lambda block: parse_block(block, layout, what="node"), in_order=True
    )
    sizes, weights, nodes, _ = joined_parts(parts, layout)
    if not kinds:
        sizes = sizes[sizes > 0]  # Blank lines.
    ranges = comm.ranges(len(sizes))
    if ranges[-1] != count:
        doubt = "; is it truncated?" if ranges[-1] < count else ""
        raise InputError(
            f"{source}: the header promises {count:,} elements, but the file has "
            f"{ranges[-1]:,}{doubt}"
        )
    node_count = comm.max(int(nodes.max(initial=-1)) + 1)
    check_size(comm, node_count, 0, str(source))
    nodes = nodes.astype(narrowest(node_count))
    mesh = Elements(comm, ranges, offsets_of(sizes), nodes, node_count).spread()
    del sizes, nodes
    table = move_values(comm, weights, ranges, mesh.ranges) if kinds else None
    return accept_mesh(mesh, table, file.ncommon, str(source), progress)


def _open(source: Source, progress: Progress) -> tuple[int, int, int]:
    """The numbers of elements and of weights for each, and where the header ends."""
    lines, _ = sample_of(at for at in first_lines(source) if words_of(at) and not is_comment(at))
    if not lines:
        raise InputError(f"{source}: the file is empty: it has no METIS header")
    header, *rows = lines
    words = words_of(header)
    if len(words) > 2 or not all(re.fullmatch("[0-9]{1,18}", word) for word in words):
        raise header.error(
            f"expected a METIS mesh's header 'elements [weights]', not {quoted(header.text)}"
        )
    count, kinds = [*map(int, words), 0][:2]
    if kinds > MAX_WEIGHT_KINDS:
        raise header.error(f"an element has at most {MAX_WEIGHT_KINDS} weights, not {kinds}")
    widths = {len(words_of(row)) for row in rows}
    if len(widths) == 1 and (old := _OLD_TYPES.get((kinds, *widths))):
        if kinds > 1:
            progress.say(f"{source}: reading it as METIS 4's {old}")
            return count, 0, header.stop
        progress.say(
            f"{source}: taking each line's first number as a weight, as mpmetis does; "
            f"for METIS 4's {old}, remove the header's 1"
        )
    return count, kinds, header.stop
