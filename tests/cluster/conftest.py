"""A private one-node SLURM on 127.0.0.1, and installations of dmgp outside the checkout."""

import os
import socket
import sys
import time
from contextlib import ExitStack
from subprocess import DEVNULL

import pytest
from jobs import ROOT, finished, run, started


def install(folder, requirement):
    run(sys.executable, "-m", "venv", folder)
    run(folder / "bin/pip", "install", "--quiet", requirement, cwd=folder)
    return folder / "bin"


@pytest.fixture(scope="session")
def from_wheel(tmp_path_factory):
    """The bin folder of an installation from a wheel, with the mpich extra."""
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, ROOT)
    (wheel,) = folder.glob("*.whl")
    return install(folder / "venv", f"{wheel}[mpich]")


@pytest.fixture(scope="session")
def from_git(tmp_path_factory):
    """The bin folder of an installation from the last commit, which uses the system's Open MPI."""
    return install(tmp_path_factory.mktemp("git") / "venv", f"git+file://{ROOT}")


def free_ports(count):
    with ExitStack() as stack:
        listeners = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [listener.getsockname()[1] for listener in listeners]


@pytest.fixture(scope="session")
def slurm(tmp_path_factory):
    """The environment in which SLURM's commands reach the private cluster."""
    folder, host = tmp_path_factory.mktemp("slurm"), socket.gethostname().split(".")[0]
    controller, worker = free_ports(2)
    # Two cores whatever the machine has, so that the batch scripts start the same jobs anywhere.
    (folder / "slurm.conf").write_text(f"""
ClusterName=dmgp
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller}
SlurmdPort={worker}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
NodeName={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=ALL Default=YES State=UP
""")
    env = {"SLURM_CONF": folder / "slurm.conf", "PATH": os.environ["PATH"] + ":/usr/sbin"}
    quiet = {"env": env, "stdout": DEVNULL, "stderr": DEVNULL}
    with started("slurmctld", "-D", **quiet), started("slurmd", "-D", **quiet):
        for _ in range(60):
            time.sleep(0.5)
            with started("sinfo", "--noheader", "--format=%T", env=env) as query:
                if finished(query).stdout.strip() == "idle":
                    break
        else:
            pytest.fail("".join(path.read_text() for path in folder.glob("*.log")))
        yield env
