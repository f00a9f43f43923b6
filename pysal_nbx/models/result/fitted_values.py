"""What a fit explains of y: its fitted values and its effects."""

from typing import Any

import numpy as np
import pandas as pd

from ...estimation.fixed_effects.choice import projection_of
from ...estimation.fixed_effects.recovery import estimates_by_group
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
    sample = estimate.sample
    complete = sample.is_complete
    fitted = fitted_values(estimate)[complete]
    precisions = None if sample.case_weights is None else sample.case_weights[complete]
    covariance = np.cov(sample.y[complete], fitted, aweights=precisions)
    if covariance[1, 1] <= 1e-24 * np.square(fitted).mean():  # just a constant
        return 0.0
    return float(covariance[0, 1] ** 2 / covariance[0, 0] / covariance[1, 1])


def residuals_with_effects(estimate: Estimate) -> Array:
    """y - rho*Wy - X*beta."""
    sample = estimate.sample
    return sample.y - (estimate.rho or 0.0) * sample.lag(sample.y) - times(sample.x, estimate.beta)


def effects_by_group(estimate: Estimate) -> list[Array]:
    """The effects of the regions, of the periods and of each absorbed group, where present."""
    summed = residuals_with_effects(estimate) - estimate.residuals
    effects = estimates_by_group(projection_of(estimate), summed)
    if estimate.specification.has_unobserved and estimate.specification.has_region_effects:
        is_seen = estimate.sample.by_period(estimate.sample.is_complete).any(axis=0)
        effects[0] = np.where(is_seen, effects[0], np.nan)
    return effects


def estimated_effects(estimate: Estimate) -> tuple[Array, Array]:
    """The fixed effects of the regions and of the periods, or zeros."""
    specification = estimate.specification
    sample = estimate.sample
    effects = iter(effects_by_group(estimate))
    return (
        next(effects)
        if specification.has_region_effects
        else np.zeros(sample.region_codes.max() + 1),
        next(effects)
        if specification.has_period_effects
        else np.zeros(sample.period_codes.max() + 1),
    )


def absorbed_part(estimate: Estimate, codes: Array, values: Array) -> Array:
    """What the absorbed effects add to rows with these levels and these variables of slopes."""
    effects = effects_by_group(estimate)[-codes.shape[1] :]
    parts = np.column_stack([own[level] for own, level in zip(effects, codes.T, strict=True)])
    return (parts * np.nan_to_num(values, nan=1.0)).sum(axis=1)


def absorbed_in_the_sample(estimate: Estimate) -> Array:
    sample = estimate.sample
    if sample.effect_codes is None or sample.effect_values is None:
        return np.zeros(len(sample.y))
    return absorbed_part(estimate, sample.effect_codes, sample.effect_values)


def fixed_effects_of(analysis: Analysis) -> pd.Series | None:
    estimate = analysis.estimate
    specification = estimate.specification
    if not specification.has_fixed_effects:
        return None
    levels: list[tuple[Any, pd.Index]] = []
    if analysis.periods is not None:
        region_name, period_name = analysis.labels.names
        levels += [(region_name, store_of(analysis.w).ids)] * specification.has_region_effects
        levels += [(period_name, analysis.periods)] * specification.has_period_effects
    levels += [(name, labels.to_flat_index()) for name, labels in analysis.absorbed.items()]
    effects = effects_by_group(estimate)
    if len(levels) == 1:
        ((name, labels),) = levels
        return pd.Series(effects[0], labels.infer_objects().rename(name), name="effect")
    names = np.array([name for name, _ in levels], object).repeat(list(map(len, effects)))
    every = np.concatenate([labels.to_numpy(object) for _, labels in levels])
    arrays: list[Any] = [names, pd.Index(every, dtype=object, tupleize_cols=False)]
    index = pd.MultiIndex.from_arrays(arrays, names=["of", "label"])
    return pd.Series(np.concatenate(effects), index, name="effect")
