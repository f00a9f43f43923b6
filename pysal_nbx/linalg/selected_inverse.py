"""Entries of an inverse that lie on its factor's pattern (Takahashi, Fagan and Chen, 1973).

Let M = L D L' and Z = M^-1. Take a block of columns of L, with the triangle L1 on the diagonal and
L2 in the rows that follow. With U = L2 L1^-1, and Z22 the inverse on those rows,

    Z21 = -Z22 U,    Z11 = L1^-T D^-1 L1^-1 - U' Z21.

A block's rows are all among the columns and rows of its parent in the elimination tree. So one
pass down that tree finds everything, each block taking Z22 from its parent's dense part of Z.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import spsolve_triangular

from ..support.arrays import Array, inverse_permutation
from ..support.progress import quietly
from .factor import Triangle

# Below this many columns, a block costs more in calls than in arithmetic on its zeros.
_LEAST_BLOCK = 64
# Above this many, its own triangle costs more than wider products save.
_WIDEST_BLOCK = 256


def _blocks(below: sparse.csc_array) -> tuple[Array, Array]:
    """For each column its parent, and the last column of its block: a connected piece of the tree.

    A column joins its parent if their subtrees' sizes fall in the same bin. Bins are about as
    wide as the columns are long, which bounds the share of zeros in a block.
    """
    n = below.shape[0]
    lengths = np.diff(below.indptr)
    columns = np.arange(n)
    inner = np.flatnonzero(lengths)
    parent = columns.copy()
    parent[inner] = below.indices[below.indptr[inner]]
    # Before 1.17.1, SciPy's triangular solver takes 32-bit indices only.
    edges = parent[inner].astype(np.intc), inner.astype(np.intc)
    tree = sparse.csc_array((-np.ones(len(inner)), edges), shape=(n, n))
    sizes = spsolve_triangular(tree, np.ones(n), unit_diagonal=True).astype(np.int64)
    bits = np.ceil(np.log2(np.clip(lengths[parent], _LEAST_BLOCK, _WIDEST_BLOCK))).astype(np.int64)
    last = np.where(sizes >> bits == sizes[parent] >> bits, parent, columns)
    # Trees that are whole small blocks are put side by side, so that islands cost no calls.
    small = np.flatnonzero((lengths == 0) & (sizes < _LEAST_BLOCK))
    batch = np.cumsum(sizes[small]) // _LEAST_BLOCK
    last[small] = small[np.searchsorted(batch, batch, "right") - 1]
    while not np.array_equal(further := last[last], last):
        last = further
    return parent, last


def selected_inverse(
    triangle: Triangle, rows: Array, cols: Array, report: Callable[[str], None] = quietly
) -> Array:
    """The inverse at pairs that lie on the pattern of the matrix that was factored."""
    n = len(triangle.order)
    triangle.below.sort_indices()
    parent, last = _blocks(triangle.below)
    ends, block = np.unique(last, return_inverse=True)
    members = np.argsort(block, kind="stable")
    starts = np.searchsorted(block[members], np.arange(len(ends) + 1)).tolist()
    below = triangle.below[:, members]
    indptr = below.indptr
    lengths = np.diff(below.indptr)
    above = block[parent[ends]]
    waiting = np.bincount(above[above != np.arange(len(ends))], minlength=len(ends)).tolist()

    rank = inverse_permutation(triangle.order)
    rows = rank[rows]
    cols = rank[cols]
    owner = block[np.minimum(rows, cols)]
    asked = np.argsort(owner, kind="stable")
    rows = rows[asked]
    cols = cols[asked]
    asked_from = np.searchsorted(owner[asked], np.arange(len(ends) + 1)).tolist()

    wanted_entries = np.empty(len(asked))
    place = np.empty(n, np.intp)
    kept: dict[int, tuple[Array, Array]] = {}
    for number, up in zip(range(len(ends) - 1, -1, -1), above[::-1].tolist(), strict=True):
        if not number % 512:
            report(f"selected inverse, {number:,} blocks to go")
        start, stop = starts[number : number + 2]
        own = members[start:stop]
        boundary = below.indices[indptr[stop - 1] : indptr[stop]]
        front = np.concatenate([own, boundary])
        k = stop - start
        place[front] = steps = np.arange(len(front))
        factor = np.zeros((k, len(front)))
        entries = slice(indptr[start], indptr[stop])
        factor[np.repeat(steps[:k], lengths[start:stop]), place[below.indices[entries]]] = (
            below.data[entries]
        )
        factor[steps[:k], steps[:k]] = triangle.diagonal[own]
        inverse = np.empty((len(front), len(front)))
        if len(boundary):
            parent_front, parent_inverse = kept[up]
            at = np.searchsorted(parent_front, boundary)
            inverse[k:, k:] = parent_inverse.take(at, axis=0).take(at, axis=1)
            waiting[up] -= 1
            if not waiting[up]:
                del kept[up]
        _complete(inverse, factor, triangle.pivots[own])
        span = slice(*asked_from[number : number + 2])
        wanted_entries[asked[span]] = inverse[place[rows[span]], place[cols[span]]]
        if waiting[number]:
            kept[number] = front, inverse
    return wanted_entries


def _complete(inverse: Array, factor: Array, pivots: Array) -> None:
    """Fill in Z11 and Z21, given Z22 and the block's columns of L as rows."""
    k = len(pivots)
    top = lapack.dtrtri(factor[:, :k].T, lower=1)[0].T
    solved = top @ factor[:, k:]
    inverse[:k, k:] = side = -solved @ inverse[k:, k:]
    inverse[k:, :k] = side.T
    corner = (top / pivots) @ top.T - side @ solved.T
    inverse[:k, :k] = (corner + corner.T) / 2
