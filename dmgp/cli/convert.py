"""`dmgp convert`."""

from pathlib import Path

import click

from dmgp.cli.display import printable
from dmgp.cli.options import PATH, graph_argument, quiet_option, threads_option
from dmgp.cli.session import threaded_session
from dmgp.inputs import GraphFile


@click.command()
@graph_argument
@click.argument("output", metavar="OUT", type=PATH)
@click.option(
    "--to",
    type=click.Choice(["metis", "parhip", "hdf5"]),
    help="The format, if OUT's name does not tell.",
)
@threads_option
@quiet_option
def convert(
    graph: GraphFile, output: Path, to: str | None, threads: int | None, quiet: bool
) -> None:
    """Write GRAPH as METIS (.graph), ParHIP (.parhip) or HDF5 (.h5).

    Only HDF5 keeps an edge list's ids or names, and fractional weights in their units.
    """
    with threaded_session(-quiet, threads) as (comm, progress):
        from dmgp.io.output.graphs import output_format, write_graph
        from dmgp.io.output.safe import check_writable
        from dmgp.io.reading import read_graph

        format_name = output_format(output, to)
        check_writable(comm, [output], [graph.path, graph.node_weights])
        loaded = read_graph(comm, graph, progress)
        progress.show("writing", str(output), 0.5)
        write_graph(loaded, output, format_name, progress)
        m = loaded.rows.count_edges()
        progress.clear()
        if comm.is_root and not quiet:
            print(f"{loaded.rows.n:,} nodes, {m:,} edges; wrote {printable(str(output))}")
