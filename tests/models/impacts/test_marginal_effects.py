"""The effects of a variable, against the derivative of a dense reduced form."""

import numpy as np
import pandas as pd
import pytest
import sympy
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


def own_log(values):
    return np.log(values + 1)


def own_hinge(values):
    return values * (values > values.dtype.type(20))


def own_floor(values):
    return np.floor(values)


X = sympy.Symbol("x", positive=True)
SYMBOLIC = {
    "log1p(x)": sympy.log(1 + X),
    "np.arcsinh(x)": sympy.asinh(X),
    "sqrt(x + 1e-7)": sympy.sqrt(X + 1e-7),
    "I(x^3 / (1 + x))": X**3 / (1 + X),
    "log(x + 1e-7, 10)": sympy.log(X + 1e-7, 10),
    "I((x + 1)^(1 / (1 + x)) - 1)": (X + 1) ** (1 / (1 + X)),
    "atan(x)": sympy.atan(X),
    "own_log(x)": sympy.log(1 + X),
    "np.cbrt(x + 1e-7)": sympy.cbrt(X + 1e-7),
    "x.apply(lambda v: v * v)": X**2,
}
SKEWED = np.floor(np.exp(np.random.default_rng(0).normal(1.5, 2, 50)))


@pytest.mark.parametrize("scale", [1e-6, 1e-3, 1, 1e4, 1e9])
@pytest.mark.parametrize("term", SYMBOLIC)
def test_against_symbolic_derivatives(term, scale):
    x = SKEWED * scale
    fit = nbx.fit(f"y ~ 0 + {term}", DATA.assign(x=x), W, "ols")
    slopes = [SYMBOLIC[term].diff(X).evalf(30, subs={X: value}) for value in x]
    expected = fit.betas[0, 0] * float(sum(slopes)) / 50
    assert_allclose(nbx.impacts(fit, of="x").total, expected, rtol=1e-6)


def test_a_jump_is_no_slope():
    counts = DATA.assign(x=np.append(SKEWED[5:], [20] * 5).astype(int))
    fit = nbx.fit("y ~ I(x * (x >= 20))", counts, W, "ols")
    with pytest.warns(UserWarning, match="without any jump"):
        found = nbx.impacts(fit, of="x").total
    assert_allclose(found, fit.betas[1, 0] * (counts.x >= 20).mean())
    fit = nbx.fit("y ~ own_hinge(x)", counts, W, "ols")
    assert_allclose(nbx.impacts(fit, of="x").total, fit.betas[1, 0] * (counts.x > 20).mean())
    for term, message in (("own_floor(x / 3)", "in steps"), ("sqrt(x)", "no finite slope")):
        with pytest.raises(ValueError, match=message):
            nbx.impacts(nbx.fit(f"y ~ {term}", counts, W), of="x")


@pytest.mark.parametrize("term", ["x.fillna(0)", "ifelse(is.na(x), 0, x)", "np.nan_to_num(x)"])
def test_filled_counts(term):
    fit = nbx.fit(f"y ~ {term}", DATA.assign(x=pd.Series(SKEWED, DATA.index)[9:]), W)
    assert_allclose(nbx.impacts(fit, of="x"), nbx.impacts(fit), rtol=1e-7)


def test_a_category_in_earlier_periods_is_held():
    data = simulate(W, 4, 0.3).eval("flag = b > 0")
    fit = nbx.fit("y ~ flag + lag(flag)", data, W, panel=PANEL)
    assert_allclose(nbx.impacts(fit, of="flag"), nbx.impacts(fit)[:1])
    fit = nbx.fit("y ~ diff(flag)", data, W, panel=PANEL)
    assert_allclose(nbx.impacts(fit, of="flag"), nbx.impacts(fit))
