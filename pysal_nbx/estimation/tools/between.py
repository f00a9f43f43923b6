"""K = I + theta*B'B, which governs the regions' means under random effects.

All its matrices are combinations of I, W + W' and W'W, so one pattern is analysed once.

Methods: "Random effects".
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.fft import dct

from ...jacobian.interface import Jacobian, Traces
from ...jacobian.traces.gram_trace import digits_lost, warn_if_few_digits
from ...linalg.dense import product, sparse_product
from ...linalg.extremes import dominant_modulus, norm_bound
from ...linalg.pencil import AMPLIFICATION, Pencil
from ...support.arrays import Array, Csr, canonical
from ...support.threads import run_together

_IDENTITY = np.array([1.0, 0, 0])
# Chebyshev's series for K^(-1/2) gains a factor e^2 for every sqrt(cond K) terms: 1e-11 in all.
_TERMS_PER_ROOT = 13
# Power iteration finds the largest eigenvalue of K^-1 from below, by less than this factor.
_SAFETY = 3.0


def _precision(lam: float) -> Array:
    return np.array([1.0, -lam, lam**2])


class Between:
    """Factors of K, applied to ``means``: a row for each region, a column for each variable."""

    def __init__(self, jacobian: Jacobian, means: Array) -> None:
        self._jacobian = jacobian
        structure = jacobian.structure
        self._matrix = matrix = structure.matrix
        parts = [
            sparse.eye_array(jacobian.n, format="csr"),
            matrix + matrix.T,
            sparse_product(matrix.T, matrix),
        ]
        self._pencil = Pencil([canonical(part) for part in parts])
        self.parallel = self._pencil.engine.parallel
        # Cross-products are taken of orthonormal columns, so that X's condition is not squared.
        self._basis, self._r = np.linalg.qr(structure.to_inner(means))
        self._lagged = matrix @ self._basis

    def reduced(self, lam: float, theta: float) -> tuple[Array, float]:
        """A few rows with the cross-products of the means under P K^-1, and log det K."""
        factor = self._pencil.factor(_IDENTITY + theta * _precision(lam))
        solved = factor.solve(self._basis)
        products = (self._basis - lam * self._lagged).T @ (
            solved - lam * product(self._matrix, solved)
        )
        sizes, axes = np.linalg.eigh((products + products.T) / 2)
        return (axes * np.sqrt(np.maximum(sizes, 0))).T @ self._r, factor.logdet

    def whitened(self, lam: float, theta: float, means: Array) -> Array:
        """B K^(-1/2) means. Of all the ways to whiten them, this one ignores the rows' order."""
        structure = self._jacobian.structure
        coefficients = _IDENTITY + theta * _precision(lam)
        vector = structure.to_inner(means)
        if theta:
            k = self._pencil.combined(coefficients)
            smallest = 1 / dominant_modulus(self._pencil.factor(coefficients).solve, len(means), 12)
            vector = _inverse_root(k, max(smallest / _SAFETY, 1.0), norm_bound(k), vector)
        return structure.to_outer(vector - lam * (self._matrix @ vector))

    def information(self, lam: float, theta: float, traces: Traces, periods: int) -> Array:
        """The means' part, for lam, sigma2_u in units of sigma2, and log sigma2.

        With D = -dP/dlam, the three derivatives of the covariance, each times its inverse, are
        K^-1 D P^-1, T P K^-1 and K^-1. And P^-1 K^-1 = P^-1 - theta K^-1, K^-1 = I - theta P K^-1.
        """
        pencil = self._pencil
        n = self._jacobian.n
        p = _precision(lam)
        d = np.array([0, 1.0, -2 * lam])
        k = _IDENTITY + theta * p
        self._jacobian.count(17 if theta else 13)
        # Each has stretches that take one core, such as the analysis of the coupled pattern.
        steps: list[Callable[[], Any]] = [
            lambda: pencil.coupled_trace(p, k, d) if theta else 0.0,
            lambda: pencil.traces(k, np.array([d, p])),
        ]
        coupled, ((with_d, with_p), ((dd, dp), (_, pp))) = run_together(steps, self.parallel)
        if theta:
            warn_if_few_digits(digits_lost(self._jacobian.structure, lam) * AMPLIFICATION)
        own = 2 * (traces.square + traces.gram) + theta**2 * dd - 2 * theta * coupled
        d_twice = with_d - theta * dp  # tr(D K^-2)
        lam_sigma = 2 * traces.plain - theta * (with_d + d_twice)
        effect_sigma = periods * (with_p - theta * pp)
        doubled = [
            [own, periods * d_twice, lam_sigma],
            [periods * d_twice, periods**2 * pp, effect_sigma],
            [lam_sigma, effect_sigma, n - 2 * theta * with_p + theta**2 * pp],
        ]
        return np.array(doubled) / 2


def _inverse_root(matrix: Csr, low: float, high: float, vector: Array) -> Array:
    """M^(-1/2) times a vector, for eigenvalues between ``low`` and ``high``, by Clenshaw's sum."""
    centre = (high + low) / 2
    half = (high - low) / 2 or 1.0
    count = int(_TERMS_PER_ROOT * np.sqrt(high / low)) + 2
    points = centre + (high - low) / 2 * np.cos(np.pi * (np.arange(count) + 0.5) / count)
    terms = dct(points**-0.5) / count
    later, latest = np.zeros((2, len(vector)))
    for term in terms[:0:-1]:
        current = term * vector + 2 * (matrix @ later - centre * later) / half - latest
        latest = later
        later = current
    return terms[0] / 2 * vector + (matrix @ later - centre * later) / half - latest
