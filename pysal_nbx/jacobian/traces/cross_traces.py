"""Traces that join two spatial parameters, for SAC and SUR.

With A = I - rho*W and B = I - lam*M, they hold G = W A^-1 and H = M B^-1.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...linalg.dense import product
from ...linalg.engines import general_engine
from ...linalg.factor import FactorError
from ...linalg.ordering import fill_reducing_order, has_long_rows
from ...linalg.pencil import coupled_traces, inverse_products
from ...support.arrays import Array, binary, canonical, identity_minus, row_sums
from ...support.threads import map_together
from ..solves.solver import Solver
from .gram_trace import BY_COLUMNS_AT_MOST, EPSILON, TOLERANCE, column_blocks, warn_if_few_digits

# Up to this size, solving for every column is about as quick as a factor on a wider pattern.
_BY_COLUMNS_UP_TO = 600
# d and 1/d enter a difference of two traces, which loses a digit for each factor of ten in this.
_WIDEST_RANGE = 1e3
# As a share of the t at which a matrix is singular. A central difference is off by its square.
_STEP = 2e-4


class CrossTraces(NamedTuple):
    """tr F'F, tr H'F and tr HF, with F = B G B^-1, which is G if M is W."""

    gram: float
    transposed_product: float
    product: float


def similar_product(solver: Solver, rho: float, lam: float) -> float | None:
    """tr H'G on one W = D^(-1/2) S D^(1/2), or None if it has no such form that is safe to use.

    It is tr(P^-1 U Q^-1 V') with P = I - rho*S, Q = I - lam*S, U = S D^-1 and V = D S, and so a
    quarter of the difference between the traces that U + V and U - V couple.
    """
    structure = solver.structure
    root = structure.root_scale
    similarity = structure.similarity
    if root is None or similarity is None or root.min() ** -2 > _WIDEST_RANGE:
        return None
    d = root**2 / root.min()
    symmetric = similarity.symmetric
    u = symmetric @ sparse.diags_array(1 / d)
    v = sparse.diags_array(d) @ symmetric
    size = 2 * d.max() / np.sqrt(structure.distance(rho) * structure.distance(lam))
    couplings = [canonical(u + v), canonical(u - v)]
    solver.release()
    solver.count(5)
    plus, minus = coupled_traces(
        identity_minus(rho, symmetric), identity_minus(lam, symmetric), couplings, size
    )
    return (plus - minus) / 4


def asymmetric_product(solver: Solver, rho: float, lam: float) -> float | None:
    """tr H'G on any one W, as the slope of log det(B'A + t*W'W). None where that is no quicker.

    That matrix has the pattern of A'A, where ``general_traces`` needs that of its square.
    """
    structure = solver.structure
    matrix = structure.matrix
    distances = structure.distance(rho) * structure.distance(lam)
    # No eigenvalue of H'G is larger, unless W is far from normal, which the norms allow for.
    stretch = row_sums(abs(matrix)).max() * abs(matrix).sum(axis=0).max() * structure.unit**2
    step = _STEP * distances / stretch
    is_noisy = EPSILON * structure.unit**2 / step > TOLERANCE
    if structure.n <= _BY_COLUMNS_UP_TO or is_noisy or has_long_rows(matrix):
        return None
    solver.release()
    structure.free_storage()
    solver.count(2)
    cross = canonical(matrix.T @ matrix)
    centre = canonical(identity_minus(lam, matrix).T @ identity_minus(rho, matrix))
    pattern = canonical(binary(centre) + binary(cross) + binary(matrix + matrix.T))
    engine = general_engine(pattern, fill_reducing_order(pattern))
    at_zero = engine.values_of(centre)
    change = step * engine.values_of(cross)
    ahead, behind = map_together(
        engine.logdet, [at_zero + change, at_zero - change], engine.parallel
    )
    return (ahead - behind) / (2 * step)


def general_traces(first: Solver, rho: float, second: Solver, lam: float) -> CrossTraces:
    """The three traces for any two sets of weights.

    With C = BA, F = B W C^-1 and H = M A C^-1, so each trace is tr(U (C'C)^-1) for a sparse U.
    """
    one = first.structure
    other = second.structure
    condition = 4 * one.unit * other.unit / (one.distance(rho) * other.distance(lam))
    error = EPSILON * condition**2
    n = one.n
    fills_in = has_long_rows(one.matrix) or has_long_rows(other.matrix)
    if n <= _BY_COLUMNS_UP_TO or (n <= BY_COLUMNS_AT_MOST and (fills_in or error > TOLERANCE)):
        return _by_columns(first, rho, second, lam)
    w = one.matrix
    m = one.inner_matrix(other.outer_matrix)
    a = identity_minus(rho, w)
    b = identity_minus(lam, m)
    c = b @ a
    f = b @ w
    first.release()
    first.count(1)
    try:
        products = [f.T @ f, (m @ a).T @ f, c.T @ (m @ w)]
        diagonals = inverse_products(canonical(c.T @ c), products, first.progress.step)
    except FactorError:
        return _by_columns(first, rho, second, lam)
    warn_if_few_digits(error)
    gram, transposed_product, plain = (float(diagonal.sum()) for diagonal in diagonals)
    return CrossTraces(gram=gram, transposed_product=transposed_product, product=plain)


def _by_columns(first: Solver, rho: float, second: Solver, lam: float) -> CrossTraces:
    w = first.structure.outer_matrix
    m = second.structure.outer_matrix
    second.release()

    def solve(solver: Solver, at: float, right: Array) -> Array:
        return solver.structure.to_outer(solver.solve(at, solver.structure.to_inner(right)))

    total = np.zeros(3)
    for span, units in column_blocks(first, sparse.eye_array(w.shape[0], format="csr")):
        unfiltered = solve(second, lam, units)
        g = product(w, solve(first, rho, unfiltered))
        lagged = product(m, g)
        f = g - lam * lagged
        total += [np.square(f).sum(), (product(m, unfiltered) * f).sum(), np.trace(lagged[span])]
    return CrossTraces(*total.tolist())
