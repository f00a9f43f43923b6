"""Recognise W = D^(-1/2) S D^(1/2), with S symmetric and D diagonal, from the matrix alone.

Such a D exists when d_i w_ij = d_j w_ji for all links (Ord, 1975; Kolmogorov's criterion).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..linalg.blocks import diagonal_block
from ..linalg.dense import blocks_of, diagonal_runs
from ..support.arrays import (
    Array,
    Csr,
    binary,
    degrees,
    entries_at,
    entry_rows,
    rescaled_by,
    same_pattern,
    transposed,
    with_data,
)
from ..support.threads import map_together
from .components import component_labels

_TOLERANCE = 1e-10
_ROWS_AT_A_GLANCE = 16
_NO_LINK_BACK = "there is no link back"
_LINKS_AT_A_GLANCE = 1024
_DENSE_FROM_LINKS = 300
# A square of this side, and its mirror image, fit in the processor's cache.
_TILE = 128


@dataclass(frozen=True)
class Similarity:
    # The symmetric form, or how to make it: dense work does without.
    form: Csr | Callable[[], Csr]
    # log d, or None where W is symmetric as it stands.
    log_scale: Array | None
    # Whether ``symmetric`` is so to the last bit.
    is_exact: bool = False

    @cached_property
    def symmetric(self) -> Csr:
        return self.form() if callable(self.form) else self.form


@dataclass(frozen=True)
class Obstacle:
    """A link that rules similarity out, and why."""

    row: int
    col: int
    reason: str


def early_one_way_link(matrix: Csr) -> Obstacle | None:
    """A short cut for nearest neighbours, where the first few rows nearly always show one."""
    short_rows = int(np.searchsorted(matrix.indptr, _LINKS_AT_A_GLANCE))
    head = matrix[: min(_ROWS_AT_A_GLANCE, short_rows, matrix.shape[0])]
    rows = entry_rows(head)
    one_way = np.flatnonzero(entries_at(matrix, head.indices, rows) == 0)
    if not one_way.size:
        return None
    return Obstacle(int(rows[one_way[0]]), int(head.indices[one_way[0]]), _NO_LINK_BACK)


def find_similarity(matrix: Csr) -> Similarity | Obstacle:
    if (obstacle := early_one_way_link(matrix)) is not None:
        return obstacle
    if (found := _of_equal_rows(matrix)) is not None:
        return found
    if (found := _of_dense_blocks(matrix)) is not None:
        return found
    if (obstacle := _first_run_obstacle(matrix)) is not None:
        return obstacle
    mirror = transposed(matrix)
    if not same_pattern(matrix, mirror):
        one_way = binary(matrix) - binary(mirror)
        return _obstacle(one_way, one_way.data > 0, _NO_LINK_BACK)
    if np.array_equal(matrix.data, mirror.data):
        return Similarity(matrix, None)
    ratio = np.divide(mirror.data, matrix.data, out=mirror.data)
    if ratio.min() < 0:
        return _obstacle(matrix, ratio < 0, "the weight back has the other sign")
    symmetric = with_data(matrix, matrix.data * np.sqrt(ratio))
    log_ratio = np.log(ratio, out=ratio)
    if max(log_ratio.max(), -log_ratio.min()) <= 1e-14:
        return Similarity(symmetric, None)
    log_scale = _scale_along_forest(matrix, log_ratio)
    mismatch = np.repeat(log_scale, degrees(matrix))
    mismatch -= log_scale[matrix.indices]
    mismatch -= log_ratio
    if np.abs(mismatch, out=mismatch).max() <= _TOLERANCE:
        return Similarity(symmetric, log_scale)
    reason = "around a cycle through that link, the weights' product depends on the direction"
    return _obstacle(matrix, mismatch > _TOLERANCE, reason)


def _of_equal_rows(matrix: Csr) -> Similarity | None:
    """A short cut for the commonest case: binary symmetric links, scaled by row."""
    if not matrix.nnz:
        return Similarity(matrix, None)
    first = matrix.data[np.minimum(matrix.indptr[:-1], matrix.nnz - 1)]
    counts = degrees(matrix)
    if first.min() < 0 or np.ptp(matrix.data[: max(counts[0], 1)]):
        return None
    if not np.array_equal(np.repeat(first, counts), matrix.data):
        return None
    if not is_symmetric(matrix, weights=False):
        return None
    if first.min() == first.max():
        return Similarity(matrix, None)
    root = np.sqrt(first)
    data = np.repeat(root, counts)
    data *= root.take(matrix.indices)
    return Similarity(with_data(matrix, data), -np.log(first), is_exact=True)


def _root_of_all_pairs(full: Array) -> Array | None:
    """sqrt(d), if the first region links to all others and back, so that its links give d."""
    forth = full[0, 1:]
    back = full[1:, 0]
    if not (forth * back > 0).all():
        return None
    root = np.sqrt(np.append(1, forth / back))
    d = np.square(root)
    for i in range(0, len(full), _TILE):
        for j in range(0, i + 1, _TILE):
            rows = slice(i, i + _TILE)
            cols = slice(j, j + _TILE)
            tile = full[rows, cols] * d[rows, None]
            mirror = full[cols, rows].T * d[cols]
            if (np.abs(tile - mirror) > _TOLERANCE * np.abs(tile)).any():
                return None
    return root


def _of_dense_blocks(matrix: Csr) -> Similarity | None:
    """A short cut for inverse distances, also in each period of a panel with holes."""
    blocks = blocks_of(matrix) if matrix.nnz >= _DENSE_FROM_LINKS * matrix.shape[0] else None
    if blocks is None:
        return None
    root = np.empty(matrix.shape[0])
    found = map_together(_root_of_all_pairs, blocks.arrays)
    for rows, own in zip(blocks.groups, found, strict=True):
        if own is None:
            return None
        root[rows] = own
    if np.ptp(root) <= 1e-14:
        return Similarity(matrix, None)
    return Similarity(partial(rescaled_by, matrix, root), 2 * np.log(root))


def _first_run_obstacle(matrix: Csr) -> Obstacle | None:
    """A short cut for long rows, where the first period of a panel with holes would show one."""
    if matrix.nnz < _DENSE_FROM_LINKS * matrix.shape[0]:
        return None
    stop = int(diagonal_runs(matrix)[1])
    if stop == matrix.shape[0]:
        return None
    found = find_similarity(diagonal_block(matrix, slice(0, stop)))
    return found if isinstance(found, Obstacle) else None


def _obstacle(matrix: Csr, wrong: Array, reason: str) -> Obstacle:
    entry = int(np.argmax(wrong))
    return Obstacle(int(entry_rows(matrix)[entry]), int(matrix.indices[entry]), reason)


def _scale_along_forest(matrix: Csr, log_ratio: Array) -> Array:
    """Add up the log ratios from each component's root, along a breadth-first forest."""
    n = matrix.shape[0]
    roots = np.unique(component_labels(matrix, strong=True), return_index=True)[1]
    indices = np.concatenate([matrix.indices, roots.astype(matrix.indices.dtype)])
    indptr = np.append(matrix.indptr, len(indices)).astype(indices.dtype)
    rooted = sparse.csr_array((np.ones(len(indices)), indices, indptr), shape=(n + 1, n + 1))
    parent = csgraph.breadth_first_order(rooted, n)[1][:n]
    parent[roots] = roots
    total = entries_at(with_data(matrix, log_ratio), np.arange(n), parent)
    while not np.array_equal(grandparent := parent[parent], parent):
        total += total[parent]
        parent = grandparent
    return total


def is_symmetric(matrix: Csr, weights: bool = True) -> bool:
    """Whether every link has one back and, if ``weights``, with the same weight up to rounding."""
    if not weights:
        return same_pattern(matrix, transposed(binary(matrix, bool)))
    mirror = transposed(matrix)
    return same_pattern(matrix, mirror) and np.allclose(
        matrix.data, mirror.data, rtol=1e-12, atol=0
    )
