"""y = rho*Wy + X*beta + e, in each period (Ord, 1975).

One QR of X, y and Wy leaves SSE(rho) = (a - rho*b)^2 + (rho*c)^2, from three of its entries.
"""

from ...jacobian.interface import Jacobian
from ...support.arrays import Array
from ..inference.information import covariance, of_one_filter
from ..results import Estimate, record_of
from ..sample import Sample
from ..tools.least_squares import (
    TINY,
    check_regression,
    coefficients,
    concentrated,
    times,
    triangle,
)
from ..tools.search import maximise
from .base import Concentrated


def lag_sse(r: Array, rhos: Array | float) -> Array:
    """From triangles of X, y and Wy."""
    return (r[..., -2, -2] - rhos * r[..., -2, -1]) ** 2 + (rhos * r[..., -1, -1]) ** 2


def lag_slope(r: Array, n: int, rho: float) -> float:
    own = r[-2, -2]
    along = r[-2, -1]
    across = r[-1, -1]
    return n * (along * (own - rho * along) - rho * across**2) / max(float(lag_sse(r, rho)), TINY)


def lag_coefficients(r: Array, rho: float) -> Array:
    return coefficients(r, len(r) - 2, r[:, -2] - rho * r[:, -1])


def lag_mean(sample: Sample, jacobian: Jacobian, rho: float, trend: Array) -> Array:
    """(I - rho*W)^-1 X*beta, in each period."""
    return jacobian.solve(rho, sample.by_period(trend).T).T.ravel()


class Lag(Concentrated):
    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self._lagged_y = sample.lag(sample.y)
        self._r = triangle(sample.x, sample.y, self._lagged_y)
        check_regression(self._r, self.n, self.k)

    def value(self, rhos: Array) -> Array:
        return concentrated(self.n, lag_sse(self._r, rhos))

    def slope(self, rho: float) -> float:
        return lag_slope(self._r, self.n, rho)

    def fit(self, jacobian: Jacobian) -> Estimate:
        sample = self.sample
        k = self.k
        rho, expansion = maximise(self, jacobian)
        beta = lag_coefficients(self._r, rho)
        sigma2 = float(lag_sse(self._r, rho)) / self.n
        trend = times(sample.x, beta)
        predicted = lag_mean(sample, jacobian, rho, trend)
        reach = jacobian.total_multiplier(rho)
        traces = jacobian.traces(rho, expansion)
        information = of_one_filter(traces, sample.regions, sample.periods)
        found = covariance(sigma2, self._r[:k, :k], information, sample.x, sample.lag(predicted))
        record = record_of(jacobian, rho, traces, found[k, k], self.weight, reach)
        errors = sample.y - rho * self._lagged_y - trend
        height = self.at(rho, expansion[0])
        return Estimate(
            sample, beta, {"rho": rho}, sigma2, height, found, errors, errors, record, predicted
        )
