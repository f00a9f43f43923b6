"""Connected components, and what can be read from them."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..support.arrays import Array, Csr, binary, degrees, entry_rows, keep_entries


def component_labels(matrix: Csr, strong: bool = False) -> Array:
    return csgraph.connected_components(matrix, connection="strong" if strong else "weak")[1]


def within_components(matrix: Csr, labels: Array) -> Csr:
    """Without the links from one component to another."""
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
