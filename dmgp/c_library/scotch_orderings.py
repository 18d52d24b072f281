"""Scotch's orderings: a permutation, and column blocks that form a tree. All are collective."""

import numpy as np

from dmgp.c_library.call import Call
from dmgp.c_library.scotch_inputs import NotForDmgp, graph_of
from dmgp.driver.ordering import OrderingRun
from dmgp.errors import InputError
from dmgp.graph.ownership import move_values
from dmgp.jit.arrays import I64
from dmgp.ordering.elimination_tree import supernodes
from dmgp.ordering.tree import in_postorder

_ALL_NODES = -1
_LEVELS = 10  # source/scotch_calls.c has room for a tree of so many.


def order(call: Call) -> None:
    arguments, comm = call.arguments, call.comm
    if arguments.word("listed") not in (_ALL_NODES, arguments.word("nodes")):
        raise NotForDmgp("dmgp orders only all nodes of a graph")
    if not (n := comm.sum(arguments.word("nodes"))):
        raise NotForDmgp("the graph is empty")
    graph, run = graph_of(call), OrderingRun(comm, call.settings({}, {}), call.log)
    run.order(graph, levels=_LEVELS, counts_fill=False)
    if arguments.has("comm"):
        with comm.agreed_errors():
            arguments.require("positions", "tree")
        arguments.put("positions", run.blocks + arguments.word("base"))
        call.program.write(arguments.word("tree"), run.sizes.astype(np.int64))
    else:
        # Solvers store a column block as a dense one, so a whole leaf would be too coarse.
        _put(call, *supernodes(np.asarray(graph.xadj), np.asarray(graph.adjncy), run.blocks))
    seconds = call.log.seconds["read"] + call.log.seconds["order"]
    call.log.say(f"ordered {n:,} nodes on {comm.size} rank(s): {seconds:.3f} s")


def gather(call: Call) -> None:
    """The column blocks are the separators and the parts below them."""
    arguments, comm, owned = call.arguments, call.comm, call.arguments.word("nodes")
    if comm.sum(arguments.word("is_receiver")) != 1:
        raise InputError("exactly one rank must pass a centralized ordering")
    own = arguments.unchecked("positions", owned).astype(np.int64) - arguments.word("base")
    ranges = comm.ranges(owned)
    wanted = comm.ranges(ranges.item(-1) * arguments.word("is_receiver"))
    positions = move_values(comm, own, ranges, wanted)
    if arguments.has("is_receiver"):
        sizes = call.program.read(arguments.word("tree"), 2 << _LEVELS, np.int64)
        _put(call, positions, *_without_empty_blocks(*in_postorder(sizes)))


def _without_empty_blocks(starts: I64, parents: I64) -> tuple[I64, I64]:
    """The separator between two components has no rows."""
    is_kept = np.append(np.diff(starts) > 0, True)  # The last place stands for no parent.
    while not is_kept[parents].all():
        parents = np.where(is_kept[parents], parents, parents[parents])
    places = np.append(is_kept[:-1].cumsum() - 1, -1)
    return starts[is_kept], places[parents[is_kept[:-1]]]


def _put(call: Call, positions: I64, starts: I64, parents: I64) -> None:
    base, inverse = call.arguments.word("base"), np.empty_like(positions)
    inverse[positions] = np.arange(len(positions))
    results = {
        "permtab": positions + base,
        "peritab": inverse + base,
        "cblkptr": np.array([len(parents)]),
        "rangtab": starts + base,
        "treetab": np.where(parents < 0, -1, parents + base),
    }
    for name in filter(call.arguments.has, results):
        call.arguments.put(name, results[name])
