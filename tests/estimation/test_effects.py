"""Effects of periods, holes and dynamics, against dense versions with explicit dummies."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from dense_models import weights
from dense_panels import (
    PANEL,
    assert_same_covariance,
    check_centred,
    dynamic_panel,
    sandwich,
    simulate,
    stacked,
)
from helpers import CIGARETTES, STYLES, dense, statistic
from numpy.testing import assert_allclose

import pysal_nbx as nbx

pytestmark = pytest.mark.filterwarnings(
    "ignore:The likelihood has", "ignore:There are only", "ignore:The panel lacks"
)
FORMULA = "y ~ a + b"


def check(model, effects, w, missing=0.0, periods=3, **options):
    share = 0.4 * min(w.rho_interval()[1], 1 / np.abs(dense(w)).sum(axis=1).max())
    data = simulate(w, periods, share * (model != "error"), share * (model != "lag"), 0, missing)
    shuffled = data.sample(frac=1, random_state=0)
    fit = nbx.fit(FORMULA, shuffled, w, model, panel=PANEL, effects=effects, **options)
    own = {"m": np.kron(np.eye(periods), dense(options["w_error"]))} if "w_error" in options else {}
    at = check_centred(fit, data, w, **own)
    expected = sandwich(at, data.region) if options.get("robust") else at.covariance
    assert_same_covariance(fit.vm, expected)
    assert_allclose(fit.sig2, at.sigma2)
    assert_allclose(fit.residuals[list(zip(data.region, data.year, strict=True))], at.e, atol=1e-7)
    return fit, data, at


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("name", ["islands", "knn"])
@pytest.mark.parametrize("model", ["lag", "error"])
@pytest.mark.filterwarnings("ignore:The weights' rows sum to 1")
def test_every_style_with_islands_and_one_way_links(model, name, style):
    w = weights(name, 30, style)
    check(model, "twoway", w, robust=style in "WB")
    check(model, "time" if style in "WSC" else "fixed", w, 0.25)
    check(model, "twoway", w, 0.25, robust=style in "WC")


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("effects", ["fixed", "time", "twoway", "pooled"])
@pytest.mark.parametrize("model", ["lag", "error"])
@pytest.mark.filterwarnings("ignore:The panel has no rows")
def test_sparse_paths(monkeypatch, model, effects, missing):
    monkeypatch.setattr("pysal_nbx.linalg.ordering._LOCALITY_FROM_ROWS", 0)
    check(model, effects, weights("knn" if effects == "fixed" else "islands", 210), missing, 2)


@pytest.mark.parametrize("effects", ["fixed", "time", "twoway", "pooled"])
@pytest.mark.parametrize(
    ("name", "own"), [("knn", None), ("islands", None), ("knn", "islands"), ("islands", "knn")]
)
def test_sac(effects, name, own):
    options = {"w_error": weights(own, 40)} if own else {}
    check("sac", effects, weights(name, 40), robust=effects == "twoway", **options)


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("model", ["ols", "lag", "error"])
def test_without_the_correction_the_effects_are_dummies(model, missing):
    w = weights("islands", 30)
    data = simulate(w, 3, 0.3, missing=missing)
    fit = nbx.fit(FORMULA, data, w, model, panel=PANEL, effects="twoway", corrected=False)
    formula = "y ~ 0 + C(region) + C(year, Sum) + a + b"
    explicit = nbx.fit(formula, data, w, model, panel=PANEL, effects="pooled")
    assert_allclose(fit.coefficients, explicit.coefficients.loc[fit.coefficients.index], 1e-5)
    assert_allclose([fit.logll, fit.aic], [explicit.logll, explicit.aic])
    effects = fit.fixed_effects
    found = [*effects["region"], *effects["year"].iloc[:-1]]
    assert_allclose(found, explicit.betas[: len(found), 0], atol=1e-6)
    if model != "ols":
        own = fit.betas[-1, 0]
        assert_allclose(nbx.likelihood_profile(fit, rho=own), fit.logll)


def test_tests_use_the_transformed_likelihood_or_else_wald():
    fit, data, at = check("lag", "twoway", w := weights("knn", 30))
    ols = nbx.fit(FORMULA, data, w, "ols", panel=PANEL, effects="twoway")
    logdet = np.linalg.slogdet(np.eye(30) - fit.rho * dense(w))[1] - np.log(1 - fit.rho)
    expected = 58 * np.log(np.square(ols.residuals).sum() / (at.e @ at.e)) + 4 * logdet
    assert_allclose(
        [nbx.compare(ols, fit).lr.iloc[1], statistic(fit, "Likelihood")], expected, 1e-4
    )
    fit, data, at = check("lag", "twoway", w, 0.2)
    ols = nbx.fit(FORMULA, data, w.subset(range(29, -1, -1)), "ols", panel=PANEL, effects="twoway")
    assert_allclose(nbx.compare(ols, fit).p.iloc[1], fit.coefficients.p["rho"])
    assert "Wald test" in fit.summary and "subset and styled again" in fit.summary
    q, matrix = at.q, stacked(data, w)
    c = q @ matrix @ q - np.trace(q @ matrix) / np.trace(q) * q
    variance = np.sum(c * (c + c.T)) - np.sum(at.cs[0] * (c + c.T)) ** 2 * fit.vm[-1, -1]
    expected = (at.e @ c @ at.e / at.sigma2) ** 2 / variance
    assert_allclose(nbx.diagnostics(fit).statistic.lm_error, expected, 1e-6)


def test_odd_holes():
    w = weights("delaunay", 30)
    data = simulate(w, 5, 0.3).query("year != 2002 and (region != 4 or year == 2001)")
    holed = data.assign(a=data.a.mask(data.index == 7))
    with pytest.warns(UserWarning, match="Dropped 1 "):
        fit = nbx.fit(FORMULA, holed, w, panel=PANEL, effects="twoway")
    check_centred(fit, holed.dropna(), w)
    matrix = stacked(holed.dropna(), w)
    inverse = np.linalg.inv(np.eye(len(matrix)) - fit.rho * matrix)
    found = nbx.impacts(pickle.loads(pickle.dumps(fit))).loc["a", ["direct", "total"]]
    assert_allclose(found, fit.betas[0] * [inverse.diagonal().mean(), inverse.sum(axis=1).mean()])
    assert nbx.impacts(fit, of="a", by_region=True).shape == (30, 3)
    lonely = data[~(data.region.isin(w.neighbors[0]) & (data.year == 2000))]
    with pytest.raises(ValueError, match=r"islands in these periods: \(0, 2000\).*zero_policy"):
        nbx.fit(FORMULA, lonely, nbx.as_w(nbx.to_libpysal(w)), panel=PANEL)


@pytest.mark.parametrize("model", ["lag", "error"])
def test_probes_move_no_estimate(monkeypatch, model):
    w = weights("delaunay", 400)
    data = simulate(w, 4, 0.4, missing=0.2)
    exact = nbx.fit(FORMULA, data, w, model, panel=PANEL, effects="twoway")
    monkeypatch.setattr("pysal_nbx.estimation.tools.quadratic_forms._EXACT_ENTRIES", 0)
    probed = nbx.fit(FORMULA, data, w, model, panel=PANEL, effects="twoway")
    assert_allclose(probed.betas, exact.betas)
    assert_allclose(probed.std_err, exact.std_err, rtol=0.01)
    assert "random vectors" in probed.summary


def test_probes_along_the_periods_of_a_long_panel(monkeypatch):
    w = weights("delaunay", 40)
    data = simulate(w, 20, 0.5, missing=0.05)

    def fit():
        return nbx.fit(FORMULA, data, w, panel=PANEL, effects="twoway")

    exact = fit()
    monkeypatch.setattr("pysal_nbx.estimation.fixed_effects.projected_trace.MANY_ROWS", 0)
    monkeypatch.setattr("pysal_nbx.estimation.fixed_effects.projected_trace._FEW_ENTRIES", 0)
    probed = fit()
    monkeypatch.setattr("pysal_nbx.estimation.fixed_effects.projected_trace._SCATTER", 0)
    too_scattered = fit()
    assert abs(probed.rho - exact.rho) < 0.002 * exact.std_err[-1]
    assert abs(too_scattered.rho - exact.rho) < abs(probed.rho - exact.rho)


@pytest.mark.parametrize("dynamic", [True, "time"])
@pytest.mark.parametrize("name", ["islands", "knn"])
def test_the_bias_correction_and_the_long_run(name, dynamic):
    w, n = weights(name, 30), 30
    data, matrix, one = dynamic_panel(w, 12), dense(w), np.eye(30)
    fit = nbx.fit(FORMULA, data[::-1], w, panel=PANEL, dynamic=dynamic)
    earlier = data.y.shift(n).to_numpy().reshape(12, n)
    table = data.assign(tau=earlier.ravel(), eta=(earlier @ matrix.T).ravel())[n:]
    with pytest.warns(UserWarning, match="tau is last period's y"):
        terms = "tau + eta" if dynamic is True else "tau"
        plain = nbx.fit(f"y ~ {terms} + a + b", table, w, panel=PANEL, corrected=False)
    assert_allclose(
        nbx.fit(FORMULA, data, w, panel=PANEL, dynamic=dynamic, corrected=False).vm, plain.vm
    )

    def long_run(values):
        tau, eta = values[0], values[1] * (dynamic is True)
        return np.linalg.inv((1 - tau) * one - (values[-1] + eta) * matrix), tau, eta

    r, tau, eta = long_run(plain.betas.ravel())
    g = matrix @ np.linalg.inv(one - plain.rho * matrix)
    # With sigma2 taken out, the last term moves to rho's.
    of_rho = np.trace(g @ (one + (tau * one + eta * matrix) @ r)) - np.trace(g)
    scores = [np.trace(r), *[np.trace(matrix @ r)] * (dynamic is True), 0, 0, of_rho]
    assert_allclose(fit.betas.ravel(), plain.betas.ravel() + plain.vm @ scores, rtol=1e-6)

    def effects(values):
        partials = long_run(values)[0] * values[-3]
        return np.array([partials.trace(), partials.sum()]) / n

    values = fit.betas.ravel()
    steps = 1e-6 * np.eye(len(values))
    gradient = np.array([(effects(values + h) - effects(values - h)) / 2e-6 for h in steps])
    for of in (None, "a"):
        found = nbx.impacts(fit, of=of, horizon="long").loc["a"]
        assert_allclose(found[["direct", "total"]], effects(values), 1e-6)
        assert_allclose(
            found[["direct_se", "total_se"]] ** 2, (gradient.T @ fit.vm @ gradient).diagonal(), 1e-5
        )
    assert "Process          stable" in fit.summary
    assert "a, total, long run" in str(nbx.table(fit, impacts=True))


@pytest.mark.filterwarnings("ignore:Dropped 1 of")
def test_dynamic_guards():
    w = weights("delaunay", 30)
    data = dynamic_panel(w, 12)
    options = {"w": w, "panel": PANEL, "dynamic": True}
    with pytest.warns(UserWarning, match="not stable"):
        explosive = nbx.fit(FORMULA, dynamic_panel(w, 12, tau=0.8), **options)
    assert "not stable" in explosive.summary
    with pytest.raises(ValueError, match="no long-run impacts"):
        nbx.impacts(explosive, horizon="long")
    with pytest.warns(UserWarning, match="on 5 periods is still biased"):
        nbx.fit(FORMULA, data[:180], **options)
    with pytest.warns(UserWarning, match="longer gaps after 2004"):
        nbx.fit(FORMULA, data.query("year != 2005"), **options)
    for change, message in [
        ({"data": data.drop(40)}, "unbalanced.*dynamic model needs every row"),
        ({"data": data.assign(year=(data.year - 1900).map(chr))}, "ordered category"),
        ({"model": "error"}, "dynamic with model='error'"),
        ({"effects": "random"}, "'fixed', 'twoway'"),
        ({"data": data.drop(40), "model": "sac", "dynamic": False}, "take a panel with holes"),
    ]:
        with pytest.raises(ValueError, match=message):
            nbx.fit(**{"formula": FORMULA, "data": data} | options | change)


@pytest.mark.skipif(not CIGARETTES.exists(), reason="set NBX_CIGARETTES to that panel")
@pytest.mark.slow
def test_cigarette_demand():
    data, w = (
        pd.read_csv(CIGARETTES / "sales.csv"),
        nbx.read(CIGARETTES / "states.csv").with_style(),
    )
    for name, expected in json.loads((CIGARETTES / "expected.json").read_text()).items():
        time, model, *durbin, effects = name.split(", ")
        options = {"effects": effects, "durbin": bool(durbin), "dynamic": time == "dynamic"}
        formula = "log(sales) ~ log(price / cpi) + log(ndi / cpi)"
        fit = nbx.fit(formula, data, w, model, panel=("state", "year"), **options)
        tolerance = 0.1 * np.array(expected["se"]) if time == "dynamic" else 1e-5
        assert (np.abs(fit.betas.ravel() - expected["estimate"]) <= tolerance).all(), name
        assert (np.abs(fit.std_err - expected["se"]) <= tolerance).all(), name
