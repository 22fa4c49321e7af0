"""Vector code is the same function on a processor without mask registers."""

import os
import subprocess
import sys

SCRIPT = """
import numpy as np
from bitpeak._jit.compiler import kernel
from bitpeak._jit.vectors import add_where, load, repeat, select, store

@kernel(_nrt=False)
def masked(mask, numbers):
    store(numbers, 0, add_where(mask, select(mask, load(numbers, 0), repeat(0, numbers)), repeat(1, numbers)))

mask = 0x9E3779B97F4A7C15
for kind in (np.int8, np.int16, np.float32, np.float64):
    masked(np.uint64(mask), numbers := np.arange(64).astype(kind))
    assert numbers.tolist() == [(lane + 1) * (mask >> lane & 1) for lane in range(64)]
"""


def test_masks_choose_the_same_lanes_in_every_number_type(tmp_path):
    (tmp_path / "masks.py").write_text(SCRIPT)
    subprocess.run([sys.executable, tmp_path / "masks.py"], env=os.environ | {"NUMBA_CPU_NAME": "generic"}, check=True)
