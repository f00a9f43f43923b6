"""Q, which projects the rows off the dummies D of the fixed effects.

Methods: "The centred score".
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...jacobian.interface import Jacobian
from ...support.arrays import Array, Csr
from ..multipliers import Multiplier, TraceMoments
from ..sample import Sample
from ..tools.least_squares import CollinearError
from .centring import ApproximateBiasTerm, Centring

# What is left of a regressor that the effects account for is rounding, of about this size.
_WIPED_OUT = 1e-12


class WipedOutError(CollinearError):
    """Raised where ``columns`` of X are combinations of the fixed effects."""

    def __str__(self) -> str:
        return (
            f"The fixed effects wipe out {', '.join(map(repr, self.columns))}, which does not vary "
            "within each region, period or level that has an effect. Drop it, or choose other "
            "effects."
        )


def are_wiped_out(projected: Array, columns: Array) -> Array:
    left, whole = (np.einsum("ij,ij->j", part, part) for part in (projected, columns))
    return left <= _WIPED_OUT**2 * whole


def is_nested(groups: Array, clusters: Array) -> bool:
    cluster_of = np.empty(groups.max() + 1, clusters.dtype)
    cluster_of[groups] = clusters
    return np.array_equal(cluster_of[groups], clusters)


class Projection:
    """The projection Q off the effects. This base class has none, so Q = I."""

    has_regions = False
    has_periods = False
    # Whether ``moments`` makes use of those of one period.
    needs_traces = True

    def __init__(self, sample: Sample) -> None:
        self.sample = sample

    @property
    def rank(self) -> int:
        """How many effects are estimated: the rank of their dummies."""
        return 0

    @property
    def freedom(self) -> int:
        """The rank of Q."""
        return len(self.sample.y) - self.rank

    @property
    def weight(self) -> float:
        """The multiple of tr G that tr QG holds, and so of L in the likelihood."""
        return self.sample.periods

    @property
    def has_exact_traces(self) -> bool:
        """Whether ``bias_term`` is good to the last digits."""
        return True

    def projected_product(self, multiplier: Multiplier, projected: Array) -> Array:
        """QG times columns that are projected already."""
        return self.remove(self.sample.in_each_period(multiplier.times, projected))

    def remove(self, values: Array) -> Array:
        """Q values."""
        return values

    def without_effects(self, values: Array) -> Array:
        """The residuals of a regression on the effects, under any case weights."""
        return self.remove(values)

    def without_commuting(self, values: Array) -> Array:
        """The values less those effects that W maps onto themselves."""
        return values

    def after_filter(self, lam: float) -> "Projection":
        """The projection off BD, for the errors' filter B = I - lam*M."""
        return self

    def residuals(self, unfiltered: Array, filtered: Array) -> Array:
        """u - D*alpha, for the alpha that fits ``filtered``, which is Bu, best."""
        return unfiltered

    def centring(self, matrix: Csr) -> Centring | None:
        """The term that centres the score, or None if there is no closed form."""
        return Centring()

    def period_directions(self) -> Array:
        """Columns u of one period, whose u'Gu sum to minus the bias term of a balanced panel."""
        return np.zeros((self.sample.regions, 0))

    def bias_term(self, multiplier: Multiplier, jacobian: Jacobian, rho: float) -> float:
        """tr QG - weight * tr G."""
        return 0.0

    def approximate_bias_term(self, jacobian: Jacobian) -> ApproximateBiasTerm | None:
        """A cheap stand-in for ``bias_term``, where that is costly."""
        return None

    def moments(
        self, multipliers: Sequence[Multiplier], of_one_period: TraceMoments | None
    ) -> TraceMoments:
        """The moments of each QGQ over all rows, from those of each G in one period."""
        assert of_one_period is not None
        return TraceMoments(self.weight * of_one_period.traces, self.weight * of_one_period.pairs)

    def slope_excess(self, multiplier: Multiplier) -> float:
        """By how much the slope of rho's score exceeds its variance."""
        return 0.0

    def unobserved_logdet(self, rho: float) -> float:
        """log det S'A'AS, for the dummies S of the rows that lack y."""
        return 0.0

    def projected(self) -> Sample:
        """The sample with QX and Qy."""
        if not self.rank:
            return self.sample
        x = self.without_effects(self.sample.x)
        wiped_out = np.flatnonzero(are_wiped_out(x, self.sample.x))
        if wiped_out.size:
            raise WipedOutError(wiped_out.tolist())
        return replace(self.sample, y=self.without_effects(self.sample.y), x=x)
