"""spreg's score tests for pooled panels, without anything n x n.

Methods: "Tests".
"""

import numpy as np

from ...jacobian.interface import Traces
from ...support.arrays import Array, Csr, identity_minus
from ..multipliers import TraceMoments, link_moments
from ..sample import Sample
from ..tools.least_squares import check_regression, coefficients, regress, times, triangle
from .information import inverse_of
from .tests import Test, chi_squared


def pooled_score_tests(sample: Sample) -> dict[str, Test]:
    """LM tests for a lag and for an error, plain and robust (Anselin and others, 1996).

    The variance has the divisor n - k, as in spreg.
    """
    n, k = sample.x.shape
    lagged_y = sample.lag(sample.y)
    r = triangle(sample.x, sample.y)
    check_regression(r, n, k)
    sigma2 = r[k, k] ** 2 / (n - k)
    trend = times(sample.x, coefficients(r, k))
    errors = sample.y - trend
    lagged_trend = sample.lag(trend)
    for_lag, for_error = (
        np.einsum("i,i", errors, lag) / sigma2 for lag in (lagged_y, lagged_y - lagged_trend)
    )
    shared = sample.periods * link_moments(sample.matrix).pairs[0, 0]
    own = np.square(regress(sample.x, r[:k, :k], lagged_trend)[1]).sum() / sigma2
    share = shared / (shared + own)
    return {
        "lag": chi_squared(for_lag**2 / (shared + own)),
        "error": chi_squared(for_error**2 / shared),
        "robust lag": chi_squared((for_lag - for_error) ** 2 / own),
        "robust error": chi_squared((for_error - share * for_lag) ** 2 / (shared * (1 - share))),
    }


def random_effects_score(matrix: Csr, u: Array, lam: float, traces: Traces) -> float:
    """The standardised score for random effects, given spatial errors (Baltagi and others, 2003).

    ``u`` has the residuals of a pooled error model, with a row for each period.
    """
    periods, n = u.shape
    b = identity_minus(lam, matrix)
    precision = (b.T @ b).tocsr()
    sigma2 = np.square(b @ u.T).mean()
    trace = precision.diagonal().sum()
    score = periods / 2 * (periods * np.square(precision @ u.mean(axis=0)).sum() / sigma2 - trace)
    information = np.zeros((3, 3))
    information[1:, 1:] = periods * TraceMoments.of(traces).information(n)
    row = [periods * np.square(precision.data).sum(), 2 * matrix.multiply(b).sum(), trace]
    information[0] = information[:, 0] = periods / 2 * np.array(row)
    return float(score * np.sqrt(inverse_of(information)[0, 0]))
