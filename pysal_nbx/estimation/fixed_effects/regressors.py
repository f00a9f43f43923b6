"""Q off the regressors too, which restricts the likelihood.

Methods: "The restricted likelihood". Q = Q0 - UU', where Q0 projects off the effects and U is an
orthonormal basis of the whitened X.
"""

from collections.abc import Sequence

import numpy as np

from ...jacobian.interface import Jacobian
from ...support.arrays import Array, Csr
from ...support.columns import Columns, dense
from ..multipliers import Multiplier, TraceMoments
from ..tools.least_squares import orthonormal
from ..tools.quadratic_forms import entry_sums
from .centring import MANY_ROWS, ApproximateBiasTerm, Centring
from .projection import Projection

# With less than this share of a trace left, the difference would lose its digits.
_CANCELLED = 1e-3


class OffRegressors(Projection):
    def __init__(self, effects: Projection, regressors: Columns) -> None:
        """``regressors`` are whitened, and projected off the ``effects``."""
        super().__init__(effects.sample)
        self.effects = effects
        self.basis = orthonormal(dense(regressors))
        self.has_regions = effects.has_regions
        self.has_periods = effects.has_periods
        self.needs_traces = effects.needs_traces
        self._images: dict[tuple[int, bool], tuple[Multiplier, Array]] = {}

    @property
    def rank(self) -> int:
        return self.effects.rank + self.basis.shape[1]

    @property
    def weight(self) -> float:
        return self.effects.weight

    @property
    def has_exact_traces(self) -> bool:
        return self.effects.has_exact_traces

    def remove(self, values: Array) -> Array:
        values = self.effects.remove(values)
        return values - self.basis @ (self.basis.T @ values)

    def centring(self, matrix: Csr) -> Centring | None:
        return None

    def _image(self, multiplier: Multiplier, transposed: bool = False) -> Array:
        """GU or G'U. The multiplier is kept with it, so that no other can take its id."""
        key = (id(multiplier), transposed)
        if not self.basis.size:
            return self.basis
        if key not in self._images:
            # X's few terms need few digits beside the sums over many rows.
            g = multiplier.to_precision(len(self.basis) >= MANY_ROWS)
            times = g.transposed_times if transposed else g.times
            self._images = dict(list(self._images.items())[-3:])
            self._images[key] = multiplier, self.sample.in_each_period(times, self.basis)
        return self._images[key][1]

    def images(self, multiplier: Multiplier, known: list[Array] | None = None) -> list[Array]:
        """GU and G'U. Those that are ``known`` from the fit spare a test the solves."""
        for transposed, image in zip((False, True), known or (), strict=False):
            self._images[id(multiplier), transposed] = multiplier, image
        return [self._image(multiplier), self._image(multiplier, transposed=True)]

    def bias_term(self, multiplier: Multiplier, jacobian: Jacobian, rho: float) -> float:
        of_regressors = float(np.vdot(self.basis, self._image(multiplier)))
        return self.effects.bias_term(multiplier, jacobian, rho) - of_regressors

    def approximate_bias_term(self, jacobian: Jacobian) -> ApproximateBiasTerm | None:
        return self.effects.approximate_bias_term(jacobian)

    def moments(
        self, multipliers: Sequence[Multiplier], of_one_period: TraceMoments | None
    ) -> TraceMoments:
        moments = self.effects.moments(multipliers, of_one_period)
        both_ways = [np.add(*self.images(one)) for one in multipliers]
        images = np.array([self.effects.remove(image) for image in both_ways])
        along = self.basis.T @ images
        pairs = moments.pairs - np.einsum("aij,bij->ab", images, images)
        pairs += np.einsum("aij,bij->ab", along, along) / 2
        if (pairs.diagonal() < _CANCELLED * moments.pairs.diagonal()).any():
            return self._by_products(multipliers)
        return moments._replace(traces=moments.traces - np.einsum("aii->a", along) / 2, pairs=pairs)

    def _by_products(self, multipliers: Sequence[Multiplier]) -> TraceMoments:
        """Near an end of the interval, X holds the direction in which G grows without bound."""
        symmetric = [multiplier.plus_transposed() for multiplier in multipliers]

        def products(block: Array, is_rough: bool) -> list[Array]:
            projected = self.remove(block)
            return [self.projected_product(one, projected) for one in symmetric]

        rows = len(self.sample.y)
        sums = entry_sums(products, rows, rows, None)
        return TraceMoments(sums.diagonals.sum(axis=1) / 2, sums.inner_products / 2, sums.probes)

    def slope_excess(self, multiplier: Multiplier) -> float:
        """tr PGQG, where P has gained U and Q has lost it."""
        forth, back = self.images(multiplier)
        gained = np.vdot(back, self.remove(forth))
        lost = np.vdot(back, forth - self.effects.remove(forth))
        return self.effects.slope_excess(multiplier) + float(gained - lost)
