"""A pytest plugin under which the ranks of a launch print one report: `pytest -p one_voice`."""

import sys

import pytest

from dmgp.cli.launcher import launcher_rank

RANK = launcher_rank()


@pytest.hookimpl(trylast=True)
def pytest_configure(config):
    for plugin in config.pluginmanager.get_plugins():
        if type(plugin).__name__ == "MPIPlugin":
            plugin._is_testing_mpi = False  # pytest-mpi asks this only before it prints its banner.
    if RANK:
        config.get_terminal_writer().write = lambda *text, **markup: None


def pytest_runtest_logreport(report):
    """Another rank may be the only one that fails."""
    if RANK and report.failed:
        cause = getattr(report.longrepr, "reprcrash", report.longrepr)
        print(f"\nrank {RANK} failed {report.nodeid}: {cause}", file=sys.stderr, flush=True)
