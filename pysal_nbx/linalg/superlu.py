"""SciPy's SuperLU with the ordering found once, for general and for definite matrices."""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..support.arrays import Array, Csr
from ..support.memory import fits
from .factor import Engine, Factor, FactorError, log_of_pivots, out_of_memory, require_factor

# L and U with their indices, and the copy of both that SciPy makes to show U's diagonal.
_BYTES_PER_FILL = 48
_PARALLEL_FROM_ROWS = 5_000
_PANELS_FROM_ROWS = 300_000


class SuperLU(Engine):
    name = "SuperLU"

    def __init__(self, matrix: Csr, definite: bool, order: Array, fill: float) -> None:
        self._definite = definite
        n = matrix.shape[0]
        require_factor(_BYTES_PER_FILL * fill)
        self.parallel = n > _PARALLEL_FROM_ROWS and fits(3 * _BYTES_PER_FILL * fill)
        # Narrow panels suit the short columns of a map's factor; SuperLU's default is 20.
        self._panel = 1 if n < _PANELS_FROM_ROWS and matrix.nnz < 20 * n else 4
        self._layout = self._lay_out(matrix, order, lower=False)

    def factor(self, values: Array) -> Factor:
        try:
            return self._factor(values)
        except MemoryError:  # SciPy's has no text
            raise out_of_memory(self.name) from None

    def _factor(self, values: Array) -> Factor:
        layout = self._layout
        try:
            lu = splu(
                sparse.csc_array((values, layout.indices, layout.indptr), shape=layout.shape),
                permc_spec="NATURAL",
                diag_pivot_thresh=0.0 if self._definite else 1.0,
                panel_size=self._panel,
                relax=1,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            if "malloc" in str(error).lower():
                raise MemoryError from None
            if "singular" not in str(error):
                raise
            raise FactorError("the matrix is singular") from None
        # At a zero pivot SuperLU swaps rows, and the signs of the pivots then prove nothing.
        if self._definite and not np.array_equal(lu.perm_r, lu.perm_c):
            raise FactorError("the matrix is not positive definite")
        pivots = lu.U.diagonal()
        logdet = log_of_pivots(pivots if self._definite else np.abs(pivots))
        return Factor(
            logdet, self._in_order(lu.solve), self._in_order(partial(lu.solve, trans="T"))
        )
