"""The numbers of a fit, against spatialreg, dense formulas and a torus's closed form."""

import numpy as np
import pandas as pd
import pytest
import spreg
from helpers import DATA, columbus, dense, dense_fit, from_rows, points, reference, simulate
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import pysal_nbx as nbx

pytestmark = pytest.mark.usefixtures("registered")
R = reference("fits")
MODELS = {"lag": spreg.ML_Lag, "error": spreg.ML_Error}


def weights_of(case):
    w = from_rows(R["sets"][case["set"]])
    if case["general"]:
        w = w.with_weights(1 / nbx.link_distances(w, R["xy"]))
    return w.with_style(case["style"], True)


def check_against_dense(w, y, x, model, method="auto"):
    fit = MODELS[model](y, x, w, method=method)
    betas, covariance, logll = dense_fit(y, x, dense(w), model, fit.betas[-1, 0])
    errors = np.sqrt(covariance.diagonal())
    assert_allclose(fit.betas.ravel() / errors[:-1], betas / errors[:-1], rtol=1e-8, atol=1e-7)
    assert_allclose(fit.std_err, errors[:-1], rtol=1e-6)
    size = len(fit.vm1)
    scale = np.outer(errors, errors)[-size:, -size:]
    assert_allclose(fit.vm1 / scale, covariance[-size:, -size:] / scale, atol=2e-6)
    assert_allclose(fit.logll, logll, rtol=1e-10)
    return fit


@pytest.mark.parametrize("method", ["eigen", "auto", "sparse_lu", "interpolate"])
@pytest.mark.parametrize(
    "case", R["cases"], ids=lambda c: f"{c['set']}-{c['style']}-{c['general']}-{c['share']}"
)
def test_against_spatialreg(case, method):
    w = weights_of(case)
    for name, model, lags in (
        ("lag", "lag", 0),
        ("error", "error", 0),
        ("durbin", "lag", 1),
        ("slx_error", "error", 1),
    ):
        if expected := case.get(name):
            fit = MODELS[model](
                np.array(expected["y"]), np.array(R["x"]), w, slx_lags=lags, method=method
            )
            # R's line search finds rho to about 1e-8 absolute, which shows when rho is near 0.
            assert_allclose(fit.betas.ravel(), expected["betas"], rtol=1e-6, atol=3e-8)
            assert_allclose(fit.std_err, expected["se"], rtol=1e-6)
            assert_allclose(fit.logll, expected["logll"], rtol=1e-10)
            for effect, values in (expected["impacts"] or {}).items():
                # spatialreg's total effect is that of rows which sum to one, whatever the style.
                if effect == "direct" or case["style"] == "W":
                    assert_allclose(
                        nbx.impacts(fit, w)[effect], np.ravel(values), rtol=1e-6, atol=3e-8
                    )


@pytest.mark.parametrize("method", ["auto", "cholesky", "sparse_lu"])
def test_columbus(method):
    frame = columbus()
    fit = spreg.ML_Lag(
        frame[["CRIME"]], frame[["INC", "HOVAL"]], nbx.contiguity(frame).with_style(), method=method
    )
    assert [round(fit.rho, 7), round(fit.std_err[-1], 7), round(fit.logll, 6)] == [
        0.4233254,
        0.1195104,
        -182.673972,
    ]


def test_lucas_county():
    sales = pd.read_csv(DATA / "lucas.csv.xz")
    w = from_rows([list(map(int, row.split())) for row in sales.neighbours]).with_style()
    age = sales.age
    x = np.column_stack(
        [
            age,
            age**2,
            age**3,
            np.log(sales.lotsize),
            sales.rooms,
            np.log(sales.TLA),
            sales.beds,
            pd.get_dummies(sales.syear, drop_first=True),
        ]
    )
    lag, error = (model(np.log(sales.price), x, w, method="auto") for model in MODELS.values())
    assert w.n_components == 1481
    assert_allclose([lag.rho, error.lam], [0.5228141, 0.6194028], atol=2e-7)
    assert_allclose([lag.logll, error.logll], [-7670.362393, -9180.457938], atol=1e-6)


@pytest.mark.sampled
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("rho", [-1.5, 1e-3, 0.7, 0.9995])
@pytest.mark.parametrize(
    "build", [nbx.delaunay, lambda xy: nbx.knn(xy, 6)], ids=["delaunay", "knn"]
)
def test_each_engine_against_dense_formulas(engine, build, rho, model):
    w = build(points(300)).with_style()
    fit = check_against_dense(w, *simulate(w, rho, model, noise=0.3), model)
    assert_allclose(fit.logdet.interval, w.rho_interval())


@given(
    st.integers(0, 10**6),
    st.sampled_from([*MODELS]),
    st.sampled_from("WBCS"),
    st.floats(-0.97, 0.97),
)
def test_generated_maps_against_dense_formulas(seed, model, style, share):
    xy = points(210 if seed % 3 else 40, seed)
    links = [nbx.delaunay(xy), nbx.knn(xy, 4), nbx.distance_band(xy, 0.09), nbx.knn(xy, 30)][
        seed % 4
    ]
    if seed % 5 < 2:
        links = nbx.distance_decay(xy, alpha=1 + seed % 5, links=links)
    w = links.with_style(style, True)
    rho = abs(share) * w.rho_interval()[share > 0]
    method = "cholesky" if w.can_be_simmed() else "sparse_lu"
    y, x = simulate(w, rho, model, seed)
    fit = check_against_dense(w, y, x, model, method)
    assert fit.logll >= nbx.likelihood_profile(fit, w, method="eigen").max() - 1e-9


@pytest.mark.parametrize("rho", [0, 1e-6, -3e-4, 2e-3])
def test_an_estimate_at_or_next_to_zero(rho):
    from pysal_nbx.jacobian.logdets import jacobian_for

    w = nbx.delaunay(points(300)).with_style()
    g = dense(w) @ np.linalg.inv(np.eye(300) - rho * dense(w))
    assert_allclose(
        jacobian_for(w).traces(rho, [0, 0, -np.sum(g * g.T)]).gram, np.sum(g * g), rtol=3e-7
    )


@pytest.mark.parametrize("model", MODELS)
def test_regressors_of_very_different_scales(model):
    w = nbx.delaunay(points(300)).with_style()
    y, x = simulate(w, 0.5, model)
    scales = np.array([1, 1e8, 1e-4, 1])
    plain, scaled = (
        check_against_dense(w, y, x, model),
        MODELS[model](y, x * scales[1:3], w, method="auto"),
    )
    assert_allclose(scaled.betas.ravel() * scales, plain.betas.ravel(), rtol=1e-9)
    assert_allclose(scaled.std_err * scales, plain.std_err, rtol=1e-8)


@pytest.mark.parametrize("method", ["auto", "sparse_lu"])
def test_weights_without_cycles(method):
    w = nbx.as_w(np.tril(dense(nbx.knn(points(300), 8)))).with_style("W", True)
    fit = check_against_dense(w, *simulate(w, 1.2), "lag", method)
    assert fit.rho > 1 and fit.logdet.interval == (-np.inf, np.inf)


@pytest.mark.parametrize(
    "steps", [[(0, 1), (0, -1), (1, 0), (-1, 0)], [(0, 1), (1, 0), (-1, -1), (0, -1)]]
)
def test_standard_errors_on_a_large_torus(steps):
    """Shifts on a torus commute, so Fourier modes diagonalise W, symmetric or not."""
    size = 180
    cells, angles = np.arange(size**2).reshape(size, size), 2 * np.pi * np.arange(size) / size
    w = nbx.as_w(
        sum(
            sparse.eye_array(size**2, format="csr")[np.roll(cells, s, (0, 1)).ravel()]
            for s in steps
        )
        / 4
    )
    eigenvalues = sum(np.exp(-1j * np.add.outer(a * angles, b * angles)) for a, b in steps) / 4
    rng = np.random.default_rng(0)
    x, u = (
        rng.normal(size=w.n),
        np.fft.ifft2(np.fft.fft2(rng.normal(size=cells.shape)) / (1 - 0.8 * eigenvalues)),
    )
    fit = spreg.ML_Error(x + u.real.ravel(), x, w, method="auto")
    g = eigenvalues / (1 - fit.lam * eigenvalues)
    information = (g**2).sum().real + (np.abs(g) ** 2).sum() - 2 * g.sum().real ** 2 / w.n
    assert_allclose(fit.std_err[-1], information**-0.5, rtol=1e-6)
    assert abs(fit.lam - 0.8) < 4 * fit.std_err[-1] and fit.logdet.factorisations <= 10


@pytest.mark.parametrize("method", ["eigen", "cholesky", "sparse_lu"])
def test_a_maximum_at_the_end_warns(method):
    w = nbx.delaunay(points(300)).with_style()
    y, x = simulate(w, 0.5, noise=1e-7)
    vector = np.linalg.eig(dense(w))
    y = 1e-7 * y + vector.eigenvectors[:, [vector.eigenvalues.real.argmin()]].real
    with pytest.warns(UserWarning, match="at an end of the interval"):
        fit = spreg.ML_Lag(y, x, w, method=method)
    assert_allclose(fit.rho, w.rho_interval()[0], rtol=1e-5)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("method", "k", "rho"),
    [
        ("chebyshev", 0, 0.7),
        ("chebyshev", 0, -1.4),
        ("monte_carlo", 0, 0.7),
        ("monte_carlo", 6, 0.7),
    ],
)
def test_approximate_fits_are_close_and_say_so(model, method, k, rho):
    w = (nbx.knn(points(1500), k) if k else nbx.delaunay(points(1500))).with_style()
    y, x = simulate(w, rho, model)
    exact, rough = (MODELS[model](y, x, w, method=name) for name in ("auto", method))
    miss = abs(rough.betas[-1, 0] - exact.betas[-1, 0])
    assert miss < 0.1 * exact.std_err[-1] and miss < 4 * rough.logdet.rho_error
    assert abs(rough.logll - exact.logll) < rough.logdet.error and rough.logdet.factorisations == 0
    assert_allclose(rough.std_err, exact.std_err, rtol=0.02)
    assert f"{method} (approximate" in rough.summary and "approximate" not in exact.summary
