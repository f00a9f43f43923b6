"""Refuse work that would not fit in memory, before it starts."""

from .free_memory import available_bytes

_ALWAYS_FITS = 2**25
# Peak use while links are found, sorted and stored as CSR.
BYTES_PER_LINK = 48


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
