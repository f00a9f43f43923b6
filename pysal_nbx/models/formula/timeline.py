"""Where each row of a panel stands in time, for ``lag`` and ``diff``."""

import numbers
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ...support.arrays import Array, inverse_permutation
from ...weights.periods import require_time_order


@dataclass(frozen=True)
class Timeline:
    """The region and the period of each row."""

    regions: pd.Index
    periods: pd.Index

    def __reduce__(self) -> tuple[type, tuple[pd.Index, pd.Index]]:
        return Timeline, (self.regions, self.periods)

    def take(self, rows: Array) -> Self:
        return type(self)(self.regions[rows], self.periods[rows])

    @cached_property
    def region_codes(self) -> Array:
        return self.regions.factorize()[0]

    @cached_property
    def in_order(self) -> tuple[Array, pd.Index]:
        """Each row's period by number, and the periods in the order of time."""
        codes, distinct = self.periods.factorize()
        order = require_time_order(pd.Index(distinct), "A lag in time")
        return inverse_permutation(order)[codes].astype(np.int64), pd.Index(distinct)[order]

    def earlier_rows(self, steps: int) -> Array:
        """For each row, that of its region ``steps`` periods before, or -1."""
        if isinstance(steps, bool) or not isinstance(steps, numbers.Integral):
            raise ValueError(f"the number of periods must be whole, not {steps!r}")
        period, periods = self.in_order
        count = self.region_codes.max() + 1
        row_at = np.full((len(periods), count), -1)
        row_at[period, self.region_codes] = np.arange(len(period))
        earlier = period - steps
        exists = (earlier >= 0) & (earlier < len(periods))
        return np.where(exists, row_at[earlier * exists, self.region_codes], -1)

    def lag(self, values: pd.Series, steps: int = 1) -> pd.Series:
        earlier = self.earlier_rows(steps)
        return values.take(earlier).set_axis(values.index).where(earlier >= 0)
