"""Score and specification tests, without anything n x n."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ...jacobian.interface import Jacobian, Traces
from ...support.arrays import Array, Csr, identity_minus
from ..effects.choice import projection_of
from ..multipliers import TraceMoments
from ..results import Estimate
from ..sample import Sample
from ..tools.least_squares import check_regression, coefficients, regress, times, triangle
from .impacts import direct_multipliers
from .information import inverse_of

# A direction in which two estimators' covariances differ by less than this share does not count.
_SAME_VARIANCE = 1e-8


class Test(NamedTuple):
    """A chi-squared statistic."""

    statistic: float
    df: int
    p: float


def chi_squared(statistic: float, df: int = 1) -> Test:
    return Test(float(statistic), df, float(chdtrc(df, max(statistic, 0))) if df else np.nan)


def _link_squares(matrix: Csr) -> float:
    """tr(W'W + WW)."""
    return float(np.square((matrix + matrix.T).data).sum() / 2)


def pooled_score_tests(sample: Sample) -> dict[str, Test]:
    """For a lag and for an error, each also robust to the other (Anselin and others, 1996).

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
    shared = sample.periods * _link_squares(sample.matrix)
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


def residual_test(estimate: Estimate, jacobian: Jacobian) -> Test:
    """The score test for spatial errors in a lag model (Anselin, 1988, section 8.2)."""
    sample = estimate.sample
    rho = estimate.rho
    matrix = estimate.sample.matrix
    assert rho is not None and estimate.record is not None
    sample = projection_of(estimate).projected()
    errors = sample.y - rho * sample.lag(sample.y) - times(sample.x, estimate.beta)
    score = np.einsum("i,i", errors, sample.lag(errors)) / estimate.sigma2
    twice_lagged = sample.regions * direct_multipliers(matrix, rho, estimate.record.traces, 2)[0, 2]
    with_rho = sample.periods * (jacobian.link_trace(rho) + twice_lagged)
    variance = sample.periods * _link_squares(matrix) - with_rho**2 * estimate.covariance[-2, -2]
    return chi_squared(score**2 / variance)


def hausman_test(estimate: Estimate, jacobian: Jacobian) -> Test:
    """Whether least squares and an error model estimate the same beta (Pace and LeSage, 2008)."""
    sample = estimate.sample
    lam = estimate.lam
    assert lam is not None
    sample = projection_of(estimate).projected()
    basis, r = np.linalg.qr(sample.weighted(sample.x))
    root = np.ones((len(basis), 1)) if sample.root_weights is None else sample.root_weights[:, None]
    side_by_side = np.hstack(list(sample.by_period(basis * root)))
    unfiltered = (
        np.vstack(np.hsplit(jacobian.solve(lam, side_by_side, transposed=True), sample.periods))
        / root
    )
    gap = basis.T @ sample.weighted(sample.y) - r @ estimate.beta
    # In units of the covariance of least squares, the difference has eigenvalues in [0, 1].
    unit = np.linalg.inv(np.linalg.cholesky(estimate.sigma2 * unfiltered.T @ unfiltered))
    sizes, axes = np.linalg.eigh(
        np.eye(len(r)) - unit @ r @ estimate.covariance[:-2, :-2] @ r.T @ unit.T
    )
    used = sizes > _SAME_VARIANCE
    return chi_squared((np.square(axes.T @ unit @ gap)[used] / sizes[used]).sum(), int(used.sum()))
