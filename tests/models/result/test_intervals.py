"""Intervals where the normal approximation fails, against dense algebra."""

import numpy as np
import pandas as pd
import pytest
from dense_panels import simulate as simulate_panel
from helpers import columbus, dense, points, simulate
from numpy.testing import assert_allclose
from scipy import optimize, stats

import pysal_nbx as nbx
from pysal_nbx.estimation.inference import regressor_bias as module
from pysal_nbx.jacobian.logdets import jacobian_for
from pysal_nbx.models.result import intervals as choice
from pysal_nbx.models.result.fit import analysis_in

N = 240
W = nbx.delaunay(points(N)).with_style("W", True)
MATRIX = dense(W)
ZONES = (points(N) * 5).astype(int) @ [5, 1]


def filter_at(value):
    return np.eye(N) - value * MATRIX


def sac_data(seed, slope):
    x, noise = np.random.default_rng(seed).normal(size=(2, N))
    y = np.linalg.solve(filter_at(0.4), slope * x + np.linalg.solve(filter_at(0.4), noise))
    return pd.DataFrame({"y": y, "x": x})


@pytest.mark.filterwarnings("ignore:The likelihood has a second peak")
@pytest.mark.parametrize(("seed", "slope", "level"), [(0, 1, 0.95), (1, 1, 0.8), (2, 0.2, 0.99)])
def test_sac_intervals_end_where_the_likelihood_ratio_rejects(seed, slope, level):
    data = sac_data(seed, slope)
    fit = nbx.fit("y ~ x", data, W, "sac")
    eigenvalues = np.linalg.eigvals(MATRIX).real
    x = np.column_stack([np.ones(N), data.x])

    def log_likelihood(rho, lam):
        filtered = filter_at(lam) @ (data.y - rho * MATRIX @ data.y)
        sse = np.linalg.lstsq(filter_at(lam) @ x, filtered)[1][0]
        logdets = np.log1p(-np.outer([rho, lam], eigenvalues)).sum()
        return logdets - N / 2 * (np.log(2 * np.pi * sse / N) + 1)

    def ratio(along):
        best = optimize.minimize_scalar(lambda other: -along(other), bounds=(-1.5, 0.999))
        return 2 * (fit.logll + best.fun)

    intervals = fit.confidence_intervals(level)
    ratios = [ratio(lambda lam, rho=rho: log_likelihood(rho, lam)) for rho in intervals.loc["rho"]]
    for lam in intervals.loc["lambda"]:
        ratios.append(ratio(lambda rho, lam=lam: log_likelihood(rho, lam)))
    assert_allclose(ratios, stats.chi2.ppf(level, 1), 5e-3)
    assert "follows the likelihood" in fit.summary


def test_sac_intervals_span_a_second_peak():
    with pytest.warns(UserWarning, match="second peak, only 0.5 lower, at rho = -0.067"):
        fit = nbx.fit("CRIME ~ INC + HOVAL", columbus(), nbx.contiguity(columbus()), "sac")
    lower, upper = fit.confidence_intervals().loc["rho"]
    assert lower < -0.067 < 0 < fit.rho < upper


@pytest.mark.filterwarnings("ignore:The likelihood has a second peak")
def test_parameters_that_trade_places_have_one_interval():
    nearest = nbx.knn(columbus().centroid, 4).with_style("W")
    intervals = nbx.fit("CRIME ~ 1", columbus(), nearest, "sac").confidence_intervals(0.99)
    assert_allclose(intervals.loc["rho"], intervals.loc["lambda"], atol=1e-3)


@pytest.mark.parametrize("robust", [False, True])
def test_other_sac_intervals_are_symmetric(monkeypatch, robust):
    if not robust:
        monkeypatch.setattr(choice, "_BENT_FROM_ERROR", 1)
    fit = nbx.fit("y ~ x", sac_data(0, 1), W, "sac", robust=robust)
    assert_allclose(fit.confidence_intervals().mean(axis=1), fit.coefficients.estimate)
    assert "follows the likelihood" not in fit.summary
    assert ("hardly tell" in fit.summary) == robust


@pytest.mark.parametrize("model", ["lag", "error"])
def test_the_bias_from_dummies_is_that_of_the_expected_score(monkeypatch, model):
    monkeypatch.setattr(module, "_PROBED_DIRECTIONS", 50_000)
    y, x = simulate(W, 0.6, model)
    data = pd.DataFrame({"y": y[:, 0], "x": x[:, 0], "zone": ZONES})
    fit = nbx.fit("y ~ x + C(zone)", data, W, model)
    value = fit.betas[-1, 0]
    columns = np.column_stack([data.x, np.eye(25)[ZONES]])
    whitened = filter_at(value) @ columns if model == "error" else columns
    off_x = np.eye(N) - whitened @ np.linalg.pinv(whitened)
    multiplier = MATRIX @ np.linalg.inv(filter_at(value))
    expected_score = N * np.trace(off_x @ multiplier) / np.trace(off_x) - np.trace(multiplier)
    found = module.regressor_bias(analysis_in(fit).estimate, jacobian_for(W))
    assert_allclose(found, expected_score * fit.vm[-1, -1], 0.02)
    assert "Estimating 26 regressors biases" in fit.summary
    scattered = data.assign(zone=np.arange(N) % 25)
    assert "biases" not in nbx.fit("y ~ x + C(zone)", scattered, W, model).summary


@pytest.mark.parametrize("model", ["lag", "error"])
def test_the_bias_from_a_few_regressors_beside_absorbed_effects(monkeypatch, model):
    monkeypatch.setattr(module, "_PROBED_DIRECTIONS", 50_000)
    y, _ = simulate(W, 0.6, model)
    waves = np.sin(points(N) @ np.random.default_rng(0).normal(0, 6, (2, 8)))
    data = pd.DataFrame(waves).add_prefix("x").assign(y=y[:, 0], group=np.arange(N) % 12)
    fit = nbx.fit(f"y ~ {' + '.join(data.columns[:8])} | group", data, W, model)
    value = fit.betas[-1, 0]
    multiplier = MATRIX @ np.linalg.inv(filter_at(value))

    def mean_eigenvalue_off(columns):
        whitened = filter_at(value) @ columns if model == "error" else columns
        off = np.eye(N) - whitened @ np.linalg.pinv(whitened)
        return np.trace(off @ multiplier) / np.trace(off)

    dummies = np.eye(12)[data.group]
    gap = mean_eigenvalue_off(np.hstack([dummies, waves])) - mean_eigenvalue_off(dummies)
    found = module.regressor_bias(analysis_in(fit).estimate, jacobian_for(W))
    assert_allclose(found, (N - 12) * gap * fit.vm[-1, -1], 0.02)


@pytest.mark.parametrize("model", ["lag", "error"])
@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.filterwarnings("ignore:The panel lacks")
def test_dummies_of_zones_by_period_are_noted_in_a_panel(model, missing):
    data = simulate_panel(W, 3, 0.5 * (model == "lag"), 0.5 * (model == "error"), missing=missing)
    data["trend"] = (ZONES[data.region] + 1) * (data.year == data.year.max())
    fit = nbx.fit("y ~ a + C(trend)", data, W, model, panel=("region", "year"))
    assert "regressors biases" in fit.summary


@pytest.mark.parametrize("effects", ["fixed", "twoway", "random"])
def test_growth_on_last_periods_level_gets_a_warning(recwarn, effects):
    data = simulate_panel(W, 4, 0.3).assign(income=lambda table: 100 + table.y)
    options = {"panel": ("region", "year"), "effects": effects}
    for formula in (
        "diff(log(income)) ~ a + lag(log(income))",
        "I(income / lag(income) - 1) ~ lag(log(income))",
        "y ~ I(lag(y) / 10)",
    ):
        with pytest.warns(UserWarning, match="is last period's y, or follows from it"):
            nbx.fit(formula, data, W, **options)
    dummies = "" if effects == "twoway" else "+ C(year)"
    nbx.fit(f"diff(log(income)) ~ a + lag(a) {dummies}", data, W, **options)
    assert not [one for one in recwarn if "last period's y" in str(one.message)]
