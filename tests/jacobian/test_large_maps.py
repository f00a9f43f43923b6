"""The short cuts that only large maps take, on small ones, against dense algebra."""

import numpy as np
import pandas as pd
import pytest
from helpers import dense, points, simulate
from numpy.testing import assert_allclose
from scipy import sparse

import pysal_nbx as nbx
from pysal_nbx.jacobian import interface
from pysal_nbx.jacobian.backends import auto
from pysal_nbx.jacobian.logdets import jacobian_for
from pysal_nbx.jacobian.solves.polynomial_solves import polynomial_for, solve_by_polynomial
from pysal_nbx.jacobian.traces import gram_trace
from pysal_nbx.linalg import amd, cholmod_direct, cholmod_library, ordering, umfpack
from pysal_nbx.linalg.factor import FactorError

N = 900
MAPS = {"Delaunay": nbx.delaunay, "nearest": lambda xy: nbx.knn(xy, 12)}


def weights(kind):
    return MAPS[kind](points(N)).with_style()


@pytest.mark.skipif(not umfpack.library(), reason="needs the extra fast, on Linux")
def test_umfpack():
    matrix = sparse.csr_array(weights("nearest").sparse)
    engine = umfpack.Umfpack(matrix, *ordering.block_triangular_order(matrix)[:2])
    right = np.random.default_rng(0).normal(size=(N, 3))
    for rho in (-1.5, 0.3, 0.999):
        regular = np.eye(N) - rho * matrix.toarray()
        factor = engine.factor_shifted(rho)
        assert_allclose(factor.logdet, np.linalg.slogdet(regular)[1], 1e-12)
        assert engine.logdet(engine.shifted(rho)) == factor.logdet
        assert_allclose(regular @ factor.solve(right), right, atol=1e-10)
        assert_allclose(regular.T @ factor.solve_transposed(right), right, atol=1e-10)
    with pytest.raises(FactorError):
        engine.factor(np.zeros_like(engine.entries))
    with_swaps = np.random.default_rng(1).normal(size=len(engine.entries)) * ~engine.identity
    with_swaps += 1e-6 * engine.identity
    assert_allclose(engine.logdet(with_swaps), engine.factor(with_swaps).logdet, 1e-12)


@pytest.mark.skipif(not umfpack.library(), reason="needs the extra fast, on Linux")
@pytest.mark.parametrize("model", ["lag", "error"])
@pytest.mark.parametrize("rho", [0.5, 0.95])
def test_a_search_that_keeps_no_factor(monkeypatch, model, rho):
    monkeypatch.setattr("pysal_nbx.linalg.engines._UMFPACK_FROM_ENTRIES", 0)
    monkeypatch.setattr("pysal_nbx.linalg.engines._UMFPACK_FROM_FILL", 0)
    monkeypatch.setattr("pysal_nbx.jacobian.solves.solver._POLYNOMIAL_FROM_ENTRIES", 0)
    w = weights("nearest")
    x, errors = np.random.default_rng(2).normal(size=(2, N))
    y = np.linalg.solve(np.eye(N) - rho * dense(w), x + errors)
    table = pd.DataFrame({"y": y, "x": x})
    ours, other = (nbx.fit("y ~ x", table, w, model, method=m) for m in ("sparse_lu", "eigen"))
    assert_allclose(ours.betas, other.betas, 1e-6)
    assert_allclose(ours.std_err, other.std_err, 1e-6)


@pytest.mark.skipif(not cholmod_library.library(), reason="needs the extra fast, on Linux")
@pytest.mark.parametrize("index", [np.int32, np.int64])
@pytest.mark.parametrize("kind", MAPS)
def test_minimum_degree_foresees_the_factor(monkeypatch, kind, index):
    monkeypatch.setattr(amd, "index_type", lambda largest: index)
    matrix = sparse.csr_array(weights(kind).sparse)
    order, fill, flops = amd.minimum_degree(matrix)
    assert sorted(order) == list(range(N))
    definite = np.eye(N) - 0.2 * (matrix + matrix.T).toarray()
    lengths = np.count_nonzero(np.linalg.cholesky(definite[np.ix_(order, order)]), axis=0)
    assert lengths.sum() <= fill <= 1.05 * lengths.sum()
    assert np.square(lengths).sum() <= flops <= 1.1 * np.square(lengths).sum()


@pytest.mark.parametrize("kind", MAPS)
@pytest.mark.parametrize("rho", [-0.6, 0.01, 0.2, 0.8])
def test_polynomial_solves(kind, rho):
    structure = jacobian_for(weights(kind)).structure
    right = np.random.default_rng(0).normal(size=(N, 5))
    polynomial = polynomial_for(structure, rho, 1e-11)
    for matrix in (structure.matrix, structure.matrix.T):
        expected = np.linalg.solve(np.eye(N) - rho * matrix.toarray(), right)
        assert_allclose(solve_by_polynomial(matrix, rho, polynomial, right), expected, atol=1e-9)


@pytest.mark.parametrize("kind", MAPS)
@pytest.mark.parametrize("rho", [-0.5, 0.15, 0.4, 0.8])
def test_traces_from_one_factor(monkeypatch, kind, rho):
    monkeypatch.setattr(gram_trace, "_ONE_SIDED_FROM_ROWS", 0)
    monkeypatch.setattr(gram_trace, "_by_normal_equations", None)
    # One probe scatters too much on so small a map, which many of them make up for.
    monkeypatch.setattr(gram_trace, "TOLERANCE", 1e-6)
    monkeypatch.setattr(gram_trace, "_PROBES", 100)
    monkeypatch.setattr(interface, "_IDLE_CORE_FROM_LINKS", 0)
    monkeypatch.setattr(cholmod_direct, "_PARALLEL_FROM_ENTRIES", 0)
    w = weights(kind)
    matrix = dense(w)
    multiplier = np.linalg.solve(np.eye(N) - rho * matrix, matrix)
    jacobian = jacobian_for(w, for_a_summary=True)
    with jacobian.preparing_traces():
        expansion = jacobian.expansion(rho)
    solved, traces = jacobian.solves_and_traces(
        rho, lambda: jacobian.solve(rho, matrix[:, :2]), lambda own: own.traces(rho, expansion)
    )
    assert_allclose(solved, multiplier[:, :2], atol=1e-8)
    assert_allclose(traces.gram, np.square(multiplier).sum(), 1e-7)
    assert_allclose(jacobian.link_trace(rho), (matrix * multiplier).sum(), 1e-7)


def test_an_order_ahead_changes_nothing(monkeypatch):
    monkeypatch.setattr(auto, "OVERLAP_FROM_ROWS", 0)
    cycle = nbx.W({i: [(i + 1) % N, (i + 5) % N] for i in range(N)}).with_style()
    for w in (weights("Delaunay"), weights("nearest"), cycle):
        expected = np.linalg.slogdet(np.eye(N) - 0.6 * dense(w))[1]
        assert_allclose(nbx.logdet(w)(0.6), expected, 1e-11, 1e-11)


def network(n, is_symmetric):
    ends = np.random.default_rng(0).integers(n, size=(2, 5 * n))
    links = sparse.csr_array((np.ones(5 * n), tuple(ends)), shape=(n, n))
    links = sparse.triu(links, 1) + sparse.tril(links, -1)
    return nbx.as_w(links + links.T if is_symmetric else links).with_style("W", True)


@pytest.mark.parametrize(("is_symmetric", "faster"), [(True, "chebyshev"), (False, "monte_carlo")])
def test_auto_says_when_it_will_take_long(monkeypatch, recwarn, is_symmetric, faster):
    monkeypatch.setattr(auto, "_LONG_SECONDS", 0.03)
    for w, expected in ((nbx.grid(45, 45).with_style(), 0), (network(2025, is_symmetric), 1)):
        y, x = simulate(w, 0.5)
        recwarn.clear()
        fit = nbx.fit("y ~ x", pd.DataFrame({"y": y[:, 0], "x": x[:, 0]}), w)
        assert "(exact)" in fit.summary
        assert sum(f"method={faster!r}" in str(one.message) for one in recwarn) == expected


@pytest.mark.parametrize(("rho", "lam"), [(0.7, 0.3), (0.0, -0.8), (0.95, 0.95), (-1.2, 0.6)])
@pytest.mark.parametrize("style", ["W", "B"])
def test_the_cross_trace_of_nearest_neighbours(rho, lam, style, engine):
    w = nbx.knn(np.random.default_rng(0).random((700, 2)), 6).with_style(style)
    matrix = w.sparse.toarray()
    rho, lam = np.array([rho, lam]) / matrix[0].sum()
    g, h = (np.linalg.solve(np.eye(700) - one * matrix, matrix) for one in (rho, lam))
    jacobian = jacobian_for(w)
    assert_allclose(jacobian.transposed_product(rho, lam), np.vdot(h, g), 1e-7)
