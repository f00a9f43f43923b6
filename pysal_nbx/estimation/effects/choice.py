"""The projection that a specification calls for."""

from ..results import Estimate
from ..sample import Sample
from ..specification import Specification
from .balanced import Balanced
from .projection import Projection


def projection_for(specification: Specification, sample: Sample) -> Projection:
    return Balanced(sample) if specification.has_fixed_effects else Projection(sample)


def allowance_for(specification: Specification, effects: Projection) -> Projection:
    """Those of the effects whose estimation a fit allows for."""
    return effects if specification.corrected else Projection(effects.sample)


def projection_of(estimate: Estimate) -> Projection:
    return projection_for(estimate.specification, estimate.sample)


def parameter_count(estimate: Estimate) -> int:
    """All that was estimated, as R counts it: with sigma2, and with each fixed effect."""
    return len(estimate.beta) + len(estimate.parameters) + projection_of(estimate).rank + 1
