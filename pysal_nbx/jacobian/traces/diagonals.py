"""Diagonals that hold the inverse of A = I - rho*W, without that inverse. In the inner order."""

import numpy as np

from ...linalg.dense import is_dense
from ...linalg.engines import general_engine
from ...linalg.extremes import is_small, norm_bound
from ...linalg.factor import Engine
from ...linalg.pencil import DENSE_UP_TO, inverse_products
from ...support.arrays import Array, binary, canonical, identity_minus, row_sums, transposed
from ...support.threads import map_together
from ..solves.solver import Solver
from ..structure import Structure
from .gram_trace import (
    BY_COLUMNS_AT_MOST,
    TOLERANCE,
    column_blocks,
    digits_lost,
    has_digits_to_spare,
    warn_if_few_digits,
)

# Below this size of rho*W, three terms of the power series are exact to 1e-9.
_SERIES_BELOW = 1e-3
# The steps of differences, as shares of the distance to a singularity; see ``gram_trace``.
_STEP = 2e-4
_ONE_SIDED_STEP = 2e-7


def needs_columns(solver: Solver, lost: float) -> bool:
    """Whether solving for every column beats a selected inverse with the error ``lost``."""
    structure = solver.structure
    poor = is_dense(structure.matrix) or lost > TOLERANCE / 100
    return structure.n <= DENSE_UP_TO or (poor and structure.n <= BY_COLUMNS_AT_MOST)


def lag_diagonal(solver: Solver, rho: float) -> Array:
    """The diagonal of G = W A^-1. That of A^-1 is 1 + rho times it."""
    structure = solver.structure
    report = solver.progress.step
    if structure.similarity:
        symmetric = structure.similarity.symmetric
        return inverse_products(identity_minus(rho, symmetric), [symmetric], report)[0]
    if needs_columns(solver, digits_lost(structure, rho)):
        blocks = column_blocks(solver, structure.matrix)
        return np.concatenate([solver.solve(rho, block)[span].diagonal() for span, block in blocks])
    # G' = W' A (A'A)^-1
    regular = identity_minus(rho, structure.matrix)
    warn_if_few_digits(digits_lost(structure, rho), "effects of each region")
    normal = canonical(regular.T @ regular)
    return inverse_products(normal, [structure.matrix.T @ regular], report)[0]


def _both_ways(structure: Structure) -> tuple[Engine, Array, Array]:
    """An engine on the links and their reverses, with the values of W and of W'."""
    matrix = structure.matrix
    reverse = transposed(matrix)
    is_positive = matrix.data.min() > 0  # so that no sum cancels, and a look-up can be spared
    pattern = matrix + reverse if is_positive else binary(matrix) + binary(reverse)
    engine = general_engine(canonical(pattern), structure.two_way_order)
    links = engine.values_of(matrix)
    return engine, links, engine.entries - links if is_positive else engine.values_of(reverse)


def link_trace(solver: Solver, rho: float, expansion: Array | None) -> float:
    """tr W'G without self-links: tr(W'A^-1) / rho, from a derivative of log det(A + tW').

    On a large map, an exact L saves one of the two factorisations. L'' stands in for the curvature.
    """
    structure = solver.structure
    matrix = structure.matrix
    if structure.n <= DENSE_UP_TO:
        return float(matrix.multiply(solver.solve(rho, matrix.toarray())).sum())
    if is_small(matrix, rho, _SERIES_BELOW):
        square, cross = map_together(lambda left: left @ matrix, (matrix, transposed(matrix)))
        third_order = cross.multiply(square).sum()
        return float(matrix.multiply(matrix + rho * square).sum() + rho**2 * third_order)
    if structure.root_scale is not None:
        engine = structure.engine(symmetric=True)
        links = engine.entries
        # In the symmetric form, only the symmetric part of the direction counts.
        d = structure.root_scale**2
        ratios = d.take(engine.rows) / d.take(engine.cols)
        stretch = (ratios + 1 / ratios) / 2
        direction = links * stretch
        size = stretch.max() / structure.unit
    else:
        engine, links, direction = _both_ways(structure)
        size = norm_bound(matrix)
    centre = links * -rho
    centre += engine.identity
    longest = structure.distance(rho) / structure.unit / size

    def moved_by(step: float) -> float:
        values = step * direction
        values += centre
        return engine.logdet(values)

    if expansion is not None and has_digits_to_spare(structure, rho):
        step = _ONE_SIDED_STEP * longest
        return float((moved_by(step) - expansion[0] - step**2 / 2 * expansion[2]) / (step * rho))
    step = _STEP * longest
    ahead, behind = map_together(moved_by, (step, -step), engine.parallel)
    return (ahead - behind) / (2 * step * rho)


def weighted_trace(solver: Solver, rho: float, weights: Array) -> float:
    """tr DG for D = diag(weights), without self-links: from the derivative of log det(A + tD)."""
    structure = solver.structure
    matrix = structure.matrix
    if not weights.any():
        return 0.0
    if structure.n <= DENSE_UP_TO:
        return float(weights @ solver.solve(rho, matrix.toarray()).diagonal())
    if is_small(matrix, rho, _SERIES_BELOW):
        series = rho * matrix + rho**2 * (matrix @ matrix)
        return float(weights @ row_sums(series.multiply(matrix.T).tocsr()))
    engine = structure.engine(symmetric=structure.root_scale is not None)
    step = _STEP * structure.distance(rho) / structure.unit / np.abs(weights).max()
    centre = engine.identity - rho * engine.entries
    change = step * weights[engine.rows] * engine.identity
    solver.count(2)
    ahead, behind = map_together(
        lambda sign: engine.logdet(centre + sign * change), (1, -1), engine.parallel
    )
    # A^-1 = I + rho*G, and the part of I is taken out with its own truncation error.
    of_identity = 2 * np.arctanh(step * weights).sum()
    return float((ahead - behind - of_identity) / (2 * step * rho))
