"""The command line as a process of its own, and the processes that it starts."""

import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.support.servers import BITPEAK, PATIENCE, ROOT


@contextmanager
def started(folder, *arguments):
    """`bitpeak ARGUMENTS` with its output in pipes. On leaving it is told to end, so that its commands end too."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen([*BITPEAK, *arguments], cwd=folder, env=environment, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(PATIENCE)
            finally:
                process.kill()


def lines_of(path):
    return Path(path).read_text().splitlines() if Path(path).exists() else []


def is_running(pid):
    """A zombie does not count: in a container, nothing may ever collect an orphan."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False
