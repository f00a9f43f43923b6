"""Adapt another package's back end to the protocol."""

from typing import Any

import numpy as np

from ...support.arrays import Array
from ..series import Curve, Window
from ..solves.solver import Solver
from .base import Backend


class Plugin(Backend):
    """Wraps a function of one rho, and uses whichever parts of the protocol it also has."""

    def __init__(self, solver: Solver, method: str, function: object) -> None:
        if not callable(function):
            raise TypeError(
                f"The factory of back end {method!r} returned {type(function).__name__}. "
                "It must return something that can be called with rho."
            )
        super().__init__(solver)
        self.method = method
        self._function: Any = function
        self.exact = bool(getattr(function, "exact", True))

    def window_for(self, rho: float) -> Window:
        low, high = super().window_for(rho)
        own = getattr(self._function, "interval", (low, high))
        return max(low, own[0]), min(high, own[1])

    def own_interval(self) -> Window | None:
        own = getattr(self._function, "interval", None)
        return None if own is None else (float(own[0]), float(own[1]))

    def values(self, solver: Solver, rhos: Array) -> Array:
        values = np.array([self._function(rho) for rho in rhos.tolist()], float)
        if not np.isfinite(values).all():
            bad = rhos[~np.isfinite(values)][0]
            raise ValueError(f"Back end {self.method!r} gave no finite value at rho = {bad:.10g}.")
        return values

    def formula(self, solver: Solver) -> Curve | None:
        if not hasattr(self._function, "derivatives"):
            return None
        return lambda rho: np.array([self._function(rho), *self._function.derivatives(rho)], float)

    def error(self, solver: Solver, rho: float) -> float:
        if hasattr(self._function, "error"):
            return float(self._function.error(rho))
        return 0.0 if self.exact else np.nan
