"""Predictions of panels, against dense normal distributions."""

import pickle

import numpy as np
import pandas as pd
import pytest
from dense_models import moments, weights
from dense_panels import PANEL, dynamic_panel, simulate
from helpers import dense
from numpy.testing import assert_allclose

import pysal_nbx as nbx

pytestmark = pytest.mark.filterwarnings("ignore:The likelihood has", "ignore:The fit has no effect")
N = 30
W = weights("islands", N)
MATRIX, ONE = dense(W), np.eye(N)
DATA = simulate(W, 6, 0.3, 0.2)
SEEN, LATER = DATA[: 4 * N], DATA[4 * N :]


def spreads(fit):
    lag = np.linalg.inv(ONE - (fit.rho or 0) * MATRIX)
    return lag, lag @ np.linalg.inv(ONE - (fit.lam or 0) * MATRIX)


def trend(fit, rows, year):
    effects = fit.fixed_effects
    x = np.column_stack([rows.a, rows.b, MATRIX @ rows.a])
    return x @ fit.betas[:3, 0] + effects["region"].to_numpy(float) + effects["year"][year]


@pytest.mark.parametrize("model", ["ols", "lag", "error", "sac"])
def test_fitted_and_further_periods(model):
    fit = nbx.fit("y ~ a + b", SEEN[::-1], W, model, panel=PANEL, effects="twoway", durbin="a")
    fit = pickle.loads(pickle.dumps(fit))
    lag, spread = spreads(fit)
    covariance, first = fit.sig2 * spread @ spread.T, SEEN[:N]
    mean = lag @ trend(fit, first, 2000)
    own = nbx.predict(fit, kind="reduced").xs(2000, level="year").sort_index()
    assert_allclose(own, np.column_stack([mean, covariance.diagonal() ** 0.5]))
    assert_allclose(nbx.predict(fit, W, first, "reduced"), own)
    gain = np.linalg.solve(covariance[1:, 1:], covariance[1:, 0])
    assert_allclose(nbx.predict(fit).prediction[0, 2000], mean[0] + gain @ (first.y - mean)[1:])

    with pytest.warns(UserWarning, match="For 2004, 2005, that of 2003 is carried on"):
        further = nbx.predict(fit, W, LATER[::-1]).sort_index()[N:]
    drift = np.square(np.diff(fit.fixed_effects["year"])).mean()
    variance = 1.25 * covariance.diagonal() + 2 * drift * lag.sum(axis=1) ** 2
    assert_allclose(further, np.column_stack([lag @ trend(fit, LATER[N:], 2003), variance**0.5]))


@pytest.mark.parametrize("model", ["lag", "error"])
def test_random_effects_give_the_conditional_distribution(model):
    fit = nbx.fit("y ~ a + b", SEEN, W, model, panel=PANEL, effects="random")
    theta = np.append(fit.betas, fit.sig2)
    if model == "lag":  # phi depends on the number of periods
        theta[-2] = (1 + (theta[-2] ** -2 - 1) * 5 / 4) ** -0.5
    rows = DATA[: 5 * N]
    x = np.column_stack([np.ones(5 * N), rows.a, rows.b])
    mean, covariance = moments(model, theta, x, MATRIX, effects="random")
    gain = np.linalg.solve(covariance[:-N, :-N], covariance[:-N, -N:]).T
    variance = (covariance[-N:, -N:] - gain @ covariance[:-N, -N:]).diagonal()
    expected = np.column_stack([mean[-N:] + gain @ (SEEN.y - mean[:-N]), variance**0.5])
    assert_allclose(nbx.predict(fit, W, rows[-N:]), expected)


def test_a_hole_is_predicted_from_its_period():
    fit = nbx.fit(
        "y ~ a + b", SEEN.drop(0), W, panel=PANEL, effects="twoway", durbin="a", missing="drop"
    )
    lag, _ = spreads(fit)
    covariance, mean = lag @ lag.T, lag @ trend(fit, SEEN[:N], 2000)
    gain = np.linalg.solve(covariance[1:, 1:], covariance[1:, 0])
    expected = mean[0] + gain @ (SEEN.y[:N] - mean)[1:]
    assert_allclose(nbx.predict(fit, W, SEEN[:1]).prediction, expected)
    assert len(nbx.predict(fit)) == 4 * N - 1


@pytest.mark.parametrize("is_exact", [True, False])
def test_a_forecast(monkeypatch, is_exact):
    monkeypatch.setattr("pysal_nbx.models.prediction.forecast_variances._EXACT_UP_TO", N * is_exact)
    data = dynamic_panel(W, 14)
    data["year"] = pd.to_datetime(data.year.astype(str))
    fit = nbx.fit("y ~ a + lag(b)", data[: 12 * N], W, panel=PANEL, dynamic=True)
    tau, eta, of_a, of_b, _ = fit.betas.ravel()
    lag, _ = spreads(fit)
    carry = lag @ (tau * ONE + eta * MATRIX)
    y, a, b = (data[name].to_numpy().reshape(14, N) for name in "yab")
    mean = y[11]
    for t in (12, 13):
        mean = carry @ mean + lag @ (of_a * a[t] + of_b * b[t - 1] + fit.fixed_effects)
    parts = [lag, carry @ lag, (lag + carry @ lag) / 11**0.5]
    variance = fit.sig2 * sum(np.square(part).sum(axis=1) for part in parts)
    found = nbx.predict(fit, W, data[12 * N :].drop(columns="y"))[N:]
    assert_allclose(found.prediction, mean)
    assert_allclose(found.se, variance**0.5, rtol=1e-7 if is_exact else 0.02)
    with pytest.raises(ValueError, match="needs every region"):
        nbx.predict(fit, W, data[12 * N + 1 : 13 * N])


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (SEEN[:3], "kind='reduced'"),
        (LATER.assign(region=LATER.region + 1), "regions 30"),
        (LATER.assign(year=2004), "several rows"),
        (LATER.drop(columns="year"), "no column 'year'"),
    ],
)
def test_errors(new, message):
    with pytest.raises(ValueError, match=message):
        nbx.predict(nbx.fit("y ~ a", SEEN, W, panel=PANEL), W, new)
