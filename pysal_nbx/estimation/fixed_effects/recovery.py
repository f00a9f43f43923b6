"""The effects themselves, which a fit projects off and never needs.

Methods: "The centred score".
"""

import numpy as np

from ...support.arrays import Array
from .absorbing import Absorbing
from .projection import Projection

# A combination of effects is determined if a test vector comes back to within this.
_DETERMINED = 1e-6


def column_coefficients(effects: Absorbing, values: Array) -> Array:
    """The regression of one column on all those of C, with 0 for those that were not kept."""
    columns = effects.columns
    every = np.zeros(len(columns.scale))
    every[columns.kept] = effects.coefficients(values[:, None])[:, 0]
    return every * columns.scale


def estimates_by_group(effects: Projection, summed: Array) -> list[Array]:
    """The effects of the regions, of the periods and of each absorbed group, where present.

    ``summed`` holds their sum in each row. All intercepts but the first group's sum to 0.
    """
    sample = effects.sample
    if not isinstance(effects, Absorbing):
        by_period = sample.by_period(summed)
        of_regions = by_period.mean(axis=0) * effects.has_regions
        of_periods = (by_period - of_regions).mean(axis=1)
        return [of_regions] * effects.has_regions + [of_periods] * effects.has_periods
    columns = effects.columns
    estimates = columns.by_group(column_coefficients(effects, sample.weighted(summed)))
    for group, own in zip(columns.groups[1:], estimates[1:], strict=True):
        if group.values is None:
            estimates[0] += own.mean()
            own -= own.mean()
    return estimates


def undetermined(effects: Absorbing) -> Array:
    """A generic combination of the columns that is 0. No determined sum moves with it."""
    columns = effects.columns
    sample = effects.sample
    trial = np.random.default_rng(0).normal(size=len(columns.scale))
    moving = trial * columns.moves
    summed = columns.every @ trial - effects.rho * sample.lag(columns.every @ moving)
    difference = trial - column_coefficients(effects, sample.weighted(summed))
    return difference * (np.abs(difference) > _DETERMINED)
