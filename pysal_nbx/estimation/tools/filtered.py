"""Least squares on Z - lam*V for any lam, after one pass over the rows. Z is X with y last.

Methods: "Least squares".
"""

from typing import Protocol

import numpy as np
from scipy.linalg import blas, lapack

from ...support.arrays import Array
from ...support.columns import Columns, is_sparse, side_by_side
from .least_squares import check_regression, few_rows, small_triangle, triangle

# From this many columns on, a QR for each lam costs more than all the rest of a fit.
_WIDE_FROM = 40
# Cholesky's triangle replaces a QR's if no column has less than this share of its length new.
_WELL_SEPARATED = 1e-4
# Rounding in the cross-products may grow this much on its way into beta, which leaves 12 digits.
_HARMLESS_GROWTH = 1e4


class Filtered(Protocol):
    def sse(self, lams: Array) -> Array: ...

    def slope(self, lam: float) -> float:
        """The derivative of log SSE. beta is at its optimum, so its own change drops out."""

    def triangle(self, lam: float) -> Array: ...


def filtered(plain: Columns, lagged: Columns) -> Filtered:
    """The least squares of ``plain - lam * lagged``. It may overwrite both arrays."""
    if is_sparse(plain):
        halves = np.hsplit(few_rows(side_by_side(plain, lagged)), 2)
        return ByCrossProducts(*map(np.ascontiguousarray, halves))
    if plain.shape[1] >= _WIDE_FROM:
        return ByCrossProducts(plain, lagged)
    return ByTriangle(linear_rows(plain, lagged), len(plain))


def _errors_combination(r: Array) -> Array:
    """(-beta, 1), from a triangle of X and y."""
    unit = np.zeros(len(r))
    unit[-1] = r[-1, -1]
    return lapack.dtrtrs(r, unit)[0]


class LinearRows:
    """A few rows with the cross-products of Z - lam*V."""

    def __init__(self, plain: Array, lagged: Array) -> None:
        self._plain = plain
        self._lagged = lagged

    def at(self, lams: Array | float) -> Array:
        return self._plain - np.multiply.outer(lams, self._lagged)

    def change_at(self, lam: float) -> Array:
        return -self._lagged


def linear_rows(plain: Array, lagged: Array) -> LinearRows:
    """One QR of Z and V side by side leaves twice as many rows as Z has columns."""
    return LinearRows(*np.hsplit(triangle(plain, lagged), 2))


class ByTriangle:
    """A QR of a few rows for each lam. They stand for ``count`` rows."""

    def __init__(self, rows: LinearRows, count: int) -> None:
        self._rows = rows
        r = self.triangle(0.0)
        check_regression(r, count, len(r) - 1)

    def sse(self, lams: Array) -> Array:
        return np.asarray(np.linalg.qr(self._rows.at(lams), mode="r"))[..., -1, -1] ** 2

    def slope(self, lam: float) -> float:
        rows = self._rows.at(lam)
        combination = _errors_combination(small_triangle(rows))
        errors = rows @ combination
        return 2 * errors @ (self._rows.change_at(lam) @ combination) / (errors @ errors)

    def triangle(self, lam: float) -> Array:
        return small_triangle(self._rows.at(lam))


class ByCrossProducts:
    """The cross-products are quadratic in lam, so they are formed once.

    They are those of Z R^-1, whose columns are orthonormal, so the regressors' scales and
    near-dependencies do not enter their condition.
    """

    def __init__(self, plain: Array, lagged: Array) -> None:
        squares = _gram(plain)
        r, failed = lapack.dpotrf(squares, clean=1)
        if failed or (r.diagonal() < _WELL_SEPARATED * np.sqrt(squares.diagonal())).any():
            r = triangle(plain)
        check_regression(r, len(plain), plain.shape[1] - 1)
        self._r = r
        inverse = lapack.dtrtri(r)[0]
        self._plain, self._lagged = (
            blas.dtrmm(1.0, inverse, rows.T, trans_a=1, overwrite_b=1).T for rows in (plain, lagged)
        )
        mixed = blas.dgemm(1.0, self._plain.T, self._lagged.T, trans_b=1)
        self._terms = _gram(self._plain), np.asfortranarray(mixed + mixed.T), _gram(self._lagged)

    def _root(self, lam: float) -> Array:
        constant, linear, square = self._terms
        products = square * lam
        products -= linear
        products *= lam
        products += constant
        root, failed = lapack.dpotrf(products, clean=0, overwrite_a=1)
        return triangle(self._plain - lam * self._lagged) if failed else root

    def sse(self, lams: Array) -> Array:
        last = np.array([self._root(lam)[-1, -1] for lam in np.ravel(lams)])
        return np.square(last * self._r[-1, -1]).reshape(np.shape(lams))

    def slope(self, lam: float) -> float:
        root = self._root(lam)
        combination = _errors_combination(root)
        _, linear, square = self._terms
        change = blas.dsymv(2 * lam, square, combination) - blas.dsymv(1.0, linear, combination)
        return float(np.einsum("i,i", combination, change) / root[-1, -1] ** 2)

    def triangle(self, lam: float) -> Array:
        root = np.triu(self._root(lam))
        constant, _, square = self._terms
        inverse, singular = lapack.dtrtri(root)
        size = (constant.diagonal() + lam**2 * square.diagonal()).max()
        # Near an end of the interval the quadratic cancels, so the products are formed anew.
        if singular or size * np.square(inverse).sum() > _HARMLESS_GROWTH:
            rows = self._plain - lam * self._lagged
            root, failed = lapack.dpotrf(_gram(rows), clean=1)
            root = triangle(rows) if failed else root
        return blas.dtrmm(1.0, root, self._r)


def _gram(rows: Array) -> Array:
    """The upper triangle of the cross-products."""
    return blas.dsyrk(1.0, rows.T)
