"""CHOLMOD through cvxopt's Python interface: any platform, one core."""

import weakref
from typing import Any

import numpy as np

from ..support.arrays import Array, Csr
from .factor import Engine, Factor, FactorError, log_of_pivots, require_factor
from .ordering import fill_reducing_order


class WrappedCholmod(Engine):
    name = "CHOLMOD (one core)"

    def __init__(self, matrix: Csr) -> None:
        import cvxopt
        import cvxopt.cholmod

        self._cvxopt = cvxopt
        order, fill = fill_reducing_order(matrix)
        require_factor(16 * fill)
        layout = self._lay_out(matrix, order, lower=True).tocoo()
        self._matrix = cvxopt.spmatrix(
            1.0, *(cvxopt.matrix(part.astype(np.int64)) for part in layout.coords), layout.shape
        )
        self._idle: list[Any] = []

    def factor(self, values: Array) -> Factor:
        cholmod, dense = self._cvxopt.cholmod, self._cvxopt.matrix
        self._matrix.V = dense(np.asarray(values, np.float64))
        numeric = self._idle.pop() if self._idle else cholmod.symbolic(self._matrix)
        try:
            cholmod.numeric(self._matrix, numeric)
        except ArithmeticError:
            raise FactorError("the matrix is not positive definite") from None

        def solve(right: Array) -> Array:
            block = dense(np.asarray(right, np.float64))
            cholmod.solve(numeric, block)
            return np.array(block).reshape(right.shape)

        pivots = np.array(cholmod.diag(numeric))
        result = self._factor_in_order(2 * log_of_pivots(pivots), solve)
        weakref.finalize(result.solve, self._idle.append, numeric).atexit = False
        return result
