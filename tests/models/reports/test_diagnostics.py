"""Diagnostics, Wald tests and comparisons, against R, spreg and dense formulas."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
import spreg
from dense_models import weights
from dense_panels import PANEL, dummies, off, simulate, stacked
from helpers import STATES, from_rows, reference
from numpy.testing import assert_allclose

import pysal_nbx as nbx

MAP = reference("models")["maps"]["columbus"]
DATA, LINKS = pd.DataFrame(MAP["data"]), from_rows(MAP["links"])
WEIGHTS = {
    "W": LINKS.with_style(),
    "B": LINKS,
    "knn": from_rows(MAP["nearest"]).with_style(),
    "island": LINKS.droplinks(20).with_style("C", True),
}
W = WEIGHTS["W"]


def statistics(*given, **options):
    return nbx.diagnostics(nbx.fit(*given, **options)).statistic


@pytest.mark.parametrize("name", WEIGHTS)
def test_against_r(name):
    """docs/from_r.md says why the other values differ."""
    w, expected = WEIGHTS[name], reference("diagnostics")[name]
    of_ols = pd.Series(expected["ols"]).drop(["moran"] * (name == "island"))
    assert_allclose(statistics("y ~ a + b", DATA, w, "ols")[of_ols.index], of_ols, rtol=1e-6)
    if name != "island":
        weighted = statistics("y ~ a + b", DATA, w, "ols", case_weights="size")
        assert_allclose(weighted.moran, expected["weighted"]["moran"], rtol=1e-6)
    for model in ["lag", "error"][: 1 + (w.style == "W")]:
        assert_allclose(
            statistics("y ~ a + b", DATA, w, model).breusch_pagan, expected[model], 1e-6
        )


@pytest.mark.parametrize("name", WEIGHTS)
def test_against_spreg(name):
    w, ols = WEIGHTS[name], spreg.OLS(DATA[["y"]], DATA[["a", "b"]])
    found, tests = nbx.diagnostics(nbx.fit("y ~ a + b", DATA, w, "ols")), spreg.LMtests(ols, w)
    expected = {
        "lm_wx": tests.lmwx,
        "robust_lm_wx": tests.rlmwx,
        "robust_lm_lag_wx": tests.rlmdurlag,
        "lm_durbin": tests.lmspdurbin,
        "lm_durbin_error": tests.lmslxerr,
    }
    assert_allclose(found.loc[list(expected), ["statistic", "p"]], list(expected.values()), 1e-6)
    assert_allclose(found.statistic.moran, spreg.MoranRes(ols, w, z=True).zI, rtol=1e-6)


@pytest.mark.skipif(not STATES.exists(), reason="set NBX_STATES to Munnell's panel")
def test_against_splm():
    found = statistics(
        "log(gsp) ~ log(pcap) + log(pc) + log(emp) + unemp",
        pd.read_csv(STATES / "produc.csv"),
        nbx.read(STATES / "states.csv").with_style(),
        "ols",
        panel=("state", "year"),
        corrected=False,
    )
    expected = json.loads((STATES / "expected.json").read_text())["lm_within"].values()
    assert_allclose(
        found[["lm_lag", "lm_error", "robust_lm_lag", "robust_lm_error"]], list(expected)
    )


@pytest.mark.parametrize(
    ("effects", "missing"), product(["fixed", "time", "twoway", "pooled"], [0, 0.2])
)
@pytest.mark.filterwarnings("ignore:The weights' rows sum to 1")
@pytest.mark.filterwarnings("ignore:The panel lacks")
def test_panels_against_dense_formulas(effects, missing):
    w = weights("knn", 30, "S")
    data = simulate(w, 3, 0.2, missing=missing)
    ols = nbx.fit("y ~ a + b", data, w, "ols", panel=PANEL, effects=effects)
    found, e, matrix = nbx.diagnostics(ols).statistic, ols.residuals.to_numpy(), stacked(data, w)
    q = off(dummies(data, effects))
    m = off(np.column_stack([dummies(data, effects), np.ones(len(e)), data.a, data.b]))
    mu, freedom = m @ (matrix + matrix.T) / 2, np.trace(m)
    mean = np.trace(mu) / freedom
    variance = (2 * np.trace(mu @ mu) + np.trace(mu) ** 2) / freedom / (freedom + 2) - mean**2
    assert_allclose(found.moran, (e @ matrix @ e / (e @ e) - mean) / variance**0.5)
    sigma2, c = e @ e / np.trace(q), q @ matrix @ q - np.trace(q @ matrix) / np.trace(q) * q
    own, b = np.sum(c * (c + c.T)), m @ matrix @ (data.y - e)
    assert_allclose(found.lm_error, (e @ c @ e / sigma2) ** 2 / own)
    assert_allclose(found.lm_lag, ((e @ c @ e + e @ b) / sigma2) ** 2 / (own + b @ b / sigma2))


def test_tests_that_do_not_apply_are_left_out():
    assert statistics("y ~ 1", DATA, W, "ols").index.tolist() == ["moran", "lm_error", "lm_lag"]
    assert "lm_wx" not in statistics("y ~ a", DATA, W, "ols", durbin=True)
    fit = nbx.fit("y ~ a + b", DATA, LINKS.droplinks(20), "ols")
    assert "zero_policy=True" in fit.summary and "consider robust=True" in fit.summary
    with pytest.raises(ValueError, match="island"):
        nbx.diagnostics(fit)


FIT = nbx.fit("y ~ I(a**2) + C(size > 0.2) + b", DATA, W, durbin="b")


@pytest.mark.parametrize(
    ("text", "rows", "values"),
    [
        ("b = 0, W_b = 0", [[0, 0, 0, 1, 0, 0], [0, 0, 0, 0, 1, 0]], [0, 0]),
        (["b = W_b = 0", "2 * b"], [[0, 0, 0, 1, 0, 0], [0, 0, 0, 0, 1, 0]], [0, 0]),
        ("I(a^2) - 2 * (`b` + 1) = rho / 4", [[0, 1, 0, -2, 0, -0.25]], [2]),
        ("-C(size > 0.2)[T.True] = 1e-1", [[0, 0, -1, 0, 0, 0]], [0.1]),
    ],
)
def test_wald(text, rows, values):
    gap = rows @ FIT.betas.ravel() - values
    expected = gap @ np.linalg.solve(rows @ FIT.vm @ np.transpose(rows), gap)
    assert_allclose(nbx.wald(FIT, text)[:2], [expected, len(rows)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 0", "'a' starts with no coefficient.*'W_b'"),
        ("b * rho = 0", "not a list of linear"),
        ("", "not a list of linear"),
        ("b = 0, b = 1", "contradict"),
    ],
)
def test_wald_errors(text, message):
    with pytest.raises(ValueError, match=message):
        nbx.wald(FIT, text)


def test_robust_fits_are_compared_by_wald_tests():
    small = [nbx.fit("y ~ a + b", DATA, W, model) for model in ("ols", "error")]
    durbin = nbx.fit("y ~ a + b", DATA, W, durbin=True, robust=True)
    tests = pd.DataFrame(nbx.compare(*small, durbin).attrs["tests"]).set_index(["model", "against"])
    assert_allclose(tests.p["lag durbin", "ols"], nbx.wald(durbin, "W_a, W_b, rho").p)
    beta, theta = durbin.betas[1:3, 0], durbin.betas[3:5, 0]
    gap = theta + durbin.rho * beta
    gradient = np.column_stack([np.zeros(2), durbin.rho * np.eye(2), np.eye(2), beta])
    by_hand = gap @ np.linalg.solve(gradient @ durbin.vm @ gradient.T, gap)
    assert_allclose(tests.wald["lag durbin", "error"], by_hand, rtol=0.05)


@pytest.mark.parametrize("model", ["lag", "error"])
def test_fixed_against_random_effects(model):
    w = weights("delaunay", 80)
    data = simulate(w, 4, 0.3 * (model == "lag"), 0.3 * (model == "error"))
    fits = [
        nbx.fit("y ~ a + b", data, w, model, panel=PANEL, effects=e) for e in ("fixed", "random")
    ]
    row = nbx.compare(*fits).iloc[0]
    assert row.against == f"{model} random" and row.hausman > 20 and row.p < 1e-4
