"""Piecewise Chebyshev interpolation of exact values, for profiles and MCMC.

In u = log(rho - low) - log(high - rho) the singular ends move to infinity, so pieces of equal
width converge equally fast however close to an end they lie. The interpolated function is
(L + rho tr W) / rho^2, which keeps the error relative near rho = 0, where L vanishes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import expit

from ...support.arrays import Array
from ..series import Curve
from ..solves.solver import Solver
from .auto import fastest_exact
from .base import Backend

_WIDTH = 4.0
# Shifts the pieces so that no node falls on rho = 0.
_OFFSET = 1.3
_MOST_SPLITS = 5


@dataclass(frozen=True)
class _Piece:
    start: float
    stop: float
    # Chebyshev coefficients of the function and of its first two derivatives by u.
    coefficients: Array
    error: float


class Interpolate(Backend):
    """A piece is computed when a rho first falls on it."""

    method = "interpolate"
    exact = False
    may_factorise = True

    def __init__(self, solver: Solver, *, tolerance: float = 1e-8) -> None:
        if not 1e-12 <= tolerance < 1:
            raise ValueError(f"tolerance must lie between 1e-12 and 1, not {tolerance!r}.")
        super().__init__(solver)
        self._tolerance = tolerance
        self._source = fastest_exact(solver)
        self._low, self._high = self.interval
        self._trace = self.structure.matrix.diagonal().sum()
        self._origin = float(self._stretch(np.zeros(1))[0, 0]) - _OFFSET
        self._pieces: dict[int, list[_Piece]] = {}

    def _stretch(self, rhos: Array) -> Array:
        """u and its first two derivatives by rho."""
        if np.isinf(self._low) and np.isinf(self._high):
            unit = self.structure.unit
            norm = np.hypot(unit, rhos)
            return np.array([np.arcsinh(rhos / unit), 1 / norm, -rhos / norm**3])
        result = np.zeros((3, len(rhos)))
        for sign, gap in ((1, rhos - self._low), (-1, self._high - rhos)):
            if np.isfinite(gap).all():
                result += [sign * np.log(gap), 1 / gap, -sign / gap**2]
        return result

    def _unstretch(self, u: Array) -> Array:
        low = self._low
        high = self._high
        if np.isinf(low):
            return self.structure.unit * np.sinh(u) if np.isinf(high) else high - np.exp(-u)
        if np.isinf(high):
            return low + np.exp(u)
        return np.where(u > 0, high - (high - low) * expit(-u), low + (high - low) * expit(u))

    def _fit(self, solver: Solver, start: float, stop: float, splits: int = 0) -> list[_Piece]:
        half = (stop - start) / 2
        rhos = self._unstretch(start + half * (1 - np.cos(np.pi * np.arange(33) / 32)))
        # Take u from the rounded rho: close to an end, the rounding is a visible step.
        x = (self._stretch(rhos)[0] - start) / half - 1
        gap = min((rhos - self._low).min(), (self._high - rhos).min()) / self.structure.unit
        values = np.full(33, np.nan)
        for stride in (4, 2, 1):
            new = np.flatnonzero(np.isnan(values) & (np.arange(33) % stride == 0))
            logdets = self._source.values(solver, rhos[new])
            values[new] = (logdets + rhos[new] * self._trace) / rhos[new] ** 2
            computed = values[::stride]
            coefficients = chebyshev.chebfit(x[::stride], computed, len(computed) - 1)
            size = max(np.abs(computed).min(), 1e-3 * np.abs(computed).max())
            # The exact values themselves are no better than this, next to a singular matrix.
            rounding = 1e-15 / gap / np.abs(rhos).max() ** 2 + 1e-14 * size
            error = 2 * np.abs(coefficients[-2:]).sum()
            if error <= self._tolerance * size + rounding:
                break
        else:
            if splits < _MOST_SPLITS:
                middle = start + half
                lower = self._fit(solver, start, middle, splits + 1)
                upper = self._fit(solver, middle, stop, splits + 1)
                return lower + upper
        stacked = np.zeros((len(coefficients), 3))
        for k in range(3):
            stacked[: len(coefficients) - k, k] = chebyshev.chebder(coefficients, k, 1 / half)
        return [_Piece(start=start, stop=stop, coefficients=stacked, error=error + rounding)]

    def _interpolate(self, solver: Solver, rhos: Array) -> Array:
        """Value, slope, curvature and error."""
        u, u1, u2 = self._stretch(rhos)
        numbers = np.floor((u - self._origin) / _WIDTH).astype(int)
        in_u = np.empty((4, len(rhos)))
        for number in np.unique(numbers).tolist():
            if number not in self._pieces:
                start = self._origin + number * _WIDTH
                self._pieces[number] = self._fit(solver, start, start + _WIDTH)
            waiting = numbers == number
            for piece in self._pieces[number]:
                here = waiting & (u <= piece.stop + 1e-9)
                x = 2 * (u[here] - piece.start) / (piece.stop - piece.start) - 1
                in_u[:3, here] = chebyshev.chebval(x, piece.coefficients)
                in_u[3, here] = piece.error
                waiting &= ~here
        g = in_u[0]
        g1 = in_u[1] * u1
        g2 = in_u[2] * u1**2 + in_u[1] * u2
        return np.array(
            [
                rhos * (rhos * g - self._trace),
                rhos * (2 * g + rhos * g1) - self._trace,
                2 * g + rhos * (4 * g1 + rhos * g2),
                rhos**2 * in_u[3],
            ]
        )

    def values(self, solver: Solver, rhos: Array) -> Array:
        return self._interpolate(solver, rhos)[0]

    def formula(self, solver: Solver) -> Curve:
        return lambda rho: self._interpolate(solver, np.array([rho]))[:3, 0]

    def error(self, solver: Solver, rho: float) -> float:
        return float(self._interpolate(solver, np.array([rho]))[3, 0])
