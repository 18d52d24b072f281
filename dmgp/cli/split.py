"""`dmgp split`."""

from pathlib import Path

import click

from dmgp.cli.display import printable
from dmgp.cli.options import PATH, graph_argument, quiet_option, threads_option
from dmgp.cli.session import threaded_session
from dmgp.inputs import GraphFile


@click.command()
@graph_argument
@click.argument("partition", type=PATH)
@click.option(
    "-o",
    "--output",
    "folder",
    type=PATH,
    required=True,
    metavar="FOLDER",
    help="A new folder, or an earlier split to replace.",
)
@threads_option
@quiet_option
def split(
    graph: GraphFile, partition: Path, folder: Path, threads: int | None, quiet: bool
) -> None:
    """Write each block of PARTITION to FOLDER/block-B.h5.

    A file holds the block's rows in local ids, the original ids, and its halo with their owners.
    """
    with threaded_session(-quiet, threads) as (comm, progress):
        from dmgp.io.formats.partitions import read_partition
        from dmgp.io.output.block_files import check_folder, write_blocks
        from dmgp.io.reading import read_graph
        from dmgp.runtime.startup import load_kernels

        check_folder(comm, folder)
        loaded = read_graph(comm, graph, progress)
        blocks, k = read_partition(loaded, partition, None, progress)
        load_kernels(comm, progress, "dmgp.jit", "dmgp.graph")
        progress.show("writing", str(folder), 0.5)
        write_blocks(loaded, blocks, k, folder)
        progress.clear()
        if comm.is_root and not quiet:
            print(f"wrote {k:,} blocks to {printable(str(folder))}")
