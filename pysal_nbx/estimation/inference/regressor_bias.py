"""How far the regressors bias the spatial parameters, and the test of no dependence.

With P the projection on the k whitened regressors and m rows to spare, the concentrated score
has the mean -km / (m - k) (tr PG / k - tr QG / m). Times the covariance, that is the bias to first
order, which understates a large one. It arises where the regressors are smoother on the map than
noise is.

Methods: "Tests".
"""

from typing import NamedTuple

import numpy as np

from ...jacobian.interface import Jacobian
from ...linalg.extremes import norm_bound
from ...support.arrays import Array, rescaled_by
from ...support.columns import is_sparse
from ..fixed_effects.choice import projection_of
from ..multipliers import link_moments, multiplier_at, multiplier_of
from ..results import Estimate
from ..tools.least_squares import orthonormal

# So many probes times regressors give the bias to about 5%.
_PROBED_DIRECTIONS = 2000
_LEAST_PROBES = 2
# The entries of all probes. On a large map only many regressors cause a bias, and they need few.
_MOST_ENTRIES = 2**19
# In standard deviations of the score.
_SLIGHT_SHIFT = 0.2


def _inverse_gram(estimate: Estimate) -> Array:
    """(Z'Z)^-1 for the whitened regressors Z: beta's covariance if all else were known."""
    k = len(estimate.beta)
    covariance = estimate.inverse_information[:-1, :-1]
    through_others = covariance[:k, k:] @ np.linalg.solve(covariance[k:, k:], covariance[k:, :k])
    return (covariance[:k, :k] - through_others) / estimate.sigma2


def largest_regressor_bias(estimate: Estimate, jacobian: Jacobian) -> Array:
    """A bound that costs nothing, from G's largest eigenvalue. It spares a large map the probes."""
    k = len(estimate.beta)
    distances = np.array([jacobian.distance(value) for value in estimate.parameters.values()])
    return np.abs(estimate.inverse_information[k:-1, k:-1]) @ (2 * k / distances)


def _mean_score(freedom: float, k: int, gaps: Array | float) -> Array:
    return np.asarray(-k * freedom / (freedom - k) * gaps)


def _of_car(estimate: Estimate) -> Array:
    """Its score is half that of the others, and tr PG takes no solve."""
    sample = estimate.sample
    assert sample.variances is not None and estimate.record is not None
    k = len(estimate.beta)
    root = sample.variances**-0.5
    scaled = sample.weighted(root)[:, None] * sample.x
    lagged = rescaled_by(sample.matrix, root) @ scaled
    along = np.vdot(_inverse_gram(estimate), scaled.T @ lagged)
    gap = along / k - estimate.record.traces[0] / sample.regions
    return estimate.inverse_information[k:-1, k] * _mean_score(sample.regions, k, gap) / 2


class NullScore(NamedTuple):
    """The score e'We / sigma2 of a spatial parameter that is 0."""

    # Its mean, and the factor by which its deviation grows, since beta was estimated.
    mean: float
    stretch: float
    # Its variance by the information, if it is the fit's own parameter.
    variance: float


def null_score(estimate: Estimate) -> NullScore | None:
    """None on a map so large that X costs next to nothing, and where it would take probes."""
    sample = estimate.sample
    k = len(estimate.beta)
    matrix = sample.matrix
    spread = np.sqrt(sample.periods * np.einsum("i,i", matrix.data, matrix.data))
    if k * norm_bound(matrix) <= _SLIGHT_SHIFT * spread or sample.cells is not None:
        return None
    effects = projection_of(estimate)
    if not effects.needs_traces or is_sparse(sample.x):
        return None
    basis = orthonormal(effects.remove(sample.weighted(sample.x)))
    links = multiplier_of(matrix).scaled(sample.root_weights)
    moments = effects.moments([links], link_moments(matrix))
    along = np.vdot(basis, sample.in_each_period(links.times, basis))
    mean = _mean_score(effects.freedom, k, along / k - moments.traces[0] / effects.freedom)
    variance = moments.centred(effects.freedom)[0, 0]
    if estimate.rho is not None:
        trend = basis @ (basis.T @ sample.y)
        lagged = effects.remove(sample.lag(trend))
        variance += np.square(lagged - basis @ (basis.T @ lagged)).sum() / estimate.sigma2
    stretch = np.sqrt(effects.freedom / (effects.freedom - k))
    return NullScore(float(mean), float(stretch), float(variance))


def regressor_bias(estimate: Estimate, jacobian: Jacobian) -> Array:
    """The bias of each parameter of a lag, error, SAC or CAR model on one W, by seeded probes."""
    if estimate.model == "car":
        return _of_car(estimate)
    sample = estimate.sample
    k = len(estimate.beta)
    effects = projection_of(estimate)
    x = sample.x
    if estimate.lam is not None:
        effects = effects.after_filter(estimate.lam)
        x = x - estimate.lam * sample.lag(x)
    whitened = effects.remove(sample.weighted(x))
    affordable = _MOST_ENTRIES // len(sample.y)
    probes = max(_LEAST_PROBES, min(_PROBED_DIRECTIONS // k, affordable))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(sample.y), probes))
    noise = effects.remove(signs)
    explained = whitened @ (_inverse_gram(estimate) @ (whitened.T @ noise))

    def mean_eigenvalue(parameter: float, columns: Array) -> float:
        multiplier = multiplier_at(jacobian, parameter, rough=True).scaled(sample.root_weights)
        multiplied = sample.in_each_period(multiplier.times, columns)
        return float(np.vdot(columns, multiplied) / np.vdot(columns, columns))

    gaps = [
        mean_eigenvalue(parameter, explained) - mean_eigenvalue(parameter, noise)
        for parameter in estimate.parameters.values()
    ]
    mean_score = _mean_score(effects.freedom, k, np.array(gaps))
    return estimate.inverse_information[k:-1, k:-1] @ mean_score
