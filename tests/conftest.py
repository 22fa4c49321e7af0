import gc
import logging
import os

import pytest
from hypothesis import HealthCheck, settings

# The first example of a property may wait for the compiler.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")

# The tests already use both cores, and idle BLAS threads spin. The test processes and all they start inherit this.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Compiling makes millions of objects, and collecting among them as often as usual takes a good part of its time.
gc.set_threshold(50_000, 20, 100)

FOR_TESTS = ("BITPEAK_CHROMIUM", "BITPEAK_BENCHMARK_DATA")
# A developer's own service must never be reached from a test.
for name in [name for name in os.environ if name.startswith("BITPEAK_") and name not in FOR_TESTS]:
    del os.environ[name]


@pytest.fixture(autouse=True)
def _logging_as_imported():
    """A command that ran in this process may have quietened the library's log."""
    logging.getLogger("bitpeak").setLevel(logging.NOTSET)
