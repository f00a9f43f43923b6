"""The numbers of ``fit``, against spatialreg and against dense normal distributions."""

import warnings

import numpy as np
import pandas as pd
import pytest
from dense_models import check_fit, draw, weights
from helpers import STYLES, dense, from_rows, points, reference, statistic
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pysal_nbx as nbx
from pysal_nbx.estimation.likelihoods import sac
from pysal_nbx.jacobian.logdets import jacobian_for

R = reference("models")["maps"]
# The model, the weights, and the options.
IN_R = {
    "lag": ("lag", "W", {}),
    "lag_knn": ("lag", "knn", {}),
    "durbin": ("lag", "W", {"durbin": True}),
    "durbin_a": ("lag", "W", {"durbin": ["a"]}),
    "error": ("error", "W", {}),
    "error_binary": ("error", "B", {}),
    "error_knn": ("error", "knn", {}),
    "error_weighted": ("error", "W", {"case_weights": "size"}),
    "sac": ("sac", "W", {}),
    "sac_own_error": ("sac", "W", {"w_error": "knn"}),
    "sac_durbin": ("sac", "W", {"durbin": True}),
    "car": ("car", "B", {}),
    "sma": ("sma", "W", {}),
    "sma_weighted": ("sma", "W", {"case_weights": "size"}),
    "slx": ("ols", "W", {"durbin": True}),
}
pytestmark = pytest.mark.filterwarnings("ignore:The likelihood has a second peak")


def table(y, x):
    return pd.DataFrame({"y": y, "a": x[:, 1], "b": x[:, 2]})


@pytest.mark.parametrize("case", IN_R)
@pytest.mark.parametrize("name", R)
def test_against_spatialreg(name, case):
    data, expected, (model, kind, options) = (
        pd.DataFrame(R[name]["data"]),
        R[name]["fits"][case],
        IN_R[case],
    )
    links = from_rows(R[name]["links"])
    sets = {"B": links, "W": links.with_style(), "knn": from_rows(R[name]["nearest"]).with_style()}
    options = options | ({"w_error": sets["knn"]} if "w_error" in options else {})
    fit = nbx.fit("y ~ . - size", data, sets[kind], model, **options)
    assert_allclose(fit.betas.ravel(), expected["betas"], rtol=1e-5, atol=1e-7)
    assert_allclose([fit.logll, fit.aic], [expected["logll"], expected["aic"]], rtol=0, atol=1e-8)
    if "se" in expected:
        assert_allclose(fit.std_err, expected["se"], rtol=1e-10)
    # R tests a Durbin model of SAC against OLS without the lags.
    if "lr" in expected and case != "sac_durbin":
        assert statistic(fit, "Likelihood ratio") == pytest.approx(expected["lr"], abs=1e-4)
    # R's Hausman test holds only for symmetric weights: on Boston it comes out negative.
    if "test" in expected and (model == "lag" or kind == "B"):
        found = statistic(fit, "LM test" if model == "lag" else "Hausman")
        assert found == pytest.approx(expected["test"], abs=1e-4)


def check(model, w, shares, seed=0, weighted=False, second=None, method="auto"):
    options, given = {}, {}
    if weighted:
        options["precisions"] = given["case_weights"] = 0.2 + 3 * points(w.n, 5)[:, 0]
    if second is not None:
        options["m"], given["w_error"] = dense(second), second
    if model == "car":  # M = (I - rho*W) times the covariance, which has its own tests
        options["conditional"] = nbx.implied_variance(w, 0.0, "car").to_numpy()
    ends = [w.rho_interval()[1], (second or w).rho_interval()[1]]
    y, x = draw(model, w, np.multiply(shares, ends[: len(shares)]), seed=seed, **options)
    fit = nbx.fit("y ~ a + b", table(y, x), w, model, method=method, **given)
    assert_allclose(fit.logll, check_fit(fit, model, y, x, dense(w), **options), rtol=1e-10)
    at = {"rho": fit.rho, "lam": fit.lam} if model == "sac" else {"rho": fit.betas[-1, 0]}
    assert_allclose(nbx.likelihood_profile(fit, w, **at), fit.logll, rtol=1e-10)
    return fit


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("name", ["islands", "knn"])
@pytest.mark.parametrize("model", ["error", "sac", "car", "sma"])
def test_every_style_with_islands_and_one_way_links(model, name, style):
    w = weights("delaunay" if (model, name) == ("car", "knn") else name, 90, style)
    check(
        model,
        w,
        [0.6, -0.4] if model == "sac" else [0.4],
        weighted=model != "sac" and style in "WBS",
    )


@pytest.mark.parametrize(
    ("model", "name", "shares", "options"),
    [
        ("error", "delaunay", [0.7], {"weighted": True}),
        ("error", "knn", [-0.5], {"weighted": True}),
        ("car", "delaunay", [0.9], {"weighted": True}),
        ("car", "islands", [-0.9], {}),
        ("sma", "delaunay", [1.2], {}),
        ("sma", "knn", [-0.6], {"weighted": True}),
        ("sac", "delaunay", [0.7, -1.4], {}),
        ("sac", "delaunay", [0.0, 0.97], {}),
        ("sac", "islands", [0.4, 0.6], {}),
        ("sac", "knn", [0.5, 0.3], {}),
    ],
)
@pytest.mark.slow
def test_sparse_paths(engine, model, name, shares, options):
    check(model, weights(name, 320), shares, **options)


@pytest.mark.parametrize("own_error", [False, True])
def test_sac_by_a_selected_inverse(monkeypatch, own_error):
    monkeypatch.setattr("pysal_nbx.jacobian.traces.cross_traces._BY_COLUMNS_UP_TO", 0)
    monkeypatch.setattr("pysal_nbx.linalg.ordering._LOCALITY_FROM_ROWS", 0)
    check(
        "sac",
        weights("knn", 320),
        [0.6, 0.5],
        second=weights("islands", 320, "S") if own_error else None,
    )


@pytest.mark.parametrize("lam", [0.6, 0.6001, 0.619, 0.622])
def test_sac_with_nearly_equal_parameters(lam):
    w = weights("delaunay", 320)
    jacobian = jacobian_for(w)
    g, h = (np.linalg.solve(np.eye(320) - at * dense(w), dense(w)) for at in (0.6, lam))
    traces = [jacobian.traces(at, jacobian.expansion(at)) for at in (0.6, lam)]
    assert_allclose(sac._product(jacobian, 0.6, lam, *traces), np.sum(g * h.T), rtol=3e-7)


@given(
    st.integers(0, 10**6),
    st.sampled_from(["delaunay", "knn"]),
    st.sampled_from(["eigen", "sparse_lu"]),
)
def test_sac_finds_the_higher_peak(seed, name, method):
    w, rng = weights(name, 70), np.random.default_rng(seed)
    y, x = draw("sac", w, rng.uniform(-1.2, 0.9, 2), seed=seed)
    x[:, 1:] = 0.2 * x[:, 1:] + rng.normal(size=(70, 2))  # weak regressors make two peaks
    fit = nbx.fit("y ~ a + b", table(y, x), w, "sac", method=method)
    assert fit.logll >= nbx.likelihood_profile(fit, w).max(axis=None) - 1e-9


def test_a_close_second_peak_warns():
    w = weights("delaunay", 300)
    y, x = draw("sac", w, [0.8, -0.7])
    with pytest.warns(UserWarning, match="second peak.*lower"):
        nbx.fit(
            "y ~ 1",
            table(y - np.linalg.solve(np.eye(300) - 0.8 * dense(w), x @ [0, 1, -0.5]), x),
            w,
            "sac",
        )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        nbx.fit("y ~ a + b", table(y, x), w, "sac")


@pytest.mark.parametrize("method", ["interpolate", "chebyshev", "monte_carlo"])
@pytest.mark.parametrize("model", ["sac", "car", "sma"])
def test_approximate_methods(model, method):
    w = weights("delaunay", 600)
    data = table(
        *draw(
            model,
            w,
            [0.5, 0.3][: 1 + (model == "sac")],
            conditional=nbx.implied_variance(w, 0.0, "car").to_numpy(),
        )
    )
    exact, rough = (nbx.fit("y ~ a + b", data, w, model, method=name) for name in ("auto", method))
    assert (np.abs(rough.betas - exact.betas).ravel() < 0.1 * exact.std_err).all()
    assert "approximate" in rough.summary


@pytest.mark.parametrize("lam", [0.5, 0.9995])
def test_many_badly_scaled_regressors(monkeypatch, lam):
    w, rng = weights("delaunay", 400), np.random.default_rng(0)
    data = table(*draw("error", w, [lam])).assign(
        group=rng.integers(50, size=400), year=rng.uniform(1990, 2020, 400)
    )
    formula = "y ~ I(1e9 * a) + I(1e-7 * b) + C(group) + year + I(year**2)"
    wide = nbx.fit(formula, data, w, "error")
    monkeypatch.setattr("pysal_nbx.estimation.tools.filtered._WIDE_FROM", 999)
    by_qr = nbx.fit(formula, data, w, "error")
    assert_allclose(
        wide.betas.ravel() / wide.std_err, by_qr.betas.ravel() / by_qr.std_err, rtol=1e-8, atol=1e-7
    )
    assert_allclose([*wide.std_err, wide.logll], [*by_qr.std_err, by_qr.logll], rtol=1e-8)


@pytest.mark.slow
def test_intervals_cover():
    """The bounds are 2.5 binomial standard errors for 500 draws; predictions scatter less."""
    whole, covered, predicted = weights("delaunay", 200), [], []
    seen, new = np.arange(190), np.arange(190, 200)
    w, rng = whole.subset(seen), np.random.default_rng(0)
    spreads = [np.linalg.inv(np.eye(part.n) - 0.5 * dense(part)) for part in (w, whole)]
    for draws in range(500):
        x = rng.normal(size=200)
        drive = 1 + x + rng.normal(size=200)
        own, joint = (pd.DataFrame({"y": s @ drive[: len(s)], "x": x[: len(s)]}) for s in spreads)
        fit = nbx.fit("y ~ x", own, w)
        covered.append(abs(fit.rho - 0.5) < 1.96 * fit.std_err[-1])
        if draws < 200:
            found = nbx.predict(nbx.fit("y ~ x", joint.iloc[seen], w), whole, joint.iloc[new])
            predicted.append((found.prediction - joint.y[new]).abs() < 1.96 * found.se)
    assert 0.925 < np.mean(covered) < 0.975 and 0.93 < np.mean(predicted) < 0.97


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("model", "shares"),
    [
        ("lag", [0.7]),
        ("lag", [-3.0]),
        ("lag", [0.999]),
        ("error", [0.5]),
        ("car", [0.8]),
        ("sac", [0.5, 0.3]),
    ],
)
@pytest.mark.parametrize("style", ["W", "B"])
def test_weights_that_link_every_pair(model, shares, style):
    w = nbx.distance_decay(points(310), alpha=1 + (model != "lag") / 2).with_style(style)
    shares = [max(share, 0.9 * w.rho_interval()[0] / w.rho_interval()[1]) for share in shares]
    check(model, w.with_style(style), shares, weighted=model == "error")
