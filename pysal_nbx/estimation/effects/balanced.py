"""Fixed effects in a panel that has every region in every period."""

from ...support.arrays import Array
from ..sample import Sample
from .projection import Projection


class Balanced(Projection):
    has_regions = True

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        sample.require_periods()

    @property
    def rank(self) -> int:
        return self.sample.regions

    @property
    def weight(self) -> float:
        return self.sample.periods - 1

    def remove(self, values: Array) -> Array:
        return self.sample.demeaned(values)
