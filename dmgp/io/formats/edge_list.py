"""Reading edge lists: one file, or a folder of shards."""

from pathlib import Path

from dmgp.comm.communicator import Communicator
from dmgp.errors import InputError
from dmgp.inputs import GraphFile
from dmgp.io.accept.edges import accept_edges, note_ignored_values
from dmgp.io.accept.loaded import Loaded
from dmgp.io.detection import shards_of
from dmgp.io.text.dialect import Dialect, edge_columns, sniff
from dmgp.io.text.shares import body_of, quoted
from dmgp.io.text.table import ABSENT, ANY_BLANKS, IN_ATTRIBUTES, Layout, read_table
from dmgp.runtime.progress import Progress
from dmgp.runtime.startup import load_kernels


def read(comm: Communicator, file: GraphFile, progress: Progress) -> Loaded:
    paths = comm.on_root(lambda: shards_of(Path(file.path)))
    opened = []
    with comm.agreed_errors():
        for path in paths[
            len(paths) * comm.rank // comm.size : len(paths) * (comm.rank + 1) // comm.size
        ]:
            if dialect := sniff(path):
                body = body_of(path, dialect.first_record.start, comm.size)
                opened.append((dialect, body, _layout(dialect, file)))
    opened = [shard for share in comm.collect(opened) for shard in share]
    if not opened and file.nodes is None:
        raise InputError(f"{file.path}: found no edges")
    if opened:
        _tell(opened[0][0], file, progress)

    load_kernels(comm, progress, "dmgp.io.text.table")
    ends, weights = read_table(comm, [shard[1] for shard in opened], [shard[2] for shard in opened])
    return accept_edges(
        comm, ends, weights if file.edge_weights else None, file.nodes, str(file.path), progress
    )


def _layout(dialect: Dialect, file: GraphFile) -> Layout:
    if dialect.comments and dialect.comments[0].text.split()[:2] == ["%", "bip"]:
        raise dialect.comments[0].error(
            "this KONECT graph is bipartite, so its two columns number different nodes; "
            "shift the ids of one column and remove this line"
        )
    count = len(dialect.fields)
    source, target, weight = edge_columns(dialect.names, count)
    if not file.edge_weights:
        weight = ABSENT
    elif weight is None:
        raise dialect.first_record.error("--edge-weights needs a third column")
    elif dialect.fields[weight].startswith("{"):
        weight = IN_ATTRIBUTES
    fewest, most = max(source, target, weight) + 1, count
    if dialect.separator == ANY_BLANKS and count > 2:
        # Labels in later columns may hold blanks.
        fewest, most = max(fewest, 3), 2**62
    layout = Layout(dialect.separator, source, target, weight, fewest, most)
    return layout if file.nodes is None else layout._replace(highest=file.nodes - 1)


def _tell(dialect: Dialect, file: GraphFile, progress: Progress) -> None:
    for line in dialect.skipped:
        progress.say(f"{line.path}, line {line.number}: taking {quoted(line.text)} as a heading")
    weight = edge_columns(dialect.names, len(dialect.fields))[2]
    if weight is not None and not file.edge_weights and dialect.fields[weight] not in ("", "{}"):
        note_ignored_values(str(file.path), f"the values in column {weight + 1}", progress)
