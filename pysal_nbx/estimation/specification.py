"""Which model is fitted."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Model: TypeAlias = Literal["ols", "lag", "error", "sac", "car", "sma"]
Effects: TypeAlias = Literal["fixed", "random", "pooled"]


@dataclass(frozen=True)
class Specification:
    model: Model
    # None for a cross-section.
    effects: Effects | None = None
    # Whether the variance, the covariance and the tests allow for estimated fixed effects.
    corrected: bool = False

    @property
    def has_region_effects(self) -> bool:
        """Fixed ones."""
        return self.effects == "fixed"

    @property
    def has_fixed_effects(self) -> bool:
        return self.has_region_effects
