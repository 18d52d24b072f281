"""The lines of METIS's files: a row's weights, and then ids that count from 1."""

from typing import NamedTuple

import numpy as np

from dmgp.io.text.shares import Block, joined_blocks
from dmgp.jit.arrays import I64, U8, Array, I64Table, narrowest
from dmgp.jit.column import Column, column, store
from dmgp.jit.intrinsics import signed, unsigned
from dmgp.jit.kernels import kernel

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


def parse_block(
    block: Block, header: Header, most_lines: int = 2**62, what: str = "neighbour"
) -> _Part:
    most_numbers = len(block.text) // 2 + 1
    degrees = np.empty(len(block.text), np.int64)
    node_weights = np.empty((most_numbers // max(1, header.kinds) + 1, header.kinds), np.int64)
    neighbours = np.empty(most_numbers, narrowest(header.n))
    edge_weights = np.empty(most_numbers * header.edge_weights, np.int64)
    out = _Rows(degrees, node_weights, column(neighbours), column(edge_weights))
    problem, position, lines, arcs = _parse(block.text, header, most_lines, out)
    if problem:
        raise block.error(position, _describe(problem, header, what))
    used = degrees[:lines], node_weights[:lines], neighbours[:arcs], edge_weights[:arcs]
    return _Part(block.offset, *(array.copy() for array in used))


def joined_parts(parts: list[_Part], header: Header) -> tuple[I64, I64Table, Array, I64 | None]:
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


def _describe(problem: int, header: Header, what: str) -> str:
    return {
        _NOT_A_NUMBER: "{} is negative or not a whole number",
        _TOO_LARGE: "{} does not fit into 64 bits",
        _OUT_OF_RANGE: f"the {what} {{}} is out of range: it must be from 1 to {header.n}",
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
