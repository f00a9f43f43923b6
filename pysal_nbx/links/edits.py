"""Edits and set operations on links."""

import numpy as np
from scipy import sparse

from ..support.arrays import (
    Array,
    Csr,
    binary,
    canonical,
    degrees,
    entry_rows,
    from_pairs,
    keep_entries,
    ranges,
)
from ..support.memory import require_links
from .components import without_self_links


def drop_regions(matrix: Csr, positions: Array, incoming: bool) -> Csr:
    """The matrix without the links from these regions and, if ``incoming``, those to them."""
    kept = np.ones(matrix.shape[0], bool)
    kept[positions] = False
    keep = np.repeat(kept, degrees(matrix))
    return keep_entries(matrix, keep & kept[matrix.indices] if incoming else keep)


def submatrix(matrix: Csr, positions: Array) -> Csr:
    return canonical(matrix[positions][:, positions])


def intersection(first: Csr, second: Csr) -> Csr:
    """Links of both, with the weights of the first."""
    return canonical(first.multiply(binary(second)))


def difference(first: Csr, second: Csr) -> Csr:
    return canonical(first - intersection(first, second))


def union(first: Csr, second: Csr) -> Csr:
    """Links of either, with the weights of the first where both have one."""
    return canonical(first + difference(second, first))


def symmetric_difference(first: Csr, second: Csr) -> Csr:
    return canonical(difference(first, second) + difference(second, first))


def same_group(groups: Array, what: str, way_out: str) -> Csr:
    """Links between all distinct regions that have the same group number."""
    sizes = np.bincount(groups)
    require_links(float(sizes @ (sizes - 1)), what, way_out)
    members = np.argsort(groups, kind="stable")
    counts = sizes[groups]
    cols = members[ranges((np.cumsum(sizes) - sizes)[groups], counts)]
    n = len(groups)
    return without_self_links(from_pairs(n, np.repeat(np.arange(n), counts), cols))


def complement(matrix: Csr) -> Csr:
    way_out = "Take a subset of the regions first."
    everyone = same_group(np.zeros(matrix.shape[0], int), "The complement", way_out)
    return difference(everyone, matrix)


def aggregate(matrix: Csr, groups: Array, keep_self: bool) -> Csr:
    """Links between groups, each with the sum of its members' weights."""
    size = int(groups.max()) + 1
    summed = from_pairs(size, groups[entry_rows(matrix)], groups[matrix.indices], matrix.data)
    return summed if keep_self else without_self_links(summed)


def with_self_links(matrix: Csr, weight: float) -> Csr:
    return union(matrix, canonical(weight * sparse.eye_array(matrix.shape[0])))
