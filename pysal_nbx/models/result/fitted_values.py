"""What a fit explains of y: its fitted values and its effects."""

from typing import Any

import numpy as np
import pandas as pd

from ...estimation.effects.choice import projection_of
from ...estimation.results import Estimate
from ...estimation.tools.least_squares import times
from ...support.arrays import Array
from ...weights.access import store_of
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


def residuals_with_effects(estimate: Estimate) -> Array:
    """y - rho*Wy - X*beta."""
    sample = estimate.sample
    return sample.y - (estimate.rho or 0.0) * sample.lag(sample.y) - times(sample.x, estimate.beta)


def estimated_effects(estimate: Estimate) -> tuple[Array, Array]:
    """The fixed effects of the regions and of the periods, or zeros."""
    return projection_of(estimate).estimates(residuals_with_effects(estimate) - estimate.residuals)


def fixed_effects_of(analysis: Analysis) -> pd.Series | None:
    specification = analysis.estimate.specification
    if not specification.has_fixed_effects or analysis.periods is None:
        return None
    region_name, period_name = analysis.labels.names
    of_regions, of_periods = estimated_effects(analysis.estimate)
    regions = pd.Series(of_regions, store_of(analysis.w).ids.rename(region_name), name="effect")
    periods = pd.Series(of_periods, analysis.periods.rename(period_name), name="effect")
    if specification.effects != "twoway":
        return regions if specification.has_region_effects else periods
    labels: list[Any] = [
        np.repeat(np.array([region_name, period_name], object), [len(regions), len(periods)]),
        regions.index.astype(object).append(periods.index.astype(object)),
    ]
    index = pd.MultiIndex.from_arrays(labels, names=["of", "label"])
    return pd.Series(np.append(of_regions, of_periods), index, name="effect")
