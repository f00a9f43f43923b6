"""Weights whose rows were meant to have one sum, and have it up to rounding.

Published matrices are row-standardised to a few decimals. Estimates use them as they are. But a
question of structure, such as whether the lag of a dummy adds anything, is put to the exact ones.
"""

import numpy as np

from ..support.arrays import Array, Csr, degrees, row_sums

# Three significant digits put a row's sum off by up to this share.
_THREE_DIGITS = 5e-3
# However many links a row has, a sum further from 1 is not taken for rounding.
_MOST_ROUNDING = 0.1


def _last_decimal(weights: Array) -> float:
    """The step to which all weights were rounded, or 0."""
    for decimals in (2, 3, 4):
        if np.allclose(weights.round(decimals), weights, 1e-6, 0):
            return 10.0**-decimals
    return 0.0


def intended_row_sum(matrix: Csr) -> float | None:
    """The sum that all rows with links have, up to rounding."""
    counts = degrees(matrix)
    sums = row_sums(matrix)[counts > 0]
    if not len(sums):
        return None
    gaps = np.abs(sums - 1)
    if gaps.max() <= _THREE_DIGITS:
        return 1.0
    if gaps.max() <= _MOST_ROUNDING:
        # A long row may also have lost weights that were rounded to 0.
        rounding = counts.max() * _last_decimal(matrix.data)
        if gaps.max() <= rounding:
            return 1.0
    typical = float(np.median(sums))
    is_common = typical and np.abs(sums / typical - 1).max() <= _THREE_DIGITS
    return typical if is_common else None


def row_corrections(matrix: Csr) -> Array:
    """The factors that give the rows exactly their intended sum, if they have one."""
    intended = intended_row_sum(matrix)
    factors = np.ones(matrix.shape[0])
    if intended is not None:
        np.divide(intended, row_sums(matrix), out=factors, where=degrees(matrix) > 0)
    return factors
