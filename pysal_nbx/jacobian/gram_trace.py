"""tr G'G for G = W(I - rho*W)^-1, the one term of the information matrix that L does not give."""

import numpy as np

from ..linalg.engines import definite_engine, is_dense
from ..linalg.extremes import dominant_modulus
from ..linalg.factor import Factor, FactorError
from ..linalg.ordering import has_long_rows
from ..support.arrays import binary, canonical
from ..support.threads import map_together
from .system import DENSE_UP_TO, System

_EPSILON = 1e-16
_TOLERANCE = 1e-7
_STEP = 5e-4
_BY_COLUMNS_AT_MOST = 30_000
_BLOCK_ENTRIES = 2**22


def gram_trace(system: System, rho: float, square_trace: float) -> float:
    """Exact to about 1e-7. ``square_trace`` is tr G^2, which is the answer for symmetric W."""
    if system.similarity is not None and system.similarity.log_scale is None:
        return square_trace
    if system.n <= DENSE_UP_TO:
        return _by_columns(system, rho)
    if (result := _by_scaled_rows(system, rho, square_trace)) is not None:
        return result
    if is_dense(system.matrix) or (has_long_rows(system.matrix) and system.n <= 5000):
        return _by_columns(system, rho)
    return _by_normal_equations(system, rho)


def _by_columns(system: System, rho: float) -> float:
    """The sum of squares of G, a block of columns at a time."""
    columns, width = system.matrix.tocsc(), max(1, _BLOCK_ENTRIES // system.n)
    if system.n > DENSE_UP_TO:
        system.release()
    total = 0.0
    for start in range(0, system.n, width):
        system.progress.step(f"information matrix, column {start:,} of {system.n:,}")
        block = columns if width >= system.n else columns[:, start : start + width]
        total += np.square(system.solve(rho, block.toarray())).sum()
    return float(total)


def _by_scaled_rows(system: System, rho: float, square_trace: float) -> float | None:
    """For W = D^(-1/2) S D^(1/2): four factorisations on the pattern of S, or None if too noisy.

    With H = S(I - rho*S)^-1, tr G'G = tr(D H D^-1 H). That is minus the mixed derivative of
    log det(I - diag(rho + s*d + t/d) S) by s and t.
    """
    if system.root_scale is None:
        return None
    up = system.root_scale**2
    spread = 1 / up.min()
    down = 1 / (spread * up)
    distance = system.distance(rho)
    rounding = _EPSILON * (0.1 * system.n + np.sqrt(system.n) + system.unit / distance)
    least = np.sqrt(rounding * spread / (4 * _TOLERANCE * square_trace))
    # Every row's rho must keep its sign, for the matrix to have a real symmetric form.
    step = max(least, min(_STEP * distance, abs(rho) / 2.1))
    extrapolate = step > 1.5 * _STEP * distance
    if step > 0.01 * distance or (4.2 if extrapolate else 2.1) * step > abs(rho) * (1 + 1e-9):
        return None
    system.release()
    engine = system.engine(symmetric=True)

    def logdet(shifts: tuple[float, float]) -> float:
        root = np.sqrt(np.abs(rho + shifts[0] * up + shifts[1] * down))
        values = (-np.sign(rho) * root)[engine.rows]
        values *= root[engine.cols]
        values *= engine.entries
        values += engine.identity
        return engine.factor(values).logdet

    def difference(h: float) -> float:
        sums = []
        for sign in (1, -1):
            system.count(2)
            sums.append(
                sum(map_together(logdet, [(h, sign * h), (-h, -sign * h)], engine.parallel))
            )
        return (sums[1] - sums[0]) * spread / (4 * h * h)

    return (4 * difference(step) - difference(2 * step)) / 3 if extrapolate else difference(step)


def _by_normal_equations(system: System, rho: float) -> float:
    """For any W: the derivative of log det(A'A + t*W'W) by t at 0, with A = I - rho*W."""
    matrix, n = system.matrix, system.n
    cross, both = canonical(matrix.T @ matrix), canonical(matrix + matrix.T)
    system.release()
    engine = definite_engine(canonical(binary(cross) + binary(both)))
    squares = engine.values_of(cross)
    centre = engine.identity - rho * engine.values_of(both) + rho**2 * squares

    def factor(step: float) -> Factor:
        return engine.factor(centre + step * squares)

    # The step must be small beside the largest eigenvalue of G'G. That is 1/distance^2 for a
    # normal W, and can be far larger for others, so the factor at hand checks the guess.
    peak = 4 / system.distance(rho) ** 2
    for _ in range(8):
        # A'A squares the condition number.
        if _EPSILON * peak * system.unit**2 / _STEP > 10 * _TOLERANCE and n <= _BY_COLUMNS_AT_MOST:
            break
        step = _STEP / peak
        system.count(2)
        try:
            ahead, behind = map_together(factor, [step, -step], engine.parallel)
        except FactorError:
            peak *= 1e3
            continue
        found = dominant_modulus(lambda x, f=behind: f.solve(cross @ x), n, 4)  # type: ignore[misc]
        if found <= 2 * peak:
            return (ahead.logdet - behind.logdet) / (2 * step)
        peak = 2 * found
        del ahead, behind
    return _by_columns(system, rho)
