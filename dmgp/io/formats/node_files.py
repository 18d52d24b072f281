"""Opening the files that hold a row per node: partitions, fixed nodes and node weights."""

from pathlib import Path

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.graph.names import Names
from dmgp.io.accept.loaded import Loaded
from dmgp.io.detection import marked_format
from dmgp.io.files.copies import check_same_input
from dmgp.io.files.folders import is_folder
from dmgp.io.files.mesh_kinds import mesh_kind
from dmgp.io.files.source import Source
from dmgp.io.text.dialect import Dialect, sniff
from dmgp.io.text.division import shares_after
from dmgp.io.text.heads import quoted
from dmgp.io.text.layout import Layout
from dmgp.io.text.named_dialect import sniff_named_values
from dmgp.io.text.table import Table, read_table
from dmgp.jit.arrays import Array
from dmgp.runtime.progress import Progress


def open_node_file(comm: Communicator, path: Path) -> tuple[Source, str | None]:
    """The file, and its format unless it is text. Collective."""

    def look() -> tuple[Source, str | None]:
        if is_folder(path):
            raise InputError(f"{path}: expected a file, not a folder")
        source = Source(path, path.stat().st_size)
        return source, "vtu" if mesh_kind(source) == "vtu" else marked_format(source)

    found = comm.on_root(look)
    check_same_input(comm, path)
    return found


def sniff_rows(graph: Loaded, source: Source, what: str, progress: Progress) -> tuple[Dialect, int]:
    """A text file's dialect, and its number of columns. Collective."""
    dialect = graph.rows.comm.on_root(
        lambda: sniff(source, numbers=1) if graph.names is None else sniff_named_values(source)
    )
    if dialect is None:
        raise InputError(f"{source}: found no {what}")
    for line in dialect.skipped:
        progress.say(f"{line.place}: taking {quoted(line.text)} as a heading")
    return dialect, len([field for field in dialect.fields if field])


def read_rows(
    graph: Loaded, dialect: Dialect, layout: Layout, what: str
) -> tuple[Array | Names | None, Table]:
    """This rank's lines, and their nodes' ids or names if the layout has any. Collective."""
    comm, first = graph.rows.comm, dialect.first_record
    has_labels = layout.first >= 0
    layout = layout._replace(names=int(has_labels and graph.names is not None))
    shares = shares_after(comm, first.source, first.start)
    table = read_table(comm, shares, {0: layout}, what, in_order=not has_labels)
    if layout.names:
        return table.names.names().take(table.keys[0]), table
    return table.keys[0] if has_labels else None, table
