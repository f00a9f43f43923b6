"""The error model with a random effect for each region, which has no spatial dependence itself
(Baltagi, Song and Koh, 2003).

With B = I - lam*W, P = B'B and theta = T sigma2_u / sigma2, the deviations from the regions' means
have the precision P / sigma2, and the means T P K^-1 / sigma2, where K = I + theta*P. So the
log-likelihood holds T L(lam) - log det K / 2, and each value takes one factor of K.
"""

import numpy as np

from ...jacobian.interface import Jacobian
from ...support.arrays import Array
from ...support.threads import map_together, one_blas_thread
from ..inference.information import covariance, of_one_filter
from ..results import Estimate, record_of
from ..sample import Sample
from ..tools.between import Between
from ..tools.least_squares import (
    check_regression,
    coefficients,
    concentrated,
    small_triangle,
    times,
    triangle,
)
from ..tools.newton import Surface, newton, step_scale
from ..tools.search import rough_maximum, warn_if_at_end
from .base import Likelihood
from .random_lag import RandomLag

# The second parameter is log(1 + theta), on which the likelihood is smooth over this length.
_SPREAD_SCALE = 2.0
# Beyond this, the effects are fixed ones to the last digit.
_MOST_SPREAD = 32.0
# Where a profile looks for its highest peak in that parameter.
_SPREADS = np.array([0.0, 1, 2, 4, 6, 9, 13])
# The likelihood can have a second peak near theta = 0. It is climbed if its foot is this close.
_SECOND_START_WITHIN = 20.0
# The share of the means that keeps the constant identified, in a regression within the regions.
_TRACE_OF_MEANS = 1e-6


class RandomError(Likelihood):
    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        sample.require_periods()
        rows = np.column_stack([sample.x, sample.y])
        deviations = sample.demeaned(rows)
        self._means = np.sqrt(sample.periods) * sample.means(rows)
        self._within = np.hsplit(triangle(deviations, sample.lag(deviations)), 2)
        self._between = np.hsplit(triangle(self._means, sample.matrix @ self._means), 2)
        check_regression(self._filtered(0.0, 1.0), self.n, self.k)

    def _filtered(self, lam: float, kept: float) -> Array:
        """The triangle if K were I / kept^2, which it is at theta = 0."""
        within, between = (plain - lam * lagged for plain, lagged in (self._within, self._between))
        return small_triangle(np.vstack([within, kept * between]))

    def at_zero(self) -> float:
        return RandomLag(self.sample).at_zero()

    def _start(self, jacobian: Jacobian, kept: float) -> float:
        def rest(lams: Array) -> Array:
            last = np.array([self._filtered(lam, kept)[-1, -1] for lam in lams])
            return concentrated(self.sample.regions, last**2)

        return rough_maximum(jacobian, rest)

    def _start_within(self, jacobian: Jacobian) -> Array:
        """lam from the variation within the regions, and theta from the means that it leaves."""
        lam = self._start(jacobian, _TRACE_OF_MEANS)
        r = self._filtered(lam, _TRACE_OF_MEANS)
        means = self._between[0] @ np.append(-coefficients(r, self.k), 1)
        ratio = (self.sample.periods - 1) * (means @ means) / r[-1, -1] ** 2
        return np.array([lam, np.clip(np.log(ratio), 0, _MOST_SPREAD)])

    def _regression(self, between: Between, lam: float, theta: float) -> tuple[Array, float]:
        """The triangle of the whitened data, and the log-likelihood without T L(lam)."""
        rows, logdet = between.reduced(lam, theta)
        r = small_triangle(np.vstack([self._within[0] - lam * self._within[1], rows]))
        return r, float(concentrated(self.n, r[-1, -1] ** 2) - logdet / 2)

    def _surface(self, jacobian: Jacobian, between: Between) -> Surface:
        logdets: dict[float, float] = {}

        def rest(point: list[float]) -> float:
            return self._regression(between, point[0], np.expm1(point[1]))[1]

        def heights(points: Array) -> Array:
            lams = points[:, 0].tolist()
            if new := sorted({*lams} - {*logdets}):
                logdets.update(zip(new, jacobian.values(np.array(new)), strict=True))
            jacobian.count(len(points))
            found = map_together(rest, points.tolist(), between.parallel)
            return found + self.sample.periods * np.array([logdets[lam] for lam in lams])

        return heights

    def profile(self, jacobian: Jacobian, rhos: Array) -> Array:
        surface = self._surface(jacobian, Between(jacobian, self._means))

        def best(lam: float) -> float:
            def heights(spreads: Array) -> Array:
                return surface(np.column_stack([np.full(len(spreads), lam), spreads]))

            start = _SPREADS[[heights(_SPREADS).argmax()]]
            return newton(heights, start, lambda _: np.array([_SPREAD_SCALE]), 0.0, _MOST_SPREAD)[1]

        return jacobian.checked(lambda lams: np.array(list(map(best, lams))), rhos)

    def _maximise(self, jacobian: Jacobian, between: Between) -> tuple[float, float]:
        surface = self._surface(jacobian, between)
        bounds = np.array([[-np.inf, 0], [np.inf, _MOST_SPREAD]])

        def climb(start: Array) -> tuple[Array, float]:
            return newton(
                surface,
                start,
                lambda at: np.array([step_scale(jacobian, at[0]), _SPREAD_SCALE]),
                *bounds,
            )

        peak = climb(self._start_within(jacobian))
        pooled = np.array([self._start(jacobian, 1.0), 0])
        if peak[0][1] and surface(pooled[None])[0] > peak[1] - _SECOND_START_WITHIN:
            peak = max(peak, climb(pooled), key=lambda found: found[1])
        return float(peak[0][0]), float(np.expm1(peak[0][1]))

    def fit(self, jacobian: Jacobian) -> Estimate:
        with one_blas_thread():
            return self._fit(jacobian, Between(jacobian, self._means))

    def _fit(self, jacobian: Jacobian, between: Between) -> Estimate:
        sample = self.sample
        k = self.k
        periods = self.sample.periods
        lam, theta = self._maximise(jacobian, between)
        warn_if_at_end(jacobian, lam)
        r, height = self._regression(between, lam, theta)
        expansion = jacobian.expansion(lam)
        beta = coefficients(r, k)
        sigma2 = r[k, k] ** 2 / self.n
        u = sample.y - times(sample.x, beta)
        deviations = sample.by_period(sample.demeaned(u - lam * sample.lag(u)))
        errors = (deviations + between.whitened(lam, theta, sample.means(u))).ravel()
        traces = jacobian.traces(lam, expansion)
        information = between.information(lam, theta, traces, periods)
        information[::2, ::2] += of_one_filter(traces, sample.regions, periods - 1)
        information[1] /= sigma2
        information[:, 1] /= sigma2
        found = covariance(sigma2, r[:k, :k], information)
        record = record_of(jacobian, lam, traces, found[k, k], periods)
        parameters = {"lambda": lam, "sigma2_u": theta * sigma2 / periods}
        height += float(periods * expansion[0])
        return Estimate(sample, beta, parameters, sigma2, height, found, u, errors, record)
