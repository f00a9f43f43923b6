"""The data's part of the concentrated log-likelihoods: -n/2 log SSE(rho) (Anselin, 1988).

One QR decomposition reduces the n rows to a few. That makes every later rho free, and the result
independent of the regressors' scales.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ..support.arrays import Array, Csr

_COLLINEAR = 1e-10
_TINY = np.finfo(float).tiny


class CollinearError(ValueError):
    """``columns`` of X depend on each other linearly."""

    def __init__(self, columns: list[Any]) -> None:
        super().__init__(columns)
        self.columns = columns

    def __str__(self) -> str:
        return (
            f"X is collinear: its columns {', '.join(map(repr, self.columns))} are linearly "
            "dependent. Drop one of them."
        )


def _triangle(*blocks: Array) -> Array:
    """R of the QR decomposition of the blocks, side by side.

    Short slabs of rows are reduced first. They fit in cache, and are too small to wake BLAS's
    threads, which would spin on and take a core from the factorisations.
    """
    rows = np.hstack(blocks)
    width = rows.shape[1]
    height = max(4 * width, 4096 // width)
    while len(rows) > 2 * height:
        whole = len(rows) // height * height
        slabs = np.asarray(np.linalg.qr(rows[:whole].reshape(-1, height, width), mode="r"))
        rows = np.vstack([slabs.reshape(-1, width), rows[whole:]])
    return np.asarray(np.linalg.qr(rows, mode="r"))


class Profile(ABC):
    def __init__(self, y: Array, x: Array, *lags: Array) -> None:
        self.n, self.k = x.shape
        if self.n <= self.k + 1:
            raise ValueError(
                f"{self.n} regions are too few for {self.k} coefficients and rho. Drop regressors."
            )
        self._r = r = _triangle(x, y, *lags)
        norms = np.linalg.norm(r[:, : self.k + 1], axis=0)
        dependent = np.abs(r.diagonal()[: self.k + 1]) <= _COLLINEAR * norms
        if dependent[: self.k].any():
            last = int(dependent.argmax())
            shares = (
                solve_triangular(r[:last, :last], r[:last, last]) * norms[:last] if last else []
            )
            involved = np.flatnonzero(np.abs(shares) > 1e-7 * norms[last])
            raise CollinearError([*involved.tolist(), last])
        if abs(r[self.k, self.k]) <= 1e-14 * norms[self.k]:
            raise ValueError(
                "y is constant or an exact linear function of X, which leaves no error to model. "
                "Check that y is not among the regressors."
            )

    @abstractmethod
    def sse(self, rho: Any) -> Any:
        """The least sum of squared errors, for a number or an array."""

    @abstractmethod
    def slope(self, rho: float) -> float: ...

    @abstractmethod
    def regression(self, rho: float) -> tuple[Array, Array]:
        """The coefficients at rho, and R with R'R the regressors' cross-products."""

    def value(self, rho: Any) -> Any:
        return -self.n / 2 * np.log(np.maximum(self.sse(rho), _TINY))

    def log_likelihood(self, rho: Any, logdet: Any) -> Any:
        return self.value(rho) + logdet - self.n / 2 * (np.log(2 * np.pi / self.n) + 1)


class LagProfile(Profile):
    """y = rho*Wy + X*beta + e."""

    def __init__(self, y: Array, x: Array, matrix: Csr) -> None:
        self.lagged_y = matrix @ y
        super().__init__(y, x, self.lagged_y)
        k, r = self.k, self._r
        self._own, self._along, self._across = r[k, k], r[k, k + 1], r[k + 1, k + 1]

    def sse(self, rho: Any) -> Any:
        return (self._own - rho * self._along) ** 2 + (rho * self._across) ** 2

    def slope(self, rho: float) -> float:
        change = self._along * (self._own - rho * self._along) - rho * self._across**2
        return self.n * change / max(self.sse(rho), 1e-290)

    def regression(self, rho: float) -> tuple[Array, Array]:
        top = self._r[: self.k]
        return np.linalg.solve(top[:, : self.k], top[:, -2] - rho * top[:, -1]), top[:, : self.k]


class ErrorProfile(Profile):
    """y = X*beta + u, with u = rho*Wu + e. ``lagged_x`` stands in for WX."""

    def __init__(self, y: Array, x: Array, matrix: Csr, lagged_x: Array | None = None) -> None:
        super().__init__(y, x, matrix @ x if lagged_x is None else lagged_x, matrix @ y)
        self._plain, self._lagged = np.hsplit(self._r, 2)

    def _filtered(self, rho: Any) -> Array:
        return self._plain - np.multiply.outer(rho, self._lagged)

    def sse(self, rho: Any) -> Any:
        return np.asarray(np.linalg.qr(self._filtered(rho), mode="r"))[..., -1, -1] ** 2

    def slope(self, rho: float) -> float:
        # beta is at its optimum, so its own change with rho drops out.
        combination = np.append(-self.regression(rho)[0], 1)
        errors = self._filtered(rho) @ combination
        return self.n * errors @ (self._lagged @ combination) / max(errors @ errors, 1e-290)

    def regression(self, rho: float) -> tuple[Array, Array]:
        top = np.triu(lapack.dgeqrf(self._filtered(rho))[0][: self.k])
        return lapack.dtrtrs(top[:, :-1], top[:, -1])[0], top[:, :-1]
