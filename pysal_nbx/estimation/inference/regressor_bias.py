"""How far many regressors, such as the dummies of small zones, bias the spatial parameters.

With P the projection on the k whitened regressors and m rows to spare, the concentrated score
has the mean -km / (m - k) (tr PG / k - tr QG / m). Times the covariance, that is the bias to first
order, which understates a large one. It arises where the regressors are smoother on the map than
noise is.

Methods: "Tests".
"""

import numpy as np

from ...jacobian.interface import Jacobian
from ...support.arrays import Array
from ..fixed_effects.choice import projection_of
from ..multipliers import multiplier_at
from ..results import Estimate

# So many probes times regressors give the bias to about 5%.
_PROBED_DIRECTIONS = 2000
_LEAST_PROBES = 2
# The entries of all probes. On a large map only many regressors cause a bias, and they need few.
_MOST_ENTRIES = 2**19


def _inverse_gram(estimate: Estimate) -> Array:
    """(Z'Z)^-1 for the whitened regressors Z: beta's covariance if all else were known."""
    k = len(estimate.beta)
    covariance = estimate.inverse_information[:-1, :-1]
    through_others = covariance[:k, k:] @ np.linalg.solve(covariance[k:, k:], covariance[k:, :k])
    return (covariance[:k, :k] - through_others) / estimate.sigma2


def regressor_bias(estimate: Estimate, jacobian: Jacobian) -> Array:
    """The bias of each parameter of a lag, error or SAC model on one W, by seeded probes."""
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
    mean_score = -k * effects.freedom / (effects.freedom - k) * np.array(gaps)
    return estimate.inverse_information[k:-1, k:-1] @ mean_score
