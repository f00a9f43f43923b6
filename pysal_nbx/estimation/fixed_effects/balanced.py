"""Fixed effects in a panel that has every region in every period.

Effects of regions take each region's mean out, which commutes with W. Effects of periods take one
direction u out of each period: a constant, or under an error filter B the direction of B times it.

Methods: "The centred score".
"""

from collections.abc import Sequence

import numpy as np

from ...jacobian.interface import Jacobian
from ...support.arrays import Array, Csr, row_sums
from ..multipliers import Multiplier, TraceMoments
from ..sample import Sample
from .centring import Centring
from .projection import Projection


def equal_row_sum(matrix: Csr) -> float | None:
    """The sum of every row, islands too, if that is one number to the last digits."""
    sums = row_sums(matrix)
    return float(sums.mean()) if np.ptp(sums) <= 1e-13 * np.abs(sums).max() else None


class Balanced(Projection):
    def __init__(
        self, sample: Sample, has_regions: bool, has_periods: bool, direction: Array | None = None
    ) -> None:
        super().__init__(sample)
        if has_regions:
            sample.require_periods()
        self.has_regions = has_regions
        self.has_periods = has_periods
        self._direction = np.ones(sample.regions) if direction is None else direction
        self._unit = self._direction / np.sqrt(np.square(self._direction).sum())

    @property
    def rank(self) -> int:
        return self.has_regions * self.sample.regions + self.has_periods * int(self.weight)

    @property
    def weight(self) -> float:
        return self.sample.periods - self.has_regions

    def without_commuting(self, values: Array) -> Array:
        return self.sample.demeaned(values) if self.has_regions else values

    def _along(self, values: Array) -> Array:
        """Each period's coordinate on u."""
        by_period = values.reshape(self.sample.periods, self.sample.regions, -1)
        return self._unit @ by_period

    def remove(self, values: Array) -> Array:
        values = self.without_commuting(values)
        if not self.has_periods:
            return values
        along = self._unit[:, None] * self._along(values)[:, None, :]
        return values - along.reshape(values.shape)

    def after_filter(self, lam: float) -> "Balanced":
        if not self.has_periods:
            return self
        direction = 1 - lam * row_sums(self.sample.matrix_of_errors)
        return Balanced(self.sample, self.has_regions, self.has_periods, direction)

    def residuals(self, unfiltered: Array, filtered: Array) -> Array:
        residuals = self.without_commuting(unfiltered)
        if not self.has_periods:
            return residuals
        of_periods = self._along(self.without_commuting(filtered)) / (self._unit @ self._direction)
        return residuals - np.repeat(of_periods[:, 0], self.sample.regions)

    def centring(self, matrix: Csr) -> Centring | None:
        if not self.has_periods:
            return Centring()
        row_sum = equal_row_sum(matrix)
        return None if row_sum is None else Centring(count=self.weight, row_sum=row_sum)

    def period_directions(self) -> Array:
        return np.sqrt(self.weight) * self._unit[:, None][:, : self.has_periods]

    def bias_term(self, multiplier: Multiplier, jacobian: Jacobian, rho: float) -> float:
        if not self.has_periods:
            return 0.0
        return -self.weight * float(self._unit @ multiplier.times(self._unit[:, None])[:, 0])

    def moments(
        self, multipliers: Sequence[Multiplier], of_one_period: TraceMoments | None
    ) -> TraceMoments:
        assert of_one_period is not None
        if self.has_periods:
            u = self._unit[:, None]
            both = np.hstack([g.times(u) + g.transposed_times(u) for g in multipliers])
            along = self._unit @ both / 2
            of_one_period = TraceMoments(
                traces=of_one_period.traces - along,
                pairs=of_one_period.pairs - both.T @ both + 2 * np.outer(along, along),
            )
        return super().moments(multipliers, of_one_period)
