"""The largest real eigenvalue of a large sparse matrix. Negate the matrix for the smallest."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from ..support.arrays import Array, Csr, row_sums
from .engines import definite_engine, general_engine
from .factor import FactorError

_TOLERANCE = 1e-11
# Rounding splits a repeated real eigenvalue of an asymmetric matrix into a close complex pair.
REAL_WITHIN = 1e-7


def norm_bound(matrix: Csr) -> float:
    """The smaller of the largest absolute row and column sums: no eigenvalue exceeds it."""
    size = abs(matrix)
    return float(min(row_sums(size).max(), row_sums(size.T).max()))


def is_small(matrix: Csr, rho: float, limit: float) -> bool:
    """Whether rho times ``norm_bound`` is below the limit. One large entry settles most cases."""
    if abs(rho * matrix.data.max(initial=0)) >= limit:
        return False
    return abs(rho) * norm_bound(matrix) < limit


def _start(n: int) -> Array:
    return np.random.default_rng(0).standard_normal(n)


def dominant_modulus(apply: Callable[[Array], Array], n: int, steps: int) -> float:
    """A rough value of the largest modulus of an eigenvalue, by power iteration."""
    vector = _start(n) + 1
    for _ in range(steps):
        vector = apply(vector / (np.linalg.norm(vector) or 1.0))
    return float(np.linalg.norm(vector))


def _lanczos(apply: Callable[[Array], Array], n: int, steps: int) -> tuple[float, float]:
    """The largest Ritz value, and a bound on its distance from an eigenvalue."""
    current = _start(n)
    previous = np.zeros(n)
    beta = 0.0
    current /= np.linalg.norm(current)
    alphas: list[float] = []
    betas: list[float] = []
    for step in range(steps):
        following = apply(current)
        previous *= beta
        following -= previous
        alphas.append(np.einsum("i,i", following, current))
        following -= alphas[-1] * current
        beta = np.sqrt(np.einsum("i,i", following, following))
        exhausted = beta <= 1e-13 * max(betas, default=abs(alphas[0]))
        if exhausted or step % 5 == 4:
            values, vectors = eigh_tridiagonal(alphas, betas, select="i", select_range=(step, step))
            value = float(values[0])
            residual = float(beta * abs(vectors[-1, 0]))
            if exhausted or residual <= _TOLERANCE * abs(value):
                return value, 0.0
        betas.append(beta)
        following /= beta
        previous = current
        current = following
    return value, residual


def largest_symmetric(matrix: Csr) -> float:
    """Lanczos; where eigenvalues crowd at the end, as on a grid, again on a shifted inverse."""
    n = matrix.shape[0]
    value, residual = _lanczos(matrix.__matmul__, n, 300)
    if not residual:
        return value
    engine = definite_engine(matrix)
    floor = _TOLERANCE * norm_bound(matrix)
    while residual > floor:
        shift = value + residual
        try:
            factor = engine.factor(shift * engine.identity - engine.entries)
        except FactorError:
            residual *= 4
            continue
        inverse, inverse_residual = _lanczos(factor.solve, n, 40)
        value = shift - 1 / inverse
        residual = 1 / inverse - 1 / (inverse + inverse_residual)
    return value


def largest_real(matrix: Csr) -> float:
    """The largest positive real eigenvalue of any matrix, or 0 if it has none.

    Walks down the real axis. At each stop the nearest eigenvalues are found; if none is real,
    the disc that they span holds no real one, and the walk goes on from its edge.
    """
    n = matrix.shape[0]
    bound = norm_bound(matrix)
    engine = general_engine(matrix)
    shift = bound * (1 + 1e-6)
    wanted = 2
    for _ in range(200):
        if shift <= 1e-6 * bound:
            return 0.0
        factor = engine.factor(engine.entries - shift * engine.identity)
        operator = LinearOperator((n, n), matvec=factor.solve, dtype=float)
        options: dict[str, Any] = {
            "v0": _start(n),
            "return_eigenvectors": False,
            "ncv": 30,
            "maxiter": 60,
        }
        # A rough pass finds how far the spectrum is; convergence is quick only from close by.
        try:
            distance = 1 / np.abs(eigs(operator, 1, tol=0.03, **options)).max()
        except ArpackNoConvergence:  # very many eigenvalues are equally near
            distance = 0.5 / dominant_modulus(factor.solve, n, 50)
        if distance > 0.02 * bound:
            shift -= 0.8 * distance
            continue
        try:
            nearest = shift + 1 / eigs(operator, wanted, tol=_TOLERANCE, **options)
        except ArpackNoConvergence:
            shift -= 0.5 * distance
            continue
        real = nearest.real[np.abs(nearest.imag) <= REAL_WITHIN * bound]
        if len(real):
            return max(float(real.max()), 0.0)
        shift -= 0.99 * np.abs(nearest - shift).max()
        wanted = 8
    raise ArithmeticError(
        "The extreme real eigenvalue of these weights did not converge. "
        "w.eigenvalues() finds the whole spectrum by a dense method."
    )
