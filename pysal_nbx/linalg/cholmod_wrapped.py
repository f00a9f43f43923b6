"""CHOLMOD through cvxopt's Python interface: any platform, one core."""

import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..support.arrays import Array, Csr
from .factor import Engine, Factor, FactorError, log_of_pivots, require_factor
from .ordering import fill_reducing_order

_OPTIONS_LOCK = threading.RLock()


@contextmanager
def _own_options(options: dict[str, object]) -> Iterator[None]:
    """cvxopt's options are global, and it shows the pivots only of a supernodal factor."""
    with _OPTIONS_LOCK:
        saved = options.copy()
        options.clear()
        options["supernodal"] = 2
        try:
            yield
        finally:
            options.clear()
            options.update(saved)


class WrappedCholmod(Engine):
    name = "CHOLMOD (one core)"
    flops_per_second = 3e10

    def __init__(self, matrix: Csr) -> None:
        import cvxopt
        import cvxopt.cholmod

        self._cvxopt = cvxopt
        order, fill, self.flops = fill_reducing_order(matrix)
        require_factor(16 * fill)
        layout = self._lay_out(matrix, order, lower=True).tocoo()
        self._matrix = cvxopt.spmatrix(
            1.0, *(cvxopt.matrix(part.astype(np.int64)) for part in layout.coords), layout.shape
        )
        self._idle = []
        self._idle_bytes = 16 * fill

    def factor(self, values: Array) -> Factor:
        cholmod = self._cvxopt.cholmod
        dense = self._cvxopt.matrix
        with _own_options(cholmod.options):
            self._matrix.V = dense(np.asarray(values, np.float64))
            numeric = self._take_idle() or cholmod.symbolic(self._matrix)
            try:
                cholmod.numeric(self._matrix, numeric)
            except ArithmeticError:
                raise FactorError("the matrix is not positive definite") from None
            pivots = np.array(cholmod.diag(numeric))

        def solve(right: Array) -> Array:
            block = dense(np.asarray(right, np.float64))
            with _own_options(cholmod.options):
                cholmod.solve(numeric, block)
            return np.array(block).reshape(right.shape)

        weakref.finalize(solve, self._idle.append, numeric).atexit = False
        return Factor(2 * log_of_pivots(pivots), self._in_order(solve), self._in_order(solve))
