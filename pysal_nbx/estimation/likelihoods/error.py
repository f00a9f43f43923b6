"""y = X*beta + u with u = lam*Wu + e, in each period (Ord, 1975)."""

import numpy as np

from ...jacobian.interface import Jacobian
from ...support.arrays import Array
from ..inference.information import covariance, of_one_filter
from ..results import Estimate, record_of
from ..sample import Sample
from ..tools.filtered import filtered
from ..tools.least_squares import coefficients, concentrated, times
from ..tools.search import maximise
from .base import Concentrated


class Error(Concentrated):
    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        # By rows, whatever the layout of X: the products that follow would each copy another.
        plain = np.empty((self.n, self.k + 1))
        plain[:, :-1] = sample.x
        plain[:, -1] = sample.y
        lagged = sample.lag(plain)
        if sample.lagged_x is not None:
            lagged[:, :-1] = sample.lagged_x
        self._filtered = filtered(sample.weighted(plain), sample.weighted(lagged))

    def value(self, rhos: Array) -> Array:
        return concentrated(self.n, self._filtered.sse(rhos)) + self.sample.log_weights

    def slope(self, rho: float) -> float:
        return -self.n / 2 * self._filtered.slope(rho)

    def regression(self, lam: float) -> tuple[Array, Array]:
        """beta, and the triangle of the filtered X and y."""
        r = self._filtered.triangle(lam)
        return coefficients(r, self.k), r

    def fit(self, jacobian: Jacobian) -> Estimate:
        sample = self.sample
        k = self.k
        lam, expansion = maximise(self, jacobian)
        beta, r = self.regression(lam)
        u = sample.y - times(sample.x, beta)
        errors = sample.weighted(u - lam * sample.lag(u))
        sigma2 = float(np.square(errors).mean())
        traces = jacobian.traces(lam, expansion, sample.root_weights)
        found = covariance(sigma2, r[:k, :k], of_one_filter(traces, sample.regions, sample.periods))
        record = record_of(jacobian, lam, traces, found[k, k], self.weight)
        height = (
            concentrated(self.n, r[k, k] ** 2) + sample.log_weights + self.weight * expansion[0]
        )
        return Estimate(
            sample, beta, {"lambda": lam}, sigma2, float(height), found, u, errors, record
        )
