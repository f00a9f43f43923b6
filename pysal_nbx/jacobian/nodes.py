"""Derivatives of the log-determinant from a few exact values.

A series estimates the function to about 1%. What it misses is smooth and small, so a polynomial
through four to six exact values close to rho fixes the first two derivatives to about 1e-7.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial

from ..support.arrays import Array
from .series import Curve
from .system import System

# As a share of the distance to the nearest singularity. Closer nodes would amplify rounding.
SPACING = 1.5e-3
_TOLERANCE = 2e-7
_MOST_NODES = 6


def _flat(rho: float | Array) -> Array:
    return np.zeros((3, *np.shape(rho)))


class Nodes:
    def __init__(self, system: System, exact_values: Callable[[Array], Array]) -> None:
        self._system, self._exact_values = system, exact_values
        self._rhos, self._values = np.zeros(0), np.zeros(0)

    def _guide(self, rho: float) -> Curve:
        series = self._system.guide(self._system.window_for(rho))
        return _flat if series is None else series.curve(series.order_for(rho))

    def add_near(self, rho: float) -> None:
        """Compute a pair of exact values, as close to rho as the existing ones allow."""
        step = SPACING * self._system.distance(rho)
        gaps = np.abs(self._rhos - rho)
        offsets = np.array([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6])
        candidates = rho + step * (offsets if (gaps < 2 * step).any() else offsets[1:])
        free = np.abs(candidates[:, None] - self._rhos).min(axis=1, initial=np.inf) > 0.6 * step
        new = candidates[free][: 4 if self._guide(rho) is _flat else 2]
        self._values = np.append(self._values, self._exact_values(new))
        self._rhos = np.append(self._rhos, new)

    def around(self, rho: float) -> tuple[Curve, bool]:
        """The best curve near rho, and whether its curvature at rho meets the tolerance."""
        distance, guide = self._system.distance(rho), self._guide(rho)
        offsets = (self._rhos - rho) / distance
        picked: list[int] = []
        for i in np.argsort(np.abs(offsets)):
            apart = all(abs(offsets[i] - offsets[j]) > 0.4 * SPACING for j in picked)
            if apart and abs(offsets[i]) < 0.5 and len(picked) < _MOST_NODES:
                picked.append(int(i))
        if not picked:
            return guide, False
        x = offsets[picked]
        estimate = guide(self._rhos[picked])
        missed = self._values[picked] - estimate[0]
        scaled = np.linalg.solve(np.vander(x / SPACING, increasing=True), missed - missed[0])
        value = scaled / SPACING ** np.arange(len(x))
        value[0] += missed[0]
        parts = [polynomial.polyder(value, k) / distance**k for k in range(3)]

        def curve(at: float | Array) -> Array:
            offset = (at - rho) / distance
            return guide(at) + np.array([polynomial.polyval(offset, part) for part in parts])

        if len(x) < 4:
            return curve, False
        # The k-th Taylor coefficient of a sum of logarithms is at most 1/k of its curvature.
        curvature = abs(estimate[2, 0] * distance**2 + 2 * value[2])
        share = max(2 * abs(value[2]), 3 * abs(value[3])) / max(curvature, 1e-300)
        # Without a guide, complex eigenvalues may put a singularity nearer than the real ends.
        share = 300.0 if guide is _flat else min(max(share, 1e-3), 1.0)
        error = 2 * share / len(x) * np.poly(-np.abs(x))[len(x) - 2]
        crowded = len(x) == _MOST_NODES and np.abs(x).max() < 6 * SPACING
        return curve, bool(error <= _TOLERANCE or crowded)

    def at(self, rho: float) -> Array:
        """Value, slope and curvature at rho."""
        while not (found := self.around(rho))[1]:
            self.add_near(rho)
        return found[0](rho)
