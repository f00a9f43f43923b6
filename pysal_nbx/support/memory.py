"""Refuse work that would not fit in memory, before it starts."""

import sys
from contextlib import suppress
from pathlib import Path

import psutil

_ALWAYS_FITS = 2**25
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# Peak use while links are found, sorted and stored as CSR.
BYTES_PER_LINK = 48


def available_bytes() -> float:
    """Free memory, within the limits of a container and of ``ulimit -v``."""
    free = [psutil.virtual_memory().available]
    used = psutil.Process().memory_info()
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            free.append(int(Path(name).read_text()) - used.rss)
    if sys.platform == "linux":
        limit = psutil.Process().rlimit(psutil.RLIMIT_AS)[0]
        if limit > 0:
            free.append(limit - used.vms)
    return max(min(free), 0)


def fits(needed: float) -> bool:
    return needed < _ALWAYS_FITS or needed <= available_bytes()


def require_memory(needed: float, what: str, way_out: str) -> None:
    if not fits(needed):
        raise MemoryError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, and "
            f"{available_bytes() / 1e9:,.1f} GB is free. {way_out}"
        )


def require_links(count: float, what: str, way_out: str, exact: bool = True) -> None:
    size = f"{'' if exact else 'about '}{int(count):,} links"
    require_memory(count * BYTES_PER_LINK, f"{what} makes {size}, which", way_out)


def require_dense(n: int, what: str, way_out: str, copies: int = 1) -> None:
    require_memory(8.0 * copies * n * n, f"{what} takes a dense {n:,} x {n:,} array and", way_out)
