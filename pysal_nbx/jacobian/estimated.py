"""The approximate back ends, which need no factor: Chebyshev and Monte Carlo series."""

from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from ..support.arrays import Array
from ..support.messages import check_count
from .base import LogDet
from .series import Curve, Series, Window
from .system import System

_CONFIDENCE = 0.999
_EXACT_TRACES = 4
# The probes are multiplied in single precision.
_ROUNDING = 1e-6


class MonteCarlo(LogDet):
    """The power series. For weights with complex eigenvalues it needs |rho| < 1 / radius."""

    method = "monte_carlo"
    exact = False
    _has_formula = True
    _use_chebyshev = False

    def __init__(
        self, system: System, *, seed: int = 0, probes: int | None = None, max_order: int = 1000
    ) -> None:
        super().__init__(system)
        probes = int(np.clip(2**22 // system.n, 32, 256)) if probes is None else probes
        self._options = {
            "seed": check_count("seed", seed, 0),
            "probes": check_count("probes", probes, 8),
            "max_order": check_count("max_order", max_order, 8),
            # The slope's own scatter in a fit is about sqrt(n); stay well below that.
            "tolerance": 0.3 / np.sqrt(system.n) if system.n > 100_000 else 1e-5,
            "exact": _EXACT_TRACES,
        }
        self._series: dict[Window, Series] = {}

    def _end(self, side: int) -> float:
        if self._system.similarity is not None:
            return super()._end(side)
        return self._system.window_for(0)[side > 0]

    def _window_for(self, rho: float) -> Window:
        return self._system.window_for(rho if self._system.similarity is not None else 0)

    def _own_interval(self) -> Window | None:
        return self.interval if self._system.similarity is None else None

    def _on(self, window: Window) -> Series:
        if window not in self._series:
            self._series[window] = self._system.series(window, self._use_chebyshev, **self._options)
        return self._series[window]

    def _by_probe(self, rho: float) -> Array:
        return self._on(self._window_for(rho)).by_probe(rho)

    def _expansion(self, rho: float) -> Array:
        return self._by_probe(rho).mean(axis=1)

    def _values(self, rhos: Array) -> Array:
        return np.array([self._expansion(rho)[0] for rho in rhos])

    def _error(self, rho: float) -> float:
        values = self._by_probe(rho)[0]
        quantile = stdtrit(len(values) - 1 - _EXACT_TRACES, (1 + _CONFIDENCE) / 2)
        scatter = quantile * values.std(ddof=1) / np.sqrt(len(values))
        cut_off = self._on(self._window_for(rho)).cut_off_bound(rho)
        return float(scatter + cut_off + _ROUNDING * abs(values.mean()))

    def _slope_error(self, rho: float) -> float:
        slopes = self._by_probe(rho)[1]
        return float(slopes.std(ddof=1) / np.sqrt(len(slopes)))

    def _locate(self, find: Callable[[Curve], float], window: Window) -> tuple[float, Curve]:
        return self._on(window).locate(find)


class Chebyshev(MonteCarlo):
    """The Chebyshev series, which is far shorter near the ends but needs real eigenvalues."""

    method = "chebyshev"
    _use_chebyshev = True

    def __init__(self, system: System, **options: int) -> None:
        system.require_similarity(self.method, "'monte_carlo'")
        super().__init__(system, **options)
