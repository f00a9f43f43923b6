"""The traces that the centred score needs, where Q projects off any sparse columns.

Methods: "The centred score".
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...jacobian.interface import Jacobian
from ...support.arrays import Array, Csr, block_diagonal, canonical
from ..multipliers import Multiplier, TraceMoments, multiplier_at, multiplier_of
from ..tools.quadratic_forms import entry_sums, has_cheap_control_variate, mean_over_signs
from .balanced import equal_row_sum
from .centring import ApproximateBiasTerm
from .dense_traces import dense_traces
from .projected_trace import OffColumns, ProjectedTrace

# The errors of two stand-ins for the bias term, in standard deviations of the score.
_ERROR_OF_PROBES = 1.0
_ERROR_OF_AN_EIGENVALUE = 0.01


class AbsorbedTraces:
    def __init__(self, projection: OffColumns) -> None:
        self._q = projection
        self._sample = projection.sample
        self._trace = ProjectedTrace(projection)

    def _share_of_trace(self, jacobian: Jacobian, rho: float) -> float:
        """What ``weight`` takes off tr G for the effects other than the regions'."""
        of_g = -jacobian.around(rho).curve(rho)[1]
        return float(self._sample.periods * self._trace.rank / len(self._sample.y) * of_g)

    def bias_term(self, multiplier: Multiplier, jacobian: Jacobian, rho: float) -> float:
        """tr QG - weight * tr G. A region's mean meets G only on its diagonal."""
        trace = self._trace
        bias_term = self._share_of_trace(jacobian, rho)
        if self._sample.cells is not None:
            bias_term -= jacobian.weighted_trace(rho, trace.shares - trace.shares.mean())
        return bias_term - trace.of_multiplier(multiplier, jacobian, rho)

    def approximate_bias_term(self, jacobian: Jacobian) -> ApproximateBiasTerm | None:
        if self._trace.is_bordered:
            return ApproximateBiasTerm(partial(self._by_probes, jacobian), _ERROR_OF_PROBES)
        rank = self._trace.rank
        if jacobian.formula or self._q.columns.has_moving or not rank:
            return None
        # W treats the other effects about as it does one eigenvector, if they are those of periods.
        mean = self._trace.roughly(multiplier_of(self._sample.matrix)) / rank
        eigenvalue = np.clip(mean, -1 / jacobian.unit, 1 / jacobian.unit)

        def bias_term(rho: float) -> float:
            return self._share_of_trace(jacobian, rho) - rank * eigenvalue / (1 - rho * eigenvalue)

        return ApproximateBiasTerm(bias_term, _ERROR_OF_AN_EIGENVALUE)

    def _by_probes(self, jacobian: Jacobian, rho: float) -> float:
        trace = (
            ProjectedTrace(self._q.after_filter(rho)) if self._q.columns.has_moving else self._trace
        )
        return self._share_of_trace(jacobian, rho) - trace.roughly(multiplier_at(jacobian, rho))

    @property
    def are_exact(self) -> bool:
        return self._trace.is_by_columns

    @property
    def _has_few_other_columns(self) -> bool:
        """Whether C spans the regions' plain dummies, if it has any, and little else."""
        has_holes = self._sample.cells is not None
        is_moved = has_holes and self._q.has_regions and self._q.columns.all_move and self._q.rho
        return not is_moved and self._trace.is_by_columns

    def moments(self, multipliers: Sequence[Multiplier]) -> TraceMoments:
        """The moments from products with Q(G + G')Q, whose traces would take many factors."""
        matrices = [blocks for one in multipliers if (blocks := one.blocks()) is not None]
        if len(matrices) == len(multipliers) and self._has_few_other_columns:
            return dense_traces(matrices, self._sample, self._q.has_regions, self._trace)
        symmetric = [multiplier.plus_transposed() for multiplier in multipliers]

        def products(block: Array, is_rough: bool) -> list[Array]:
            projected = self._q.remove(block)
            return [
                self._q.projected_product(one.to_precision(is_rough), projected)
                for one in symmetric
            ]

        def control_matrix() -> Csr:
            matrix = self._sample.matrix
            return block_diagonal([canonical(matrix + matrix.T)] * self._sample.periods)

        rows = len(self._sample.y)
        is_for_a_test = any(multiplier.matrix is not None for multiplier in multipliers)
        sums = entry_sums(
            products,
            rows,
            rows,
            control_matrix if has_cheap_control_variate(self._sample.matrix) else None,
            is_for_a_test,
        )
        traces = sums.diagonals.sum(axis=1) / 2
        # A test is centred on the trace of W, where the probes' scatter would count in full.
        for place, multiplier in enumerate(multipliers):
            if multiplier.matrix is not None and sums.probes:
                own = np.tile(multiplier.matrix.diagonal(), self._sample.periods)
                traces[place] = (1 - self._trace.shares) @ own - self._trace.of_links(multiplier)
        return TraceMoments(traces=traces, pairs=sums.inner_products / 2, probes=sums.probes)

    def slope_excess(self, multiplier: Multiplier) -> float:
        """tr PGQG, for the projection P on the columns that do not pass through the filter."""
        specification = self._q.specification
        sample = self._sample
        # W maps a panel's effects onto themselves, unless those of periods meet unequal row sums.
        is_moved = (
            self._q.has_periods
            and specification.has_unobserved
            and equal_row_sum(sample.matrix) is None
        )
        if not (specification.absorbs or sample.count_lacking_x or is_moved):
            return 0.0
        fixed = self._q
        if self._q.columns.has_moving:
            assert sample.lacks_y is not None
            only_both = replace(sample, lacks_y=sample.lacks_y & sample.lacks_x, shared={})
            fixed = self._q.on_sample(only_both)

        def form(signs: Array, is_rough: bool) -> Array:
            g = multiplier.to_precision(is_rough)
            inside = signs - fixed.remove(signs)
            forth = self._q.remove(sample.in_each_period(g.times, inside))
            return np.asarray(np.vdot(forth, sample.in_each_period(g.transposed_times, inside)))

        return float(mean_over_signs(form, len(sample.y)))
