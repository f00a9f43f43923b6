"""Moran's I and Geary's C, with their moments under the null (Cliff and Ord, 1981).

Islands reduce n in the constants, as in spdep, but stay in the mean and variance of y.
``z`` is centred y; for the statistics it may have a column for each permutation.
"""

import numpy as np

from ..support.arrays import Array, Csr, row_sums
from ..weights.summary import Constants


def _kurtosis(z: Array, n: int) -> float:
    return float(n * np.sum(z**4) / np.sum(z**2) ** 2)


def _cross_products(z: Array, matrix: Csr) -> Array:
    return np.einsum("i...,i...->...", z, matrix @ z)


def moran(z: Array, matrix: Csr, c: Constants) -> Array:
    return c.n / c.s0 * _cross_products(z, matrix) / np.sum(z**2, axis=0)


def moran_moments(z: Array, c: Constants, randomisation: bool) -> tuple[float, float]:
    n = c.n
    s0_squared = c.s0**2
    if randomisation:
        plain = n * ((c.nn - 3 * n + 3) * c.s1 - n * c.s2 + 3 * s0_squared)
        peaked = (c.nn - n) * c.s1 - 2 * n * c.s2 + 6 * s0_squared
        second = (plain - _kurtosis(z, len(z)) * peaked) / (c.n1 * c.n2 * c.n3 * s0_squared)
    else:
        second = (c.nn * c.s1 - n * c.s2 + 3 * s0_squared) / ((c.nn - 1) * s0_squared)
    return -1 / c.n1, second - 1 / c.n1**2


def geary(z: Array, matrix: Csr, c: Constants) -> Array:
    squared_gaps = (row_sums(matrix) + row_sums(matrix.T)) @ z**2 - 2 * _cross_products(z, matrix)
    return c.n1 / (2 * c.s0) * squared_gaps / np.sum(z**2, axis=0)


def geary_moments(z: Array, c: Constants, randomisation: bool) -> tuple[float, float]:
    # With islands, spdep's values come out when n itself stays whole and the rest are reduced.
    n = len(z)
    s0_squared = c.s0**2
    if not randomisation:
        return 1.0, ((2 * c.s1 + c.s2) * c.n1 - 4 * s0_squared) / (2 * (n + 1) * s0_squared)
    b2 = _kurtosis(z, c.n)
    total = (
        c.n1 * c.s1 * (c.nn - 3 * n + 3 - c.n1 * b2)
        - c.n1 * c.s2 * (c.nn + 3 * n - 6 - (c.nn - n + 2) * b2) / 4
        + s0_squared * (c.nn - 3 - c.n1**2 * b2)
    )
    return 1.0, total / (n * c.n2 * c.n3 * s0_squared)
