"""What a fit explains of y: its fitted values and its fixed effects."""

import numpy as np
import pandas as pd

from ..estimation.results import Estimate
from ..estimation.tools.least_squares import times
from ..support.arrays import Array
from ..weights.access import store_of
from .analysis import Analysis


def fitted_values(estimate: Estimate) -> Array:
    sample = estimate.sample
    scale = sample.weighted(np.ones(len(sample.y)))
    if sample.variances is not None:
        scale = scale / np.sqrt(sample.variances)
    return sample.y - estimate.errors / scale


def squared_correlation(estimate: Estimate) -> float:
    fitted = fitted_values(estimate)
    covariance = np.cov(estimate.sample.y, fitted, aweights=estimate.sample.case_weights)
    if covariance[1, 1] <= 1e-24 * np.square(fitted).mean():  # just a constant
        return 0.0
    return float(covariance[0, 1] ** 2 / covariance[0, 0] / covariance[1, 1])


def summed_effects(estimate: Estimate) -> Array:
    """What the fixed effects add to each row."""
    sample = estimate.sample
    filtered = sample.y - (estimate.rho or 0.0) * sample.lag(sample.y)
    return filtered - times(sample.x, estimate.beta) - estimate.residuals


def fixed_effects_of(analysis: Analysis) -> pd.Series | None:
    estimate = analysis.estimate
    if not estimate.specification.has_fixed_effects:
        return None
    regions = store_of(analysis.w).ids.rename(analysis.labels.names[0])
    return pd.Series(estimate.sample.means(summed_effects(estimate)), regions, name="effect")
