"""y = X*beta + (I + lam*W) e (Haining, 1978).

That filter is A = I - rho*W at rho = -lam, and the errors are A^-1 (y - X*beta). So each value of
the likelihood takes a factor and a solve, and L enters with a minus sign.
"""

from dataclasses import replace

import numpy as np

from ...jacobian.backend import points_across
from ...jacobian.interface import Jacobian
from ...support.arrays import Array
from ..inference.information import covariance, of_one_filter
from ..results import Estimate, record_of
from ..sample import Sample
from ..tools.least_squares import check_regression, coefficients, concentrated, times, triangle
from ..tools.newton import newton, step_scale
from ..tools.search import is_at_end, warn_if_at_end
from .base import Likelihood

# A small sample's likelihood can have a narrow or a second peak. A large one's is near a parabola.
_SMALL_UP_TO = 5_000
_SMALL_SCAN = 24
_LARGE_SCAN = 6


class Sma(Likelihood):
    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self._rows = np.column_stack([sample.x, sample.y])
        self._plain = triangle(sample.weighted(self._rows))
        check_regression(self._plain, self.n, self.k)

    def _height(self, r: Array, logdet: float) -> float:
        return float(concentrated(self.n, r[-1, -1] ** 2) + self.sample.log_weights - logdet)

    def _heights(self, jacobian: Jacobian, rhos: Array) -> Array:
        root = self.sample.root_weights
        scale = 1.0 if root is None else jacobian.structure.to_inner(root)[:, None]
        return np.array(
            jacobian.solve_each(
                rhos,
                self._rows,
                lambda logdet, solved: self._height(triangle(solved * scale), logdet),
            )
        )

    def at_zero(self) -> float:
        return self._height(self._plain, 0.0)

    def grid(self, jacobian: Jacobian, count: int) -> Array:
        return -jacobian.grid(count)[::-1]

    def profile(self, jacobian: Jacobian, rhos: Array) -> Array:
        return jacobian.checked(lambda turned: self._heights(jacobian, turned), -rhos, sign=-1)

    def _maximise(self, jacobian: Jacobian) -> float:
        """The highest peak inside the interval.

        At an end, beta can fit the filter's null direction exactly, and -L grows without bound.
        That spike is no estimate, so it is taken only if there is no other peak.
        """
        count = _SMALL_SCAN if self.n <= _SMALL_UP_TO else _LARGE_SCAN
        rhos = points_across(jacobian.window_for(0.0), jacobian.unit, count)
        heights = self._heights(jacobian, rhos)
        padded = np.pad(heights, 1, constant_values=-np.inf)
        peaks = [
            newton(
                lambda points: self._heights(jacobian, points[:, 0]),
                rhos[[i]],
                lambda point: np.array([step_scale(jacobian, point[0])]),
            )
            for i in np.flatnonzero((heights >= padded[:-2]) & (heights >= padded[2:]))
        ]
        best = max(peaks, key=lambda peak: (not is_at_end(jacobian, peak[0][0]), peak[1]))
        return float(best[0][0])

    def fit(self, jacobian: Jacobian) -> Estimate:
        sample = self.sample
        k = self.k
        rho = self._maximise(jacobian)
        warn_if_at_end(jacobian, rho, sign=-1)
        expansion = jacobian.expansion(rho)
        whitened = sample.weighted(jacobian.solve(rho, self._rows))
        r = triangle(whitened)
        beta = coefficients(r, k)
        sigma2 = r[k, k] ** 2 / self.n
        traces = jacobian.traces(rho, expansion, sample.root_weights)
        found = covariance(sigma2, r[:k, :k], of_one_filter(traces, self.n))
        record = replace(record_of(jacobian, rho, traces, found[k, k]), _sign=-1)
        u = sample.y - times(sample.x, beta)
        errors = times(whitened, np.append(-beta, 1))
        height = self._height(r, expansion[0])
        return Estimate(sample, beta, {"lambda": -rho}, sigma2, height, found, u, errors, record)
