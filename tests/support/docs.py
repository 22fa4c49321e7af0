"""Running the examples of a docs page as a reader would."""

import os
import re
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DOCUMENTED_URL = "http://127.0.0.1:8000"
_BLOCK = re.compile(r"^```(python|sh)(?: +(\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def run_examples(page, folder, url=None):
    """Run a page's `python` and `sh` blocks in order, inside `folder`. Returns Python's variables.

    Python blocks share their variables. A block opened with "```python title=name.py" is saved under that name and
    not run. Commands that must not run, such as a server that never ends, go in `console` blocks. `url` is a live
    service that stands in for the documented address. What the shell blocks printed is under the key "__output__".
    """
    blocks = _BLOCK.findall((ROOT / page).read_text())
    assert blocks, f"{page} has no examples"
    variables = {"__name__": "__main__", "__output__": ""}
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    if url:
        environment["BITPEAK_URL"] = url
    with chdir(folder):
        for language, title, text in blocks:
            code = text.replace(DOCUMENTED_URL, url or DOCUMENTED_URL)
            if title:
                Path(title.removeprefix("title=")).write_text(code)
            elif language == "python":
                exec(compile(code, page, "exec"), variables)
            else:
                command = ["bash", "-euo", "pipefail", "-c", code]
                shell = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=240)
                assert shell.returncode == 0, f"{code}\n{shell.stdout}\n{shell.stderr}"
                variables["__output__"] += shell.stdout
    return variables
