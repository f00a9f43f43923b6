"""Dense Cholesky and LU, for weights that link most pairs."""

import weakref
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ..support.arrays import Array, Csr
from .factor import Engine, Factor, FactorError, log_of_pivots, require_factor


class Lapack(Engine):
    """The dense engine. Its pattern is the whole square, by rows."""

    name = "LAPACK"
    flops_per_second = 5e10

    def __init__(self, matrix: Csr, definite: bool) -> None:
        self._n = n = matrix.shape[0]
        self._definite = definite
        self.flops = n**3 / 3 * (1 if definite else 2)
        require_factor(32.0 * n * n)
        self.entries = self.values_of(matrix)
        self._idle = []
        self._idle_bytes = 8.0 * n * n

    @cached_property
    def rows(self) -> Array:  # type: ignore[override]
        return np.repeat(np.arange(self._n, dtype=np.int32), self._n)

    @cached_property
    def cols(self) -> Array:  # type: ignore[override]
        return np.tile(np.arange(self._n, dtype=np.int32), self._n)

    @cached_property
    def identity(self) -> Array:  # type: ignore[override]
        return np.eye(self._n, dtype=bool).ravel()

    def values_of(self, matrix: Csr) -> Array:
        return matrix.toarray().ravel()

    def factor_shifted(self, rho: float) -> Factor:
        flat = np.multiply(self.entries, -rho, out=self._take_idle())
        flat[:: self._n + 1] += 1
        return self._in_place(flat)

    def factor(self, values: Array) -> Factor:
        return self._in_place(np.positive(values, out=self._take_idle(), dtype=float))

    def _in_place(self, flat: Array) -> Factor:
        # LAPACK reads by columns, so it is handed the transpose.
        transpose = flat.reshape(self._n, self._n).T
        if not self._definite:
            lu, swaps, _ = lapack.dgetrf(transpose, overwrite_a=1)
            return Factor(
                log_of_pivots(np.abs(lu.diagonal())),
                lambda right: lapack.dgetrs(lu, swaps, right, trans=1)[0],
                lambda right: lapack.dgetrs(lu, swaps, right)[0],
            )
        lower, failed = lapack.dpotrf(transpose, lower=1, clean=0, overwrite_a=1)
        if failed:
            raise FactorError("the matrix is not positive definite")

        def solve(right: Array) -> Array:
            return lapack.dpotrs(lower, right, lower=1)[0]

        def invert(solve: object = solve) -> Array:
            return lapack.dpotri(lower, lower=1, overwrite_c=1)[0].T

        # Fresh memory costs a third as much as the factorisation, so it is used again.
        weakref.finalize(solve, self._idle.append, flat).atexit = False
        return Factor(2 * log_of_pivots(lower.diagonal()), solve, solve, invert=invert)
