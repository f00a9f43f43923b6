"""The approximate back ends, which need no factor: Chebyshev and Monte Carlo series."""

import numpy as np
from scipy.special import stdtrit

from ...support.arrays import Array
from ...support.messages import check_count
from ..series import Curve, Find, Series, Window
from ..solves.solver import Solver
from .base import Backend

_CONFIDENCE = 0.999
_EXACT_TRACES = 4
# The probes are multiplied in single precision.
_ROUNDING = 1e-6


class MonteCarlo(Backend):
    """The power series. For weights with complex eigenvalues it needs |rho| < 1 / radius."""

    method = "monte_carlo"
    exact = False
    _use_chebyshev = False

    def __init__(
        self, solver: Solver, *, seed: int = 0, probes: int | None = None, max_order: int = 1000
    ) -> None:
        super().__init__(solver)
        probes = int(np.clip(2**22 // self.structure.n, 32, 256)) if probes is None else probes
        self._options = {
            "seed": check_count("seed", seed, 0),
            "probes": check_count("probes", probes, 8),
            "max_order": check_count("max_order", max_order, 8),
            # The slope's own scatter in a fit is about sqrt(n); stay well below that.
            "tolerance": 0.3 / np.sqrt(self.structure.n) if self.structure.n > 100_000 else 1e-5,
            "exact": _EXACT_TRACES,
        }
        self._series: dict[Window, Series] = {}

    def window_for(self, rho: float) -> Window:
        return self.structure.window_for(rho if self.structure.similarity is not None else 0)

    def own_interval(self) -> Window | None:
        return self.window_for(0) if self.structure.similarity is None else None

    def _on(self, window: Window) -> Series:
        if window not in self._series:
            made = self.structure.series(window, self._use_chebyshev, **self._options)
            self._series.setdefault(window, made)
        return self._series[window]

    def _by_probe(self, solver: Solver, rho: float) -> Array:
        return self._on(self.window_for(rho)).by_probe(rho, solver.progress.step)

    def formula(self, solver: Solver) -> Curve:
        return lambda rho: self._by_probe(solver, rho).mean(axis=1)

    def values(self, solver: Solver, rhos: Array) -> Array:
        return np.array([self._by_probe(solver, rho)[0].mean() for rho in rhos])

    def error(self, solver: Solver, rho: float) -> float:
        values = self._by_probe(solver, rho)[0]
        quantile = stdtrit(len(values) - 1 - _EXACT_TRACES, (1 + _CONFIDENCE) / 2)
        scatter = quantile * values.std(ddof=1) / np.sqrt(len(values))
        cut_off = self._on(self.window_for(rho)).cut_off_bound(rho)
        return float(scatter + cut_off + _ROUNDING * abs(values.mean()))

    def slope_error(self, solver: Solver, rho: float) -> float:
        slopes = self._by_probe(solver, rho)[1]
        return float(slopes.std(ddof=1) / np.sqrt(len(slopes)))

    def locate(self, solver: Solver, find: Find, window: Window) -> tuple[float, Curve]:
        return self._on(window).locate(find, solver.progress.step)


class Chebyshev(MonteCarlo):
    """The Chebyshev series, which is far shorter near the ends but needs real eigenvalues."""

    method = "chebyshev"
    _use_chebyshev = True

    def __init__(self, solver: Solver, **options: int) -> None:
        solver.structure.require_similarity("Method 'chebyshev' needs that; use 'monte_carlo'.")
        super().__init__(solver, **options)
