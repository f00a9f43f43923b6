"""CHOLMOD from cvxopt's Linux wheels, called through ctypes.

cvxopt's own wrapper holds the GIL and permutes the matrix on every call. Calling the library
directly lets two factorisations run at once. It relies on the layout of three C structures, so
``library()`` accepts only a version and a BLAS that this was checked against.
"""

import ctypes
import sys
import weakref
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from ..support.arrays import Array, Csr, index_type, ranges
from ..support.memory import fits
from .factor import Engine, Factor, FactorError, Ordering, Triangle, log_of_pivots, require_factor

_SIZE = ctypes.c_size_t
_POINTER = ctypes.c_void_p
_INT = ctypes.c_int
_DOUBLE = ctypes.c_double
_LONG_INDICES = 2
_PATTERN = 0
_REAL = 1
_NATURAL_ORDER = 0
_SOLVE_A = 0
_PARALLEL_FROM_ENTRIES = 200_000


def _fields(kind: type, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class _Common(ctypes.Structure):
    _fields_ = (
        *_fields(_DOUBLE, "dbound grow0 grow1"),
        *_fields(_SIZE, "grow2 maxrank"),
        ("supernodal_switch", _DOUBLE),
        ("choices", _INT * 7),
        ("zrelax", _DOUBLE * 3),
        ("nrelax", _SIZE * 3),
        *_fields(_INT, "prefer_zomplex prefer_upper quick_return prefer_binary verbosity"),
        ("unread", ctypes.c_char * 16384),
    )


class _Sparse(ctypes.Structure):
    _fields_ = (
        *_fields(_SIZE, "nrow ncol nzmax"),
        *_fields(_POINTER, "p i nz x z"),
        *_fields(_INT, "stype itype xtype dtype sorted packed"),
    )


class _Dense(ctypes.Structure):
    _fields_ = (
        *_fields(_SIZE, "nrow ncol nzmax d"),
        *_fields(_POINTER, "x z"),
        *_fields(_INT, "xtype dtype"),
    )


class _Factor(ctypes.Structure):
    _fields_ = (
        *_fields(_SIZE, "n minor"),
        *_fields(_POINTER, "perm colcount iperm"),
        ("nzmax", _SIZE),
        *_fields(_POINTER, "p i x z nz next prev"),
        *_fields(_SIZE, "nsuper ssize xsize maxcsize maxesize"),
        *_fields(_POINTER, "super pi px s"),
        *_fields(_INT, "ordering is_ll is_super is_monotonic itype xtype dtype"),
    )


@cache
def library() -> Any:  # noqa: ANN401
    """The shared library, or None where it is missing or not the one we know."""
    if sys.platform != "linux":
        return None
    try:
        from cvxopt import cholmod

        lib = ctypes.CDLL(cholmod.__file__)
        version = (_INT * 3)()
        lib.cholmod_l_version(version)
        lib.openblas_get_config.restype = ctypes.c_char_p
    except (ImportError, OSError, AttributeError):
        return None
    # Serial OpenBLAS is thread-safe only if built with locks, as the one in these wheels is.
    if version[0] != 3 or b"OpenBLAS 0.3.15" not in lib.openblas_get_config():
        return None
    lib.cholmod_l_analyze.restype = lib.cholmod_l_copy_factor.restype = ctypes.POINTER(_Factor)
    lib.cholmod_l_solve.restype = ctypes.POINTER(_Dense)
    return lib


def _view(
    address: int, length: int, kind: "type[ctypes._SimpleCData[Any]]" = ctypes.c_int64
) -> Array:
    return np.ctypeslib.as_array(ctypes.cast(address, ctypes.POINTER(kind)), (length,))


def _symmetric(indptr: Array, indices: Array, values: Array | None) -> _Sparse:
    """Describe int64 CSC arrays, of which the lower triangle is read. The caller keeps them."""
    n = len(indptr) - 1
    data, kind = (None, _PATTERN) if values is None else (values.ctypes.data, _REAL)
    pointers = (indptr.ctypes.data, indices.ctypes.data, None, data, None)
    return _Sparse(n, n, len(indices), *pointers, -1, _LONG_INDICES, kind, 0, 1, 1)


class _Workspace:
    """One CHOLMOD factor with its own scratch space, for one thread at a time."""

    def __init__(self, source: object, create: Callable[..., Any]) -> None:
        common = _Common()
        self.common = ctypes.byref(common)
        library().cholmod_l_start(self.common)
        common.verbosity = 0
        common.quick_return = 1
        # Larger supernodes store more zeros, but make fewer BLAS calls. Each call takes a lock
        # that the threads share.
        common.nrelax[:] = (8, 24, 48)
        common.zrelax[:] = (0.8, 0.1, 0.05)
        self.pointer = create(source, self.common)
        self._borrowed: list[Array] = []
        weakref.finalize(self, _free, self.pointer, self.common, self._borrowed).atexit = False
        if not self.pointer:
            raise MemoryError("CHOLMOD ran out of memory. Use 'chebyshev' or 'monte_carlo'.")
        self.factor = self.pointer.contents

    def lend_storage(self) -> None:
        """NumPy asks the kernel for huge pages, which halves the first factorisation's time."""
        self._borrowed.append(np.empty(self.factor.xsize))
        self.factor.x = self._borrowed[0].ctypes.data
        self.factor.xtype = _REAL
        self.factor.is_ll = 1


def _free(pointer: "ctypes._Pointer[_Factor]", common: object, borrowed: list[Array]) -> None:
    if borrowed:
        pointer.contents.x = None
    library().cholmod_l_free_factor(ctypes.byref(pointer), common)
    library().cholmod_l_finish(common)


class Analysis(_Workspace):
    """Of a symmetric pattern. The engine that takes it changes its order."""

    def __init__(self, matrix: Csr) -> None:
        indptr = matrix.indptr.astype(np.int64)
        indices = matrix.indices.astype(np.int64)
        pattern = ctypes.byref(_symmetric(indptr, indices, None))
        super().__init__(pattern, library().cholmod_l_analyze)

    def minimum_degree(self) -> Ordering:
        n = self.factor.n
        counts = _view(self.factor.colcount, n).astype(float)
        order = _view(self.factor.perm, n).copy()
        return Ordering(order, float(counts.sum()), float(np.square(counts).sum()))


class DirectCholmod(Engine):
    name = "CHOLMOD"
    flops_per_second = 3e10

    def __init__(self, matrix: Csr, analysis: Analysis | None = None) -> None:
        n = self._n = matrix.shape[0]
        self._analysis = analysis or Analysis(matrix)
        symbolic = self._analysis.factor
        order, fill, self.flops = self._analysis.minimum_degree()
        size = symbolic.xsize if symbolic.is_super else 2 * fill
        needed = 8.0 * (size + symbolic.maxcsize + 4 * matrix.nnz)
        require_factor(needed)
        self.parallel = size > _PARALLEL_FROM_ENTRIES and fits(2.5 * needed)
        layout = self._lay_out(matrix, order, lower=True)
        _view(symbolic.perm, n)[:] = np.arange(n)
        symbolic.ordering = _NATURAL_ORDER
        self._indptr = layout.indptr.astype(np.int64)
        self._indices = layout.indices.astype(np.int64)
        self._idle = []
        self._idle_bytes = 8.0 * size
        if symbolic.is_super:
            self._pivot_places = self._supernodal_diagonal(symbolic)

    def _supernodal_diagonal(self, symbolic: _Factor) -> Array:
        first, row_start, value_start = (
            _view(address, symbolic.nsuper + 1)
            for address in (symbolic.super, symbolic.pi, symbolic.px)
        )
        node = np.repeat(np.arange(symbolic.nsuper), np.diff(first))
        column = np.arange(self._n) - first[node]
        return value_start[node] + column * (np.diff(row_start)[node] + 1)

    def _workspace(self) -> _Workspace:
        if (space := self._take_idle()) is None:
            space = _Workspace(self._analysis.pointer, library().cholmod_l_copy_factor)
            if space.factor.is_super:
                space.lend_storage()
        return space

    def factor(self, values: Array) -> Factor:
        space = self._workspace()
        values = np.ascontiguousarray(values, np.float64)
        matrix = _symmetric(self._indptr, self._indices, values)
        if not library().cholmod_l_factorize(ctypes.byref(matrix), space.pointer, space.common):
            raise MemoryError("CHOLMOD ran out of memory. Use 'chebyshev' or 'monte_carlo'.")
        numeric = space.factor
        if numeric.minor < self._n:
            raise FactorError("the matrix is not positive definite")
        if numeric.is_super:
            pivots = _view(numeric.x, numeric.xsize, _DOUBLE)[self._pivot_places]
        else:
            pivots = _view(numeric.x, numeric.nzmax, _DOUBLE)[_view(numeric.p, self._n)]
        logdet = log_of_pivots(pivots) * (2 if numeric.is_ll else 1)

        def solve(right: Array) -> Array:
            return _solve(space, right)

        def triangle(solve: object = solve) -> Triangle:
            below = _supernodal_below(numeric) if numeric.is_super else _simplicial_below(numeric)
            ones = np.ones(self._n)
            diagonal, between = (pivots, ones) if numeric.is_ll else (ones, pivots)
            return Triangle(below, diagonal, between, self._order)

        # The storage is free again once ``solve`` is gone, so ``triangle`` holds it too.
        weakref.finalize(solve, self._idle.append, space).atexit = False
        return Factor(logdet, self._in_order(solve), self._in_order(solve), triangle)


def _by_columns(values: Array, rows: Array, lengths: Array) -> sparse.csc_array:
    kind = index_type(len(values))
    n = len(lengths)
    indptr = np.append(0, np.cumsum(lengths)).astype(kind)
    return sparse.csc_array((values, rows.astype(kind, copy=False), indptr), shape=(n, n))


def _simplicial_below(numeric: _Factor) -> sparse.csc_array:
    lengths = _view(numeric.nz, numeric.n) - 1
    places = ranges(_view(numeric.p, numeric.n) + 1, lengths)
    values = _view(numeric.x, numeric.nzmax, _DOUBLE)
    rows = _view(numeric.i, numeric.nzmax)
    return _by_columns(values[places], rows[places], lengths)


def _supernodal_below(numeric: _Factor) -> sparse.csc_array:
    """A supernode is a dense block, by columns, whose first rows are its own columns."""
    first, row_start, value_start = (
        _view(address, numeric.nsuper + 1) for address in (numeric.super, numeric.pi, numeric.px)
    )
    node = np.repeat(np.arange(numeric.nsuper), np.diff(first))
    skipped = np.arange(numeric.n) - first[node] + 1
    lengths = np.diff(row_start)[node] - skipped
    is_below = np.repeat(
        np.tile([False, True], numeric.n), np.column_stack([skipped, lengths]).ravel()
    )
    values = _view(numeric.x, int(value_start[-1]), _DOUBLE)[is_below]
    rows = _view(numeric.s, numeric.ssize).astype(index_type(numeric.n))
    return _by_columns(values, rows[ranges(row_start[node] + skipped, lengths)], lengths)


def _solve(space: _Workspace, right: Array) -> Array:
    block = np.asfortranarray(right, np.float64)
    n = len(block)
    dense = _Dense(n, block.size // n, block.size, n, block.ctypes.data, None, _REAL, 0)
    answer = library().cholmod_l_solve(_SOLVE_A, space.pointer, ctypes.byref(dense), space.common)
    if not answer:
        raise MemoryError("CHOLMOD ran out of memory in a solve.")
    result = _view(answer.contents.x, block.size, _DOUBLE).copy().reshape(block.shape, order="F")
    library().cholmod_l_free_dense(ctypes.byref(answer), space.common)
    return result
