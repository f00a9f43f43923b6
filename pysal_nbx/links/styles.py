"""Coding styles (Tiefelsdorf, Griffith and Boots, 1999; Kelejian and Prucha, 2010)."""

import numpy as np

from ..linalg.extremes import norm_bound
from ..support.arrays import Array, Csr, canonical, degrees, row_sums, with_data
from .spectrum import Spectrum

STYLES = ("W", "B", "C", "U", "S", "minmax", "spectral")


def cancelling_rows(matrix: Csr) -> Array:
    """Whether each row has entries that sum to zero, up to rounding."""
    if matrix.data.min(initial=1) > 0:
        return np.zeros(matrix.shape[0], bool)
    size = row_sums(with_data(matrix, np.abs(matrix.data)))
    return (np.abs(row_sums(matrix)) <= 1e-15 * size) & (degrees(matrix) > 0)


def _divide_rows(matrix: Csr, divisors: Array) -> Array:
    each = np.repeat(np.where(divisors == 0, np.inf, divisors), degrees(matrix))
    return np.divide(matrix.data, each, out=each)


def styled_data(matrix: Csr, style: str) -> Array:
    """The entries of ``matrix`` under ``style``. The matrix need not be canonical."""
    data = matrix.data
    if style == "B" or not data.any():
        return data
    if style == "W":
        return _divide_rows(matrix, np.where(cancelling_rows(matrix), 0, row_sums(matrix)))
    if style == "S":
        data = _divide_rows(matrix, np.sqrt(row_sums(with_data(matrix, data * data))))
        divisor = data.sum() / matrix.shape[0]
    elif style == "C":
        divisor = data.sum() / np.count_nonzero(degrees(canonical(matrix)))
    elif style == "U":
        divisor = data.sum()
    elif style == "minmax":
        divisor = norm_bound(canonical(matrix))
    else:
        divisor = Spectrum(canonical(matrix)).radius
    if divisor == 0:
        cause = "the links form no cycle" if style == "spectral" else "the weights sum to zero"
        raise ValueError(f"Style {style!r} would divide by zero, as {cause}. Use style 'minmax'.")
    return data / divisor
