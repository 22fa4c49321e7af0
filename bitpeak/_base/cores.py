"""How many cores this process may use."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath


def cores() -> int:
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(visible, quota()))


@cache
def quota(root: Path = Path("/")) -> float:
    """The cores' worth of time that Linux's control groups allow, as `docker run --cpus` sets it."""
    quotas = [math.inf]
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "cpu" not in controllers.split(","):
                continue
            files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)  # Version 1 or 2.
            # A parent's limit holds too. And a container may have its own group mounted as the root.
            for level in (own := PurePosixPath(group.lstrip("/")), *own.parents):
                folder = root / "sys/fs/cgroup" / controllers / level
                with suppress(OSError, ValueError):  # No file, or "max".
                    allowed, period = map(int, " ".join((folder / name).read_text() for name in files).split())
                    quotas += [allowed / period] if allowed > 0 else []
    return min(quotas)
