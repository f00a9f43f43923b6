"""Block-diagonal matrices as dense arrays.

All products go through SciPy's BLAS, as the factorisations do: the idle threads of NumPy's would
spin beside them.
"""

import itertools
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import blas

from ..support.arrays import Array, Csr, entry_rows, index_type, inverse_permutation, ranges
from ..support.threads import one_blas_thread

_THREADS_FROM_ROWS = 300
# A sum of dense results pays if each has at most this many times the entries of its array.
_DENSE_RESULT = 4
# A square of this side, and its mirror image, fit in the processor's cache.
_TILE = 256
_IS_BELOW = np.tri(_TILE, k=-1, dtype=bool)
Rows = Array | slice


def _by_columns(left: Array, right: Array) -> Array:
    first, second = ((one, 0) if one.flags.f_contiguous else (one.T, 1) for one in (left, right))
    if right.shape[1] == 1:
        return blas.dgemv(1.0, first[0], right[:, 0], trans=first[1])[:, None]
    return blas.dgemm(1.0, first[0], second[0], trans_a=first[1], trans_b=second[1])


def dense_product(left: Array, right: Array) -> Array:
    """``left @ right``, without a copy of either in any order of memory."""
    is_tall = len(left) > right.shape[1]  # BLAS is quicker along the longer side
    return _by_columns(left, right) if is_tall else _by_columns(right.T, left.T).T


def mirror_upper(array: Array) -> None:
    """Make a square array symmetric in place, from its upper triangle."""
    for start in range(0, len(array), _TILE):
        own = slice(start, start + _TILE)
        array[own, :start] = array[:start, own].T
        tile = array[own, own]
        np.copyto(tile, tile.T.copy(), where=_IS_BELOW[: len(tile), : len(tile)])


def _gram(array: Array) -> Array:
    upper = blas.dsyrk(1.0, array.T, lower=1).T
    mirror_upper(upper)
    return upper


def threads_for(sizes: Array) -> AbstractContextManager[None]:
    """One BLAS thread for small arrays, over which more would only wait for each other."""
    return one_blas_thread() if sizes.max() < _THREADS_FROM_ROWS else nullcontext()


def orthonormal(columns: Array) -> Array:
    return linalg.qr(columns, mode="economic", check_finite=False)[0]


def off_basis(basis: Array, columns: Array) -> Array:
    """The columns less their part along an orthonormal basis."""
    if not basis.size:
        return columns
    return columns - dense_product(basis, dense_product(basis.T, columns))


class Blocks(NamedTuple):
    """A square array for each group of rows, outside which the matrix is 0. They never change."""

    groups: list[Rows]
    arrays: list[Array]

    def times(self, right: Array, transposed: bool = False) -> Array:
        columns = right.reshape(len(right), -1)
        result = np.empty(columns.shape)
        for rows, array in zip(self.groups, self.arrays, strict=True):
            result[rows] = dense_product(array.T if transposed else array, columns[rows])
        return result.reshape(right.shape)

    def both_ways(self, right: Array) -> Array:
        """(X + X') right."""
        return self.times(right) + self.times(right, transposed=True)

    def plus_transposed(self) -> "Blocks":
        return Blocks(self.groups, [array + array.T for array in self.arrays])

    def flat(self, scale: Array | None = None) -> Array:
        """The arrays of diag(scale) X diag(scale)^-1, one after the other."""
        sizes = sizes_of(self.groups)
        scale = np.ones(sizes.sum()) if scale is None else scale
        flat = np.empty(np.square(sizes).sum())
        for rows, array, scaled in zip(*self, split_blocks(flat, sizes), strict=True):
            np.multiply(array, scale[rows, None], out=scaled)
            scaled /= scale[rows]
        return flat

    def gram(self) -> "Blocks":
        """X'X."""
        with threads_for(sizes_of(self.groups)):
            return Blocks(self.groups, list(map(_gram, self.arrays)))

    def between(self, columns: Csr) -> Csr:
        """C'XC for sparse columns C."""
        width = columns.shape[1]
        if len(self.arrays) * width**2 > _DENSE_RESULT * sum(array.size for array in self.arrays):
            return columns.T.tocsr() @ (self._to_sparse() @ columns)
        total = np.zeros((width, width))
        for rows, array in zip(self.groups, self.arrays, strict=True):
            own = columns[rows].T
            total += own @ (own @ array).T
        return from_dense(total.T)

    def _to_sparse(self) -> Csr:
        """The same matrix, with every entry of the arrays stored."""
        sizes = sizes_of(self.groups)
        numbers = np.arange(sizes.sum(), dtype=np.int32)
        members = [numbers[rows] for rows in self.groups]
        values = np.concatenate([array.ravel() for array in self.arrays])
        columns = np.concatenate([np.tile(own, len(own)) for own in members])
        starts = np.append(0, np.cumsum(sizes.repeat(sizes))).astype(index_type(len(values)))
        by_groups = sparse.csr_array((values, columns, starts), shape=(len(numbers),) * 2)
        return by_groups[inverse_permutation(np.concatenate(members))]

    def times_within(self, matrix: Csr) -> "Blocks":
        """The product with a matrix that is 0 outside the same groups."""
        others = split_blocks(flat_blocks(matrix, self.groups), sizes_of(self.groups))
        return Blocks(self.groups, list(map(dense_product, self.arrays, others)))

    def by_row(self, function: Callable[[Array], Array]) -> Array:
        """The values that a function of each array gives for its rows."""
        result = np.empty(sum(map(len, self.arrays)))
        for rows, array in zip(self.groups, self.arrays, strict=True):
            result[rows] = function(array)
        return result

    def entries_at(self, rows: Array, cols: Array) -> Array:
        """For pairs that each lie within one group."""
        if len(self.arrays) == 1:
            return self.arrays[0][rows, cols]
        sizes = sizes_of(self.groups)
        start, place = _flat_places(self.groups, int(sizes.sum()))
        return np.concatenate([array.ravel() for array in self.arrays])[start[rows] + place[cols]]

    def inner(self, other: "Blocks", transposed: bool = False) -> float:
        """tr X'Y, or if ``transposed`` tr XY, for matrices with the same groups."""
        pairs = zip(self.arrays, other.arrays, strict=True)
        return sum(
            float(product_diagonal(*pair).sum() if transposed else np.einsum("ij,ij", *pair))
            for pair in pairs
        )


def product_diagonal(first: Array, second: Array) -> Array:
    """The diagonal of ``first @ second``, by tiles: a whole transpose would miss the cache."""
    diagonal = np.zeros(len(first))
    tiles = [slice(start, start + _TILE) for start in range(0, len(first), _TILE)]
    for rows, columns in itertools.product(tiles, repeat=2):
        diagonal[rows] += np.einsum("ij,ji->i", first[rows, columns], second[columns, rows])
    return diagonal


def diagonal_block(matrix: Csr, rows: slice) -> Csr:
    """The part of a run of rows that links only within itself. It shares the values."""
    entries = slice(matrix.indptr[rows.start], matrix.indptr[rows.stop])
    indptr = matrix.indptr[rows.start : rows.stop + 1] - entries.start
    size = rows.stop - rows.start
    indices = matrix.indices[entries] - rows.start if rows.start else matrix.indices[entries]
    return sparse.csr_array((matrix.data[entries], indices, indptr), shape=(size, size))


def _flat_places(groups: list[Rows], n: int) -> tuple[Array, Array]:
    """Where each row starts among the flat blocks, and its place within its group."""
    sizes = sizes_of(groups)
    order = np.concatenate([np.arange(n)[rows] for rows in groups])
    start, place = np.empty((2, n), np.int64)
    start[order] = np.append(0, np.cumsum(sizes.repeat(sizes))[:-1])
    place[order] = ranges(0 * sizes, sizes)
    return start, place


def flat_blocks(matrix: Csr, groups: list[Rows]) -> Array:
    """The square array of each group, by rows, one after the other."""
    sizes = sizes_of(groups)
    flat = np.zeros(np.square(sizes).sum())
    if all(isinstance(rows, slice) for rows in groups):
        for rows, array in zip(groups, split_blocks(flat, sizes), strict=True):
            diagonal_block(matrix, rows).toarray(out=array)  # type: ignore[arg-type]
    else:
        start, place = _flat_places(groups, matrix.shape[0])
        flat[start[entry_rows(matrix)] + place[matrix.indices]] = matrix.data
    return flat


def split_blocks(flat: Array, sizes: Array) -> list[Array]:
    parts = np.split(flat, np.cumsum(np.square(sizes))[:-1])
    return [part.reshape(size, size) for part, size in zip(parts, sizes, strict=True)]


def sizes_of(groups: list[Rows]) -> Array:
    return np.array(
        [len(rows) if isinstance(rows, np.ndarray) else rows.stop - rows.start for rows in groups]
    )


def from_dense(array: Array) -> Csr:
    is_stored = array != 0
    kind = np.int32 if array.size < 2**31 else np.int64
    indices = np.broadcast_to(np.arange(array.shape[1], dtype=kind), array.shape)[is_stored]
    indptr = np.append(0, np.cumsum(is_stored.sum(axis=1))).astype(kind)
    return sparse.csr_array((array[is_stored], indices, indptr), shape=array.shape)
