"""A few rows with the cross-products of Q(I - lam*M)Z, for any lam, in a balanced panel.

Q depends on lam, because the filter turns a period's constant into v = 1 - lam*r, where r holds M's
row sums. But v stays in the plane of 1 and r. So what lies outside that plane is reduced once, and
of the two coordinates inside it, the one across v is kept.

Methods: "The centred score".
"""

import numpy as np

from ...support.arrays import Array, row_sums
from ..tools.filtered import LinearRows
from ..tools.least_squares import triangle
from .balanced import equal_row_sum
from .projection import Projection

# A complex step gives a derivative to the last digit.
_STEP = 1e-30


def filter_moves_periods(effects: Projection) -> bool:
    return effects.has_periods and equal_row_sum(effects.sample.matrix_of_errors) is None


class PeriodRows(LinearRows):
    def __init__(self, effects: Projection, columns: Array) -> None:
        sample = effects.sample
        sums = row_sums(sample.matrix_of_errors)
        self._mean = sums.mean()
        self._deviation = sums.std()
        centred = sums - self._mean
        centred -= centred.mean()
        plane = np.column_stack([np.ones(len(sums)), centred / self._deviation]) / np.sqrt(
            len(sums)
        )
        plain = effects.without_commuting(columns)
        both = sample.by_period(np.hstack([plain, sample.lag_of_errors(plain)]))
        coordinates = plane.T @ both
        both -= plane @ coordinates
        super().__init__(*np.hsplit(triangle(both.reshape(len(columns), -1)), 2))
        self._in_plane = np.hsplit(triangle(coordinates.reshape(sample.periods, -1)), 4)

    def squared_length(self, lams: Array | complex) -> Array:
        """v'v / n."""
        return np.asarray((1 - lams * self._mean) ** 2 + (lams * self._deviation) ** 2)

    def length_slope(self, lam: float) -> float:
        """The derivative of log v'v."""
        return float(np.log(self.squared_length(lam + 1j * _STEP)).imag / _STEP)

    def _across(self, lams: Array | complex) -> Array:
        lam = np.asarray(lams)[..., None, None]
        on_ones, lagged_on_ones, on_sums, lagged_on_sums = self._in_plane
        across = lam * self._deviation * (on_ones - lam * lagged_on_ones)
        across += (1 - lam * self._mean) * (on_sums - lam * lagged_on_sums)
        return across / np.sqrt(self.squared_length(lam))

    def at(self, lams: Array | float) -> Array:
        return np.concatenate([super().at(lams), self._across(lams)], axis=-2)

    def change_at(self, lam: float) -> Array:
        return np.vstack([super().change_at(lam), self._across(lam + 1j * _STEP).imag / _STEP])


class PeriodTerm:
    """-1/2 log det D'B'BD, as far as it is not a multiple of L: that of the periods' dummies."""

    def __init__(self, allowance: Projection, rows: PeriodRows | None) -> None:
        self._rows = rows if allowance.has_periods else None
        self._count = allowance.weight
        self._closed_form = allowance.centring(allowance.sample.matrix_of_errors)

    def value(self, lams: Array) -> Array:
        if self._rows is not None:
            return -self._count / 2 * np.log(self._rows.squared_length(lams))
        assert self._closed_form is not None
        return self._closed_form.value(lams)

    def slope(self, lam: float) -> float:
        if self._rows is not None:
            return -self._count / 2 * self._rows.length_slope(lam)
        assert self._closed_form is not None
        return self._closed_form.slope(lam)
