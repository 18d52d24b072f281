"""`mpiexec -n P python -m dmgp.bench.critical_path GRAPH K THREADS`: a model of many cores."""

import json
import math
import sys
import tempfile
from pathlib import Path
from typing import Any

import click
import numpy as np

from dmgp.bench.model.network import Network, TracedTransport, phase_seconds
from dmgp.bench.model.team import modelled_threads
from dmgp.bench.model.trace import Trace
from dmgp.comm.communicator import Communicator
from dmgp.comm.job import private_communicator
from dmgp.comm.transport import Traffic
from dmgp.driver.run import Run
from dmgp.errors import AGREED_ERRORS
from dmgp.io.output.partitions import write_partition
from dmgp.jit.threads import using_threads
from dmgp.multilevel.cycle import PHASES
from dmgp.settings import PRESETS, resolve

_STAGES = ("read", "partition", "write")


@click.command()
@click.argument("graph")
@click.argument("k", type=click.IntRange(1))
@click.argument("threads", type=click.IntRange(1, 1024))
@click.option("--preset", type=click.Choice(list(PRESETS)))
@click.option("--latency", type=click.FloatRange(0), default=0, help="Seconds per message.")
@click.option(
    "--bandwidth", type=click.FloatRange(0), default=0, help="Bytes per second; 0 is no limit."
)
@click.option("--asleep", is_flag=True, help="Wake every thread for every job, as if none waited.")
def main(
    graph: str,
    k: int,
    threads: int,
    preset: str | None,
    latency: float,
    bandwidth: float,
    asleep: bool,
) -> None:
    """Print, as JSON, the seconds that a run would take if every rank and thread had a core.

    This is a model, and no measurement. docs/scaling.md says what it charges.
    """
    with private_communicator() as comm:
        try:
            network = Network(latency, bandwidth or math.inf)
            figures = model(comm, graph, k, {"threads": threads, "preset": preset}, network, asleep)
        except AGREED_ERRORS as error:
            figures = {"error": str(error)}
        if comm.is_root:
            print(json.dumps(figures), flush=True)
        comm.barrier()
    sys.exit(2 if "error" in figures else 0)


def model(
    comm: Communicator, graph: str, k: int, settings: dict[str, Any], network: Network, asleep: bool
) -> dict[str, Any]:
    """Run from reading to writing. The figures are complete on the root. Collective."""
    traffic, trace, threads = Traffic(), Trace(), settings["threads"]
    traced = Communicator(TracedTransport(comm.mpi.Dup(), traffic, trace))
    with (
        modelled_threads(threads, trace, always_asleep=asleep) as team,
        tempfile.TemporaryDirectory() as folder,
    ):
        run = Run(traced, k, resolve(None, settings), trace)
        output = traced.broadcast(Path(folder, "blocks"))
        run.partition(graph)
        with using_threads(threads), trace.timed("write"):
            write_partition(traced, output, run.blocks, run.ids, k, trace)
        report = run.report()
    seconds = phase_seconds(trace.events, network)
    traced.free()
    # The root takes part in every level, so its clock covers every phase.
    slowest = comm.max(np.array([seconds[stage] for stage in _STAGES])).tolist()
    seconds |= dict(zip(_STAGES, slowest, strict=True))
    return {
        "ranks": comm.size,
        "threads": threads,
        **{key: report[key] for key in ("n", "m", "cut")},
        **{phase: round(seconds[phase], 4) for phase in (*_STAGES, *PHASES)},
        "jobs": team.jobs,
        "wake-ups": team.wake_ups,
        **{
            key: comm.max(getattr(traffic, key))
            for key in ("collectives", "halo_exchanges", "messages", "bytes_sent")
        },
    }


if __name__ == "__main__":
    main()
