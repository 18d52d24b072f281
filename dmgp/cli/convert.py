"""`dmgp convert`."""

from pathlib import Path

import click

from dmgp.cli.display import printable
from dmgp.cli.options import PATH, graph_argument, quiet_option, threads_option
from dmgp.cli.session import threaded_session
from dmgp.errors import InputError
from dmgp.inputs import GraphFile


@click.command()
@graph_argument
@click.argument("output", metavar="OUT", type=PATH)
@click.option(
    "--to",
    type=click.Choice(["metis", "parhip", "hdf5", "metis-mesh"]),
    help="The format, if OUT's name does not tell.",
)
@threads_option
@quiet_option
def convert(
    graph: GraphFile, output: Path, to: str | None, threads: int | None, quiet: bool
) -> None:
    """Write GRAPH as METIS (.graph), ParHIP (.parhip) or HDF5 (.h5).

    Only HDF5 keeps an edge list's ids or names, and fractional weights in their units. Of a mesh
    these hold the dual graph, and METIS's .mesh holds the elements.
    """
    with threaded_session(-quiet, threads) as (comm, progress):
        from dmgp.io.output.graphs import output_format, write_graph
        from dmgp.io.output.safe import check_writable
        from dmgp.io.reading import read_graph
        from dmgp.io.survey import survey

        format_name = output_format(output, to)
        found = survey(comm, graph)
        if format_name == "metis-mesh" and not found.is_mesh:
            raise InputError(f"{output}: only a mesh can be written as one, not {graph.path}")
        check_writable(comm, [output], found.paths)
        loaded = read_graph(comm, graph, progress)
        progress.show("writing", str(output), 0.5)
        write_graph(loaded, output, format_name, progress)
        m = loaded.rows.count_edges()
        progress.clear()
        if comm.is_root and not quiet:
            what = "nodes" if loaded.mesh is None else "elements"
            print(f"{loaded.rows.n:,} {what}, {m:,} edges; wrote {printable(str(output))}")
