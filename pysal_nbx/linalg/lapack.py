"""Dense Cholesky and LU, for weights that link most pairs."""

import numpy as np
from scipy.linalg import lapack

from ..support.arrays import Array, Csr, entry_rows
from .factor import Engine, Factor, FactorError, log_of_pivots, require_factor


class Lapack(Engine):
    name = "LAPACK"

    def __init__(self, matrix: Csr, definite: bool) -> None:
        self._n = n = matrix.shape[0]
        self._definite = definite
        require_factor(24.0 * n * n)
        rows, cols = entry_rows(matrix), matrix.indices
        keep = rows < cols if definite else rows != cols
        diagonal = np.arange(n, dtype=rows.dtype)
        self.rows = np.concatenate([diagonal, rows[keep]])
        self.cols = np.concatenate([diagonal, cols[keep]])
        self.entries = np.concatenate([matrix.diagonal(), matrix.data[keep]])
        self.identity = self.rows == self.cols
        self._places = self.rows.astype(np.int64) * n + self.cols

    def factor(self, values: Array) -> Factor:
        flat = np.zeros(self._n * self._n)
        flat[self._places] = values
        # LAPACK reads by columns, so it is handed the transpose.
        transpose = flat.reshape(self._n, self._n).T
        if self._definite:
            lower, failed = lapack.dpotrf(transpose, lower=1, clean=0, overwrite_a=1)
            if failed:
                raise FactorError("the matrix is not positive definite")
            logdet = 2 * log_of_pivots(lower.diagonal())

            def solve(right: Array) -> Array:
                return lapack.dpotrs(lower, right, lower=1)[0]

            return Factor(logdet, solve, solve)
        lu, swaps, _ = lapack.dgetrf(transpose, overwrite_a=1)
        logdet = log_of_pivots(np.abs(lu.diagonal()))
        return Factor(
            logdet,
            lambda right: lapack.dgetrs(lu, swaps, right, trans=1)[0],
            lambda right: lapack.dgetrs(lu, swaps, right)[0],
        )
