"""Array types and small operations on CSR arrays.

A *canonical* CSR array has sorted indices, no duplicates and no stored zeros. Functions in
``linalg`` and ``links`` take and return canonical arrays and never change their arguments.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
Csr: TypeAlias = sparse.csr_array


def degrees(matrix: Csr) -> Array:
    """Number of stored entries in each row."""
    return np.diff(matrix.indptr)


def entry_rows(matrix: Csr) -> Array:
    """Row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), degrees(matrix))


def with_data(matrix: Csr, data: Array) -> Csr:
    """Other values on the same pattern, which is shared."""
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def binary(matrix: Csr, dtype: type = float) -> Csr:
    """Ones on the same pattern."""
    return with_data(matrix, np.ones(matrix.nnz, dtype))


def row_sums(matrix: Csr | sparse.csc_array) -> Array:
    if matrix.format != "csr" or not matrix.nnz:
        return matrix @ np.ones(matrix.shape[1])
    # A product with ones would look each of them up, all over a large map's memory.
    sums = np.zeros(matrix.shape[0])
    linked = np.flatnonzero(degrees(matrix))
    sums[linked] = np.add.reduceat(matrix.data[: matrix.nnz], matrix.indptr[linked], dtype=float)
    return sums


def keep_entries(matrix: Csr, keep: Array) -> Csr:
    """The stored entries where ``keep`` is true."""
    kept = np.flatnonzero(keep)
    indptr = np.searchsorted(kept, matrix.indptr).astype(matrix.indptr.dtype)
    return sparse.csr_array((matrix.data[kept], matrix.indices[kept], indptr), shape=matrix.shape)


def canonical(matrix: object) -> Csr:
    """A canonical float64 CSR array. It shares memory with ``matrix`` if that is one already."""
    result: Csr = sparse.csr_array(matrix, dtype=np.float64)  # type: ignore[call-overload]
    if not result.has_canonical_format or not result.data.all():
        result = result.copy()
        result.sum_duplicates()
        result.eliminate_zeros()
    return result


def index_type(largest: int) -> type[np.signedinteger[Any]]:
    return np.int32 if largest < 2**31 else np.int64


def from_pairs(n: int, rows: Array, cols: Array, values: Array | None = None) -> Csr:
    """An n x n array. Repeated pairs add their values; without values every pair counts once."""
    kind = index_type(max(n, len(rows)))
    where = (np.asarray(rows, kind), np.asarray(cols, kind))
    if values is None:
        return binary(sparse.csr_array((np.ones(len(rows), bool), where), shape=(n, n)))
    return canonical(sparse.csr_array((values, where), shape=(n, n)))


def from_edges(n: int, first: Array, second: Array) -> Csr:
    """A binary array with each pair linked in both directions."""
    return from_pairs(n, np.concatenate([first, second]), np.concatenate([second, first]))


def entries_at(matrix: Csr | Array, rows: Array, cols: Array) -> Array:
    """``matrix[rows, cols]`` as a flat array, also when nothing is asked for."""
    if not len(rows):
        return np.zeros(0, matrix.dtype)
    # Copies, because SciPy refuses the index arrays that pandas hands out.
    return np.asarray(matrix[np.array(rows), np.array(cols)]).ravel()


def transposed(matrix: Csr) -> Csr:
    return matrix.T.tocsr()


def same_pattern(first: Csr, second: Csr) -> bool:
    return np.array_equal(first.indptr, second.indptr) and np.array_equal(
        first.indices, second.indices
    )


def inverse_permutation(order: Array) -> Array:
    rank = np.empty(len(order), index_type(len(order)))
    rank[order] = np.arange(len(order))
    return rank


def permuted(matrix: Csr, order: Array) -> Csr:
    """``matrix[order][:, order]`` for a permutation. Entries keep their places within a row."""
    rows = matrix[order]
    indices = inverse_permutation(order)[rows.indices]
    return sparse.csr_array((rows.data, indices, rows.indptr), shape=matrix.shape)


def ranges(starts: Array, lengths: Array) -> Array:
    """``arange(start, start + length)`` for each start, joined."""
    starts = starts[lengths > 0]
    lengths = lengths[lengths > 0]
    if not len(starts):
        return np.zeros(0, int)
    steps = np.ones(lengths.sum(), index_type(int((starts + lengths).max())))
    steps[0] = starts[0]
    steps[np.cumsum(lengths[:-1])] = np.diff(starts) - lengths[:-1] + 1
    return np.cumsum(steps, out=steps)


def identity_minus(rho: float, matrix: Csr) -> Csr:
    return canonical(sparse.eye_array(matrix.shape[0], format="csr") - rho * matrix)


def rescaled_by(matrix: Csr, scale: Array) -> Csr:
    """diag(scale) M diag(scale)^-1."""
    return with_data(
        matrix, matrix.data * np.repeat(scale, degrees(matrix)) / scale[matrix.indices]
    )


def same_matrix(first: Csr, second: Csr) -> bool:
    """Equal up to the rounding of a style."""
    return first is second or (
        same_pattern(first, second) and np.allclose(first.data, second.data, 1e-12, 0)
    )


def block_diagonal(blocks: Sequence[Csr]) -> Csr:
    """Square canonical blocks along the diagonal. SciPy's would sort all their entries again."""
    first_rows = np.cumsum([0, *(block.shape[0] for block in blocks)]).tolist()
    kind = index_type(max(first_rows[-1], sum(block.nnz for block in blocks)))
    indices = [
        block.indices.astype(kind, copy=False) + first
        for block, first in zip(blocks, first_rows, strict=False)
    ]
    indptr = np.cumsum(np.concatenate([[0], *map(degrees, blocks)]), dtype=kind)
    data = np.concatenate([block.data for block in blocks])
    return sparse.csr_array((data, np.concatenate(indices), indptr), shape=(first_rows[-1],) * 2)


def unmasked(values: Any) -> Any:  # noqa: ANN401
    """A masked array as a plain one, with NaN where it is masked. Anything else is as it was."""
    if isinstance(values, list | tuple) and values and np.ma.isMaskedArray(values[0]):
        return [unmasked(part) for part in values]
    if not np.ma.is_masked(values):
        return values
    return np.ma.asarray(values, float if values.dtype.kind in "biuf" else object).filled(np.nan)
