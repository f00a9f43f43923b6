"""Absorbed effects and unobserved rows, against the formulas with explicit dummies and inverses."""

import json
import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from dense_models import weights
from dense_panels import PANEL, assert_same_covariance, dummies, off, sandwich, simulate
from helpers import CIGARETTES, STYLES, dense
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

import pysal_nbx as nbx

W = weights("islands", 60, "W")


def table(w, periods=1, lacks="", seed=0):
    """Sorted by period, with zones. ``lacks`` has y, x, and b for both."""
    data = simulate(w, periods, 0.4, seed=seed)
    rng = np.random.default_rng(seed)
    data["zone"] = np.tile(np.arange(w.n) // 6, periods)
    data["t"] = rng.normal(size=len(data)) + 2000
    kind = rng.choice([*lacks, *"-" * 9], len(data))
    data["y"] = data.y.mask(np.isin(kind, ["y", "b"]))
    data["a"] = data.a.mask(np.isin(kind, ["x", "b"]))
    return data if periods > 1 else data.set_index("region", drop=False).rename_axis(None)


def by_the_formulas(fit, data, w, d, durbin=False):
    one = np.eye(len(data))
    matrix = np.kron(np.eye(len(data) // w.n), dense(w))
    rho = fit.rho or fit.lam or 0.0
    a = one - rho * matrix
    g = matrix @ np.linalg.inv(a)
    no_y, no_x = data.y.isna().to_numpy(), data.a.isna().to_numpy()
    y, x = data.y.fillna(0).to_numpy(), data[["a", "b"]].fillna(0).to_numpy()
    x = np.hstack([x, matrix @ x]) if durbin else x
    x = x if d.shape[1] else np.column_stack([np.ones(len(x)), x])
    spread = no_x & (durbin | (no_y & (fit.model == "lag")))
    fixed = np.hstack([d, one[:, no_x], matrix[:, spread]])
    unknown = one[:, no_y & ~no_x]
    if fit.model != "lag":
        x, fixed = a @ x, a @ fixed
    q = off(np.hstack([fixed, a @ unknown]))
    m, z, k = round(np.trace(q)), q @ x, x.shape[1]
    beta = np.linalg.lstsq(z, q @ a @ y)[0]
    e = q @ a @ y - z @ beta
    sigma2 = e @ e / m
    rest = np.linalg.lstsq(np.hstack([fixed, a @ unknown]), a @ y - x @ beta, 1e-10)[0]
    filled = y - unknown @ rest[fixed.shape[1] :]
    s = q @ matrix @ filled if fit.model == "lag" else q @ g @ e
    c = q @ g @ q - np.trace(q @ g) / m * q
    columns = np.column_stack([z, s - q @ g @ e])
    variance = columns.T @ columns / sigma2
    variance[k, k] += np.sum(c * (c + c.T))
    slope = variance.copy()
    if fit.model == "lag":
        slope[k, k] += np.trace((one - off(fixed)) @ g @ q @ g)
    bread = np.linalg.inv(slope)
    return SimpleNamespace(
        beta=beta, e=e, q=q, sigma2=sigma2, columns=columns, cs=[c], filled=filled,
        covariance=bread, whole=bread @ variance @ bread,
        gap=(e @ s / sigma2 - np.trace(q @ g)) / variance[k, k] ** 0.5,
    )  # fmt: skip


def check(fit, data, w, d, durbin=False, tolerance=1e-5):
    at = by_the_formulas(fit, data, w, d, durbin)
    assert abs(at.gap) < tolerance
    assert_allclose(fit.betas[:-1, 0], at.beta, rtol=1e-6, atol=1e-9)
    assert_allclose(fit.sig2, at.sigma2)
    assert_same_covariance(fit.vm, at.whole, max(tolerance, 2e-6))
    return at


def zones(data):
    return pd.get_dummies(data.zone).to_numpy(float)


@pytest.mark.parametrize("model", ["lag", "error"])
@pytest.mark.parametrize("durbin", [False, True])
@pytest.mark.parametrize("absorbs", [False, True])
@pytest.mark.parametrize("lacks", ["", "yy", "x", "b", "yxb"])
def test_a_cross_section(model, durbin, absorbs, lacks):
    w = weights("islands", 120, "W")
    data = table(w, lacks=lacks)
    formula = "y ~ a + b" + " | zone" * absorbs
    shuffled = data.dropna(subset=["y", "a"], how="all").sample(frac=1, random_state=0)
    fit = nbx.fit(formula, shuffled, w, model, durbin=durbin, missing="unobserved")
    at = check(fit, data, w, zones(data)[:, : absorbs * 99], durbin)
    assert fit.n == len(data.dropna())
    assert_allclose(fit.residuals, pd.Series(at.e, data.index)[fit.residuals.index], atol=1e-7)
    assert "Breusch" in fit.summary and len(nbx.diagnostics(fit)) == 3
    if "y" in lacks:
        wanted = data.index[data.y.isna() & data.a.notna()]
        predicted = nbx.predict(pickle.loads(pickle.dumps(fit))).loc[wanted]
        assert_allclose(predicted.prediction, pd.Series(at.filled, data.index)[wanted], 1e-6)
        assert_allclose(nbx.predict(fit, newdata=data.loc[wanted]), predicted)


@pytest.mark.sampled
@pytest.mark.parametrize("model", ["lag", "error"])
@pytest.mark.parametrize("kind", ["islands", "knn"])
@pytest.mark.parametrize("style", STYLES)
def test_every_style(model, kind, style):
    w = weights(kind, 70, style)
    data = table(w.with_style("W"), lacks="yxb")
    fit = nbx.fit("y ~ a + b | zone", data, w, model, missing="unobserved")
    check(fit, data, w, zones(data))


@pytest.mark.parametrize("model", ["lag", "error"])
@pytest.mark.parametrize("effects", ["fixed", "time", "twoway", "pooled"])
@pytest.mark.parametrize("lacks", ["y", "yxb"])
@pytest.mark.parametrize("kind", ["islands", "knn"])
def test_a_panel(model, effects, lacks, kind):
    w = weights(kind, 40, "W")
    data = table(w, 4, lacks)
    data.loc[data.region == data.region[7], "y"] = np.nan if effects == "fixed" else 1.0
    options = {"panel": PANEL, "effects": effects, "missing": "unobserved"}
    fit = nbx.fit("y ~ a + b", data[::-1], w, model, **options)
    at = check(fit, data, w, dummies(data, effects))
    robust = nbx.fit("y ~ a + b", data, w, model, robust=True, **options)
    within = np.square(at.q)[data.region.to_numpy()[:, None] == data.region.to_numpy()].sum()
    assert_same_covariance(robust.vm, sandwich(at, data.region) * np.trace(at.q) / within, 1e-5)


@pytest.mark.parametrize("model", ["lag", "error"])
def test_crossed_and_nested_effects_and_slopes_beside_a_panels(model):
    data = table(W, 5, "y").assign(state=lambda frame: frame.zone // 3)
    formula = "y ~ a + b | state^year + zone[t] + state"
    fit = nbx.fit(formula, data, W, model, panel=PANEL, missing="unobserved")
    crossed = pd.get_dummies(data.state * 10_000 + data.year)
    d = np.hstack([dummies(data, "fixed"), crossed, zones(data) * (data[["t"]].to_numpy() - 2000)])
    check(fit, data, W, d.astype(float))
    effects = fit.fixed_effects
    summed = effects["region"][data.region].to_numpy() + effects["zone"][data.zone].to_numpy()
    summed += effects["state:year"].loc[list(zip(data.state, data.year, strict=True))].to_numpy()
    summed += (effects["zone[t]"][data.zone] * data.t.to_numpy()).to_numpy()
    summed += effects["state"][data.state].to_numpy()
    trend = nbx.predict(fit, kind="trend").prediction
    assert_allclose(trend, summed + data[["a", "b"]] @ fit.betas[:2, 0], atol=1e-7)
    assert "regions, state:year, zone" in str(nbx.table(fit))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["islands", "knn"])
@pytest.mark.parametrize(("lacks", "shift"), [("", 0), ("yb", 0), ("", -0.4)])
def test_a_bordered_matrix_gives_the_trace(kind, lacks, shift, monkeypatch):
    monkeypatch.setattr("pysal_nbx.estimation.fixed_effects.projected_trace._FEW_ENTRIES", 0)
    w = weights(kind, 500, "W")
    data = table(w, lacks=lacks)
    data["y"] += shift * w.lag(data.y.fillna(0))
    fit = nbx.fit("y ~ a + b | zone", data, w, missing="unobserved")
    check(fit, data, w, zones(data), tolerance=1e-3)


@pytest.mark.parametrize("model", ["lag", "error"])
def test_with_only_y_missing_it_is_the_likelihood_of_the_observed(model):
    data = table(W, lacks="yyy")
    seen = data.y.notna().to_numpy()
    x = np.column_stack([np.ones(60), data.a, data.b])

    def moments(values):
        inverse = np.linalg.inv(np.eye(60) - values[3] * dense(W))
        mean = (inverse if model == "lag" else np.eye(60)) @ x @ values[:3]
        return mean, values[4] * inverse @ inverse.T

    def log_likelihood(values):
        mean, covariance = moments(values)
        return multivariate_normal(mean[seen], covariance[seen][:, seen]).logpdf(data.y[seen])

    fit = nbx.fit("y ~ a + b", data, W, model, missing="unobserved")
    found = np.append(fit.betas, fit.sig2)
    assert_allclose(log_likelihood(found), fit.logll)
    assert_allclose(minimize(lambda values: -log_likelihood(values), found).x, found, atol=1e-5)
    assert_allclose(nbx.likelihood_profile(fit, rho=found[3]), fit.logll)
    ols = nbx.fit("y ~ a + b", data, W, "ols", missing="unobserved")
    assert_allclose(nbx.compare(ols, fit).lr.iloc[1], 2 * (fit.logll - ols.logll))
    mean, covariance = moments(found)
    predicted = nbx.predict(fit)
    for row in (seen.argmin(), seen.argmax()):
        others = seen & (np.arange(60) != row)
        slopes = np.linalg.solve(covariance[others][:, others], covariance[others, row])
        variance = covariance[row, row] - slopes @ covariance[others, row]
        expected = mean[row] + slopes @ (data.y - mean)[others], variance**0.5
        assert_allclose(predicted.iloc[row], expected)
    assert_allclose(nbx.predict(fit, kind="reduced").prediction, mean)


@given(st.integers(0, 999), st.booleans(), st.sampled_from([{}, {"robust": True}]))
def test_least_squares_is_that_with_dummies(seed, is_weighted, options):
    data = table(W, seed=seed).assign(kind=np.arange(60) % 4, size=1.0)
    data["size"] += is_weighted * np.random.default_rng(seed).random(60)
    model = smf.wls("y ~ a + b + C(zone) * I(t - 2000) + C(kind)", data, weights=data["size"])
    expected = model.fit(cov_type="HC1" if options else "nonrobust")
    fit = nbx.fit("y ~ a + b | zone[t] + kind", data, W, "ols", case_weights="size", **options)
    assert_allclose(fit.betas[:, 0], expected.params[["a", "b"]])
    assert_allclose(fit.std_err, expected.bse[["a", "b"]])
    assert_allclose(nbx.predict(fit, W, data[::-1], "trend").prediction, expected.predict()[::-1])


@pytest.mark.parametrize("model", ["lag", "error"])
def test_uncorrected_effects_are_dummies(model):
    data = table(W)
    seen, new = data[data.index.isin(data.index[::7]) ^ True], data[::7]
    fit = nbx.fit("y ~ a + I(a^2) | zone", seen, W.align(seen), model, corrected=False)
    plain = nbx.fit("y ~ C(zone) + a + I(a^2)", seen, W.align(seen), model)
    assert_allclose(fit.betas, plain.betas[-3:], rtol=1e-6)
    assert_allclose([fit.logll, fit.aic], [plain.logll, plain.aic])
    assert_allclose(nbx.predict(fit), nbx.predict(plain), rtol=1e-5)
    assert_allclose(
        nbx.predict(fit, W, new, "reduced"), nbx.predict(plain, W, new, "reduced"), 1e-5
    )
    assert (nbx.predict(fit, W, new).se > nbx.predict(plain, W, new).se).all()
    assert_allclose(nbx.impacts(fit, of="a").total, nbx.impacts(plain, of="a").total, 1e-5)
    with pytest.raises(ValueError, match="levels 99 of zone"):
        nbx.predict(fit, W, new.assign(zone=99))


def test_impacts_are_those_of_the_whole_map():
    w = weights("knn", 60, "W")
    data = table(w, lacks="yx")
    fit = nbx.fit("y ~ a + I(b^2)", data, w, missing="unobserved")
    inverse = np.linalg.inv(np.eye(60) - fit.rho * dense(w))
    assert_allclose(nbx.impacts(fit).direct["a"], fit.betas[1, 0] * inverse.diagonal().mean())
    slopes = 2 * fit.betas[2, 0] * data.b.where(data.a.notna())
    assert_allclose(nbx.impacts(fit, of="b").total, (inverse @ slopes.fillna(slopes.mean())).mean())


def test_the_default_says_what_dropping_costs():
    w = weights("knn", 200, "W")
    data = table(w, lacks="yy")
    cost = "pulls rho towards 0 by roughly [0-9.]+ standard errors.*'unobserved'.*'drop'"
    with pytest.warns(UserWarning, match=f"Dropped {data.y.isna().sum()} of 200 rows.*{cost}"):
        default = nbx.fit("y ~ a", data, w)
    assert "roughly" in pickle.loads(pickle.dumps(default)).summary
    for rows in (data, data.dropna()):
        silent = nbx.fit("y ~ a", rows, w, missing="drop")
        assert_allclose(silent.betas, default.betas)
        assert "roughly" not in silent.summary
    with pytest.warns(UserWarning, match=f"lacks 5 of its 600 rows.*{cost}"):
        nbx.fit("y ~ a", table(w, 3)[5:], w, panel=PANEL)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ a | zone", {"model": "sac"}, r"'lag', 'error', or dummies by C\(zone\)"),
        ("y ~ a", {"model": "car", "missing": "unobserved"}, "or missing='drop'"),
        ("y ~ a", {"missing": "skip"}, "'unobserved', 'drop'"),
        ("y ~ a | zone * b", {}, "names no effects"),
        ("y ~ a | zone | b", {}, r"one \| only"),
        ("y ~ a + zone | zone", {}, "wipe out 'zone'"),
        ("y ~ a.where(a > 0.5)", {"missing": "unobserved", "durbin": True}, "Too little is left"),
    ],
)
def test_errors(formula, options, message):
    with pytest.raises(ValueError, match=message):
        nbx.fit(formula, table(W), W, **options)


@pytest.mark.skipif(not CIGARETTES.exists(), reason="set NBX_CIGARETTES to that panel")
def test_cigarette_demand():
    w = nbx.read(CIGARETTES / "states.csv").with_style()
    data = pd.read_csv(CIGARETTES / "sales.csv").query("year >= 83")
    state = pd.Index(w.id_order).get_indexer(data.state)
    is_lost = (7 * state + 3 * (data.year - 63)) % 10 == 0
    for name, expected in json.loads((CIGARETTES / "unobserved.json").read_text()).items():
        model, *durbin, lost = name.split(", ")
        holed = data.copy()
        holed.loc[is_lost, ["sales", "price"] if lost == "both" else lost] = np.nan
        formula = "log(sales) ~ log(price / cpi) + log(ndi / cpi)"
        options = {"panel": ("state", "year"), "effects": "twoway", "missing": "unobserved"}
        fit = nbx.fit(formula, holed, w, model, durbin=bool(durbin), **options)
        assert_allclose(fit.betas.ravel(), expected["estimate"], atol=1e-5, err_msg=name)
        assert_allclose(fit.std_err, expected["se"], atol=1e-5, err_msg=name)
