"""Formulas, rows, summaries and comparisons of ``fit``."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import spreg
from dense_models import draw, weights
from helpers import dense, points, statistic
from numpy.testing import assert_allclose

import pysal_nbx as nbx

IDS = [f"r{k}" for k in np.random.default_rng(0).permutation(80)]
W = nbx.as_w(weights("delaunay", 80), IDS)
Y, X = draw("sac", W, [0.5, 0.3])
DATA = pd.DataFrame(
    {
        "price": np.exp(Y),
        "age": X[:, 1],
        "floor area": X[:, 2],
        "kind": list("abcd") * 20,
        "C": 1 + points(80)[:, 0],
    },
    IDS,
)
FORMULA = "np.log(price) ~ age + `floor area`"


def test_a_formula_gives_the_columns_that_it_says(registered):
    scale, twice = 3, lambda x: 2 * x  # noqa: F841
    fit = nbx.fit("np.log(price) ~ twice(age) * C(kind) + I(C * scale)", DATA.convert_dtypes(), W)
    dummies = pd.get_dummies(DATA.kind, drop_first=True).to_numpy()
    x = np.column_stack([2 * DATA.age, dummies, 3 * DATA.C, 2 * DATA[["age"]].to_numpy() * dummies])
    expected = spreg.ML_Lag(Y, x, W, method="auto")
    for name in ("betas", "std_err", "vm", "rho", "sig2", "logll"):
        assert_allclose(getattr(fit, name), getattr(expected, name), rtol=1e-7, atol=1e-12)
    assert fit.coefficients.index[[0, 2, -1]].tolist() == ["Intercept", "C(kind)[T.b]", "rho"]
    assert nbx.fit("np.log(price) ~ 0 + kind", DATA, W).logll == pytest.approx(
        nbx.fit("np.log(price) ~ kind", DATA, W).logll
    )


@pytest.mark.parametrize("model", ["lag", "error", "car", "sma", "sac"])
def test_a_model_without_regressors(model):
    fit = nbx.fit("age ~ 0", DATA, W, model)
    assert len(fit.betas) == 1 + (model == "sac") and nbx.impacts(fit, W).empty and fit.summary


def test_durbin():
    fit = nbx.fit("np.log(price) ~ age * kind", DATA, W, durbin=["kind : age", "age"])
    assert [name for name in fit.coefficients.index if name.startswith("W_")] == [
        "W_age",
        *(f"W_age:kind[T.{k}]" for k in "bcd"),
    ]
    with pytest.warns(UserWarning, match=r"lags of 'kind\[d\]' are left out"):
        nbx.fit("np.log(price) ~ 0 + kind", DATA, W, durbin=True)
    binary = W.with_style("B")
    by_hand = nbx.fit(
        "price ~ age + links", DATA.assign(links=pd.Series(binary.cardinalities)), binary
    )
    assert_allclose(nbx.fit("price ~ age", DATA, binary, durbin=["1"]).betas, by_hand.betas)


def test_missing_rows_are_dropped_and_the_weights_styled_again():
    data = DATA.assign(kind=DATA.kind.mask(DATA.index == IDS[5], "rare")).convert_dtypes()
    data.loc[IDS[2], "age"], data.loc[IDS[5], "price"], data.loc[IDS[7], "C"] = pd.NA, -1, pd.NA
    with pytest.warns(UserWarning, match=f"Dropped 3 of 80 rows.*'{IDS[2]}'"):
        fit = nbx.fit("np.log(price) ~ age + kind", data, W, "error", case_weights="C")
    rest = DATA.drop([IDS[2], IDS[5], IDS[7]])
    expected = nbx.fit(
        "np.log(price) ~ age + kind", rest, W.align(rest), "error", case_weights=rest.C[::-1]
    )
    assert_allclose(fit.betas, expected.betas)
    pd.testing.assert_frame_equal(nbx.impacts(fit, W), nbx.impacts(expected, W.align(rest)))


@pytest.mark.filterwarnings("ignore:Dropped")
@pytest.mark.filterwarnings("ignore:The weights' rows sum to 1", "ignore:Missing rows leave")
def test_islands_that_dropping_makes_follow_the_policy():
    data = DATA.assign(age=DATA.age.mask(DATA.index.isin(W.neighbors[IDS[0]])))
    with pytest.raises(ValueError, match=f"island.*'{IDS[0]}'.*zero_policy"):
        nbx.fit(FORMULA, data, nbx.as_w(W.sparse, IDS))
    assert "1 island" in nbx.fit(FORMULA, data, W.with_style("W", True)).summary


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"formula": "np.log(prise) ~ age"}, "no column 'prise'.*nearest.*'price'"),
        ({"formula": "price ~ AGE"}, "no column 'AGE'.*'age'"),
        ({"formula": "price ~ Y"}, "no column 'Y'"),
        ({"formula": "price ~ age +"}, "cannot be used"),
        ({"formula": "age"}, "form 'y ~"),
        ({"formula": "kind ~ age"}, "one numeric variable"),
        ({"formula": "price ~ age + I(2 * age)"}, r"collinear.*'age', 'I\(2 \* age\)'"),
        (
            {"data": DATA.assign(price=DATA.price.mask(DATA.index == IDS[1], 0))},
            f"infinite at '{IDS[1]}'",
        ),
        ({"data": DATA[1:]}, f"lacks the ids '{IDS[0]}'.*align"),
        ({"data": DATA.reset_index()}, "unknown ids 0, 1"),
        ({"data": DATA.rename(columns={"C": "age"})}, "several columns named 'age'"),
        ({"model": "sarar"}, "Unknown model.*'sac'"),
        ({"durbin": ["kind"]}, "no term.*'age'"),
        ({"case_weights": "C"}, "'lag' with case_weights is not offered.*'error', 'car'"),
        ({"w_error": W}, "not offered.*'sac'"),
        ({"effects": "random"}, "without panel is not offered"),
        ({"model": "car", "panel": ("kind", "age")}, "not offered.*'lag' with effects 'fixed'"),
        ({"model": "error", "case_weights": "age"}, "positive"),
        ({"model": "car", "w": nbx.as_w(weights("knn", 80), IDS)}, "no link back.*make_symmetric"),
        ({"w": W.include_self()}, "remove_self"),
    ],
)
def test_errors(change, message):
    with pytest.raises(ValueError, match=message):
        nbx.fit(**{"formula": FORMULA, "data": DATA, "w": W} | change)


def test_panels():
    long = pd.concat(
        {
            year: DATA.assign(age=np.roll(DATA.age, year), price=np.roll(DATA.price, year))
            for year in (1, 2, 3)
        },
        names=["year", "id"],
    )
    options = {"w": W, "panel": ("id", "year")}
    with pytest.warns(UserWarning, match=r"lags of 'C\(year\)"):
        nbx.fit("price ~ age + C(year)", long, durbin=True, **options)
    within = nbx.fit("price ~ age", long, model="ols", **options)
    dummies = nbx.fit("price ~ age + id", long, model="ols", effects="pooled", **options)
    assert_allclose(within.coefficients.loc["age"], dummies.coefficients.loc["age"])
    assert within.aic == pytest.approx(dummies.aic)
    with pytest.raises(ValueError, match=rf"unbalanced.*\('{IDS[0]}', 1\)"):
        nbx.fit("price ~ age", long[1:], effects="random", **options)
    with pytest.raises(ValueError, match="wipe out 'C'"):
        nbx.fit("price ~ age + C", long, **options)


@pytest.mark.parametrize("style", ["W", "S"])
@pytest.mark.parametrize("name", ["islands", "knn"])
@pytest.mark.parametrize("rho", [0.6, 0])
def test_the_summarys_tests_on_sparse_paths(monkeypatch, name, style, rho):
    monkeypatch.setattr("pysal_nbx.jacobian.traces.diagonals._SERIES_BELOW", 1e-3 if rho else 0.2)
    w = weights(name, 320, style)
    y, x = draw("lag", w, [rho])
    data, matrix = pd.DataFrame({"y": y, "a": x[:, 1], "b": x[:, 2]}), dense(w)
    lag, error = (nbx.fit("y ~ a + b", data, w, model) for model in ("lag", "error"))
    e, g = lag.residuals, matrix @ np.linalg.inv(np.eye(320) - lag.rho * matrix)
    both = matrix + matrix.T
    variance = np.sum(both * matrix) - np.sum(both * g) ** 2 * lag.vm[-1, -1]
    assert statistic(lag, "LM test") == pytest.approx(
        (e @ matrix @ e / lag.sig2) ** 2 / variance, abs=1e-4
    )
    spread = np.linalg.pinv(x) @ np.linalg.inv(np.eye(320) - error.lam * matrix)
    gap = np.linalg.pinv(x) @ y - error.betas[:3, 0]
    expected = gap @ np.linalg.solve(error.sig2 * spread @ spread.T - error.vm[:3, :3], gap)
    assert statistic(error, "Hausman") == pytest.approx(expected, abs=1e-4)


def test_summaries():
    fit = nbx.fit("price ~ `<b>$x$</b>`", DATA.rename(columns={"age": "<b>$x$</b>"}), W, "car")
    assert repr(fit.summary) == str(fit.summary) and "<b>$x$</b>" in fit.summary
    assert "&lt;b&gt;$x$" in fit._repr_html_() and "<b>$" not in fit._repr_html_()
    assert "unequal" in fit.summary and "style W" in fit.summary
    assert "  equal" in nbx.fit(FORMULA, DATA, W.with_style("B"), "car").summary
    assert pickle.loads(pickle.dumps(fit)).summary._repr_html_() == fit._repr_html_()


def test_a_fit_does_not_change_with_its_inputs_or_outputs():
    data, w = DATA.copy(), nbx.as_w(W)
    fit = nbx.fit(FORMULA, data, w)
    before = nbx.predict(fit, W), nbx.impacts(fit, W)
    data.iloc[:, :2] = 1.0
    fit.betas[:], fit.vm[:] = 0, 0
    with warnings.catch_warnings(action="ignore"):
        w.transform = "b"
    assert before[0].equals(nbx.predict(fit, W)) and before[1].equals(nbx.impacts(fit, W))
    with pytest.raises(ValueError, match="not the weights of the fit"):
        nbx.impacts(fit, w)


def test_compare():
    fits = [nbx.fit(FORMULA, DATA, W, model) for model in ("ols", "lag", "error", "sac", "car")]
    fits += [
        nbx.fit(FORMULA, DATA[::-1], W.align(DATA[::-1]), durbin=True),
        nbx.fit(FORMULA, DATA, W.with_style("B")),
    ]
    table = nbx.compare(*fits)
    assert table.index.tolist() == [
        "ols",
        "lag (2)",
        "error",
        "sac",
        "car",
        "lag durbin",
        "lag (7)",
    ]
    assert table.parameters.tolist() == [4, 5, 5, 6, 5, 7, 5] and table.aic.tolist() == [
        fit.aic for fit in fits
    ]
    tests = pd.DataFrame(table.attrs["tests"]).groupby("model").against.agg(list).to_dict()
    assert tests == {
        **{name: ["ols"] for name in ("lag (2)", "error", "lag (7)")},
        **{name: ["ols", "lag (2)", "error"] for name in ("sac", "lag durbin")},
    }
    assert table.lr["sac"] == pytest.approx(2 * (fits[3].logll - max(fits[1].logll, fits[2].logll)))
    assert table.p["error"] == pytest.approx(
        float(fits[2].summary.split("against OLS")[1].split()[2]), rel=0.01
    )
    assert nbx.compare(nbx.fit("np.log(price) ~ C", DATA, W), fits[3]).against.isna().all()
    with pytest.raises(ValueError, match="Fit 2.*same y"):
        nbx.compare(fits[0], nbx.fit("price ~ age", DATA, W))


@pytest.mark.parametrize("periods", [1, 4])
def test_islands_that_missing_rows_make_are_named_where_y_is_far_from_zero(recwarn, periods):
    w = nbx.grid(6, 6).with_style("W", zero_policy=True)
    period, region = np.divmod(np.arange(36 * periods), 36)
    noise = np.random.default_rng(0).normal(size=len(region))
    data = pd.DataFrame({"y": 10 + noise, "region": region, "period": period})
    data.loc[[1, 6], "y"] = np.nan
    options = {"panel": ("region", "period")} if periods > 1 else {}
    for formula, model, count in [("y", "lag", 1), ("y", "error", 0), ("I(y - 10)", "lag", 0)]:
        recwarn.clear()
        nbx.fit(f"{formula} ~ 1", data, w, model, **options)
        assert sum("leave 0 without neighbours" in str(one.message) for one in recwarn) == count
