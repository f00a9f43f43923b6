"""The slopes of code that has no known derivative, from differences over ever shorter steps."""

from collections.abc import Callable

import numpy as np

from ...support.arrays import Array

# Each step is this many times shorter than the last. Powers of 2 are added without rounding.
_RATIO = 4.0
_MOST_STEPS = 40
# As a share of a value: shorter steps leave a difference less than half of its digits.
_SHORTEST = 2.0**-26
# Three differences give the slope of a cubic exactly.
_EXTRAPOLATIONS = 2
# A slope counts if its error is below this share of its size, or of the mean size.
_TOLERANCE = 1e-5


def numerical_slopes(function: Callable[[Array], Array], x: Array) -> Array:
    """The slopes of a function that works row by row, called only within the range of ``x``.

    Each slope is the one to the right, or at a jump the one to the left, or else NaN.
    """
    at_x = function(x)

    def as_columns(values: Array) -> Array:
        return function(values).reshape(len(x), -1)

    slopes = np.full(at_x.reshape(len(x), -1).shape, np.nan)
    for side in (1, -1) if np.ptp(x) else ():
        found, errors = _one_sided(as_columns, x, at_x.reshape(slopes.shape), side)
        sizes = np.abs(found) + np.abs(np.nan_to_num(found)).mean(axis=0)
        is_good = (errors <= _TOLERANCE * sizes) | (found == 0)
        slopes = np.where(np.isnan(slopes) & is_good, found, slopes)
    return slopes.reshape(at_x.shape)


def _one_sided(
    function: Callable[[Array], Array], x: Array, at_x: Array, side: int
) -> tuple[Array, Array]:
    """Richardson's extrapolation, and its error. A short step overrules a longer one."""
    low = x.min()
    high = x.max()
    size = np.where(x == 0, min(np.abs(x[x != 0]).min(), 1), np.minimum(np.abs(x), high - low))
    shortest = np.maximum(_SHORTEST * size, 4 * np.spacing(np.abs(x)))
    rounding = 4 * np.spacing(np.abs(at_x) + np.median(np.abs(at_x), axis=0))
    best = np.full(at_x.shape, np.nan)
    best_error = np.full(at_x.shape, np.inf)
    earlier = [best] * (_EXTRAPOLATIONS + 1)
    first = 2.0 ** np.floor(np.log2((high - low) / 4))
    for step in first / _RATIO ** np.arange(_MOST_STEPS):
        if step < shortest.min():
            break
        moved = x + side * step
        is_usable = (step >= shortest) & (moved >= low) & (moved <= high)
        widths = np.where(is_usable, moved - x, np.nan)[:, None]
        estimates = [(function(np.where(is_usable, moved, x)) - at_x) / widths]
        for order, coarser in enumerate(earlier[:-1], 1):
            estimates.append(estimates[-1] + (estimates[-1] - coarser) / (_RATIO**order - 1))
        error = np.abs(estimates[-1] - earlier[-1]) + rounding / step
        is_better = (error < best_error) | (np.abs(estimates[-1] - best) > 100 * error)
        best = np.where(is_better, estimates[-1], best)
        best_error = np.where(is_better, error, best_error)
        earlier = estimates
    return best, best_error
