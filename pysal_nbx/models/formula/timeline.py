"""Where each row of a panel stands in time, for ``lag`` and ``diff``."""

import numbers
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ...support.arrays import Array
from ...weights.periods import Periods, read_periods


@dataclass(frozen=True, eq=False)
class Timeline:
    """The region of each row, and its place among ``periods``."""

    regions: pd.Index
    periods: Periods
    period_codes: Array

    @classmethod
    def of(cls, regions: pd.Index, periods: pd.Index) -> Self:
        return cls(regions, *read_periods(periods))

    @property
    def period_labels(self) -> pd.Index:
        return self.periods.labels[self.period_codes]

    def take(self, rows: Array) -> Self:
        return replace(self, regions=self.regions[rows], period_codes=self.period_codes[rows])

    @cached_property
    def region_codes(self) -> Array:
        return self.regions.factorize()[0]

    def earlier_rows(self, steps: int) -> Array:
        """For each row, that of its region ``steps`` periods before, or -1."""
        if isinstance(steps, bool) or not isinstance(steps, numbers.Integral):
            raise ValueError(f"the number of periods must be whole, not {steps!r}")
        self.periods.require_order("A lag in time")
        row_at = np.full((len(self.periods), self.region_codes.max() + 1), -1)
        row_at[self.period_codes, self.region_codes] = np.arange(len(self.regions))
        earlier = self.period_codes - steps
        exists = (earlier >= 0) & (earlier < len(self.periods))
        return np.where(exists, row_at[earlier * exists, self.region_codes], -1)
