"""Pick the fastest installed engine for a matrix."""

from functools import cache
from importlib import import_module

from ..support.arrays import Array, Csr
from ..support.memory import fits
from . import cholmod_direct, umfpack
from .cholmod_wrapped import WrappedCholmod
from .factor import Engine
from .lapack import Lapack
from .ordering import (
    block_triangular_order,
    envelope,
    fill_reducing_order,
    has_long_rows,
    sampled_fill,
)
from .qdldl import BYTES_PER_FILL, Qdldl
from .superlu import SuperLU

# Above this share of all pairs, a sparse factor fills in so far that dense kernels win.
_DENSE_SHARE = 0.15
# QDLDL works on one triangle but without dense blocks, so SuperLU overtakes it on large factors.
_QDLDL_UP_TO_LINKS = 1_500_000
# For each row, and in all: with more fill than this, UMFPACK overtakes SuperLU.
_UMFPACK_FROM_FILL = 50
_UMFPACK_FROM_ENTRIES = 500_000


@cache
def has_cholmod() -> bool:
    try:
        import_module("cvxopt.cholmod")
    except ImportError:
        return False
    return True


def is_dense(matrix: Csr) -> bool:
    return matrix.nnz > _DENSE_SHARE * matrix.shape[0] ** 2


def definite_engine(matrix: Csr, inverted: bool = False) -> Engine:
    """For symmetric positive definite matrices on the pattern of ``matrix``.

    If ``inverted``, a sparse factor must show its triangle, for a selected inverse.
    """
    if is_dense(matrix):
        return Lapack(matrix, definite=True)
    if has_cholmod() and cholmod_direct.library():
        return cholmod_direct.DirectCholmod(matrix)
    if has_cholmod() and not inverted:
        return WrappedCholmod(matrix)
    if not inverted and (matrix.nnz > _QDLDL_UP_TO_LINKS or has_long_rows(matrix)):
        return _by_fill(matrix, True, *fill_reducing_order(matrix))
    fill = envelope(matrix)
    if not fits(2 * BYTES_PER_FILL * fill):
        fill = sampled_fill(matrix, fill_reducing_order(matrix)[0])
    return Qdldl(matrix, fill)


def general_engine(matrix: Csr) -> Engine:
    """For any regular matrix on the pattern of ``matrix``."""
    if is_dense(matrix):
        return Lapack(matrix, definite=False)
    return _by_fill(matrix, False, *block_triangular_order(matrix))


def _by_fill(matrix: Csr, definite: bool, order: Array, fill: float) -> Engine:
    if has_long_rows(matrix) and 2 * fill > _DENSE_SHARE * matrix.shape[0] ** 2:
        return Lapack(matrix, definite)
    has_large_factor = fill > max(_UMFPACK_FROM_FILL * matrix.shape[0], _UMFPACK_FROM_ENTRIES)
    if not definite and has_large_factor and umfpack.library():
        return umfpack.Umfpack(matrix, order, fill)
    return SuperLU(matrix, definite, order, fill)
