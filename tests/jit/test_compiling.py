"""Compiling is announced, happens once, is not charged, and does not need to write into the installation."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import bitpeak
from bitpeak._jit.numba_internals import Pipeline

SCRIPT = """
import time, bitpeak
from bitpeak._jit.compiler import clock
problem = bitpeak.Qubo([[1] * 40] * 40, "max")
wall, charged = time.perf_counter(), clock()
assert problem.evaluate([1] * 40) == 1600
print((clock() - charged) / (time.perf_counter() - wall))
"""


def evaluate_in(folder, cache):
    environment = {name: text for name, text in os.environ.items() if not name.startswith("NUMBA_CACHE_")}
    environment |= {"PYTHONPATH": str(folder), "XDG_CACHE_HOME": str(cache), "HOME": str(cache)}
    command = [sys.executable, "-c", SCRIPT]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True)


def test_an_installation_that_cannot_be_written_to_compiles_once_into_the_users_cache(tmp_path):
    package = tmp_path / "site" / "bitpeak"
    shutil.copytree(Path(bitpeak.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions would not stop root, but a file where the cache folder belongs stops everyone.
    for folder in {source.parent for source in package.rglob("*.py")}:
        (folder / "__pycache__").touch()
    (tmp_path / "no-folder").touch()

    first, second, homeless = (evaluate_in(package.parent, tmp_path / name) for name in ("home", "home", "no-folder"))

    assert "Compiling" in first.stderr and "Compiling" in homeless.stderr
    assert "Compiling" not in second.stderr
    assert float(first.stdout) < 0.5


OTHER_NUMBA = "import sys; sys.modules['bitpeak._jit.numba_internals'] = None; "


@pytest.mark.parametrize("prelude", ["", OTHER_NUMBA], ids=["own cache", "public cache"])
def test_a_cached_kernel_is_compiled_again_when_one_that_it_calls_has_changed(tmp_path, prelude):
    head = "from bitpeak._jit.compiler import kernel, subkernel\n"
    (tmp_path / "outer.py").write_text(f"{head}from inner import part\n@kernel\ndef whole():\n    return part()\n")
    script = prelude + "import outer; print(outer.whole(), sum(outer.whole.stats.cache_hits.values()))"
    printed = []
    for answer in (1, 1, 22):
        (tmp_path / "inner.py").write_text(f"{head}@subkernel\ndef part():\n    return {answer}\n")
        printed.append(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split())
    assert printed == [["1", "0"], ["1", "1"], ["22", "0"]]


def test_numba_still_has_the_private_parts_and_only_sound_code_for_this_processor_is_loaded(tmp_path):
    (tmp_path / "alone.py").write_text("from bitpeak._jit.compiler import kernel\n@kernel\ndef one():\n    return 1\n")
    script = "import sys, alone; alone.one(); print(len(alone.one.stats.cache_hits), 'numba.np.linalg' in sys.modules)"

    def run(**settings):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | settings
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True).strip()

    compiled, loaded_without_the_compiler = "0 True", "1 False"
    assert [run(), run()] == [compiled, loaded_without_the_compiler]
    (file,) = (tmp_path / "cache").rglob("*.nb?")
    assert run(NUMBA_CPU_NAME="generic") == compiled
    file.write_bytes(file.read_bytes()[:100])
    assert run() == compiled


def test_min_and_max_in_a_kernel_are_pythons():
    def extremes(one, other):
        return min(one, other), max(one, other), max(one, 0), min(one, other, 2)

    compiled = numba.njit(pipeline_class=Pipeline)(extremes)
    for pair in ((3, -4), (-4, 2.5), (np.nan, 1.0), (1.0, np.nan), (np.uint8(200), np.int8(-1))):
        np.testing.assert_equal(compiled(*pair), extremes(*pair))
