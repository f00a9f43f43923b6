"""The projection that a specification calls for."""

from ..results import Estimate
from ..sample import Sample
from ..specification import Specification
from .balanced import Balanced
from .projection import Projection
from .unbalanced import Unbalanced


def projection_for(specification: Specification, sample: Sample) -> Projection:
    if not specification.has_fixed_effects:
        return Projection(sample)
    kind = Balanced if sample.cells is None else Unbalanced
    return kind(sample, specification.has_region_effects, specification.has_period_effects)


def allowance_for(specification: Specification, effects: Projection) -> Projection:
    """The projection off those effects whose estimation a likelihood allows for.

    A dynamic model allows for those of the regions afterwards, by its bias correction.
    """
    if not specification.corrected:
        return Projection(effects.sample)
    if specification.time_lags:
        return Balanced(effects.sample, has_regions=False, has_periods=effects.has_periods)
    return effects


def projection_of(estimate: Estimate) -> Projection:
    return projection_for(estimate.specification, estimate.sample)


def parameter_count(estimate: Estimate) -> int:
    """All that was estimated, as R counts it: with sigma2, and with each fixed effect."""
    return len(estimate.beta) + len(estimate.parameters) + projection_of(estimate).rank + 1
