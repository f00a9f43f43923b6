"""The protocol of a log-determinant back end."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ..linalg.factor import FactorError
from ..support.arrays import Array
from ..support.messages import list_ids
from .nodes import Nodes
from .series import Curve, Window
from .system import DENSE_UP_TO, System


class LogDet(ABC):
    """log det(I - rho*W), prepared once. Made by ``logdet``. In R: ``jacobianSetup``, ``do_ldet``.

    Call it with a number or an array of rho. ``method`` names the back end, also where "auto"
    chose it, and ``exact`` says whether its values are exact up to rounding.
    """

    method: str
    exact = True
    # Whether ``_expansion`` is cheap. If not, a search spends exact values through ``_nodes``.
    _has_formula = False

    def __init__(self, system: System) -> None:
        self._system = system

    def __repr__(self) -> str:
        kind = "exact" if self.exact else "approximate"
        return f"<LogDet: {self.method!r}, {kind}, {self._system.n:,} regions>"

    @property
    def interval(self) -> Window:
        """The open interval of rho on which the back end gives values."""
        return self._end(-1), self._end(1)

    def __call__(self, rho: Any) -> Any:
        return self._evaluate(self._values, rho)

    def derivatives(self, rho: Any) -> tuple[Any, Any]:
        """The first two derivatives by rho: -tr G and -tr G^2, with G = W(I - rho*W)^-1."""
        both = self._evaluate(lambda rhos: np.array([self._expansion(r)[1:] for r in rhos]), rho)
        return both[..., 0][()], both[..., 1][()]

    def error(self, rho: Any) -> Any:
        """An estimate from above of the value's absolute error; 0 for an exact back end."""
        return self._evaluate(lambda rhos: np.array([self._error(r) for r in rhos]), rho)

    def _evaluate(self, function: Callable[[Array], Array], rho: Any) -> Any:
        rhos = np.asarray(rho, float)
        flat = rhos.ravel()
        if not flat.size:
            return rhos
        with self._system.progress.task():
            low, high = self._window_for(flat.min())[0], self._window_for(flat.max())[1]
            # The ends are known only up to rounding.
            inside = (flat > low * (1 - 1e-14)) & (flat < high * (1 - 1e-14))
            if not inside.all():
                raise self._outside(flat[~inside])
            try:
                result = function(flat)
            except FactorError:
                raise self._outside(flat) from None
        result = result.reshape(rhos.shape + result.shape[1:])
        return result if result.ndim else float(result)

    def _outside(self, rhos: Array) -> ValueError:
        low, high = self.interval
        return ValueError(
            f"rho = {list_ids(rhos)} is outside the interval ({low:.10g}, {high:.10g}) of these "
            f"weights for method {self.method!r}. Choose rho strictly inside it."
        )

    def _end(self, side: int) -> float:
        return self._system.spectrum.end(side)

    def _own_interval(self) -> Window | None:
        """The interval, if it is at hand or is not that of the weights."""
        return None

    @property
    def _may_factorise(self) -> bool:
        """Whether a fit may factor I - rho*W, which is what an approximation is there to avoid."""
        return self.exact or self._system.n <= DENSE_UP_TO

    def _window_for(self, rho: float) -> Window:
        return self._system.window_for(rho)

    @abstractmethod
    def _values(self, rhos: Array) -> Array: ...

    def _error(self, rho: float) -> float:
        return 0.0

    def _slope_error(self, rho: float) -> float:
        """The standard error of the first derivative, where that is known to be random."""
        return 0.0

    @cached_property
    def _nodes(self) -> Nodes:
        return Nodes(self._system, self._values)

    def _expansion(self, rho: float) -> Array:
        """Value, slope and curvature."""
        return Nodes(self._system, self._values).at(rho)

    def _locate(self, find: Callable[[Curve], float], window: Window) -> tuple[float, Curve]:
        """Let ``find`` pick a rho from a cheap stand-in for this function on ``window``."""
        if (series := self._system.guide(window)) is not None:
            return series.locate(find)
        rhos = spread_over(window, self._system.unit, 16)
        spline = CubicSpline(rhos, self._values(rhos))

        def curve(rho: Any) -> Array:
            return np.array([spline(rho, k) for k in range(3)])

        return find(curve), curve


def spread_over(window: Window, unit: float, count: int) -> Array:
    """Points inside a window, denser towards its ends, and thinning out towards infinite ones."""
    low, high = np.arcsinh(np.clip(np.array(window) / unit, -1e3, 1e3))
    shares = (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
    return unit * np.sinh(low + shares * (high - low))
