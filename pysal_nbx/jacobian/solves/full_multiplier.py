"""G = W(I - rho*W)^-1 as dense arrays, for weights that are nearly full.

One inverse then serves every solve, trace and diagonal at its rho.
"""

from functools import cached_property

import numpy as np

from ...linalg.factor import Factor
from ...linalg.full import Blocks, dense_product, product_diagonal
from ...support.arrays import Array

# In units of rho. G is the inverse less I, over rho, which loses digits closer to 0.
_DIVIDED_FROM = 1e-5
# A series for another rho stops once its next term is expected below this share of the result.
_NEXT_TERM = 1e-10


class FullMultiplier:
    """It never changes. ``root`` is sqrt(d), if the factor is of the symmetric form."""

    def __init__(
        self, factor: Factor, rho: float, unit: float, weights: Blocks, root: Array | None
    ) -> None:
        assert factor.invert is not None
        self.rho = rho
        self.logdet = factor.logdet
        inverse = factor.invert()
        is_divided = abs(rho) > _DIVIDED_FROM * unit
        for rows, array, of_weights in zip(
            inverse.groups, inverse.arrays, weights.arrays, strict=True
        ):
            scale = np.ones(len(array)) if root is None else root[rows]
            if is_divided:
                array.ravel()[:: len(array) + 1] -= 1
            array *= scale
            array /= scale[:, None] * (rho if is_divided else 1)
            if not is_divided:
                array[:] = dense_product(array, of_weights)
        self.blocks = inverse

    @cached_property
    def diagonal(self) -> Array:
        return self.blocks.by_row(np.diagonal)

    @cached_property
    def square_diagonal(self) -> Array:
        return self.blocks.by_row(lambda array: product_diagonal(array, array))

    @property
    def square_trace(self) -> float:
        return float(self.square_diagonal.sum())

    @property
    def expansion(self) -> Array:
        return np.array([self.logdet, -self.diagonal.sum(), -self.square_trace])

    @cached_property
    def _plain_gram_trace(self) -> float:
        return self.blocks.inner(self.blocks)

    def gram_trace(self, scale: Array | None = None) -> float:
        """tr G'G, for diag(scale) G diag(scale)^-1."""
        if scale is None:
            return self._plain_gram_trace
        squares = Blocks(self.blocks.groups, list(map(np.square, self.blocks.arrays)))
        return float(np.square(scale) @ squares.times(scale**-2))

    def times(self, rho: float, right: Array, transposed: bool, distance: float) -> Array:
        """G at a rho nearby times some columns: the sum of (rho - own)^k G^(k + 1)."""
        ratio = abs(rho - self.rho) / distance
        result = term = self.blocks.times(right, transposed)
        size = ratio
        while size > _NEXT_TERM:
            term = (rho - self.rho) * self.blocks.times(term, transposed)
            result = result + term
            size *= ratio
        return result
