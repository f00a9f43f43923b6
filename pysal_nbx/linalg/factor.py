"""What every factorisation engine offers: analyse a pattern once, then factor many matrices."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..support.arrays import Array, Csr, entries_at, entry_rows, inverse_permutation
from ..support.memory import require_memory


class FactorError(ArithmeticError):
    """The matrix is singular or, for a Cholesky factor, not positive definite."""


@dataclass(frozen=True)
class Factor:
    logdet: float
    solve: Callable[[Array], Array]


class Engine(ABC):
    """Factors matrices whose entries lie on one pattern, which includes the diagonal.

    A matrix is passed as its values at ``(rows, cols)``. ``entries`` holds those of the
    matrix that was analysed, and ``identity`` those of I.
    """

    name: str
    # Whether two factorisations at once are safe, fit in memory and save time.
    parallel = False
    rows: Array
    cols: Array
    entries: Array
    identity: Array

    @abstractmethod
    def factor(self, values: Array) -> Factor: ...

    def values_of(self, matrix: Csr) -> Array:
        return entries_at(matrix, self.rows, self.cols)

    def _lay_out(self, matrix: Csr, order: Array, lower: bool) -> sparse.csc_array:
        """Store ``matrix[order][:, order]``, or its lower triangle, by columns."""
        n = matrix.shape[0]
        rank = inverse_permutation(order)
        rows, cols, data = rank[entry_rows(matrix)], rank[matrix.indices], matrix.data
        if lower:
            keep = np.flatnonzero(rows >= cols)
            rows, cols, data = rows[keep], cols[keep], data[keep]
        diagonal = np.arange(n, dtype=rank.dtype)
        where = (np.concatenate([diagonal, rows]), np.concatenate([diagonal, cols]))
        layout = sparse.csc_array((np.concatenate([np.zeros(n), data]), where), shape=(n, n))
        self._order, self._rank = order.astype(rank.dtype), rank
        self.rows = self._order[layout.indices]
        self.cols = np.repeat(self._order, np.diff(layout.indptr))
        self.entries = layout.data
        self.identity = self.rows == self.cols
        return layout

    def _factor_in_order(self, logdet: float, solve: Callable[[Array], Array]) -> Factor:
        """Wrap a solver that works in the order given to ``_lay_out``."""
        order, rank = self._order, self._rank
        return Factor(float(logdet), lambda right: solve(right[order])[rank])


def require_factor(needed: float) -> None:
    require_memory(
        needed,
        "An exact factor of I - rho*W",
        "Use an approximate method, 'chebyshev' or 'monte_carlo', or weights with fewer links.",
    )


def log_of_pivots(pivots: Array) -> float:
    if not (pivots > 0).all():
        raise FactorError("the matrix is not positive definite")
    return float(np.log(pivots).sum())
