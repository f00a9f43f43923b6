"""The error model with fixed effects, in a panel with holes.

With B = I - lam*W over all the rows, Q projects off BD. The corrected log-likelihood is
L(lam) - 1/2 log det D'B'BD - m/2 log SSE, and each value of it takes one factor of D'B'BD.
"""

from collections.abc import Sequence

import numpy as np

from ...jacobian.interface import Jacobian
from ...support.arrays import Array
from ..effects.projection import Projection
from ..effects.unbalanced import Unbalanced
from ..inference.information import Covariance
from ..results import Estimate
from ..sample import Sample
from ..specification import Specification
from ..tools.filtered import filtered
from ..tools.least_squares import concentrated, require_rows, triangle
from ..tools.newton import polish_jointly
from ..tools.search import rough_maximum, warn_if_at_end
from .base import Likelihood
from .error import error_estimate


class UnbalancedError(Likelihood):
    spatial_parameters = ("lambda",)

    def __init__(self, specification: Specification, sample: Sample, effects: Projection) -> None:
        super().__init__(specification, sample, effects)
        assert isinstance(effects, Unbalanced)
        self._effects = effects
        require_rows(effects.freedom, self.k)
        projected = effects.projected()
        self._plain = np.column_stack([projected.x, projected.y])
        self._lagged = sample.lag(self._plain)
        # As if the effects were those of least squares, which is good enough for a start.
        self._rough = filtered(self._plain.copy(), self._lagged.copy())

    def _regression(self, lam: float) -> tuple[Array, float]:
        """The triangle, and the log-likelihood without L."""
        effects = self._effects.after_filter(lam)
        r = triangle(effects.remove(self._plain - lam * self._lagged))
        data_part = float(concentrated(self.freedom, r[-1, -1] ** 2))
        return r, data_part - effects.logdet / 2 if self.specification.corrected else data_part

    def _data_part(self, points: Array) -> Array:
        return np.array([self._regression(lam)[1] for lam in points.ravel()])

    def at_zero(self) -> float:
        return float(concentrated(self.freedom, self._rough.sse(np.zeros(1)))[0])

    def profile(self, jacobians: Sequence[Jacobian], grids: Sequence[Array]) -> Array:
        (jacobian,) = jacobians
        return jacobian.checked(
            lambda lams: jacobian.values(lams) + self._data_part(lams), grids[0]
        )

    def fit(self, jacobians: Sequence[Jacobian], covariance: Covariance) -> Estimate:
        (jacobian,) = jacobians
        start = rough_maximum(jacobian, lambda lams: concentrated(self.n, self._rough.sse(lams)))
        lam = float(polish_jointly(self._data_part, jacobians, np.array([start])).point[0])
        warn_if_at_end(jacobian, lam)
        r, data_part = self._regression(lam)
        expansion = jacobian.expansion(lam)
        maximum = data_part + expansion[0]
        return error_estimate(self, jacobian, covariance, lam, expansion, r, maximum)
