"""Refuse work that would not fit in memory, before it starts."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from .free_memory import available_bytes, spare_address_space

_ALWAYS_FITS = 2**25
# Peak use while links are found, sorted and stored as CSR.
BYTES_PER_LINK = 48
# What an OpenBLAS maps at its first large product, with room for that product.
_BLAS_BUFFER = 48e6
_claimed: set[str] = set()


def fits(needed: float) -> bool:
    return needed < _ALWAYS_FITS or needed <= available_bytes()


def require_memory(needed: float, what: str, way_out: str) -> None:
    if needed >= _ALWAYS_FITS and needed > (free := available_bytes()):
        wanted, at_hand = _told_apart(needed, free)
        raise MemoryError(
            f"{what} would need about {wanted} of memory, and {at_hand} is free. {way_out}"
        )


def _told_apart(needed: float, free: float) -> tuple[str, str]:
    """Both sizes, with as many decimals as it takes for them to differ."""
    for decimals in range(1 + (needed < 1e9), 10):
        first, second = (f"{value / 1e9:,.{decimals}f} GB" for value in (needed, free))
        if first != second:
            break
    return first, second


def require_links(count: float, what: str, way_out: str, exact: bool = True) -> None:
    size = f"{'' if exact else 'about '}{int(count):,} links"
    require_memory(count * BYTES_PER_LINK, f"{what} makes {size}, which", way_out)


def require_dense(n: int, what: str, way_out: str, copies: int = 1) -> None:
    require_memory(8.0 * copies * n * n, f"{what} takes a dense {n:,} x {n:,} array and", way_out)


def claim_buffer(name: str, size: float, claim: Callable[[], object]) -> None:
    """Under ``ulimit -v``, have a library map its buffer while that can still be refused.

    OpenBLAS maps one at its first use and keeps it. If that fails, it ends the process.
    """
    if name in _claimed or (spare := spare_address_space()) == math.inf:
        return
    if spare < size:
        raise MemoryError(
            f"{name} needs {size / 1e6:.0f} MB of address space for its buffer, and the limit of "
            f"this process leaves {max(spare, 0) / 1e6:.0f} MB. Raise ulimit -v."
        )
    claim()
    _claimed.add(name)


def claim_blas_buffers() -> None:
    def square() -> np.ndarray:
        return np.ones((256, 256))

    claim_buffer("NumPy's BLAS", _BLAS_BUFFER, lambda: square() @ square())
    claim_buffer("SciPy's BLAS", _BLAS_BUFFER, lambda: blas.dgemm(1.0, square(), square()))
