"""`bitpeak compile`, in front and in the background."""

import subprocess

from click.testing import CliRunner

from bitpeak._algorithms.quadratic import bifurcation, lane_kernels
from bitpeak._cli import main
from bitpeak._experiments import compiling
from tests.support.servers import eventually


def test_the_command_leaves_kernels_ready(monkeypatch):
    # The other kinds would add minutes to a first run of the tests.
    some = {name: compiling.exercises()[name] for name in ("a graph", "a dense cut")}
    monkeypatch.setattr(compiling, "exercises", lambda: some)
    assert CliRunner().invoke(main, ["compile"]).exit_code == 0
    assert lane_kernels.sweep.signatures and bifurcation._move.signatures


def test_compiling_in_the_background_begins_after_the_delay_and_ends_with_its_block(monkeypatch):
    processes, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: processes.append(popen(*a, **k)) or processes[-1])
    with compiling.compiling_in_background(delay=600):
        pass
    assert not processes
    with compiling.compiling_in_background(delay=0):
        eventually(lambda: processes)
    assert processes[0].returncode is not None
