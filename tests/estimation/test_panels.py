"""The numbers of the panel models, against dense normal distributions and splm."""

import json

import numpy as np
import pandas as pd
import pytest
from dense_models import check_fit, draw, weights
from helpers import STATES, STYLES, dense, statistic
from numpy.testing import assert_allclose

import pysal_nbx as nbx

KINDS = [
    (model, effects) for model in ("lag", "error") for effects in ("fixed", "random", "pooled")
]


def check(model, effects, w, periods, share=0.5, variance=1.5, seed=0, held=None):
    rho, phi = share * w.rho_interval()[1], (1 + periods * variance / 0.8) ** -0.5
    y, x = draw(
        model, w, [rho, phi if model == "lag" else variance], periods, seed, effects="random"
    )
    if held:  # less variation between the regions than chance gives
        noise = (y - x @ np.linalg.lstsq(x, y)[0]).reshape(periods, -1)
        y = y - 0.6 * np.tile(noise.mean(axis=0), periods)
    labels = {"region": np.tile(w.id_order, periods), "year": np.repeat(range(periods), w.n)}
    data = pd.DataFrame({"y": y, "a": x[:, 1], "b": x[:, 2], **labels}).sample(
        frac=1, random_state=0
    )
    options = {"panel": ("region", "year"), "effects": effects, "corrected": False}
    fit = nbx.fit("y ~ a + b", data, w, model, **options)
    x = x[:, 1:] if effects == "fixed" else x
    assert_allclose(
        fit.logll, check_fit(fit, model, y, x, dense(w), effects=effects, held=held), rtol=1e-10
    )
    own = fit.rho if model == "lag" else fit.lam
    profile = nbx.likelihood_profile(fit, w, [own, 0.9 * own, 0])
    assert profile.iloc[0] == pytest.approx(fit.logll, rel=1e-10) and profile.argmax() == 0
    assert statistic(fit, "Likelihood") == pytest.approx(
        2 * (fit.logll - profile.iloc[2]), abs=1e-4
    )
    assert np.square(fit.residuals).mean() == pytest.approx(fit.sig2, rel=1e-9)
    return fit


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("name", ["islands", "knn"])
@pytest.mark.parametrize(("model", "effects"), KINDS)
def test_every_style_with_islands_and_one_way_links(model, effects, name, style):
    check(model, effects, weights(name, 40, style), 2 + (style in "WS"))


@pytest.mark.sampled
@pytest.mark.parametrize(("model", "effects"), KINDS)
@pytest.mark.parametrize(("name", "share"), [("delaunay", -1.3), ("knn", 0.9)])
def test_sparse_paths(monkeypatch, model, effects, name, share):
    monkeypatch.setattr("pysal_nbx.linalg.ordering._LOCALITY_FROM_ROWS", 0)
    check(model, effects, weights(name, 310), 2, share)


@pytest.mark.parametrize("n", [40, 310])
@pytest.mark.parametrize("model", ["lag", "error"])
def test_the_effects_variance_at_zero_and_huge(model, n):
    w = weights("delaunay", n)
    assert check(model, "random", w, 2, 0.2, 0, held=4).betas[-1, 0] == (model == "lag")
    check(model, "random", w, 2, variance=1e4)


@pytest.mark.skipif(not STATES.exists(), reason="set NBX_STATES to Munnell's panel")
@pytest.mark.parametrize(
    ("model", "effects"), [kind for kind in KINDS if kind != ("lag", "pooled")]
)
def test_against_splm(model, effects):
    expected = json.loads((STATES / "expected.json").read_text())[f"{effects}_{model}"]
    fit = nbx.fit(
        "log(gsp) ~ log(pcap) + log(pc) + log(emp) + unemp",
        pd.read_csv(STATES / "produc.csv"),
        nbx.read(STATES / "states.csv").with_style(),
        model,
        panel=("state", "year"),
        effects=effects,
        corrected=False,
    )
    names = {"Intercept": "(Intercept)", "rho": "lambda", "lambda": "rho"}
    found = fit.coefficients.drop(["phi", "sigma2_u"], errors="ignore").rename(names)
    tolerance = 1e-4 if effects == "random" else 1e-6
    assert_allclose(
        found.estimate, pd.Series(expected["estimate"])[found.index], rtol=tolerance, atol=1e-8
    )
    if effects == "fixed":
        assert_allclose(found.se, pd.Series(expected["se"])[found.index], rtol=1e-6)
    if effects == "random":
        last = fit.betas[-1, 0]
        ratio = (last**-2 - 1) / 17 if model == "lag" else last / fit.sig2
        assert ratio == pytest.approx(expected["estimate"]["phi"], rel=1e-4)
