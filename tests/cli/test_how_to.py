import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.commands import lines_of
from tests.support.docs import run_examples
from tests.support.servers import ROOT


@pytest.mark.skipif(not shutil.which("xz"), reason="xz is not installed")
def test_a_shell_command_is_tuned_and_resumed(tmp_path):
    printed = run_examples("docs/how-to/shell-command.md", tmp_path)["__output__"]
    command, value = (re.findall(rf"^{name}: +(.*)", printed, re.M)[-1] for name in ("command", "value"))
    assert subprocess.check_output(command.split(), cwd=tmp_path, text=True).strip() == value
    assert len({json.dumps(json.loads(line)["point"]) for line in lines_of(tmp_path / "run.bin.jsonl")}) == 30


def test_the_task_for_slurm_evaluates_a_job(service, tmp_path):
    assert '{"solver": "cg", "levels": 4}' in run_examples("docs/how-to/slurm.md", tmp_path, service.url)["__output__"]


def test_a_lab_gets_two_plates(service, tmp_path):
    printed = run_examples("docs/how-to/spreadsheet.md", tmp_path, service.url)["__output__"]
    assert re.search(r"^stored: +5$", printed, re.M)
    rows = lines_of(tmp_path / "plate.csv")[1:] + lines_of(tmp_path / "plate2.csv")[1:]
    assert len({tuple(row.split(",")[:3]) for row in rows}) == 16


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_the_compilers_flags_are_tuned():
    command = ["sh", ROOT / "examples/compiler_flags/tune.sh", "--max-evaluations", "4", "--json"]
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    result = json.loads(subprocess.check_output(command, env=environment))
    assert (result["failed"], result["evaluations"], result["value"] > 0) == (0, 4, True)
    assert f"-DTILE={result['assignment']['tile']}" in result["command"]
