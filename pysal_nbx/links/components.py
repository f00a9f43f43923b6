"""Connected components, and what can be read from them."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..support.arrays import Array, Csr, binary, degrees, entry_rows, keep_entries

_CONTRACT_FROM = 50_000


def component_labels(matrix: Csr, strong: bool = False) -> Array:
    """Weak components are numbered in the order of their first regions."""
    if strong or matrix.shape[0] < _CONTRACT_FROM:
        return csgraph.connected_components(matrix, connection="strong" if strong else "weak")[1]
    merged = np.arange(matrix.shape[0], dtype=np.int32)
    rows = entry_rows(matrix)
    cols = matrix.indices
    count = len(merged)
    # A search from region to region waits for memory at each step. These passes stream through it.
    while len(rows):
        first = np.arange(count, dtype=np.int32)
        np.minimum.at(first, np.maximum(rows, cols), np.minimum(rows, cols))
        while not np.array_equal(further := first.take(first), first):
            first = further
        number = np.cumsum(first == np.arange(count), dtype=np.int32) - 1
        count = int(number[-1]) + 1
        number = number.take(first)
        merged = number.take(merged)
        rows = number.take(rows)
        cols = number.take(cols)
        between = rows != cols
        rows = rows[between]
        cols = cols[between]
    return merged


def within_components(matrix: Csr, labels: Array) -> Csr:
    """The matrix without the links from one component to another."""
    inside = np.repeat(labels, degrees(matrix)) == labels[matrix.indices]
    return matrix if inside.all() else keep_entries(matrix, inside)


def without_self_links(matrix: Csr) -> Csr:
    return keep_entries(matrix, entry_rows(matrix) != matrix.indices)


def in_even_component(matrix: Csr) -> Array:
    """Whether each region lies in a bipartite component. Links between components must be gone."""
    n = matrix.shape[0]
    # In the double cover, a region reaches its own twin exactly when an odd cycle is at hand.
    cover = sparse.block_array([[None, matrix], [matrix, None]], format="csr")
    labels = component_labels(cover, strong=True)
    return labels[:n] != labels[n:]


def count_q1_q2(matrix: Csr) -> tuple[int, int]:
    """Components of two or more regions, and how many of them hold no triangle."""
    labels = component_labels(matrix)
    large = np.bincount(labels) > 1
    links = binary(matrix, bool)
    has_triangle = np.zeros(len(large), bool)
    # On most maps a thin sample of rows already finds a triangle in every large component.
    for stride in (64, 1):
        rows = np.flatnonzero((large & ~has_triangle)[labels])[::stride]
        picked = links[rows]
        closed = (picked @ links).multiply(picked).tocsr()
        has_triangle[labels[rows[degrees(closed) > 0]]] = True
    return int(large.sum()), int((large & ~has_triangle).sum())
