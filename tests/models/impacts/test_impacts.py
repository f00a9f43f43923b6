"""Impacts against the dense definition. spatialreg's point values are in test_fits.py."""

import numpy as np
import pytest
import spreg
from helpers import STYLES, columbus, dense, points, reference, simulate
from numpy.testing import assert_allclose

import pysal_nbx as nbx
from pysal_nbx.estimation.inference.average_multipliers import direct_multipliers

pytestmark = pytest.mark.usefixtures("registered")
EFFECTS = ["direct", "indirect", "total"]


def by_definition(betas, matrix, places, is_lag):
    n = len(matrix)
    effect = sum(betas[place] * np.linalg.matrix_power(matrix, j) for j, place in enumerate(places))
    effect = np.linalg.solve(np.eye(n) - is_lag * betas[-1] * matrix, effect)
    return np.array([np.trace(effect), effect.sum() - np.trace(effect), effect.sum()]) / n


def check(fit, w, terms, is_lag=True):
    table, betas, matrix = nbx.impacts(fit, w), fit.betas.ravel(), dense(w)
    assert len(table) == len(terms)
    for (_, row), places in zip(table.iterrows(), terms, strict=True):
        assert_allclose(
            row[EFFECTS], by_definition(betas, matrix, places, is_lag), rtol=1e-7, atol=1e-12
        )
        ahead, behind = (
            np.array(
                [
                    by_definition(betas + step, matrix, places, is_lag)
                    for step in np.diag(h * fit.std_err)
                ]
            )
            for h in (1e-4, -1e-4)
        )
        gradient = (ahead - behind) / (2e-4 * fit.std_err[:, None])
        errors = np.sqrt((gradient.T @ fit.vm @ gradient).diagonal())
        assert_allclose(row[[f"{name}_se" for name in EFFECTS]], errors, rtol=1e-5, atol=1e-10)
    return table


@pytest.mark.sampled
@pytest.mark.parametrize("lags", [0, 1, 2])
@pytest.mark.parametrize("style", STYLES)
def test_every_style_with_islands(style, lags):
    xy = points(220)
    links = (
        nbx.knn(xy, 4).droplinks([3, 9], sym=False) if lags == 1 else nbx.delaunay(xy).droplinks(3)
    )
    w = links.with_style(style, True)
    y, x = simulate(w, 0.6 * w.rho_interval()[1])
    terms = [range(first, 3 + 2 * lags, 2) for first in (1, 2)]
    fit = spreg.ML_Lag(y, x, w, slx_lags=lags, method="auto", spat_impacts=["simple", "full"])
    table = check(fit, w, terms)
    printed = [
        line.split()[1:] for line in fit.summary.split("IMPACTS")[1].splitlines() if "var_" in line
    ]
    simple, full = np.array(printed, float).reshape(2, 2, 3)
    assert_allclose(full, table[EFFECTS], atol=6e-5)
    assert_allclose(simple[:, [0, 2]], np.column_stack([fit.betas[1:3], table.total]), atol=6e-5)
    check(spreg.ML_Error(y, x, w, slx_lags=lags, method="auto"), w, terms, is_lag=False)


def test_spregs_own_fits_chosen_lags_and_regimes():
    frame = columbus()
    data, w = (frame.CRIME, frame[["INC", "HOVAL"]]), nbx.contiguity(frame).with_style()
    table = check(spreg.ML_Lag(*data, w, method="full"), w, [[1], [2]])
    assert table.index.tolist() == ["INC", "HOVAL"]
    # R simulates, and the indirect effect's distribution is skewed on 49 regions.
    simulated = np.array(reference("fits")["columbus_impact_se"])
    assert_allclose(table.direct_se, simulated[:, 0], rtol=0.05)
    assert_allclose(table.total_se, simulated[:, 2], rtol=0.2)
    check(
        spreg.ML_Lag(*data, w, slx_lags=1, slx_vars=[False, True], method="auto"), w, [[1], [2, 3]]
    )
    options = {"regimes": frame.NSA, "method": "auto", "slx_lags": 1}
    check(spreg.ML_Lag(*data, w, **options), w, [[1, 3], [2, 4], [6, 8], [7, 9]])
    separate = spreg.ML_Lag(*data, w, regime_lag_sep=True, **options)
    assert_allclose(
        nbx.impacts(separate, w)[2:],
        check(separate.multi[1], separate.multi[1].w, [[1, 3], [2, 4]]),
    )


@pytest.mark.parametrize("rho", [0, 1e-7, 0.009, 0.011])
def test_higher_lags_near_zero(rho):
    w = nbx.delaunay(points(50)).with_style()
    inverse = np.linalg.inv(np.eye(50) - rho * dense(w))
    g = inverse @ dense(w)
    found = direct_multipliers(w._store.matrix, rho, [np.trace(g), np.trace(g @ g)], 3)[0]
    assert_allclose(
        found,
        [np.trace(inverse @ np.linalg.matrix_power(dense(w), j)) / 50 for j in range(4)],
        rtol=1e-7,
    )


def test_other_weights_and_other_fits_are_refused():
    w = nbx.grid(6, 6).with_style()
    y, x = simulate(w, 0.4)
    with pytest.raises(ValueError, match="not the weights of the fit"):
        nbx.impacts(spreg.ML_Lag(y, x, w, method="auto"), w.with_style("C"))
    with pytest.raises(TypeError, match="OLS"):
        nbx.impacts(spreg.OLS(y, x), w)


@pytest.mark.parametrize("rho", [0.6, 1e-4])
@pytest.mark.parametrize("model", [spreg.ML_Lag, spreg.ML_Error])
@pytest.mark.parametrize(
    ("build", "n"),
    [(nbx.delaunay, 330), (lambda xy: nbx.knn(xy, 4), 330), (lambda xy: nbx.knn(xy, 4), 60)],
)
def test_effects_on_each_region(build, n, model, rho):
    w = build(points(n)).droplinks(3).with_style("S", True)
    fit = model(*simulate(w, rho, noise=rho), w, slx_lags=3, method="auto")
    table, matrix = nbx.impacts(fit, w, by_region=True), dense(w)
    own = sum(fit.betas[1 + 2 * j, 0] * np.linalg.matrix_power(matrix, j) for j in range(4))
    effect = np.linalg.solve(np.eye(n) - getattr(fit, "rho", 0) * matrix, own)
    direct, total = effect.diagonal(), effect.sum(axis=1)
    assert_allclose(
        table["var_1"][EFFECTS], np.column_stack([direct, total - direct, total]), atol=1e-9
    )
    assert_allclose(
        table.mean().to_numpy(), nbx.impacts(fit, w)[EFFECTS].to_numpy().ravel(), atol=1e-8
    )
