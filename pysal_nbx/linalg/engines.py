"""Pick the fastest installed engine for a matrix."""

from collections.abc import Callable
from functools import cache
from importlib import import_module

from ..support.arrays import Csr, transposed
from ..support.memory import fits
from . import cholmod_library, umfpack
from .cholmod_direct import CholmodGram, DirectCholmod
from .cholmod_wrapped import WrappedCholmod
from .dense import DENSE_SHARE, dense_groups, is_dense
from .factor import Engine, Ordering
from .lapack import Lapack
from .ordering import (
    block_triangular_order,
    envelope,
    fill_reducing_order,
    has_long_rows,
    sampled_cost,
)
from .qdldl import BYTES_PER_FILL, Qdldl
from .superlu import SuperLU

# QDLDL works on one triangle but without dense blocks, so SuperLU overtakes it on large factors.
_QDLDL_UP_TO_LINKS = 1_500_000
# For each row, and in all: with more fill than this, UMFPACK overtakes SuperLU.
_UMFPACK_FROM_FILL = 50
_UMFPACK_FROM_ENTRIES = 500_000

GramLogdet = Callable[[Csr, float], float]


@cache
def has_cholmod() -> bool:
    try:
        import_module("cvxopt.cholmod")
    except ImportError:
        return False
    return True


def order_ahead(pattern: Csr) -> Ordering | None:
    """What ``definite_engine`` can do before the values are known, if anything."""
    is_possible = not is_dense(pattern) and cholmod_library.library()
    return fill_reducing_order(pattern) if is_possible else None


def definite_engine(
    matrix: Csr, inverted: bool = False, ordering: Ordering | None = None
) -> Engine:
    """The best engine for positive definite matrices on the pattern of ``matrix``.

    If ``inverted``, a sparse factor must show its triangle, for a selected inverse.
    """
    if groups := dense_groups(matrix):
        return Lapack(matrix, True, groups)
    if has_cholmod() and cholmod_library.library():
        return DirectCholmod(matrix, ordering or fill_reducing_order(matrix))
    if has_cholmod() and not inverted:
        return WrappedCholmod(matrix)
    if not inverted and (matrix.nnz > _QDLDL_UP_TO_LINKS or has_long_rows(matrix)):
        return _by_fill(matrix, True, fill_reducing_order(matrix))
    fill = envelope(matrix)
    if not fits(2 * BYTES_PER_FILL * fill):
        fill = sampled_cost(matrix, fill_reducing_order(matrix).order).fill
    return Qdldl(matrix, fill)


def gram_engine(pattern: Csr) -> GramLogdet:
    """log det(C'C + shift*I) as a function of the shift and of a canonical C within ``pattern``."""
    if has_cholmod() and cholmod_library.library():
        return CholmodGram(pattern).logdet

    def by_the_product(root: Csr, shift: float) -> float:
        engine = definite_engine(transposed(root) @ root)
        return engine.logdet(engine.entries + shift * engine.identity)

    return by_the_product


def general_engine(matrix: Csr, ordering: Ordering | None = None) -> Engine:
    """The best engine for any regular matrix on the pattern of ``matrix``."""
    if groups := dense_groups(matrix):
        return Lapack(matrix, False, groups)
    return _by_fill(matrix, False, ordering or block_triangular_order(matrix))


def _by_fill(matrix: Csr, definite: bool, ordering: Ordering) -> Engine:
    order, fill, flops = ordering
    if has_long_rows(matrix) and 2 * fill > DENSE_SHARE * matrix.shape[0] ** 2:
        return Lapack(matrix, definite)
    has_large_factor = fill > max(_UMFPACK_FROM_FILL * matrix.shape[0], _UMFPACK_FROM_ENTRIES)
    engine: Engine
    if not definite and has_large_factor and umfpack.library():
        engine = umfpack.Umfpack(matrix, order, fill)
    else:
        engine = SuperLU(matrix, definite, order, fill)
    engine.flops = None if flops is None else 2 * flops  # for L and for U
    return engine
