"""Starting dmgp as users do: as separate processes, always under a time limit."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
TIME_LIMIT = 240
OPEN_MPI = ["mpiexec.openmpi", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none"]


@contextmanager
def started(*command, cwd=None, env=None, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
    environment = os.environ | {name: str(value) for name, value in (env or {}).items()}
    words = [str(word) for word in command]
    with subprocess.Popen(
        words, cwd=cwd, env=environment, text=True, **streams | options
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


def finished(process, limit=TIME_LIMIT):
    output = process.communicate(timeout=limit)
    return subprocess.CompletedProcess(process.args, process.returncode, *output)


def run(*command, status=0, **options):
    with started(*command, **options) as process:
        done = finished(process)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def launcher(ranks):
    return [BIN / "mpiexec", "-n", ranks] if ranks else []


def dmgp(*arguments, ranks=0, **options):
    return run(*launcher(ranks), BIN / "dmgp", *arguments, **options)


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())
