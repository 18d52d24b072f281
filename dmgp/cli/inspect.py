"""`dmgp inspect`."""

import json
from typing import Any

import click

from dmgp.cli.display import table
from dmgp.cli.options import graph_argument, json_option, quiet_option, threads_option
from dmgp.cli.session import threaded_session
from dmgp.inputs import GraphFile


@click.command()
@graph_argument
@click.option(
    "-k",
    type=click.IntRange(1),
    default=16,
    show_default=True,
    metavar="K",
    help="The number of blocks to coarsen for.",
)
@json_option
@threads_option
@quiet_option
def inspect(graph: GraphFile, k: int, as_json: bool, threads: int | None, quiet: bool) -> None:
    """Describe GRAPH, and predict whether sparsification will pay on it.

    A graph of modularity Q keeps at least about 1 - Q of its edge weight after one coarsening step.
    """
    with threaded_session(-quiet, threads) as (comm, progress):
        from dmgp.analysis import inspection
        from dmgp.io.reading import read_graph
        from dmgp.runtime.startup import load_kernels

        loaded = read_graph(comm, graph, progress)
        load_kernels(comm, progress, "dmgp.jit", "dmgp.graph", "dmgp.coarsening", "dmgp.analysis")
        facts = inspection.inspect(loaded, k, progress)
        progress.clear()
        if comm.is_root:
            print(json.dumps(facts) if as_json else _as_table(facts))


def _as_table(facts: dict[str, Any]) -> str:
    def spread(values: dict[str, Any]) -> str:
        return "{min:,} to {max:,}, in all {total:,}".format(**values)

    left = facts["after_one_step"]
    return table(
        [
            ("nodes", facts["n"]),
            ("edges", facts["m"]),
            ("isolated nodes", facts["isolated_nodes"]),
            ("degrees", "{min:,} to {max:,}, mean {mean:.2f}".format(**facts["degree"])),
            *(("node weights", spread(weights)) for weights in facts["node_weights"]),
            ("edge weights", spread(facts["edge_weights"])),
            ("modularity Q", f"{facts['modularity']:.3f}"),
            ("nodes left after one step", f"{left['nodes']:.1%}"),
            ("edges left", f"{left['edges']:.1%}"),
            ("edge weight left", f"{left['edge_weight']:.1%}"),
            ("1 - Q", f"{1 - facts['modularity']:.1%}"),
            (
                "sparsification",
                "likely pays" if facts["sparsification_likely_pays"] else "is unlikely to matter",
            ),
        ]
    )
