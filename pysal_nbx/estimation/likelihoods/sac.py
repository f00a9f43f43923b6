"""y = rho*Wy + X*beta + u with u = lam*Mu + e (Anselin, 1988, chapter 6).

For one lam this is a lag model on filtered data. With M = W the two parameters nearly trade
places, so the likelihood can have two peaks.
"""

from collections.abc import Sequence

import numpy as np

from ...jacobian.cross_traces import CrossTraces
from ...jacobian.interface import Jacobian, Traces
from ...support.arrays import Array, identity_minus
from ..effects.projection import Projection
from ..inference.information import Covariance, Information
from ..multipliers import Multiplier, TraceMoments, multiplier_at
from ..results import Estimate, record_of
from ..sample import Sample
from ..specification import Specification
from ..tools.least_squares import (
    check_regression,
    concentrated,
    small_triangle,
    times,
    triangle,
)
from ..tools.two_peaks import TwoPeakSearch
from .base import Likelihood
from .lag import lag_coefficients, lag_mean, lag_sse

# Of the distance to a singularity: closer parameters would lose digits in a divided difference.
_DIVIDED_FROM = 0.05


class Sac(Likelihood):
    spatial_parameters = ("rho", "lambda")

    def __init__(self, specification: Specification, sample: Sample, effects: Projection) -> None:
        super().__init__(specification, sample, effects)
        self._rows = np.column_stack([sample.x, sample.y, sample.lag(sample.y)])
        r = triangle(self._rows, sample.matrix_of_errors @ self._rows)
        check_regression(r, self.n - 1, self.k)
        self._plain, self._lagged = np.hsplit(r, 2)

    def _triangle(self, lam: float) -> Array:
        return small_triangle(self._plain - lam * self._lagged)

    def data_part(self, rhos: Array, lams: Array) -> Array:
        """The log-likelihood without L. ``rhos`` is broadcast against the flat ``lams``."""
        corners = np.array([self._triangle(lam)[-2:, -2:] for lam in lams])
        return concentrated(self.n, lag_sse(corners, rhos))

    def at_zero(self) -> float:
        return float(self.data_part(np.zeros(1), np.zeros(1))[0])

    def profile(self, jacobians: Sequence[Jacobian], grids: Sequence[Array]) -> Array:
        lag, error = jacobians
        rhos, lams = grids
        logdets = np.add.outer(lag.checked(lag.values, rhos), error.checked(error.values, lams))
        return self.data_part(rhos[:, None], lams) + logdets

    def fit(self, jacobians: Sequence[Jacobian], covariance: Covariance) -> Estimate:
        lag, error = jacobians
        sample = self.sample
        k = self.k
        rho, lam = TwoPeakSearch(self.data_part, lag, error).maximum().tolist()
        logdets = lag.expansion(rho)[0] + error.expansion(lam)[0]
        r = self._triangle(lam)
        beta = lag_coefficients(r, rho)
        sse = float(lag_sse(r, rho))

        def whitened(values: Array) -> Array:
            return values - lam * (sample.matrix_of_errors @ values)

        predicted = lag_mean(sample, lag, rho, times(sample.x, beta))
        total_multiplier = lag.total_multiplier(rho)
        residuals = times(self._rows, np.append(-beta, [1, -rho]))
        traces, moments = _traces(lag, rho, error, lam)
        information = Information(
            sigma2=sse / self.n,
            errors=whitened(residuals),
            regressors=lambda: whitened(sample.x),
            triangle=r[:k, :k],
            traces=moments.information(self.n),
            mean_slope=whitened(sample.lag(predicted)),
            effects=self.effects,
            multipliers=_multipliers(lag, rho, error, lam),
        )
        record = record_of(
            lag,
            rho,
            traces,
            variance=information.inverse[k, k],
            weight=1,
            total_multiplier=total_multiplier,
        )
        record.error += error.errors(lam)[0]
        if error is not lag:
            record.factorisations += error.factorisations
        return self.estimate(
            information,
            covariance,
            beta=beta,
            parameters={"rho": rho, "lambda": lam},
            log_likelihood=float(concentrated(self.n, sse) + logdets),
            residuals=residuals,
            record=record,
            predicted=predicted,
        )


def _multipliers(lag: Jacobian, rho: float, error: Jacobian, lam: float) -> tuple[Multiplier, ...]:
    """F = B G B^-1, where B = I - lam*M; and H = M B^-1."""
    g = multiplier_at(lag, rho)
    if lag is error:
        return g, multiplier_at(error.twin(), lam)
    b = identity_minus(lam, error.matrix)
    f = Multiplier(
        times=lambda block: b @ g.times(error.solve(lam, block)),
        transposed_times=lambda block: error.solve(lam, g.transposed_times(b.T @ block), True),
    )
    return f, multiplier_at(error, lam)


def _traces(lag: Jacobian, rho: float, error: Jacobian, lam: float) -> tuple[Traces, TraceMoments]:
    """Those of F, and the moments of F and H."""
    h = error.traces(lam, error.expansion(lam))
    expansion = lag.expansion(rho)
    if lag is error:
        f = lag.traces(rho, expansion)
        crossed = CrossTraces(
            gram=f.gram,
            transposed_product=lag.transposed_product(rho, lam),
            product=_product(lag, rho, lam, f, h),
        )
    else:
        crossed = lag.crossed(rho, error, lam)
        f = Traces(plain=float(-expansion[1]), square=float(-expansion[2]), gram=crossed.gram)
    between = crossed.transposed_product + crossed.product
    pairs = np.array([[f.square + f.gram, between], [between, h.square + h.gram]])
    return f, TraceMoments(traces=np.array([f.plain, h.plain]), pairs=pairs)


def _product(jacobian: Jacobian, rho: float, lam: float, g: Traces, h: Traces) -> float:
    """tr GH on one W. Since G - H = (rho - lam) GH, it is the mean of tr G^2 between the two."""
    if abs(rho - lam) > _DIVIDED_FROM * min(jacobian.distance(rho), jacobian.distance(lam)):
        return (g.plain - h.plain) / (rho - lam)
    return (g.square - 4 * jacobian.expansion((rho + lam) / 2)[2] + h.square) / 6  # Simpson's rule
