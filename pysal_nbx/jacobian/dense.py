"""The Jacobian of weights that are dense, whose G is at hand as dense arrays.

Their rows keep their order, so the inner one is the outer one.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..linalg.blocks import Blocks
from ..linalg.lapack import Tridiagonal
from ..support.arrays import Array
from .interface import Jacobian, Solved, Traces
from .solves.dense_multiplier import DenseMultiplier
from .traces.gram_trace import TOLERANCE

# In distances to a singularity: G at a rho this near gives traces to the digits that a fit needs,
# and solves by a series of a few terms.
_SERVES_TRACES = 2e-7
_SERVES_SOLVES = 1e-3
# The same for its diagonal, whose slope is that of G^2.
_SERVES_DIAGONAL = 1e-4
# From this share of the rows on, columns are quicker by an inverse than by a factor.
_MANY_COLUMNS = 0.1
# In units of rho: from here on, a difference of traces may be divided by it.
_CLEAR_OF_ZERO = 1e-3


class DenseJacobian(Jacobian):
    def _at(self, rho: float) -> DenseMultiplier:
        return self._solver.dense_multiplier(rho, _SERVES_TRACES)

    @property
    def _weights(self) -> Blocks:
        assert self.structure.blocks is not None
        return self.structure.blocks

    def _is_wide(self, right: Array) -> bool:
        return bool(right.shape[1] * len(self._weights.groups) >= _MANY_COLUMNS * self.n)

    def lag_solve(
        self, rho: float, right: Array, transposed: bool = False, rough: bool = False
    ) -> Array:
        is_wide = self._is_wide(right)
        radius = _SERVES_TRACES if is_wide else _SERVES_SOLVES
        multiplier = self._solver.dense_multiplier(rho, radius)
        near = multiplier.rho if is_wide else rho
        return multiplier.times(near, right, transposed, self.distance(rho))

    def lag_blocks(self, rho: float) -> Blocks:
        return self._at(rho).blocks

    def solve(
        self, rho: float, right: Array, transposed: bool = False, rough: bool = False
    ) -> Array:
        if self._is_wide(right) or self._solver.kept_multiplier(rho, _SERVES_SOLVES):
            return right + rho * self.lag_solve(rho, right, transposed)
        return super().solve(rho, right, transposed)

    def solve_each(
        self, rhos: Array, right: Array, use: Callable[[float, Array], Solved]
    ) -> list[Solved]:
        root = self.structure.root_scale
        if root is None or len(self._weights.groups) > 1:
            return super().solve_each(rhos, right, use)
        form = self._tridiagonal
        rotated = form.rotated(right * root[:, None])
        logdets, solutions = zip(*(form.solve_rotated(rho, rotated) for rho in rhos), strict=True)
        solved = form.rotated(np.hstack(solutions), back=True) / root[:, None]
        return list(map(use, logdets, np.hsplit(solved, len(rhos))))

    @cached_property
    def _tridiagonal(self) -> Tridiagonal:
        root = self.structure.root_scale
        assert root is not None
        return Tridiagonal(self._weights.arrays[0] * root[:, None] / root)

    def traces(self, rho: float, expansion: Array, scale: Array | None = None) -> Traces:
        square = float(-expansion[2])
        similarity = self.structure.similarity
        gram = square
        if scale is not None:
            gram = self._at(rho).gram_trace(scale)
        elif similarity is None or similarity.log_scale is not None:
            gram = square + self._near(rho)[1]
        return Traces(plain=float(-expansion[1]), square=square, gram=gram)

    def _near(self, rho: float) -> tuple[DenseMultiplier, float]:
        """A G for traces with a transpose, and by how much tr G'G exceeds tr G^2 at rho.

        That excess is small, and changes by up to twice the move, relatively.
        """
        near = self._solver.kept_multiplier(rho, _SERVES_DIAGONAL)
        if near is not None:
            move = rho - near.rho
            share = abs(move) / self.distance(rho)
            skew = near.gram_trace() - near.square_trace
            allowed = TOLERANCE * near.gram_trace()
            if 2 * share * skew <= allowed:
                return near, skew
            slope, error = near.skew_slope
            if abs(move) * error <= allowed:
                return near, skew + move * slope
        near = self._at(rho)
        return near, near.gram_trace() - near.square_trace

    def _with_weights(self, rho: float, transposed: bool) -> float:
        """tr W'G or tr WG. The slope of the latter is (tr G^2 - tr WG) / rho."""
        is_clear = abs(rho) > _CLEAR_OF_ZERO * self.unit
        near = self._near(rho)[0] if is_clear else self._at(rho)
        lagged = self._weights.inner(near.blocks, transposed=True)
        value = self._weights.inner(near.blocks) if transposed else lagged
        if not is_clear:
            return value
        return value + (rho - near.rho) * (near.square_trace - lagged) / near.rho

    def transposed_product(self, rho: float, lam: float) -> float:
        return self._at(lam).blocks.inner(self._at(rho).blocks)

    def lag_diagonal(self, rho: float) -> Array:
        near = self._solver.dense_multiplier(rho, _SERVES_DIAGONAL)
        return near.diagonal + (rho - near.rho) * near.square_diagonal

    def weighted_trace(self, rho: float, weights: Array) -> float:
        return float(np.einsum("i,i", weights, self.lag_diagonal(rho)))

    def link_trace(self, rho: float) -> float:
        return self._with_weights(rho, transposed=True)

    def lagged_trace(self, rho: float, trace: float) -> float:
        return self._with_weights(rho, transposed=False)

    def _can_find_link_trace_ahead(self, rho: float) -> bool:
        return False

    def needs_columns(self, lost: float) -> bool:
        return True
