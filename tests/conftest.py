import os

from hypothesis import HealthCheck, settings

# The first example of a property may wait for the compiler.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")

# A developer's own service must never be reached from a test.
for name in [name for name in os.environ if name.startswith("BITPEAK_") and name != "BITPEAK_CHROMIUM"]:
    del os.environ[name]
