"""`dmgp bench` and `dmgp plot`."""

import json
import signal
from pathlib import Path

import click

from dmgp.cli.display import display_for, printable, table
from dmgp.cli.launcher import SERIAL_ADVICE
from dmgp.cli.options import PATH, quiet_option
from dmgp.cli.session import BadLaunch
from dmgp.comm.launch import launch
from dmgp.errors import InputError


def _refuse_launcher(command: str) -> None:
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

    _refuse_launcher("bench")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)  # Unwinding ends the running program.
    with display_for(-quiet) as progress:
        records = run_experiment(
            load(experiment), output or Path(f"{experiment.stem}.jsonl"), progress, retry=retry
        )
    all_series = series_of(records)
    tables = [*(detail_tables(all_series) if details else ()), summary(all_series)]
    print("\n\n".join(map(table, tables)))


@click.command()
@click.argument("file", type=PATH)
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="OUT",
    help="An image for a report, a folder for results.  [default: beside FILE]",
)
def plot(file: Path, output: Path | None) -> None:
    """Draw the report of one run (.json), or the results of dmgp bench (.jsonl)."""
    _refuse_launcher("plot")
    try:
        from dmgp.bench import plots
    except ImportError:
        raise InputError("plotting needs matplotlib; install dmgp's `plot` extra") from None
    from dmgp.bench.results import read_records

    try:
        if file.suffix == ".jsonl":
            folder, figures = output or file.parent, plots.experiment_figures(read_records(file))
            images = {folder / f"{file.stem}-{name}.png": figure for name, figure in figures}
        else:
            images = {
                output or file.with_suffix(".png"): plots.run_figure(json.loads(file.read_bytes()))
            }
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{file}: not a report or results file of dmgp ({error!r})") from None
    if not images:
        raise InputError(f"{file}: it holds no results to draw")
    for path, figure in images.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            figure.savefig(path, dpi=110, format=path.suffix[1:] or "png")
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: cannot be written: {error}") from None
        print(f"wrote {printable(str(path))}")
