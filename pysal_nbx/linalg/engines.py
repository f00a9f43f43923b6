"""Pick the fastest installed engine for a matrix."""

from functools import cache
from importlib import import_module

from ..support.arrays import Array, Csr
from . import cholmod_direct
from .cholmod_wrapped import WrappedCholmod
from .factor import Engine
from .lapack import Lapack
from .ordering import block_triangular_order, fill_reducing_order, has_long_rows
from .superlu import SuperLU

# Above this share of all pairs, a sparse factor fills in so far that dense kernels win.
_DENSE_SHARE = 0.15


@cache
def has_cholmod() -> bool:
    try:
        import_module("cvxopt.cholmod")
    except ImportError:
        return False
    return True


def is_dense(matrix: Csr) -> bool:
    return matrix.nnz > _DENSE_SHARE * matrix.shape[0] ** 2


def definite_engine(matrix: Csr) -> Engine:
    """For symmetric positive definite matrices on the pattern of ``matrix``."""
    if is_dense(matrix):
        return Lapack(matrix, definite=True)
    if not has_cholmod():
        return _by_fill(matrix, True, *fill_reducing_order(matrix))
    if cholmod_direct.library():
        return cholmod_direct.DirectCholmod(matrix)
    return WrappedCholmod(matrix)


def general_engine(matrix: Csr) -> Engine:
    """For any regular matrix on the pattern of ``matrix``."""
    if is_dense(matrix):
        return Lapack(matrix, definite=False)
    return _by_fill(matrix, False, *block_triangular_order(matrix))


def _by_fill(matrix: Csr, definite: bool, order: Array, fill: float) -> Engine:
    if has_long_rows(matrix) and 2 * fill > _DENSE_SHARE * matrix.shape[0] ** 2:
        return Lapack(matrix, definite)
    return SuperLU(matrix, definite, order, fill)
