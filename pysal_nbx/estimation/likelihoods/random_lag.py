"""The lag model with a random effect for each region (Elhorst, 2003).

With phi^2 = sigma2 / (sigma2 + T sigma2_u), keeping the share phi of each region's means makes the
errors independent, and adds N log phi to the log-likelihood. The parts within and between the
regions are reduced by one QR each, so phi is concentrated out on a few rows.
"""

import numpy as np
from scipy.optimize import brentq

from ...jacobian.interface import Jacobian
from ...support.arrays import Array
from ..inference.information import covariance, of_one_filter
from ..results import Estimate, record_of
from ..sample import Sample
from ..tools.least_squares import check_regression, concentrated, small_triangle, times, triangle
from ..tools.search import maximise
from .base import Concentrated
from .lag import lag_coefficients, lag_mean, lag_slope, lag_sse

# The likelihood can have two peaks in phi (Maddala, 1971), so a grid picks the higher. It starts
# where the effects' variance is 1e14 times the errors', and is finer where phi usually lies.
_LOG_PHIS = -16 * np.linspace(1, 0, 64) ** 2


class RandomLag(Concentrated):
    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        sample.require_periods()
        rows = np.column_stack([sample.x, sample.y, sample.lag(sample.y)])
        self._within = triangle(sample.demeaned(rows))
        self._between = np.sqrt(sample.periods) * triangle(sample.means(rows))
        check_regression(self._triangle(0.0), self.n, self.k)
        self._corners = np.array([self._triangle(log_phi)[-2:, -2:] for log_phi in _LOG_PHIS])

    def _triangle(self, log_phi: float) -> Array:
        return small_triangle(np.vstack([self._within, np.exp(log_phi) * self._between]))

    def _on_grid(self, rhos: Array) -> Array:
        return (
            concentrated(self.n, lag_sse(self._corners, rhos[:, None]))
            + self.sample.regions * _LOG_PHIS
        )

    def _log_phi(self, rho: float) -> float:
        def slope(log_phi: float) -> float:
            """Zero where the regions' means hold one part in T of the squared errors."""
            r = self._triangle(log_phi)
            between = self._between @ np.append(-lag_coefficients(r, rho), [1, -rho])
            return 1 / self.sample.periods - np.exp(2 * log_phi) * (between @ between) / float(
                lag_sse(r, rho)
            )

        best = int(self._on_grid(np.array([rho]))[0].argmax())
        low = _LOG_PHIS[max(best - 1, 0)]
        high = _LOG_PHIS[min(best + 1, len(_LOG_PHIS) - 1)]
        if slope(high) >= 0 or slope(low) <= 0:
            return float(_LOG_PHIS[best])
        return float(brentq(slope, low, high, xtol=1e-13))

    def rough_value(self, rhos: Array) -> Array:
        return self._on_grid(rhos).max(axis=1)

    def value(self, rhos: Array) -> Array:
        log_phis = np.array(list(map(self._log_phi, rhos)))
        corners = np.array([self._triangle(log_phi)[-2:, -2:] for log_phi in log_phis])
        return concentrated(self.n, lag_sse(corners, rhos)) + self.sample.regions * log_phis

    def slope(self, rho: float) -> float:
        return lag_slope(self._triangle(self._log_phi(rho)), self.n, rho)

    def fit(self, jacobian: Jacobian) -> Estimate:
        rho, expansion = maximise(self, jacobian)
        log_phi = self._log_phi(rho)
        k = self.k
        regions = self.sample.regions
        phi = float(np.exp(log_phi))
        r = self._triangle(log_phi)
        sample = self.sample.with_means(phi)
        beta = lag_coefficients(r, rho)
        trend = times(sample.x, beta)
        sigma2 = float(lag_sse(r, rho)) / self.n
        predicted = lag_mean(sample, jacobian, rho, trend)
        reach = jacobian.total_multiplier(rho)
        traces = jacobian.traces(rho, expansion)
        # phi scales the covariance of the regions' means alone, by phi^-2.
        information = np.zeros((3, 3))
        information[::2, ::2] = of_one_filter(traces, regions, sample.periods)
        information[1] = information[:, 1] = (
            -2 * traces.plain / phi,
            2 * regions / phi**2,
            -regions / phi,
        )
        found = covariance(sigma2, r[:k, :k], information, sample.x, sample.lag(predicted))
        record = record_of(jacobian, rho, traces, found[k, k], self.weight, reach)
        errors = sample.y - rho * sample.lag(sample.y) - trend
        height = self.at(rho, expansion[0])
        return Estimate(
            sample,
            beta,
            {"rho": rho, "phi": phi},
            sigma2,
            height,
            found,
            errors,
            errors,
            record,
            predicted,
        )
