"""Reading the METIS text format."""

import re
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.graph.checking import MAX_NODES, MAX_WEIGHT_KINDS
from dmgp.graph.ownership import balanced_ranges, redistribute
from dmgp.graph.slice import Slice
from dmgp.inputs import GraphFile
from dmgp.io.accept.loaded import Loaded
from dmgp.io.accept.rows import SYMMETRIZE_ADVICE, accept_rows
from dmgp.io.files.source import Source
from dmgp.io.text.division import shares_after
from dmgp.io.text.heads import Line, first_lines, quoted, room_after
from dmgp.io.text.shares import Block, joined_blocks, parse_shares
from dmgp.jit.arrays import I64, U8, Array, I64Table, narrowest
from dmgp.jit.column import Column, column, store
from dmgp.jit.intrinsics import signed, unsigned
from dmgp.jit.kernels import kernel
from dmgp.jit.vectors import filled, prefix_sums
from dmgp.runtime.progress import Progress
from dmgp.runtime.startup import load_kernels

_NEWLINE, _ZERO, _PERCENT, _HASH = b"\n0%#"
_BLANK = np.isin(np.arange(256), list(b' \t\r,;"'))
_FINE, _NOT_A_NUMBER, _TOO_LARGE, _OUT_OF_RANGE, _INCOMPLETE, _SURPLUS = range(6)


class Header(NamedTuple):
    n: int
    m: int
    sizes: int  # 1 if each line starts with a node size, which dmgp does not use.
    kinds: int  # Of node weights.
    edge_weights: int  # 1 if each neighbour is followed by one.


class _Rows(NamedTuple):
    degrees: I64
    node_weights: I64Table
    neighbours: Column
    edge_weights: Column


class _Part(NamedTuple):
    """The rows in the block at an offset."""

    offset: int
    degrees: I64
    node_weights: I64Table
    neighbours: Array
    edge_weights: I64


def read(comm: Communicator, file: GraphFile, sources: list[Source], progress: Progress) -> Loaded:
    (source,) = sources
    header, header_bytes = comm.on_root(lambda: _open(source))
    shares = shares_after(comm, source, header_bytes)
    load_kernels(comm, progress, __name__, "dmgp.jit")
    parts = parse_shares(comm, shares, lambda block: _parse_block(block, header), in_order=True)
    counts = accumulate((len(part.degrees) for part in parts), initial=0)
    lines_before = {part.offset: count for part, count in zip(parts, counts, strict=False)}
    degrees, node_weights, neighbours, edge_weights = _joined(parts, header)
    lines, entries = comm.ranges(len(degrees)), comm.sum(len(neighbours))

    # Blank lines may follow the last node. That node's own blank line may lack its newline.
    ranges = np.minimum(lines, header.n)
    owned = int(ranges[comm.rank + 1] - ranges[comm.rank])
    has_surplus = degrees[owned:].any() or (header.sizes + header.kinds and len(degrees) > owned)
    if comm.max(int(has_surplus)):
        # Now that each block's first node is known, a second pass finds the line to blame.
        def blame(block: Block) -> None:
            _parse_block(block, header, owned - lines_before.get(block.offset, 0))

        parse_shares(comm, shares, blame, in_order=True)
    may_be_missing = not header.sizes + header.kinds and entries >= 2 * header.m
    if lines[-1] < header.n - may_be_missing:
        raise InputError(
            f"{source}: the header promises {header.n:,} nodes, but the file ends after "
            f"{lines[-1]:,}; is it truncated?"
        )
    ranges[-1] = header.n
    owned = int(ranges[comm.rank + 1] - ranges[comm.rank])
    offsets = prefix_sums(degrees[:owned] if owned <= len(degrees) else np.append(degrees, 0))
    node_weights = node_weights if header.kinds else filled((owned, 1), 1, np.int64)

    rows = Slice(comm, ranges, offsets, neighbours, edge_weights, node_weights)
    del degrees, neighbours, edge_weights  # The rows may replace their arrays.
    if not comm.min(int(all(share.team is None for share in shares))):
        # Stretches of packed bytes hold uneven amounts of text.
        redistribute(rows, balanced_ranges(comm, ranges, offsets, comm.size))
    miscount = f"the header promises {header.m:,} edges, but the lines hold {entries:,} neighbours"
    advice = f" ({miscount}; is the file truncated?)" if entries < 2 * header.m else ""
    advice += SYMMETRIZE_ADVICE
    graph = accept_rows(
        Loaded(rows), str(source), progress, symmetrize=file.symmetrize, base=1, advice=advice
    )
    # Writers differ in how they count self-loops, repeats and one-way arcs.
    fitting = {entries // 2, (entries + graph.loops) // 2, graph.rows.count_edges()}
    if header.m not in fitting and not (file.symmetrize and header.m == entries):
        raise InputError(f"{source}: {miscount}, not twice as many")
    return graph


def parse_header(line: Line) -> Header:
    words = re.findall(r'[^\s,;"]+', line.text)
    if not 2 <= len(words) <= 4 or not all(re.fullmatch("[0-9]{1,30}", word) for word in words):
        raise line.error(f"expected the METIS header 'n m [fmt [ncon]]', not {quoted(line.text)}")
    n, m, flags, kinds = [*map(int, words), 0, 0][:4]
    if flags not in (0, 1, 10, 11, 100, 101, 110, 111):
        raise line.error(f"fmt must be up to three digits that are 0 or 1, not {words[2]}")
    weighted = flags // 10 % 10
    if kinds > (MAX_WEIGHT_KINDS if weighted else 1):
        raise line.error(
            f"ncon is {kinds}, but needs node weights in fmt and is at most {MAX_WEIGHT_KINDS}"
        )
    return Header(n, m, flags // 100, weighted * max(kinds, 1), flags % 10)


def is_comment(line: Line) -> bool:
    return line.text.lstrip(' \t"').startswith(("%", "#"))


def _open(source: Source) -> tuple[Header, int]:
    """The header, and where it ends."""
    for line in first_lines(source):
        if line.text.strip(' \t,;"') and not is_comment(line):
            header = parse_header(line)
            if max(header.n - 1, header.m) > room_after(line) or header.n > MAX_NODES:
                raise line.error(
                    f"the header promises {header.n:,} nodes and {header.m:,} edges, "
                    "more than the file can hold; is it truncated?"
                )
            return header, line.stop
    raise InputError(f"{source}: the file is empty: it has no METIS header")


def _parse_block(block: Block, header: Header, most_lines: int = 2**62) -> _Part:
    most_numbers = len(block.text) // 2 + 1
    degrees = np.empty(len(block.text), np.int64)
    node_weights = np.empty((most_numbers // max(1, header.kinds) + 1, header.kinds), np.int64)
    neighbours = np.empty(most_numbers, narrowest(header.n))
    edge_weights = np.empty(most_numbers * header.edge_weights, np.int64)
    out = _Rows(degrees, node_weights, column(neighbours), column(edge_weights))
    problem, position, lines, arcs = _parse(block.text, header, most_lines, out)
    if problem:
        raise block.error(position, _describe(problem, header))
    used = degrees[:lines], node_weights[:lines], neighbours[:arcs], edge_weights[:arcs]
    return _Part(block.offset, *(array.copy() for array in used))


def _joined(parts: list[_Part], header: Header) -> tuple[I64, I64Table, Array, I64 | None]:
    """Empties the list, so that each part's memory is freed once it is copied."""
    degrees, node_weights = [at.degrees for at in parts], [at.node_weights for at in parts]
    neighbours, weights = [at.neighbours for at in parts], [at.edge_weights for at in parts]
    parts.clear()
    return (
        joined_blocks(degrees, np.int64),
        joined_blocks([np.empty((0, header.kinds), np.int64), *node_weights], np.int64),
        joined_blocks(neighbours, narrowest(header.n)),
        joined_blocks(weights, np.int64) if header.edge_weights else None,
    )


def _describe(problem: int, header: Header) -> str:
    return {
        _NOT_A_NUMBER: "{} is negative or not a whole number",
        _TOO_LARGE: "{} does not fit into 64 bits",
        _OUT_OF_RANGE: f"the neighbour {{}} is out of range: it must be from 1 to {header.n}",
        _INCOMPLETE: "the line lacks a weight that the header's fmt promises",
        _SURPLUS: f"the header promises {header.n:,} nodes, but the file has more lines",
    }[problem]


@kernel
def _parse(text: U8, header: Header, most_lines: int, out: _Rows) -> tuple[int, int, int, int]:
    """Return a problem, its position, and the numbers of lines and arcs."""
    leading, at, lines, arcs = header.sizes + header.kinds, 0, 0, 0
    while at < len(text):
        field, first_arc, start = 0, arcs, at
        while _BLANK[text[at]]:
            at += 1
        is_node = (
            text[at] != _PERCENT and text[at] != _HASH and (text[at] != _NEWLINE or not leading)
        )
        while text[unsigned(at)] != _NEWLINE:
            if not is_node or _BLANK[text[unsigned(at)]]:
                at += 1
                continue
            start, value = at, unsigned(0)
            while np.uint8(text[unsigned(at)] - _ZERO) < 10:
                value = value * unsigned(10) + unsigned(text[unsigned(at)] - _ZERO)
                at += 1
            number, after = signed(value), text[unsigned(at)]
            if not (_BLANK[after] | (after == _NEWLINE)):
                return _NOT_A_NUMBER, start, 0, 0
            if at - start > 19 or number < 0:
                return _TOO_LARGE, start, 0, 0
            if field < leading:
                if field >= header.sizes:
                    out.node_weights[lines, field - header.sizes] = number
            elif (field - leading) & header.edge_weights:
                store(out.edge_weights, arcs - 1, number)
            elif 1 <= number <= header.n:
                store(out.neighbours, arcs, number - 1)
                arcs += 1
            else:
                return _OUT_OF_RANGE, start, 0, 0
            field += 1
            at += after != _NEWLINE
        at += 1
        if is_node:
            if field and lines >= most_lines:
                return _SURPLUS, start, 0, 0
            if field < leading or (field - leading) & header.edge_weights:
                return _INCOMPLETE, start, 0, 0
            out.degrees[lines] = arcs - first_arc
            lines += 1
    return _FINE, 0, lines, arcs
