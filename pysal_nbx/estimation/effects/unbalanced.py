"""Fixed effects in a panel with holes, whose weights are one block-diagonal matrix.

The dummies of the regions have a sparse normal matrix K: a diagonal, or under an error filter one
with the pattern of B'B. Those of the periods are few, and enter by their Schur complement.
"""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from ...jacobian.interface import Jacobian
from ...linalg.pencil import Pencil
from ...support.arrays import Array, Csr, canonical
from ..multipliers import Multiplier, TraceMoments
from ..sample import Sample
from ..tools.quadratic_forms import entry_sums
from .centring import LARGE_FROM, Centring
from .projection import Projection

_BLOCK_ENTRIES = 2**22
# A combination of periods' dummies with less than this share outside the regions' span is inside.
_INSIDE = 1e-10
_PROBES = 8
# Their standard error, in standard deviations of the score: so rho moves by this many of its own.
_SCATTER = 2e-3


def _dummies(codes: Array, is_used: bool) -> Csr:
    if not is_used:
        return sparse.csr_array((len(codes), 0))
    return sparse.csr_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)))


class Unbalanced(Projection):
    needs_traces = False

    def __init__(self, sample: Sample, has_regions: bool, has_periods: bool) -> None:
        super().__init__(sample)
        self.has_regions = has_regions
        self.has_periods = has_periods
        self._plain = self
        self._regions = _dummies(sample.region_codes, has_regions)
        self._periods = _dummies(sample.period_codes, has_periods)
        counts = self._regions.sum(axis=0)
        # Each row's share in its region's mean.
        self._shares = self._regions @ (1 / counts)
        sizes, axes = np.linalg.eigh(self._prepare(lambda right: right / counts[:, None]))
        is_new = sizes > _INSIDE * self._periods.sum(axis=0).max(initial=0)
        # Combinations of the periods' dummies that are orthonormal once the regions' are removed.
        self._combinations = axes[:, is_new] / np.sqrt(sizes[is_new])
        # log det D'B'BD, less that at lam = 0.
        self.logdet = 0.0

    def _prepare(self, solve: Callable[[Array], Array]) -> Array:
        """Take a solver for K. Returns the periods' Schur complement."""
        self._solve = solve
        crossed = (self._regions.T @ self._periods).toarray()
        self._regions_for_periods = solve(crossed) if crossed.size else crossed
        return (self._periods.T @ self._periods).toarray() - crossed.T @ self._regions_for_periods

    @property
    def rank(self) -> int:
        return self._regions.shape[1] + self._combinations.shape[1]

    @property
    def weight(self) -> float:
        return float(1 - self._shares.mean())

    def _coefficients(self, columns: Array) -> tuple[Array, Array]:
        by_region = self._regions.T @ columns
        remaining = self._periods.T @ columns - self._regions_for_periods.T @ by_region
        of_periods = self._combinations @ (self._combinations.T @ remaining)
        return self._solve(by_region) - self._regions_for_periods @ of_periods, of_periods

    def _summed(self, of_regions: Array, of_periods: Array) -> Array:
        if not self.has_periods:
            return self._regions @ of_regions
        return self._regions @ of_regions + self._periods @ of_periods

    def remove(self, values: Array) -> Array:
        if not values.size:
            return values
        columns = values.reshape(len(values), -1)
        return values - self._summed(*self._coefficients(columns)).reshape(values.shape)

    def residuals(self, unfiltered: Array, filtered: Array) -> Array:
        return unfiltered - self._plain._summed(*self._coefficients(filtered[:, None]))[:, 0]

    def estimates(self, summed: Array) -> tuple[Array, Array]:
        of_regions, of_periods = (part[:, 0] for part in self._coefficients(summed[:, None]))
        if not self.has_regions:
            of_regions = np.zeros(self.sample.region_codes.max() + 1)
        if not self.has_periods:
            of_periods = np.zeros(self.sample.period_codes.max() + 1)
        return of_regions, of_periods

    @cached_property
    def _lagged(self) -> tuple[Csr, Csr]:
        return self.sample.matrix @ self._regions, self.sample.matrix @ self._periods

    @cached_property
    def _pencil(self) -> Pencil:
        """K is quadratic in lam."""
        lagged = self._lagged[0]
        mixed = self._regions.T @ lagged
        parts = [self._regions.T @ self._regions, mixed + mixed.T, lagged.T @ lagged]
        return Pencil([canonical(part) for part in parts])

    def after_filter(self, lam: float) -> "Unbalanced":
        filtered = copy.copy(self)
        filtered._regions = self._regions - lam * self._lagged[0]
        filtered._periods = self._periods - lam * self._lagged[1]
        solve = self._solve
        if self.has_regions:
            factor = self._pencil.factor([1, -lam, lam**2])
            solve = factor.solve
            filtered.logdet = factor.logdet - np.log(self._regions.sum(axis=0)).sum()
        root = np.linalg.cholesky(
            self._combinations.T @ filtered._prepare(solve) @ self._combinations
        )
        filtered._combinations = np.linalg.solve(root, self._combinations.T).T
        filtered.logdet += 2 * np.log(root.diagonal()).sum()
        return filtered

    def centring(self, matrix: Csr) -> Centring | None:
        return None

    def _quadratic_forms(self, multiplier: Multiplier, combinations: Array) -> Array:
        """u'Gu for each combination u of the periods' dummies, less its part in the regions'."""
        width = max(1, _BLOCK_ENTRIES // len(self._shares))
        forms = [np.zeros(0)]
        for start in range(0, combinations.shape[1], width):
            of_periods = combinations[:, start : start + width]
            basis = self._summed(-self._regions_for_periods @ of_periods, of_periods)
            forms.append(np.einsum("ij,ij->j", basis, multiplier.times(basis)))
        return np.concatenate(forms)

    def _trace_along_periods(self, multiplier: Multiplier) -> float:
        """tr U'GU, for an orthonormal basis U of what the periods add.

        Periods are much alike, so U'GU is nearly a multiple of I. In a long panel, a few seeded
        probes then give its trace.
        """
        if not self.has_regions:  # G keeps the periods apart, so one column serves them all
            sizes = self._periods.sum(axis=0)[:, None]
            return float(self._quadratic_forms(multiplier, sizes**-0.5).sum())
        count = self._combinations.shape[1]
        if self.freedom >= LARGE_FROM and count > 2 * _PROBES:
            signs = np.random.default_rng(0).choice([-1.0, 1.0], (count, _PROBES))
            samples = self._quadratic_forms(multiplier, self._combinations @ signs)
            score_deviation = np.linalg.norm(self.sample.matrix.data)
            if samples.std(ddof=1) <= _SCATTER * score_deviation * np.sqrt(_PROBES):
                return float(samples.mean())
        return float(self._quadratic_forms(multiplier, self._combinations).sum())

    def trace_remainder(self, multiplier: Multiplier, jacobian: Jacobian, rho: float) -> float:
        """A region's mean meets G only on G's diagonal, since G keeps the periods apart."""
        along_periods = self._trace_along_periods(
            multiplier.to_precision(self.freedom >= LARGE_FROM)
        )
        uneven = self._shares - self._shares.mean()
        return -along_periods - jacobian.weighted_trace(rho, uneven)

    def moments(
        self, multipliers: Sequence[Multiplier], of_one_period: TraceMoments
    ) -> TraceMoments:
        """From products with Q(G + G')Q: the traces would take a factor for each two periods."""

        def products(block: Array, is_rough: bool) -> list[Array]:
            projected = self.remove(block)
            return [
                self.symmetrised(multiplier.to_precision(is_rough), projected)
                for multiplier in multipliers
            ]

        rows = len(self._shares)
        sums = entry_sums(products, rows, rows)
        traces = sums.diagonals.sum(axis=1) / 2
        # A test is centred on the trace of W, where the probes' scatter would count in full.
        for place, multiplier in enumerate(multipliers):
            if multiplier.matrix is not None:
                own = (1 - self._shares) @ multiplier.matrix.diagonal()
                traces[place] = own - self._trace_along_periods(multiplier)
        return TraceMoments(traces=traces, pairs=sums.inner_products / 2, probes=sums.probes)
