"""Maximum-likelihood fits of the lag and error models, with their exact information matrices."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..jacobian.base import LogDet
from ..jacobian.gram_trace import gram_trace
from ..jacobian.iterative import estimate_gram_trace, solve_iteratively
from ..jacobian.system import System
from ..links.spectrum import Spectrum
from ..support.arrays import Array, Csr, row_sums
from .profiles import ErrorProfile, LagProfile
from .search import maximise


@dataclass(eq=False)
class FitRecord:
    """How a fit got its log-determinant; spreg's result has it as ``fit.logdet``.

    ``method`` is the back end, also where "auto" chose it. ``error`` bounds the log-likelihood's
    error and ``rho_error`` is the standard error that random probes add to rho; both are 0 for an
    exact fit. ``traces`` holds tr G, tr G^2 and tr G'G, for G = W(I - rho*W)^-1.
    """

    method: str
    exact: bool
    error: float
    rho_error: float
    factorisations: int
    traces: tuple[float, float, float]
    _matrix: Csr = field(repr=False)
    _own_interval: tuple[float, float] | None = field(repr=False)
    # (I - rho*W)^-1 times a vector of ones, from which total impacts follow.
    _reach: Array | None = field(default=None, repr=False)

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The interval that the search covered. An end that it never neared is computed here."""
        return self._own_interval or Spectrum(self._matrix).interval


@dataclass(frozen=True)
class Fit:
    rho: float
    beta: Array
    sigma2: float
    log_likelihood: float
    # Of beta, rho and sigma2, in that order.
    covariance: Array
    # The lag model's errors; the error model's u.
    residuals: Array
    # The lag model's reduced-form prediction; the error model's filtered residuals.
    derived: Array
    record: FitRecord


def solve(system: System, rho: float, right: Array, factorise: bool) -> Array:
    """(I - rho*W)^-1 right, in the caller's order of rows."""
    inner = system.to_inner(right)
    return system.to_outer(
        system.solve(rho, inner) if factorise else solve_iteratively(system, rho, inner)
    )


def closed_form_reach(system: System, matrix: Csr, rho: float) -> Array | None:
    """(I - rho*W)^-1 times ones, where the rows have a common sum."""
    common = system.spectrum.common_row_sum
    return None if common is None else 1 + rho * row_sums(matrix)[:, None] / (1 - rho * common)


def _times(matrix: Array, vector: Array) -> Array:
    """Not through BLAS, whose threads would spin on and take a core from the next factorisation."""
    return np.einsum("ij,j->i", matrix, vector)


def _finish(
    backend: LogDet, matrix: Csr, rho: float, expansion: Array, sigma2: float, signal: float
) -> tuple[Array, FitRecord]:
    """The covariance of rho and sigma2, given what the regressors add to rho's information."""
    system, n = backend._system, matrix.shape[0]
    trace, square = -expansion[1], -expansion[2]
    gram = (
        gram_trace(system, rho, square)
        if backend._may_factorise
        else estimate_gram_trace(system, rho)
    )
    system.release()
    variance = 1 / (square + gram - 2 * trace**2 / n + signal / sigma2)
    along = np.array([1, -2 * sigma2 * trace / n])
    covariance = variance * np.outer(along, along) + np.diag([0, 2 * sigma2**2 / n])
    record = FitRecord(
        backend.method,
        backend.exact,
        backend._error(rho),
        float(backend._slope_error(rho) * variance),
        system.factorisations,
        (float(trace), float(square), float(gram)),
        matrix,
        backend._own_interval(),
    )
    return covariance, record


def _joint_covariance(sigma2: float, r: Array, slopes: Array, rest: Array) -> Array:
    """Invert the information matrix by blocks, which no scaling of X can upset."""
    k, inverse = len(r), np.linalg.inv(r)
    spread = np.zeros((k + 2, 2))
    spread[:k, 0], spread[k:] = -slopes, np.eye(2)
    covariance = spread @ rest @ spread.T
    covariance[:k, :k] += sigma2 * inverse @ inverse.T
    return covariance


def fit_lag(profile: LagProfile, backend: LogDet, y: Array, x: Array, matrix: Csr) -> Fit:
    rho, expansion = maximise(profile, backend)
    beta, r = profile.regression(rho)
    trend = _times(x, beta)[:, None]
    reach = closed_form_reach(backend._system, matrix, rho)
    right = trend if reach is not None else np.hstack([trend, np.ones_like(trend)])
    solved = solve(backend._system, rho, right, backend._may_factorise)
    predicted = solved[:, :1].copy()
    # Regress W times the prediction on X; the second pass restores the accuracy of a QR.
    left, slopes = (matrix @ predicted)[:, 0], np.zeros(len(beta))
    for _ in range(2):
        change = np.linalg.solve(r, np.linalg.solve(r.T, _times(x.T, left)))
        left, slopes = left - _times(x, change), slopes + change
    sigma2 = profile.sse(rho) / profile.n
    rest, record = _finish(backend, matrix, rho, expansion, sigma2, np.square(left).sum())
    record._reach = solved[:, 1:].copy() if reach is None else reach
    covariance = _joint_covariance(sigma2, r, slopes, rest)
    errors = y - rho * profile.lagged_y - trend
    likelihood = profile.log_likelihood(rho, expansion[0])
    return Fit(rho, beta, sigma2, likelihood, covariance, errors, predicted, record)


def fit_error(profile: ErrorProfile, backend: LogDet, y: Array, x: Array, matrix: Csr) -> Fit:
    rho, expansion = maximise(profile, backend)
    beta, r = profile.regression(rho)
    u = y - _times(x, beta)[:, None]
    filtered = u - rho * (matrix @ u)
    sigma2 = np.square(filtered).mean()
    rest, record = _finish(backend, matrix, rho, expansion, sigma2, 0.0)
    covariance = _joint_covariance(sigma2, r, np.zeros(len(beta)), rest)
    likelihood = profile.log_likelihood(rho, expansion[0])
    return Fit(rho, beta, sigma2, likelihood, covariance, u, filtered, record)
