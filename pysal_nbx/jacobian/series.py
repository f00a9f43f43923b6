"""log det(I - rho*W) as a series in estimated traces.

With the eigenvalues inside centre +- half_width, X = (W - centre) / half_width and
a = rho * half_width / (1 - rho * centre), it is n log(1 - rho * centre) + tr log(I - aX), and

    tr log(I - aX) = -sum a^k tr(X^k) / k                             (Barry and Pace, 1999)
                   = -n log(1 + q^2) - 2 sum q^k tr T_k(X) / k        (Pace and LeSage, 2004)

where T_k is a Chebyshev polynomial and q = a / (1 + sqrt(1 - a^2)).
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ..linalg.power_traces import Moments, rescaled
from ..support.arrays import Array, Csr
from ..support.progress import quietly

# Maps rho, a number or an array, to the log-determinant and its first two derivatives.
Curve: TypeAlias = Callable[[Any], Array]
Window: TypeAlias = tuple[float, float]

# Picks a rho, given a curve for the log-determinant.
Find: TypeAlias = Callable[[Curve], float]
Report: TypeAlias = Callable[[str], None]

_FIRST_ORDER = 8


def of_eigenvalues(eigenvalues: Array, rho: float | Array) -> Array:
    """The sum of log(1 - rho*lambda), with its first two derivatives."""
    product = np.multiply.outer(rho, eigenvalues)
    ratio = eigenvalues / (1 - product)
    return np.array([np.log1p(-product), -ratio, -ratio * ratio]).sum(axis=-1).real


class Series:
    """Valid for rho inside ``window``; cut where the slope per region is within ``tolerance``."""

    def __init__(
        self,
        matrix: Csr,
        window: Window,
        use_chebyshev: bool,
        symmetric: bool,
        *,
        tolerance: float,
        max_order: int,
        **sampling: int,
    ) -> None:
        self._n = matrix.shape[0]
        self._means: dict[int, Array] = {}
        low = 1 / window[0]
        high = 1 / window[1]
        self._centre = (high + low) / 2
        self._half_width = (high - low) / 2
        self._chebyshev = use_chebyshev
        self._tolerance = tolerance
        self._max_order = max_order
        scaled = rescaled(matrix, self._centre, self._half_width or 1.0)
        self._moments = Moments(
            scaled, use_chebyshev=use_chebyshev, symmetric=symmetric, **sampling
        )

    def _ratio(self, rho: float | Array) -> tuple[Any, Any, Any]:
        """The series' variable, a or q, with its derivatives by rho."""
        denominator = 1 - rho * self._centre
        a = rho * self._half_width / denominator
        a1 = self._half_width / denominator**2
        a2 = 2 * a1 * self._centre / denominator
        if not self._chebyshev:
            return a, a1, a2
        root = np.sqrt(1 - a * a)
        by_a = 1 / (root * (1 + root))
        by_a2 = a * (1 + 2 * root) / (root**3 * (1 + root) ** 2)
        return a / (1 + root), by_a * a1, by_a2 * a1**2 + by_a * a2

    def order_for(self, rho: float) -> int:
        ratio = min(max(abs(self._ratio(rho)[0]), 1e-3), 1 - 1e-12)
        needed = np.log(self._tolerance * (1 - ratio)) / np.log(ratio)
        return int(min(max(2 * np.ceil(needed / 2), _FIRST_ORDER), self._max_order))

    def _sum(self, rho: float | Array, traces: Array) -> Array:
        """The series' value.

        ``traces`` runs over orders 1, 2, ...; for one rho it may have a column per probe.
        """
        q, q1, q2 = self._ratio(rho)
        k = np.arange(1, len(traces) + 1)
        powers = np.power.outer(q, k - 1)
        shift = self._centre / (1 - rho * self._centre)
        base = self._n * np.array([np.log1p(-rho * self._centre), -shift, -(shift**2)])
        value = -q * ((powers / k) @ traces)
        by_q = -(powers @ traces)
        by_q2 = -((powers[..., :-1] * k[:-1]) @ traces[1:])
        if self._chebyshev:
            value = 2 * value - self._n * np.log1p(q * q)
            by_q = 2 * by_q - 2 * self._n * q / (1 + q * q)
            by_q2 = 2 * by_q2 - 2 * self._n * (1 - q * q) / (1 + q * q) ** 2
        return np.array([base[0] + value, base[1] + by_q * q1, base[2] + by_q2 * q1**2 + by_q * q2])

    def curve(self, order: int = _FIRST_ORDER, report: Report = quietly) -> Curve:
        if order not in self._means:
            self._means[order] = self._moments.up_to(order, report)[1:].mean(axis=1)
        return partial(self._sum, traces=self._means[order])

    def curve_for(self, rho: float, report: Report) -> Curve:
        return self.curve(self.order_for(rho), report)

    def by_probe(self, rho: float, report: Report) -> Array:
        """Value and derivatives as each probe alone estimates them, of shape (3, probes)."""
        return self._sum(rho, self._moments.up_to(self.order_for(rho), report)[1:])

    def cut_off_bound(self, rho: float) -> float:
        """A bound on the terms left out, since no trace exceeds n."""
        ratio = abs(self._ratio(rho)[0])
        following = self.order_for(rho) + 1
        return (1 + self._chebyshev) * self._n * ratio**following / (following * (1 - ratio))

    def locate(self, find: Find, report: Report) -> tuple[float, Curve]:
        """Lengthen the series until it is long enough for the rho that ``find`` picks from it."""
        order = _FIRST_ORDER
        while True:
            curve = self.curve(order, report)
            rho = find(curve)
            if (needed := self.order_for(rho)) <= order:
                return rho, curve
            order = min(needed, order + 2 * max(2, order // 4))
