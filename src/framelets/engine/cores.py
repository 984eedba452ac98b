"""How many cores the process may use. A container's quota can be far under the host's count."""

import contextlib
import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path


def usable_cores() -> int:
    """Return the cores that the process may run on, but no more than its quota of time is worth."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(count or 1, cpu_quota()))


@functools.cache
def cpu_quota(root: Path = Path("/")) -> float:
    """Return the least quota, in cores, of the process's control groups, or else infinity."""
    quotas = [math.inf]
    for folder, names in _control_groups(root):
        with contextlib.suppress(OSError, ValueError):  # The file is absent, or it says "max".
            time, period = map(int, " ".join((folder / each).read_text() for each in names).split())
            quotas += [time / period] if min(time, period) > 0 else []
    return min(quotas)


def _control_groups(root: Path) -> Iterator[tuple[Path, tuple[str, ...]]]:
    """Yield each group's folder, with the files that hold its quota and the period of that."""
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):  # Version 2, or version 1.
                files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
                group = Path(name.lstrip("/"))
                for each in group, *group.parents:
                    yield root / "sys/fs/cgroup" / controllers / each, files
