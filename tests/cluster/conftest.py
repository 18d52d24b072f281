"""Private SLURM clusters on 127.0.0.1, and installations of dmgp outside the checkout."""

import os
import socket
import sys
import time
from contextlib import ExitStack, contextmanager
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
    # Two cores whatever the machine has, so that the batch scripts start the same jobs anywhere.
    with cluster(tmp_path_factory.mktemp("slurm"), "CR_CPU", {"only": "CPUs=2"}) as env:
        yield env


@pytest.fixture(scope="session")
def mixed_slurm(tmp_path_factory):
    """The same for three nodes, of which two claim to have two hardware threads per core."""
    small = "Sockets=2 CoresPerSocket=2 ThreadsPerCore=2"
    nodes = {"a1": small, "a2": small, "b": "Sockets=1 CoresPerSocket=6 ThreadsPerCore=1"}
    with cluster(tmp_path_factory.mktemp("slurm"), "CR_Core_Memory", nodes) as env:
        yield env


@contextmanager
def cluster(folder, resources, nodes):
    host = socket.gethostname().split(".")[0]
    controller, *ports = free_ports(1 + len(nodes))
    descriptions = "\n".join(
        f"NodeName={name} NodeHostname={host} NodeAddr=127.0.0.1 Port={port} RealMemory=900 {cores}"
        for (name, cores), port in zip(nodes.items(), ports, strict=True)
    )
    (folder / "slurm.conf").write_text(f"""
ClusterName=dmgp
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters={resources}
DefMemPerCPU=10
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/%n.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/%n.log
{descriptions}
PartitionName=all Nodes=ALL Default=YES State=UP
""")
    env = {"SLURM_CONF": folder / "slurm.conf", "PATH": os.environ["PATH"] + ":/usr/sbin"}
    quiet = {"env": env, "stdout": DEVNULL, "stderr": DEVNULL}
    with ExitStack() as daemons:
        daemons.enter_context(started("slurmctld", "-D", **quiet))
        for name in nodes:
            (folder / name).mkdir()
            daemons.enter_context(started("slurmd", "-D", "-N", name, **quiet))
        for _ in range(60):
            time.sleep(0.5)
            with started("sinfo", "--noheader", "--format=%T", env=env) as query:
                if finished(query).stdout.strip() == "idle":
                    break
        else:
            pytest.fail("".join(path.read_text() for path in folder.glob("*.log")))
        yield env
