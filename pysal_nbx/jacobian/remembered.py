"""Exact values of one function of rho, remembered from one fit to the next."""

import numpy as np

from ..support.arrays import Array

# Enough to cover the estimates of a long simulation; older values are dropped.
_MOST_VALUES = 512


class RememberedValues:
    """Threads may share it: at worst, a value is lost and computed again."""

    def __init__(self) -> None:
        self.table: tuple[Array, Array] = np.zeros(0), np.zeros(0)

    def add(self, rhos: Array | float, values: Array | float) -> None:
        old_rhos, old_values = self.table
        self.table = (
            np.append(old_rhos, rhos)[-_MOST_VALUES:],
            np.append(old_values, values)[-_MOST_VALUES:],
        )
