"""One conformance suite for every back end, and what is special to some."""

import sys
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
import spreg
from helpers import columbus, dense, graphs, points, simulate
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import sparse

import pysal_nbx as nbx
from pysal_nbx.jacobian.backends import registry
from pysal_nbx.jacobian.logdets import jacobian_for, jacobian_of
from pysal_nbx.linalg import ordering

EXACT = ["auto", "eigen", "cholesky", "sparse_lu"]
RANDOM = ["chebyshev", "monte_carlo"]
XY = points(420)
MAPS = {
    "delaunay": lambda: nbx.delaunay(XY).with_style("W"),
    "binary": lambda: nbx.delaunay(XY),
    "pieces": lambda: nbx.distance_decay(XY, cutoff=0.05).with_style("S", True),
    "bipartite": lambda: nbx.grid(20, 21).with_style("U"),
    "dense": lambda: nbx.distance_decay(XY).with_style("W"),
    "self-links": lambda: nbx.delaunay(XY).include_self().with_style("W"),
    "signed": lambda: nbx.as_w(
        dense(nbx.delaunay(XY)) * np.sin(np.add.outer(*2 * [np.arange(420)]))
    ),
    "knn": lambda: nbx.knn(XY, 5).with_style("W"),
    "knn-dense": lambda: nbx.knn(XY, 90).with_style("W"),
}
CASES = [
    (method, name)
    for method in [*EXACT, "interpolate", *RANDOM]
    for name in MAPS
    if not (name.startswith("knn") and method in ("cholesky", "chebyshev"))
]


@cache
def truth(name):
    w = MAPS[name]()
    return w, np.linalg.eigvals(dense(w))


def expansion(eigenvalues, rhos):
    rest = 1 - np.multiply.outer(rhos, eigenvalues)
    ratio = eigenvalues / rest
    return np.log(np.abs(rest)).sum(-1), -ratio.sum(-1).real, -(ratio**2).sum(-1).real


def across(backend, shares):
    low, high = backend.interval
    return np.array([*(share * low for share in shares), *(share * high for share in shares)])


@pytest.mark.parametrize(("method", "name"), CASES)
class TestConformance:
    @pytest.mark.slow
    def test_values_lie_within_the_stated_error(self, method, name):
        w, eigenvalues = truth(name)
        backend = nbx.logdet(w, method)
        rhos = across(backend, [0.01, 0.3, 0.7, 0.95, 0.999])
        expected = expansion(eigenvalues, rhos)[0]
        assert backend.exact == (method in EXACT) == (not backend.error(rhos).any())
        assert (np.abs(backend(rhos) - expected) <= backend.error(rhos) + 1e-10).all()
        assert backend(0) == 0

    def test_derivatives(self, method, name):
        w, eigenvalues = truth(name)
        backend = nbx.logdet(w, method)
        rhos = across(backend, [0.3, 0.8] if method in RANDOM else [0.001, 0.5, 0.99])
        tolerance = 0.05 if method in RANDOM else 1e-6
        assert_allclose(backend.derivatives(rhos), expansion(eigenvalues, rhos)[1:], rtol=tolerance)

    def test_interval_shapes_and_repeatability(self, method, name):
        w, eigenvalues = truth(name)
        backend, real = nbx.logdet(w, method), eigenvalues.real[np.abs(eigenvalues.imag) < 1e-9]
        converges = (-1, 1) if method == "monte_carlo" and name.startswith("knn") else None
        assert_allclose(backend.interval, converges or (1 / real.min(), 1 / real.max()), rtol=1e-9)
        rhos = across(backend, [0.2, 0.6]).reshape(2, 2)
        assert backend(rhos).shape == (2, 2) and type(backend(rhos[1, 1])) is float
        assert_allclose(backend(rhos[1, 0]), nbx.logdet(w, method)(rhos[1, 0]), rtol=1e-13)
        for bad in (*backend.interval, 1.2 * backend.interval[0], np.nan):
            with pytest.raises(ValueError, match="outside the interval"):
                backend([0, bad])


@pytest.mark.parametrize("method", EXACT)
def test_published_figures(method):
    w = nbx.contiguity(columbus()).droplinks(21)
    assert nbx.logdet(w, method)(0.1) == pytest.approx(-1.44787, abs=5e-6)
    assert nbx.logdet(w.with_style("W", True), method)(0.5) == pytest.approx(-1.594376, abs=5e-7)


@given(graphs())
def test_any_small_graph(graph):
    w = nbx.as_w(*graph).with_style("W", True)
    rhos = np.array([-0.7, 0.6])
    expected = np.linalg.slogdet(np.eye(w.n) - rhos[:, None, None] * dense(w))[1]
    for method in ["eigen", "sparse_lu", "interpolate", "monte_carlo"] + [
        "cholesky",
        "chebyshev",
    ] * w.can_be_simmed():
        backend = nbx.logdet(w, method)
        assert (np.abs(backend(rhos) - expected) <= backend.error(rhos) + 1e-9).all(), method


@pytest.mark.parametrize("size", [30, 190])
def test_each_engine_on_a_torus(engine, size):
    """The larger one is reordered, supernodal, and factored two at a time."""
    cosines = np.cos(2 * np.pi * np.arange(size) / size)
    eigenvalues, rhos = (
        np.add.outer(cosines, cosines).ravel() / 2,
        np.array([-0.9, 0.2, 0.7, 0.999, 0.5]),
    )
    backend = nbx.logdet(nbx.grid(size, size, torus=True).with_style())
    assert_allclose(backend(rhos), expansion(eigenvalues, rhos)[0], rtol=1e-11)
    assert_allclose(backend.derivatives(0.7), expansion(eigenvalues, 0.7)[1:], rtol=3e-7)


@pytest.mark.parametrize("name", ["delaunay", "bipartite", "knn"])
def test_interpolation_meets_its_tolerance_up_to_the_ends(name):
    w, eigenvalues = truth(name)
    for tolerance in (1e-8, 1e-4):
        backend = nbx.logdet(w, "interpolate", tolerance=tolerance)
        rhos = across(
            backend, [*np.linspace(0.005, 0.99, 200), *(1 - np.geomspace(1e-6, 1e-2, 50))]
        )
        assert_allclose(backend(rhos), expansion(eigenvalues, rhos)[0], rtol=tolerance)
    jacobian = jacobian_for(w, "interpolate")
    jacobian.values(np.linspace(0.01, 0.9, 10_000) * backend.interval[1])
    assert 0 < jacobian.factorisations < 200


@pytest.mark.parametrize("method", RANDOM)
def test_error_estimates_are_honest_and_not_idle(method):
    w, eigenvalues = truth("delaunay")
    backends = [nbx.logdet(w, method, seed=seed, probes=16) for seed in range(100)]
    misses = np.array(
        [(b(0.85) - expansion(eigenvalues, 0.85)[0]) / b.error(0.85) for b in backends]
    )
    assert np.abs(misses).max() < 1 and 0.15 < misses.std() < 0.4 and abs(misses.mean()) < 0.08
    short = nbx.logdet(w, method, max_order=8)
    assert abs(short(0.99) - expansion(eigenvalues, 0.99)[0]) < short.error(0.99)


def test_what_auto_chooses():
    chosen = {name: nbx.logdet(MAPS[name]()) for name in ("delaunay", "dense", "knn")}
    assert [backend.method for backend in chosen.values()] == ["cholesky", "cholesky", "sparse_lu"]
    assert jacobian_of(chosen["dense"]).structure.engine(True).name == "LAPACK"
    assert nbx.logdet(nbx.grid(7, 7)).method == nbx.logdet(nbx.knn(XY, 1)).method == "eigen"


def expander(n):
    links = sparse.random_array((n, n), density=4 / n, rng=0)
    return nbx.as_w(links + links.T).remove_self().with_style("W", True)


@pytest.mark.slow
def test_a_factor_that_would_not_fit_is_refused(engine, little_memory):
    w = expander(9000)
    for method in ("auto", "sparse_lu"):
        with pytest.raises(MemoryError, match="'chebyshev' or 'monte_carlo'"):
            nbx.logdet(w, method)
    assert nbx.logdet(w, "chebyshev")(0.5) < 0
    assert nbx.logdet(nbx.delaunay(points(9000)).with_style())(0.5) < 0


@pytest.mark.parametrize("build", [lambda: expander(1500), lambda: nbx.delaunay(points(6000))])
def test_sampled_fill_is_near_the_true_fill(build):
    matrix = sparse.csr_array(build().sparse)
    order = ordering.fill_reducing_order(matrix)[0]
    dominant = (99 * sparse.eye_array(len(order)) - matrix)[order][:, order].tocsc()
    lu = sparse.linalg.splu(dominant, "NATURAL", relax=1, options={"SymmetricMode": True})
    assert 0.5 < ordering.sampled_cost(matrix, order).fill / lu.L.nnz < 2


def by_slogdet(w):
    matrix = w.sparse.toarray()
    return lambda rho: np.linalg.slogdet(np.eye(w.n) - rho * matrix)[1]


@pytest.fixture
def clean_registry():
    yield
    registry.added_factories.clear()


def test_a_registered_back_end_serves_logdet_and_spreg(registered, clean_registry):
    nbx.register_backend("Dense", by_slogdet)
    w, eigenvalues = truth("delaunay")
    assert_allclose(
        nbx.logdet(w, "dense").derivatives(0.4), expansion(eigenvalues, 0.4)[1:], rtol=1e-6
    )
    theirs, ours = (
        spreg.ML_Lag(*simulate(w, 0.5), w, method=method) for method in ("dense", "eigen")
    )
    assert theirs.logdet.method == "dense"
    assert_allclose(theirs.std_err, ours.std_err, rtol=1e-6)
    with pytest.raises(ValueError, match="built-in"):
        nbx.register_backend("LU", by_slogdet)


def test_a_back_end_may_state_its_own_limits(clean_registry):
    class Quadratic(SimpleNamespace):
        def __call__(self, rho):
            return -(rho**2)

    stated = {
        "exact": False,
        "interval": (-0.2, 0.3),
        "error": abs,
        "derivatives": lambda r: (-2 * r, -2),
    }
    nbx.register_backend("quadratic", lambda w: Quadratic(**stated))
    backend = nbx.logdet(truth("delaunay")[0], "quadratic")
    assert (backend.exact, backend.error(0.1), backend.derivatives(0.1)) == (False, 0.1, (-0.2, -2))
    with pytest.raises(ValueError, match=r"\(-0.2, 0.3\)"):
        backend(0.5)


def test_entry_points(tmp_path, monkeypatch, clean_registry):
    info = tmp_path / "other-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: other\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[pysal_nbx.backends]\nother = test_backends:by_slogdet\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ValueError, match="Unknown method 'nope'.*'cholesky'.*'other'"):
        nbx.logdet(nbx.grid(2, 2), "nope")
    assert nbx.logdet(nbx.grid(1, 2), "other")(0.5) == pytest.approx(np.log(0.75))


@pytest.mark.parametrize(
    ("terminal", "progress", "shown"),
    [(True, None, True), (True, False, False), (False, None, False)],
)
def test_progress(monkeypatch, capsys, terminal, progress, shown):
    monkeypatch.setattr("pysal_nbx.support.progress._QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    nbx.logdet(truth("delaunay")[0], progress=progress)([0.1, 0.2])
    assert ("pysal_nbx: " in capsys.readouterr().err) == shown


def test_an_interrupt_stops_between_steps_and_leaves_the_back_end_usable(monkeypatch):
    w, eigenvalues = truth("delaunay")
    backend = nbx.logdet(w)

    steps = []

    def interrupt(progress, text):
        steps.append(text)
        if len(steps) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr("pysal_nbx.support.progress.Progress.step", interrupt)
    with pytest.raises(KeyboardInterrupt):
        backend(np.linspace(0, 0.9, 50))
    assert steps[-1] == "factorisation 3"
    assert_allclose(backend(0.3), expansion(eigenvalues, 0.3)[0])
