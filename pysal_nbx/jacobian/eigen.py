"""The sum of log(1 - rho*lambda) over all eigenvalues (Ord, 1975), found by component."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..support.arrays import Array
from .base import LogDet
from .series import Curve, Window
from .system import System


class Eigen(LogDet):
    method = "eigen"
    _has_formula = True

    def __init__(self, system: System) -> None:
        super().__init__(system)
        values = system.spectrum.eigenvalues
        self._eigenvalues = values[values != 0]

    def _window_for(self, rho: float) -> Window:
        return self.interval

    def _own_interval(self) -> Window | None:
        return self.interval

    def _values(self, rhos: Array) -> Array:
        return self._expansion(rhos)[0]

    def _expansion(self, rho: Any) -> Array:
        if np.size(rho) > 1 and np.size(rho) * len(self._eigenvalues) > 2**20:
            return np.hstack([self._expansion(part) for part in np.array_split(rho, 2)])
        product = np.multiply.outer(rho, self._eigenvalues)
        ratio = self._eigenvalues / (1 - product)
        return np.array([np.log1p(-product), -ratio, -ratio * ratio]).sum(axis=-1).real

    def _locate(self, find: Callable[[Curve], float], window: Window) -> tuple[float, Curve]:
        return find(self._expansion), self._expansion
