"""Similarity, eigenvalues and the interval of rho."""

import libpysal
import numpy as np
import pytest
from helpers import STYLES, columbus, dense, from_rows, graphs, points, reference
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse import csgraph

import pysal_nbx as nbx


def dense_interval(matrix):
    values = np.linalg.eigvals(matrix)
    real = values.real[(np.abs(values.imag) < 1e-7) & (np.abs(values) > 1e-7)]
    return 1 / real.min() if (real < 0).any() else -np.inf, 1 / real.max() if (
        real > 0
    ).any() else np.inf


def ring(n, both=True):
    matrix = np.roll(np.eye(n), 1, axis=1)
    return nbx.as_w(matrix + both * matrix.T).with_style()


def test_published_figures():
    w = nbx.contiguity(columbus()).droplinks(21)
    assert_allclose(w.with_style("B", True).rho_interval(), (-0.3212551, 0.1638329), rtol=3e-7)
    assert_allclose(w.with_style("W", True).rho_interval(), (-1.544645, 1), rtol=3e-7)
    assert w.find_q1_q2() == (2, 0)
    lattice = nbx.grid(7, 7).with_style()
    assert (lattice.find_q1_q2(), lattice.rho_interval()) == ((1, 1), (-1, 1))


def test_triangle_free_is_not_bipartite():
    for w, smallest in ((ring(5), -0.809017), (nbx.grid(7, 7, torus=True).with_style(), -0.900969)):
        assert w.find_q1_q2() == (1, 1)
        assert_allclose(w.rho_interval(), (1 / smallest, 1), rtol=1e-6)


def test_q1_q2_against_r():
    r = reference("columbus")
    sets = {name: from_rows(rows) for name, rows in r["sets"].items()}
    sets |= {f"knn{k}": nbx.knn(columbus(), k) for k in (1, 2)}
    assert {name: list(w.find_q1_q2()) for name, w in sets.items()} == r["q1_q2"]


@given(graphs(symmetric=True))
def test_q1_q2_by_definition(graph):
    w, triangles = nbx.as_w(*graph), np.linalg.matrix_power(graph[0], 3).diagonal()
    parts = [w.component_labels == label for label in range(w.n_components)]
    large = [part for part in parts if part.sum() > 1]
    assert w.find_q1_q2() == (len(large), sum(not triangles[part].any() for part in large))


@given(graphs(symmetric=True), st.sampled_from(STYLES))
def test_similarity_is_recognised_from_the_matrix(graph, style):
    matrix = dense(nbx.as_w(*graph).with_style(style, True))
    w = nbx.as_w(matrix)
    similar = dense(w.similar())
    assert w.can_be_simmed() and (similar == similar.T).all()
    assert_allclose(similar**2, matrix * matrix.T)
    assert w.eigenvalues().dtype == float
    assert_allclose(w.eigenvalues(), np.sort(np.linalg.eigvals(matrix).real), atol=1e-10)


@given(graphs(general=True))
def test_spectrum_of_any_graph(graph):
    w = nbx.as_w(*graph)
    assert_allclose(np.poly(w.eigenvalues()).real, np.poly(graph[0]), atol=1e-7, rtol=1e-7)
    assert np.iscomplexobj(w.eigenvalues()) != w.can_be_simmed()
    low, high = w.rho_interval()
    for end in (low, high):
        inside = np.linspace(0, 0.999 * np.clip(end, -20, 20), 50)
        assert (np.linalg.det(np.eye(w.n) - inside[:, None, None] * graph[0]) > 0).all()
        if np.isfinite(end):
            singular = np.linalg.svd(np.eye(w.n) - end * graph[0], compute_uv=False)
            assert singular[-1] < 1e-9 * singular[0]


def test_libpysal_row_standardised_weights_get_cholesky():
    w = libpysal.weights.lat2W(15, 15, rook=False)
    w.transform = "r"
    assert nbx.logdet(w).method == nbx.logdet(w.sparse).method == "cholesky"


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[0, 1, 0], [1, 0, 1], [0, 0, 0]], "'b' links to 'c', and there is no link back"),
        ([[0, 1, 0], [-1, 0, 1], [0, 1, 0]], "'a' links to 'b'.*other sign"),
        ([[0, 1, 2], [2, 0, 1], [1, 2, 0]], "'b' links to 'c'.*cycle"),
    ],
)
def test_the_error_names_a_pair(matrix, message):
    w = nbx.as_w(matrix, list("abc"))
    assert not w.can_be_simmed()
    for use in (w.similar, lambda: nbx.logdet(w, "cholesky")):
        with pytest.raises(ValueError, match=message):
            use()


XY = points(700)
LARGE = {
    "delaunay": lambda: nbx.delaunay(XY),
    "band": lambda: nbx.distance_band(XY, 0.05),
    "knn": lambda: nbx.knn(XY, 5),
    "knn-general": lambda: nbx.distance_decay(XY, links=nbx.knn(XY, 7)),
    "knn-islands": lambda: nbx.knn(XY, 6).droplinks(range(0, 700, 9), sym=False),
    "strip": lambda: nbx.grid(2, 500, queen=True),
    "bipartite": lambda: nbx.grid(25, 25),
}


@pytest.mark.sampled
@pytest.mark.parametrize("style", ["B", "W", "S"])
@pytest.mark.parametrize("name", LARGE)
def test_interval_without_a_dense_matrix(name, style):
    w = LARGE[name]().with_style(style, True)
    assert_allclose(w.rho_interval(), dense_interval(dense(w)), rtol=1e-9)


def test_crowded_eigenvalues(engine):
    n = 5001
    assert_allclose(nbx.grid(1, n).rho_interval()[1], 0.5 / np.cos(np.pi / (n + 1)), rtol=1e-10)


def test_infinite_ends():
    assert ring(501, both=False).rho_interval() == (-np.inf, 1)
    assert ring(500, both=False).rho_interval() == (-1, 1)
    earlier = nbx.as_w(np.tril(dense(nbx.knn(XY, 8)))).with_style("W", True)
    assert earlier.rho_interval() == (-np.inf, np.inf) and nbx.logdet(earlier)(50.0) == 0


def test_the_short_cuts_for_large_and_for_dense_weights(monkeypatch):
    monkeypatch.setattr("pysal_nbx.links.components._CONTRACT_FROM", 0)
    for w in (nbx.knn(points(3000), 1), nbx.distance_band(points(3000), 0.02), nbx.grid(1, 500)):
        assert (w.component_labels == csgraph.connected_components(w.sparse)[1]).all()
    full = nbx.distance_decay(points(310)).with_style("S")
    assert_allclose(dense(full.similar()), np.sqrt(dense(full) * dense(full).T))
    assert not full.addlinks(200, 300, sym=False, weight=7).can_be_simmed()
