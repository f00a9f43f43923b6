"""y = rho*Wy + X*beta + e, in each period (Ord, 1975).

One QR of X, y and Wy leaves SSE(rho) = (a - rho*b)^2 + (rho*c)^2, from three of its entries.
"""

from collections.abc import Sequence

from ...jacobian.interface import Jacobian
from ...support.arrays import Array
from ..effects.projection import Projection
from ..inference.information import Covariance, Information
from ..multipliers import TraceMoments, multiplier_at
from ..results import Estimate, record_of
from ..sample import Sample
from ..specification import Specification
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
    """The derivative of -n/2 log SSE."""
    a = r[-2, -2]
    b = r[-2, -1]
    c = r[-1, -1]
    return n * (b * (a - rho * b) - rho * c**2) / max(float(lag_sse(r, rho)), TINY)


def lag_coefficients(r: Array, rho: float) -> Array:
    return coefficients(r, len(r) - 2, r[:, -2] - rho * r[:, -1])


def lag_mean(sample: Sample, jacobian: Jacobian, rho: float, trend: Array) -> Array:
    """(I - rho*W)^-1 X*beta, in each period."""
    return sample.in_each_period(lambda block: jacobian.solve(rho, block), trend)


class Lag(Concentrated):
    spatial_parameters = ("rho",)

    def __init__(self, specification: Specification, sample: Sample, effects: Projection) -> None:
        super().__init__(specification, sample, effects)
        self._projected = effects.projected()
        self._lagged_y = sample.lag(self._projected.y)
        self._r = triangle(self._projected.x, self._projected.y, self._lagged_y)
        check_regression(self._r, self.freedom, self.k)

    def value(self, rhos: Array) -> Array:
        return concentrated(self.freedom, lag_sse(self._r, rhos))

    def slope(self, rho: float) -> float:
        return lag_slope(self._r, self.freedom, rho)

    def fit(self, jacobians: Sequence[Jacobian], covariance: Covariance) -> Estimate:
        (jacobian,) = jacobians
        k = self.k
        rho, expansion = maximise(self, jacobian)
        beta = lag_coefficients(self._r, rho)
        sse = float(lag_sse(self._r, rho))
        trend = times(self._projected.x, beta)
        errors = self._projected.y - rho * self._lagged_y - trend
        predicted = lag_mean(self.sample, jacobian, rho, trend)
        total_multiplier = jacobian.total_multiplier(rho)
        traces = jacobian.traces(rho, expansion)
        multipliers = (multiplier_at(jacobian, rho),)
        moments = self.allowance.moments(multipliers, TraceMoments.of(traces))
        information = Information(
            sigma2=sse / self.freedom,
            errors=errors,
            regressors=lambda: self._projected.x,
            triangle=self._r[:k, :k],
            traces=moments.information(self.freedom),
            mean_slope=self.sample.lag(predicted),
            effects=self.effects,
            multipliers=multipliers,
        )
        record = record_of(
            jacobian,
            rho,
            traces,
            variance=information.inverse[k, k],
            weight=self.weight,
            total_multiplier=total_multiplier,
        )
        return self.estimate(
            information,
            covariance,
            beta=beta,
            parameters={"rho": rho},
            log_likelihood=self.plain(sse, expansion[0]),
            maximum=self.at(rho, expansion[0]),
            residuals=errors,
            record=record,
            predicted=predicted,
        )
