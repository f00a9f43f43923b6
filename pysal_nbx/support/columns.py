"""Columns of regressors: an array, or a sparse array where most of them are dummies."""

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from .arrays import Array

# The two kinds share their operators, but no static type.
Columns: TypeAlias = Any


def is_sparse(columns: Columns) -> bool:
    return sparse.issparse(columns)


def dense(columns: Columns) -> Array:
    return columns.toarray() if is_sparse(columns) else columns


def side_by_side(*blocks: Columns) -> Columns:
    """The blocks joined, sparse if any of them is. A flat block is one column."""
    if not any(map(is_sparse, blocks)):
        return np.column_stack(blocks)
    parts = [sparse.csr_array(block[:, None] if block.ndim == 1 else block) for block in blocks]
    return sparse.csr_array(sparse.hstack(parts, format="csr"))


def scale_rows(columns: Columns, factors: Array) -> Columns:
    if is_sparse(columns):
        return sparse.csr_array(columns.multiply(factors[:, None]))
    return (columns.T * factors).T


def varies(columns: Columns) -> Array:
    """Whether each column has more than one value."""
    if isinstance(columns, np.ndarray):
        return (columns != columns[:1]).any(axis=0)
    return np.ravel(dense(columns.max(axis=0)) > dense(columns.min(axis=0)))
