"""How much more memory this process may take."""

import math
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

# For each version of Linux's control groups: the files of the limit and the usage, and the
# prefix in memory.stat of the figures that include the groups below.
_VERSION_2 = ("memory.max", "memory.current", "")
_VERSION_1 = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_")


def available_bytes() -> float:
    """Free memory, within the limits of control groups and of ``ulimit -v`` and ``-d``."""
    free = [psutil.virtual_memory().available, spare_address_space()]
    if sys.platform == "linux":
        own_use = psutil.Process().memory_info().rss
        free += room_in_groups(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"), own_use)
    return max(min(free), 0)


def spare_address_space() -> float:
    """What ``ulimit -v`` and ``-d`` still allow. They count what is mapped, used or not."""
    if sys.platform != "linux":
        return math.inf
    import resource

    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    if max(limits) <= 0:
        return math.inf
    used = psutil.Process().memory_info()
    pairs = zip(limits, (used.vms, used.data), strict=True)
    return min(limit - taken for limit, taken in pairs if limit > 0)


def room_in_groups(membership: Path, mount: Path, own_use: int) -> Iterator[int]:
    """What is left under each limit, from our own group up: SLURM and systemd nest theirs."""
    paths = {_VERSION_2: "", _VERSION_1: ""}
    with suppress(OSError, ValueError):
        for line in membership.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                paths[_VERSION_1 if controllers else _VERSION_2] = path.strip("/")
    for files, path in paths.items():
        root = mount if files is _VERSION_2 else mount / "memory"
        # A container sees its own group at the root, and none of the folders that lead to it.
        for group in (Path(path), *Path(path).parents):
            with suppress(OSError, ValueError):
                limit = int((root / group / files[0]).read_text())
                yield limit - _use(root / group, *files[1:], own_use)


def _use(group: Path, usage: str, prefix: str, own_use: int) -> int:
    """The group's memory without its cache of files, which the kernel gives back on demand."""
    used = own_use
    with suppress(OSError, ValueError):
        used = int((group / usage).read_text())
        figures = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
        used -= sum(int(figures.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
    return used
