"""y = X*beta + e, without spatial dependence."""

import numpy as np

from ..results import Estimate
from ..sample import Sample
from ..tools.least_squares import check_regression, coefficients, concentrated, times, triangle


def fit_ols(sample: Sample, absorbed: int = 0) -> Estimate:
    """The variance is the unbiased one, as in ``lm``. ``absorbed`` counts the fixed effects."""
    n, k = sample.x.shape
    r = triangle(sample.weighted(sample.x), sample.weighted(sample.y))
    check_regression(r, n - absorbed, k)
    beta = coefficients(r, k)
    sse = r[k, k] ** 2
    freedom = n - absorbed - k
    sigma2 = sse / freedom
    inverse = np.linalg.inv(r[:k, :k])
    covariance = np.zeros((k + 1, k + 1))
    covariance[:k, :k] = sigma2 * inverse @ inverse.T
    covariance[k, k] = 2 * sigma2**2 / freedom
    residuals = sample.y - times(sample.x, beta)
    height = concentrated(n, sse) + sample.log_weights
    return Estimate(
        sample, beta, {}, sigma2, float(height), covariance, residuals, sample.weighted(residuals)
    )
