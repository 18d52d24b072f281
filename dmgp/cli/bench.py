"""`dmgp bench`."""

import signal
from pathlib import Path

import click

from dmgp.cli.display import display_for, table
from dmgp.cli.launcher import SERIAL_ADVICE
from dmgp.cli.options import PATH, quiet_option
from dmgp.cli.session import BadLaunch
from dmgp.comm.launch import launch


def refuse_launcher(command: str) -> None:
    if (found := launch()) and found.size > 1:
        raise BadLaunch(
            f"dmgp {command} is a single process; start it without mpiexec or srun. {SERIAL_ADVICE}"
        )


@click.command()
@click.argument("experiment", metavar="EXPERIMENT.toml", type=PATH)
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="FILE.jsonl",
    help="The results file.  [default: EXPERIMENT.jsonl, here]",
)
@click.option("--retry", is_flag=True, help="Try failed runs again.")
@click.option("--details", is_flag=True, help="Also print the figures of each graph and k.")
@quiet_option
def bench(experiment: Path, output: Path | None, retry: bool, details: bool, quiet: bool) -> None:
    """Run graphs x k x seeds x layouts x algorithms, and compare each algorithm with the first.

    Every run is appended to the results file, so the same command resumes after an interruption.
    """
    from dmgp.bench.aggregation import series_of, summary
    from dmgp.bench.details import detail_tables
    from dmgp.bench.experiment import load
    from dmgp.bench.runner import run_experiment

    refuse_launcher("bench")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)  # Unwinding ends the running program.
    with display_for(-quiet) as progress:
        records = run_experiment(
            load(experiment), output or Path(f"{experiment.stem}.jsonl"), progress, retry=retry
        )
    all_series = series_of(records)
    tables = [*(detail_tables(all_series) if details else ()), summary(all_series)]
    print("\n\n".join(map(table, tables)))
