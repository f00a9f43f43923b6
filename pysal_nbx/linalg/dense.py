"""Recognise sparse matrices that are dense, as a whole or within each component."""

import weakref

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..support.arrays import Array, Csr, degrees
from ..support.memory import fits
from ..support.threads import map_together
from .blocks import Blocks, Rows, dense_product, flat_blocks, from_dense, sizes_of, split_blocks

# Above this share of all pairs, a sparse factor fills in so far that dense kernels win.
DENSE_SHARE = 0.15
# With fewer links for each row, calls for each component would cost more than they save.
_LEAST_LINKS = 30
# A dense product does about so many operations in the time of a sparse one's.
_DENSE_SPEED = 60
# A sparse product does so many while Python handles one block, and lets other threads run.
_OPERATIONS_OF_A_CALL = 50_000
_TWO_CORES_FROM_OPERATIONS = 2e7


def is_dense(matrix: Csr) -> bool:
    return matrix.nnz > DENSE_SHARE * matrix.shape[0] ** 2


def diagonal_runs(matrix: Csr) -> Array:
    """The starts of the runs of rows that link only among themselves, and last the row count."""
    rows = np.arange(matrix.shape[0])
    is_linked = degrees(matrix) > 0
    first, last = rows.copy(), rows.copy()
    first[is_linked] = matrix.indices[matrix.indptr[:-1][is_linked]]
    last[is_linked] = matrix.indices[matrix.indptr[1:][is_linked] - 1]
    reaches_on = np.maximum.accumulate(last)[:-1] > rows[:-1]
    reaches_back = np.minimum.accumulate(first[::-1])[::-1][1:] < rows[1:]
    return np.flatnonzero(np.concatenate([[True], ~(reaches_on | reaches_back), [True]]))


def dense_groups(matrix: Csr) -> list[Rows] | None:
    """The rows of each component of a matrix, if together they are dense."""
    n = matrix.shape[0]
    if matrix.nnz <= _LEAST_LINKS * n or not matrix.has_sorted_indices:
        return [slice(0, n)] if is_dense(matrix) else None
    starts = diagonal_runs(matrix)
    if matrix.nnz > DENSE_SHARE * np.square(np.diff(starts)).sum() and len(starts) < n / 8:
        return [slice(*ends) for ends in zip(starts.tolist(), starts[1:].tolist(), strict=False)]
    reached = csgraph.breadth_first_order(matrix, n // 2, return_predecessors=False)
    if matrix.nnz <= DENSE_SHARE * len(reached) ** 2:  # a map, as a rule
        return None
    labels = csgraph.connected_components(matrix, directed=False)[1]
    sizes = np.bincount(labels)
    if matrix.nnz <= DENSE_SHARE * np.square(sizes).sum() or len(sizes) > n / 8:
        return [slice(0, n)] if is_dense(matrix) else None
    return list(np.split(np.argsort(labels, kind="stable"), np.cumsum(sizes)[:-1]))


_twins: dict[int, Blocks | None] = {}


def blocks_of(matrix: Csr) -> Blocks | None:
    """The dense form of a dense matrix with long rows, kept while the matrix lives."""
    if matrix.nnz <= _LEAST_LINKS * matrix.shape[0] or not matrix.has_canonical_format:
        return None
    if id(matrix) not in _twins:
        groups = dense_groups(matrix)
        twin = None
        if groups is not None and fits(24.0 * np.square(sizes_of(groups)).sum()):
            twin = Blocks(groups, split_blocks(flat_blocks(matrix, groups), sizes_of(groups)))
        weakref.finalize(matrix, _twins.pop, id(matrix), None).atexit = False
        _twins[id(matrix)] = twin
    return _twins[id(matrix)]


def product(matrix: Csr, right: Array, transposed: bool = False) -> Array:
    """A square sparse matrix that never changes, or its transpose, times an array."""
    blocks = blocks_of(matrix) if right.size > len(right) or id(matrix) in _twins else None
    operations = matrix.nnz * (right.size // max(len(right), 1))
    if blocks is not None and operations > _OPERATIONS_OF_A_CALL * len(blocks.groups):
        return blocks.times(right, transposed)
    return (matrix.T if transposed else matrix) @ right


def sparse_product(left: Csr | sparse.csc_array, right: Csr) -> Csr:
    """The product of two sparse matrices, by dense kernels where it would fill in."""
    (rows, inner), columns = left.shape, right.shape[1]
    in_columns = (
        np.diff(left.indptr) if left.format == "csc" else np.bincount(left.indices, minlength=inner)
    )
    operations = in_columns.astype(float) @ degrees(right)
    entries = float(rows * inner + inner * columns + 3 * rows * columns)
    if _DENSE_SPEED * operations > float(rows) * inner * columns + 10 * entries and fits(
        16 * entries
    ):
        return from_dense(dense_product(left.toarray(), right.toarray()))
    if operations < _TWO_CORES_FROM_OPERATIONS:
        return sparse.csr_array(left @ right)
    by_rows = sparse.csr_array(left)
    halves = map_together(lambda half: half @ right, [by_rows[: rows // 2], by_rows[rows // 2 :]])
    return sparse.csr_array(sparse.vstack(halves, format="csr"))
