"""y ~ N(X*beta, sigma2 (I - lam*W)^-1 M), with the conditional variances M (Besag, 1974).

With s = sqrt(case weight / M) and the symmetric S = M^(-1/2) W M^(1/2), the precision is
diag(s) (I - lam*S) diag(s) / sigma2. So if diag(s) [X y] = QR, least squares need only Q'SQ.
"""

import numpy as np
from scipy.linalg import eigh, lapack, solve_triangular

from ...jacobian.interface import Jacobian, Traces
from ...support.arrays import Array, rescaled_by
from ..inference.information import covariance
from ..results import Estimate, record_of
from ..sample import Sample
from ..tools.least_squares import check_regression, coefficients, concentrated, times, triangle
from ..tools.search import maximise
from .base import Concentrated


class Car(Concentrated):
    weight = 0.5

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        assert sample.variances is not None
        precisions = sample.variances**-0.5
        self._scale = sample.weighted(precisions)
        self._symmetric = rescaled_by(sample.matrix, precisions)
        rows = np.column_stack([sample.x, sample.y]) * self._scale[:, None]
        self._r = triangle(rows)
        check_regression(self._r, self.n, self.k)
        basis = solve_triangular(self._r, rows.T, trans="T", check_finite=False).T
        self._squares = basis.T @ basis
        products = basis.T @ (self._symmetric @ basis)
        # In the eigenvectors of Q'SQ, 1 / SSE is a sum of simple fractions.
        self._products = (products + products.T) / 2
        self._eigenvalues, vectors = eigh(self._products, self._squares)
        self._shares = np.square(vectors[-1] / self._r[-1, -1])
        self._log_scale = np.log(self._scale).sum()

    def value(self, rhos: Array) -> Array:
        gaps = 1 - np.multiply.outer(rhos, self._eigenvalues)
        inside = gaps.min(axis=1) > 0  # if not, I - lam*S is not definite either
        sse = 1 / (1 / np.where(inside[:, None], gaps, 1) @ self._shares)
        return np.where(inside, concentrated(self.n, sse) + self._log_scale, -np.inf)

    def slope(self, rho: float) -> float:
        fractions = 1 / (1 - rho * self._eigenvalues)
        return (
            self.n
            / 2
            * (fractions**2 * self._eigenvalues)
            @ self._shares
            / (fractions @ self._shares)
        )

    def fit(self, jacobian: Jacobian) -> Estimate:
        sample = self.sample
        k = self.k
        lam, expansion = maximise(self, jacobian)
        r = lapack.dpotrf(self._squares - lam * self._products, clean=1)[0] @ self._r
        beta = coefficients(r, k)
        sigma2 = r[k, k] ** 2 / self.n
        traces = Traces(float(-expansion[1]), float(-expansion[2]), np.nan)
        information = np.array([[traces.square, traces.plain], [traces.plain, self.n]]) / 2
        found = covariance(sigma2, r[:k, :k], information)
        record = record_of(jacobian, lam, traces, found[k, k], self.weight)
        u = sample.y - times(sample.x, beta)
        # Each region's surprise given all the others. Neighbours' surprises correlate.
        errors = self._scale * u - lam * (self._symmetric @ (self._scale * u))
        height = self.at(lam, expansion[0])
        return Estimate(sample, beta, {"lambda": lam}, sigma2, height, found, u, errors, record)
