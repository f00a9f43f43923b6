"""y = X*beta + u with u = lam*Wu + e, in each period (Ord, 1975)."""

from collections.abc import Sequence

import numpy as np

from ...jacobian.interface import Jacobian
from ...support.arrays import Array
from ..effects.projection import Projection
from ..inference.information import Covariance, Information
from ..multipliers import TraceMoments, multiplier_at
from ..results import Estimate, record_of
from ..sample import Sample
from ..specification import Specification
from ..tools.filtered import filtered
from ..tools.least_squares import (
    coefficients,
    concentrated,
    require_rows,
    times,
)
from ..tools.search import maximise
from .base import Concentrated


class Error(Concentrated):
    spatial_parameters = ("lambda",)

    def __init__(self, specification: Specification, sample: Sample, effects: Projection) -> None:
        super().__init__(specification, sample, effects)
        require_rows(self.freedom, self.k)
        self._projected = effects.projected()
        # By rows, whatever the layout of X: the products that follow would each copy another.
        plain = np.empty((self.n, self.k + 1))
        plain[:, :-1] = self._projected.x
        plain[:, -1] = self._projected.y
        lagged = sample.lag(plain)
        if sample.lagged_x is not None:
            lagged[:, :-1] = sample.lagged_x
        self._filtered = filtered(sample.weighted(plain), sample.weighted(lagged))

    def value(self, rhos: Array) -> Array:
        return concentrated(self.freedom, self._filtered.sse(rhos)) + self.sample.log_weights

    def slope(self, rho: float) -> float:
        return -self.freedom / 2 * self._filtered.slope(rho)

    def fit(self, jacobians: Sequence[Jacobian], covariance: Covariance) -> Estimate:
        (jacobian,) = jacobians
        sample = self.sample
        k = self.k
        lam, expansion = maximise(self, jacobian)
        r = self._filtered.triangle(lam)
        beta = coefficients(r, k)

        def whitened(values: Array) -> Array:
            return sample.weighted(values - lam * sample.lag(values))

        residuals = self._projected.y - times(self._projected.x, beta)
        errors = whitened(residuals)
        traces = jacobian.traces(lam, expansion, sample.root_weights)
        multipliers = (multiplier_at(jacobian, lam).scaled(sample.root_weights),)
        moments = self.allowance.moments(multipliers, TraceMoments.of(traces))
        information = Information(
            sigma2=float(np.square(errors).sum()) / self.freedom,
            errors=errors,
            regressors=lambda: whitened(self._projected.x),
            triangle=r[:k, :k],
            traces=moments.information(self.freedom),
            effects=self.effects,
            multipliers=multipliers,
        )
        data_part = concentrated(self.freedom, r[k, k] ** 2) + sample.log_weights
        return self.estimate(
            information,
            covariance,
            beta=beta,
            parameters={"lambda": lam},
            log_likelihood=self.plain(float(r[k, k] ** 2), expansion[0]),
            maximum=float(data_part + self.weight * expansion[0]),
            residuals=residuals,
            record=record_of(
                jacobian, lam, traces, variance=information.inverse[k, k], weight=self.weight
            ),
        )
