"""The effects of a variable, against the derivative of a dense reduced form."""

import numpy as np
import pandas as pd
import pytest
from dense_models import weights
from dense_panels import PANEL, simulate
from helpers import dense
from numpy.testing import assert_allclose

import pysal_nbx as nbx

W = weights("islands", 50, "S")
MATRIX = dense(W)
DATA = simulate(W, 1, 0.3).assign(age=np.arange(50, dtype="int8") % 23 + 1, k=np.arange(50) % 3)
EFFECTS = ["direct", "indirect", "total"]


def expected(fit, changes):
    """``changes`` says how each column moves. Also the errors, and the effects on each region."""

    def effects(values):
        beta = pd.Series(values, fit.coefficients.index)
        own = sum(beta[name] * change for name, change in changes.items())
        lagged = sum(beta.get(f"W_{name}", 0) * change for name, change in changes.items())
        impulse = np.diag(own * np.ones(50)) + MATRIX * np.asarray(lagged)
        partials = np.linalg.solve(np.eye(50) - beta.get("rho", 0) * MATRIX, impulse)
        direct, total = partials.diagonal(), partials.sum(axis=1)
        return np.column_stack([direct, total - direct, total])

    values = fit.betas.ravel()
    steps = 1e-6 * np.eye(len(values))
    gradient = np.array(
        [(effects(values + h) - effects(values - h)).mean(axis=0) / 2e-6 for h in steps]
    )
    return effects(values), np.sqrt((gradient.T @ fit.vm @ gradient).diagonal())


def check(fit, variable, row, changes):
    by_region, errors = expected(fit, changes)
    found = nbx.impacts(fit, of=variable).loc[row]
    assert_allclose(found[EFFECTS], by_region.mean(axis=0), rtol=1e-6, atol=1e-10)
    assert_allclose(found[[f"{name}_se" for name in EFFECTS]], errors, rtol=1e-5, atol=1e-10)
    regional = nbx.impacts(fit, of=variable, by_region=True)[row]
    assert_allclose(regional, by_region, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("model", ["ols", "lag", "error"])
def test_powers_logs_interactions_and_their_lags(model):
    formula = "y ~ age + I(age**2) + log(age):a + b"
    fit = nbx.fit(formula, DATA[::-1], W, model, durbin=["age", "log(age):a"], robust=True)
    age = DATA.age.astype(float)
    check(fit, "age", "age", {"age": 1, "I(age ** 2)": 2 * age, "log(age):a": DATA.a / age})
    check(fit, ["a", "b"], "b", {"b": 1})


def test_a_category_changes_from_its_baseline():
    fit = nbx.fit("y ~ C(k, Treatment(1)) * a", DATA, W, durbin=True)
    assert nbx.impacts(fit, of="k").index.tolist() == ["k[T.0]", "k[T.2]"]
    dummy = "C(k, Treatment(1))[T.2]"
    check(fit, "k", "k[T.2]", {dummy: 1, f"{dummy}:a": DATA.a})


def test_the_effects_do_not_depend_on_the_basis():
    data = DATA.assign(when=pd.Timestamp("2020") + pd.to_timedelta(DATA.age, "D"))
    cubic = nbx.impacts(nbx.fit("y ~ age + I(age**2) + I(age**3)", data, W), of="age")
    for terms, name in (
        ("bs(age, df=3)", "age"),
        ("poly(age, 3)", "age"),
        ("poly(when, 3)", "when"),
    ):
        assert_allclose(nbx.impacts(nbx.fit(f"y ~ {terms}", data, W), of=name), cubic, rtol=1e-4)


def test_earlier_periods_are_held():
    fit = nbx.fit("y ~ a + lag(a) + b", simulate(W, 4, 0.3), W, panel=PANEL)
    assert_allclose(nbx.impacts(fit, of="a"), nbx.impacts(fit)[:1], rtol=1e-6)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("a", "no regressor uses.*'a'"),
        ("age + I(age > 9)", "changes in steps"),
        ("I(age // 5)", "changes in steps"),
        ("age.rank()", "all the rows together"),
    ],
)
def test_errors(terms, message):
    with pytest.raises(ValueError, match=message):
        nbx.impacts(nbx.fit(f"y ~ {terms}", DATA, W), of="age")
