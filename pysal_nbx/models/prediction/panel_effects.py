"""What a panel's effects add to a prediction, and to its variance."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...estimation.results import Estimate
from ...linalg.dense import sparse_product
from ...linalg.pencil import Pencil, inverse_entries
from ...support.arrays import Array, canonical, identity_minus
from ..result.fitted_values import estimated_effects, residuals_with_effects


class PanelEffects(NamedTuple):
    of_regions: Array
    of_periods: Array
    # The variance of the error in each region's effect. One part reaches y as the errors do, and
    # is in units of sigma2; the other adds to y as it is.
    like_the_errors: Array
    direct: Array


def panel_effects(estimate: Estimate) -> PanelEffects:
    """Random effects are predicted by their mean given the data."""
    sample = estimate.sample
    of_regions, of_periods = estimated_effects(estimate)
    like_the_errors = np.zeros(len(of_regions))
    direct = np.zeros(len(of_regions))
    if estimate.specification.has_region_effects:
        like_the_errors = 1 / np.maximum(np.bincount(sample.region_codes, sample.is_complete), 1)
    elif "phi" in estimate.parameters:
        shrinkage = 1 - estimate.parameters["phi"] ** 2
        of_regions = shrinkage * sample.means(residuals_with_effects(estimate))
        like_the_errors += shrinkage / sample.periods
    elif "sigma2_u" in estimate.parameters:
        of_regions, direct = _of_random_error(estimate)
    return PanelEffects(
        of_regions=of_regions, of_periods=of_periods, like_the_errors=like_the_errors, direct=direct
    )


def _of_random_error(estimate: Estimate) -> tuple[Array, Array]:
    """The random effects' means and variances given the data.

    With K = I + theta*B'B, the mean is (I - K^-1) times the mean residual.
    """
    sample = estimate.sample
    variance = estimate.parameters["sigma2_u"]
    b = identity_minus(estimate.spatial_parameter, sample.matrix)
    theta = sample.periods * variance / estimate.sigma2
    k = canonical(sparse.eye_array(sample.regions) + theta * (sparse_product(b.T, b)))
    means = sample.means(residuals_with_effects(estimate))
    regions = np.arange(sample.regions)
    effects = means - Pencil([k]).factor([1.0]).solve(means)
    return effects, variance * inverse_entries(k, regions, regions)
