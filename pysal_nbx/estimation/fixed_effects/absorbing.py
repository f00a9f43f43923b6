"""Q off any sparse columns: absorbed effects, unobserved rows, and a panel with holes.

Q = I - C K^-1 C' with K = C'C, which is about as sparse as A'A and takes one factor.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ...jacobian.interface import Jacobian
from ...linalg.dense import sparse_product
from ...linalg.factor import Factor
from ...linalg.pencil import Pencil, inverse_forms
from ...support.arrays import Array, Csr, block_diagonal, canonical
from ..multipliers import Multiplier, TraceMoments, multiplier_at, multiplier_of
from ..sample import Sample
from ..specification import Specification
from ..tools.quadratic_forms import entry_sums, has_cheap_control_variate, mean_over_signs
from .balanced import equal_row_sum
from .centring import ApproximateBiasTerm, Centring, is_costly_to_project
from .columns import SparseColumns, columns_for, dummies, row_dummies
from .dense_traces import dense_traces
from .projected_trace import ProjectedTrace
from .projection import Projection, is_nested

# A combination of effects is determined if a test vector comes back to within this.
_DETERMINED = 1e-6
# The errors of two stand-ins for a bias_term, in standard deviations of the score.
_ERROR_OF_PROBES = 1.0
_ERROR_OF_AN_EIGENVALUE = 0.01


class Absorbing(Projection):
    """It holds a factor, and so serves one thread. ``rho`` is that of the filter."""

    needs_traces = False

    def __init__(
        self, specification: Specification, sample: Sample, rho: float | None = None
    ) -> None:
        super().__init__(sample)
        self._specification = specification
        self.has_regions = specification.has_region_effects
        self.has_periods = specification.has_period_effects
        self.columns: SparseColumns = columns_for(specification, sample)
        self.rho = self.columns.any_rho if rho is None else rho

    @property
    def rank(self) -> int:
        return len(self.columns.kept)

    @property
    def weight(self) -> float:
        return self.sample.periods * self.freedom / len(self.sample.y)

    @cached_property
    def matrix(self) -> Csr:
        """C."""
        return self.columns.at(self.rho)

    @cached_property
    def _operator(self) -> Csr | LinearOperator:
        return self.columns.operator(self.rho)

    @cached_property
    def _factor(self) -> Factor:
        return self.columns.pencil(self.rho).factor(self.columns.coefficients(self.rho))

    @property
    def logdet(self) -> float:
        """log det C'C."""
        return self._factor.logdet

    def coefficients(self, values: Array) -> Array:
        """The regression of some columns on C."""
        columns = self._operator
        found = self._factor.solve(columns.T @ values)
        if not (is_costly_to_project(self.sample) and self.columns.is_well_conditioned):
            found = found + self._factor.solve(columns.T @ (values - columns @ found))
        return found

    def remove(self, values: Array) -> Array:
        if not values.size:
            return values
        columns = values.reshape(len(values), -1)
        return values - (self._operator @ self.coefficients(columns)).reshape(values.shape)

    def without_effects(self, values: Array) -> Array:
        """A second pass leaves only rounding of a column that the effects account for."""
        remaining = self.remove(self.remove(self.sample.weighted(values)))
        root = self.sample.root_weights
        return remaining if root is None else (remaining.T / root).T

    def after_filter(self, lam: float) -> "Absorbing":
        return Absorbing(self._specification, self.sample, lam)

    def residuals(self, unfiltered: Array, filtered: Array) -> Array:
        return unfiltered - (self.columns.plain @ self.coefficients(filtered[:, None]))[:, 0]

    def centring(self, matrix: Csr) -> Centring | None:
        return None

    # The effects themselves

    def of_every_column(self, values: Array) -> Array:
        """The regression of one column on all of them, with 0 for those that were not kept."""
        columns = self.columns
        every = np.zeros(len(columns.scale))
        every[columns.kept] = self.coefficients(values[:, None])[:, 0]
        return every * columns.scale

    def estimates_by_group(self, summed: Array) -> list[Array]:
        """The effects of each group, from their sum in each row. All but the first's sum to 0."""
        columns = self.columns
        every = self.of_every_column(self.sample.weighted(summed))
        effects = columns.by_group(every)
        for group, own in zip(columns.groups[1:], effects[1:], strict=True):
            if group.values is None:
                effects[0] += own.mean()
                own -= own.mean()
        return effects

    def undetermined(self) -> Array:
        """A generic combination of the columns that is 0. No determined sum moves with it."""
        columns = self.columns
        trial = np.random.default_rng(0).normal(size=len(columns.scale))
        moving = trial * columns.moves
        summed = columns.every @ trial - self.rho * self.sample.lag(columns.every @ moving)
        difference = trial - self.of_every_column(self.sample.weighted(summed))
        return difference * (np.abs(difference) > _DETERMINED)

    def variances_of(self, combinations: Csr) -> Array:
        """The variances of sums of the coefficients on C, a row for each, in units of sigma2."""
        return inverse_forms(self.columns.gram(self.rho), sparse.csr_array(combinations))

    # Traces

    @cached_property
    def _trace(self) -> ProjectedTrace:
        return ProjectedTrace(self)

    def _share_of_trace(self, jacobian: Jacobian, rho: float) -> float:
        """What ``weight`` takes off tr G for the effects other than the regions'."""
        of_g = -jacobian.around(rho).curve(rho)[1]
        return float(self.sample.periods * self._trace.rank / len(self.sample.y) * of_g)

    def bias_term(self, multiplier: Multiplier, jacobian: Jacobian, rho: float) -> float:
        """tr QG - weight * tr G. A region's mean meets G only on its diagonal."""
        trace = self._trace
        bias_term = self._share_of_trace(jacobian, rho)
        if self.sample.cells is not None:
            bias_term -= jacobian.weighted_trace(rho, trace.shares - trace.shares.mean())
        return bias_term - trace.of_multiplier(multiplier, jacobian, rho)

    def approximate_bias_term(self, jacobian: Jacobian) -> ApproximateBiasTerm | None:
        if self._trace.is_bordered:
            return ApproximateBiasTerm(partial(self._by_probes, jacobian), _ERROR_OF_PROBES)
        rank = self._trace.rank
        if jacobian.formula or self.columns.has_moving or not rank:
            return None
        # W treats the other effects about as it does one eigenvector, if they are those of periods.
        mean = self._trace.roughly(multiplier_of(self.sample.matrix)) / rank
        eigenvalue = np.clip(mean, -1 / jacobian.unit, 1 / jacobian.unit)

        def bias_term(rho: float) -> float:
            return self._share_of_trace(jacobian, rho) - rank * eigenvalue / (1 - rho * eigenvalue)

        return ApproximateBiasTerm(bias_term, _ERROR_OF_AN_EIGENVALUE)

    def _by_probes(self, jacobian: Jacobian, rho: float) -> float:
        trace = self.after_filter(rho)._trace if self.columns.has_moving else self._trace
        return self._share_of_trace(jacobian, rho) - trace.roughly(multiplier_at(jacobian, rho))

    @property
    def has_exact_traces(self) -> bool:
        return self._trace.is_by_columns

    @property
    def _has_few_other_columns(self) -> bool:
        """Whether C spans the regions' plain dummies, if it has any, and little else."""
        has_holes = self.sample.cells is not None
        is_moved = has_holes and self.has_regions and self.columns.all_move and self.rho
        return not is_moved and self._trace.is_by_columns

    def moments(
        self, multipliers: Sequence[Multiplier], of_one_period: TraceMoments | None
    ) -> TraceMoments:
        """The moments from products with Q(G + G')Q, whose traces would take many factors."""
        matrices = [blocks for one in multipliers if (blocks := one.blocks()) is not None]
        if len(matrices) == len(multipliers) and self._has_few_other_columns:
            return dense_traces(matrices, self.sample, self.has_regions, self._trace)
        symmetric = [multiplier.plus_transposed() for multiplier in multipliers]

        def products(block: Array, is_rough: bool) -> list[Array]:
            projected = self.remove(block)
            return [
                self.projected_product(one.to_precision(is_rough), projected) for one in symmetric
            ]

        def control_matrix() -> Csr:
            matrix = self.sample.matrix
            return block_diagonal([canonical(matrix + matrix.T)] * self.sample.periods)

        rows = len(self.sample.y)
        is_for_a_test = any(multiplier.matrix is not None for multiplier in multipliers)
        sums = entry_sums(
            products,
            rows,
            rows,
            control_matrix if has_cheap_control_variate(self.sample.matrix) else None,
            is_for_a_test,
        )
        traces = sums.diagonals.sum(axis=1) / 2
        # A test is centred on the trace of W, where the probes' scatter would count in full.
        for place, multiplier in enumerate(multipliers):
            if multiplier.matrix is not None and sums.probes:
                own = np.tile(multiplier.matrix.diagonal(), self.sample.periods)
                traces[place] = (1 - self._trace.shares) @ own - self._trace.of_links(multiplier)
        return TraceMoments(traces=traces, pairs=sums.inner_products / 2, probes=sums.probes)

    def slope_excess(self, multiplier: Multiplier) -> float:
        """tr PGQG, for the projection P on the columns that do not pass through the filter."""
        specification = self._specification
        sample = self.sample
        # W maps a panel's effects onto themselves, unless those of periods meet unequal row sums.
        is_moved = (
            self.has_periods
            and specification.has_unobserved
            and equal_row_sum(sample.matrix) is None
        )
        if not (specification.absorbs or sample.count_lacking_x or is_moved):
            return 0.0
        fixed = self
        if self.columns.has_moving:
            assert sample.lacks_y is not None
            only_both = replace(sample, lacks_y=sample.lacks_y & sample.lacks_x, shared={})
            fixed = Absorbing(specification, only_both)

        def form(signs: Array, is_rough: bool) -> Array:
            g = multiplier.to_precision(is_rough)
            inside = signs - fixed.remove(signs)
            forth = self.remove(sample.in_each_period(g.times, inside))
            return np.asarray(np.vdot(forth, sample.in_each_period(g.transposed_times, inside)))

        return float(mean_over_signs(form, len(sample.y)))

    def squared_form(self, columns: Array) -> Array:
        """x'(Q * Q)x, where Q's entries are squared: the covariance of sums of squared errors."""

        def form(signs: Array, is_rough: bool) -> Array:
            projected = self.remove(signs)
            images = [self.remove(column[:, None] * projected).ravel() for column in columns.T]
            return np.array(images) @ np.array(images).T

        return mean_over_signs(form, len(columns))

    def diagonal(self) -> Array:
        return 1 - self.variances_of(self.matrix)

    # Clusters

    def counted_rows(self) -> Array:
        """The complete rows but for singletons, whose effects leave nothing of them."""
        if not self._specification.absorbs:
            return self.sample.is_complete
        is_counted = self.sample.is_complete.copy()
        intercepts = [dummies(group.codes) for group in self.columns.groups if group.values is None]
        while True:
            alone = [ones @ (ones.T @ (1.0 * is_counted)) == 1 for ones in intercepts]
            is_single = is_counted & (np.sum(alone, axis=0) > 0)
            if not is_single.any():
                return is_counted
            is_counted[is_single] = False

    def nested_in(self, clusters: Array) -> int:
        is_counted = self.counted_rows()
        nested = [
            len(np.unique(group.codes[is_counted]))
            for group in self.columns.groups
            if is_nested(group.codes[is_counted], clusters[is_counted])
        ]
        return min(sum(nested) - max(len(nested) - 1, 0), int(is_counted.sum()) - self.freedom)

    def sandwich_factor(self, clusters: Array) -> float:
        """tr Q over the sum of Q's squared entries within clusters, which the scores keep."""
        if not self._specification.absorbs and not self._specification.has_unobserved:
            return super().sandwich_factor(clusters)
        rng = np.random.default_rng(0)

        def form(signs: Array, is_rough: bool) -> Array:
            projected = self.remove(signs)
            if not is_rough:  # the columns of Q itself
                own = clusters[signs.argmax(axis=0)]
                return np.array(
                    [
                        np.square(projected[clusters[:, None] == own]).sum(),
                        np.vdot(projected, projected),
                    ]
                )
            flipped = (
                rng.choice([-1.0, 1.0], (clusters.max() + 1, signs.shape[1]))[clusters] * projected
            )
            return np.array([np.vdot(flipped, self.remove(flipped)), np.vdot(projected, projected)])

        within, whole = mean_over_signs(form, len(clusters))
        return float(whole / within)

    def unobserved_logdet(self, rho: float) -> float:
        sample = self.sample
        if sample.lacks_y is None or not sample.lacks_y.any():
            return 0.0
        chosen = row_dummies(sample.lacks_y)
        filtered = sample.weighted(chosen - rho * sample.lag_of_sparse(chosen))
        return Pencil([canonical(sparse_product(filtered.T, filtered))]).factor([1.0]).logdet
