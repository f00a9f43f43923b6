"""Q, which projects the rows off the dummies D of the fixed effects."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...support.arrays import Array
from ..multipliers import Multiplier, TraceMoments
from ..sample import Sample
from ..tools.least_squares import CollinearError

# What is left of a regressor that the effects account for is rounding, of about this size.
_WIPED_OUT = 1e-13


class WipedOutError(CollinearError):
    """``columns`` of X depend on the fixed effects."""

    def __str__(self) -> str:
        return (
            f"The fixed effects wipe out {', '.join(map(repr, self.columns))}, which within each "
            "region is constant over time. Drop it, or fit random effects."
        )


def are_wiped_out(projected: Array, columns: Array) -> Array:
    left, whole = (np.einsum("ij,ij->j", part, part) for part in (projected, columns))
    return left <= _WIPED_OUT**2 * whole


def _is_nested(groups: Array, clusters: Array) -> bool:
    cluster_of = np.empty(groups.max() + 1, clusters.dtype)
    cluster_of[groups] = clusters
    return np.array_equal(cluster_of[groups], clusters)


class Projection:
    """This one has no effects: Q = I."""

    has_regions = False

    def __init__(self, sample: Sample) -> None:
        self.sample = sample

    @property
    def rank(self) -> int:
        """That of D: how many effects are estimated."""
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
    def region_codes(self) -> Array:
        """Each row's region, by number."""
        return np.tile(np.arange(self.sample.regions), self.sample.periods)

    def nested_in(self, clusters: Array) -> int:
        """How many of the effects lie within one cluster each."""
        regions = self.region_codes
        return regions.max() + 1 if self.has_regions and _is_nested(regions, clusters) else 0

    def symmetrised(self, multiplier: Multiplier, projected: Array) -> Array:
        """Q(G + G') times columns that are projected already."""

        def both(block: Array) -> Array:
            return multiplier.times(block) + multiplier.transposed_times(block)

        return self.remove(self.sample.in_each_period(both, projected))

    def remove(self, values: Array) -> Array:
        """Q values."""
        return values

    def moments(
        self, multipliers: Sequence[Multiplier], of_one_period: TraceMoments
    ) -> TraceMoments:
        """Those of each QGQ over all rows, from those of each G."""
        return TraceMoments(self.weight * of_one_period.traces, self.weight * of_one_period.pairs)

    def projected(self) -> Sample:
        """The sample with QX and Qy."""
        if not self.rank:
            return self.sample
        x = self.remove(self.sample.x)
        wiped_out = np.flatnonzero(are_wiped_out(x, self.sample.x))
        if wiped_out.size:
            raise WipedOutError(wiped_out.tolist())
        return replace(self.sample, y=self.remove(self.sample.y), x=x)
