"""Dense Cholesky and LU, for weights that link most pairs within each component."""

import weakref
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ..support.arrays import Array, Csr
from .blocks import Blocks, Rows, flat_blocks, mirror_upper, sizes_of, split_blocks, threads_for
from .factor import Engine, Factor, FactorError, log_of_pivots, require_factor


class _Cholesky:
    """LAPACK reads by columns, so both kinds of factor are of the transpose, made in its place."""

    def __init__(self, array: Array) -> None:
        self._lower, failed = lapack.dpotrf(array.T, lower=1, clean=0, overwrite_a=1)
        if failed:
            raise FactorError("the matrix is not positive definite")
        self.logdet = 2 * log_of_pivots(self._lower.diagonal())

    def solve(self, right: Array, transposed: bool) -> Array:
        return lapack.dpotrs(self._lower, right, lower=1)[0]

    def invert(self) -> Array:
        inverse = lapack.dpotri(self._lower, lower=1, overwrite_c=1)[0].T
        mirror_upper(inverse)
        return inverse


class _LU:
    def __init__(self, array: Array) -> None:
        self._lu, self._swaps, _ = lapack.dgetrf(array.T, overwrite_a=1)
        self.logdet = log_of_pivots(np.abs(self._lu.diagonal()))

    def solve(self, right: Array, transposed: bool) -> Array:
        return lapack.dgetrs(self._lu, self._swaps, right, trans=0 if transposed else 1)[0]

    def invert(self) -> Array:
        return lapack.dgetri(self._lu, self._swaps, lwork=64 * len(self._lu), overwrite_lu=1)[0].T


class Lapack(Engine):
    """The dense engine. Its pattern is the whole square of each group of rows, by rows."""

    name = "LAPACK"
    flops_per_second = 5e10

    def __init__(
        self,
        matrix: Csr,
        definite: bool,
        groups: list[Rows] | None = None,
        entries: Callable[[], Array] | None = None,
    ) -> None:
        """``entries`` gives those to factor, in place of the matrix's own."""
        self._n = matrix.shape[0]
        self._kind = _Cholesky if definite else _LU
        self._groups = groups or [slice(0, self._n)]
        self._sizes = sizes_of(self._groups)
        self.flops = float((self._sizes**3.0).sum() / 3 * (1 if definite else 2))
        self._idle = []
        self._idle_bytes = 8.0 * np.square(self._sizes).sum()
        require_factor(4 * self._idle_bytes)
        self.entries = self.values_of(matrix) if entries is None else entries()

    @property
    def _members(self) -> list[Array]:
        return [np.arange(self._n, dtype=np.int32)[rows] for rows in self._groups]

    @cached_property
    def rows(self) -> Array:  # type: ignore[override]
        return np.concatenate([np.repeat(own, len(own)) for own in self._members])

    @cached_property
    def cols(self) -> Array:  # type: ignore[override]
        return np.concatenate([np.tile(own, len(own)) for own in self._members])

    @cached_property
    def identity(self) -> Array:  # type: ignore[override]
        return np.concatenate([np.eye(size, dtype=bool).ravel() for size in self._sizes])

    def values_of(self, matrix: Csr) -> Array:
        return flat_blocks(matrix, self._groups)

    def factor_shifted(self, rho: float) -> Factor:
        flat = np.multiply(self.entries, -rho, out=self._take_idle())
        for array in split_blocks(flat, self._sizes):
            array.ravel()[:: len(array) + 1] += 1
        return self._in_place(flat)

    def factor(self, values: Array) -> Factor:
        return self._in_place(np.positive(values, out=self._take_idle(), dtype=float))

    def _in_place(self, flat: Array) -> Factor:
        with threads_for(self._sizes):
            factors: list[_Cholesky | _LU] = list(map(self._kind, split_blocks(flat, self._sizes)))

        def solve(right: Array, transposed: bool = False) -> Array:
            result = np.empty(right.shape)
            for rows, factor in zip(self._groups, factors, strict=True):
                result[rows] = factor.solve(right[rows], transposed)
            return result

        # Fresh memory costs a third as much as the factorisation, so it is used again.
        reuse = weakref.finalize(solve, self._idle.append, flat)
        reuse.atexit = False

        def invert(solve: object = solve) -> Blocks:
            reuse.detach()
            with threads_for(self._sizes):
                return Blocks(self._groups, [factor.invert() for factor in factors])

        logdet = sum(factor.logdet for factor in factors)
        return Factor(logdet, solve, lambda right: solve(right, True), invert=invert)


class Tridiagonal:
    """A symmetric S as Q T Q', after which I - rho*S is solved at any rho without a new factor."""

    def __init__(self, array: Array) -> None:
        work = int(lapack.dsytrd_lwork(len(array), lower=1)[0])
        reflectors, self._diagonal, self._beside, self._scales, _ = lapack.dsytrd(
            array.T, lower=1, lwork=work, overwrite_a=1
        )
        self._reflectors = np.asfortranarray(reflectors[1:, :-1])

    def rotated(self, columns: Array, back: bool = False) -> Array:
        """Q' times the columns, or Q times them."""
        rest = lapack.dormqr(
            "L",
            "N" if back else "T",
            self._reflectors,
            self._scales,
            columns[1:],
            64 * (columns.shape[1] + 65),
        )[0]
        return np.vstack([columns[:1], rest])

    def solve_rotated(self, rho: float, rotated: Array) -> tuple[float, Array]:
        """log det(I - rho*T), and the solution."""
        pivots, _, solution, failed = lapack.dptsv(
            1 - rho * self._diagonal, -rho * self._beside, rotated
        )
        if failed:
            raise FactorError("the matrix is not positive definite")
        return log_of_pivots(pivots), solution
