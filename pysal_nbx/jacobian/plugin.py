"""Adapt another package's back end to the protocol."""

from typing import Any

import numpy as np

from ..support.arrays import Array
from .base import LogDet
from .series import Window
from .system import System


class Plugin(LogDet):
    """Wraps a function of one rho, and uses whichever parts of the protocol it also has."""

    def __init__(self, system: System, method: str, function: Any) -> None:
        if not callable(function):
            raise TypeError(
                f"The factory of back end {method!r} returned {type(function).__name__}. "
                "It must return something that can be called with rho."
            )
        super().__init__(system)
        self.method, self._function = method, function
        self.exact = bool(getattr(function, "exact", True))
        self._has_formula = hasattr(function, "derivatives")

    def _end(self, side: int) -> float:
        if hasattr(self._function, "interval"):
            return float(self._function.interval[side > 0])
        return super()._end(side)

    def _window_for(self, rho: float) -> Window:
        low, high = super()._window_for(rho)
        own = getattr(self._function, "interval", (low, high))
        return max(low, own[0]), min(high, own[1])

    def _own_interval(self) -> Window | None:
        return self.interval if hasattr(self._function, "interval") else None

    def _values(self, rhos: Array) -> Array:
        values = np.array([self._function(rho) for rho in rhos.tolist()], float)
        if not np.isfinite(values).all():
            bad = rhos[~np.isfinite(values)][0]
            raise ValueError(f"Back end {self.method!r} gave no finite value at rho = {bad:.10g}.")
        return values

    def _expansion(self, rho: float) -> Array:
        if not self._has_formula:
            return super()._expansion(rho)
        return np.array([self._function(rho), *self._function.derivatives(rho)], float)

    def _error(self, rho: float) -> float:
        if hasattr(self._function, "error"):
            return float(self._function.error(rho))
        return 0.0 if self.exact else np.nan
