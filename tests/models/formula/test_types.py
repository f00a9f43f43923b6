"""An operator's meaning follows from the dtypes, and a dummy that adds nothing is left out."""

import copy
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pysal_nbx as nbx

RNG = np.random.default_rng(1)
W = nbx.grid(8, 8).with_style("W", True)
DATA = pd.DataFrame(RNG.normal(size=(64, 3)), columns=["y", "x", "z"])
DATA["k"] = np.arange(64) % 4
DATA["day"] = DATA.k + 1
DATA["when"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(DATA.k, "D")
DATA["s"] = np.float32([0.1, 0.7, 0.9, 0.3])[DATA.k]
DATA["size"] = pd.Categorical.from_codes(DATA.k, ["small", "mid", "large", "huge"], ordered=True)
DATA["yield"] = np.exp(DATA.z)
DATA["g"] = list("pq") * 32


def check(term, column, data=DATA):
    fit = nbx.fit(f"y ~ {term}", data, W, "ols")
    expected = np.linalg.lstsq(np.column_stack([np.ones(64), column]), data.y)[0]
    assert_allclose(fit.betas.ravel(), expected)
    again = nbx.predict(pickle.loads(pickle.dumps(fit)), W, data[::-1], "trend").prediction
    assert_allclose(again.sort_index(), fit.fitted)


DATES = {
    "naive": DATA.when,
    "zone": DATA.when.dt.tz_localize("Asia/Tokyo"),
    "objects": DATA.when.dt.date,
    "arrow": DATA.when.dt.date.astype("date32[pyarrow]"),
}


@pytest.mark.parametrize("kind", DATES)
@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("x:I(when != '2020-01-02')", DATA.x * (DATA.day != 2)),
        ("I('2020-01-02' == when)", DATA.day == 2),
        ("when.isin(['2020-01-02', '2020-01-04'])", DATA.day % 2 == 0),
        ("when.between('2020-01-02', '2020-01-03')", DATA.day.between(2, 3)),
        ("I(when >= pd.Timestamp('2020-01-03'))", DATA.day >= 3),
        ("I(when - '2020-01-01')", DATA.k),
        ("I((when - when.min()).dt.days)", DATA.k),
        ("I(when - when.min() > '1 day')", DATA.k > 1),
        ("when.dt.day", DATA.day),
    ],
)
def test_dates(kind, term, column):
    check(term, column, DATA.assign(when=DATES[kind]))


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("I((x > 0) + (z > 0))", 1 * (DATA.x > 0) + (DATA.z > 0)),
        ("I((x > 0) - (z > 0))", 1 * (DATA.x > 0) - (DATA.z > 0)),
        ("I(s >= 0.7)", DATA.k.isin([1, 2])),
        ("I(s == 0.1 | s * 10 == 3)", DATA.k.isin([0, 3])),
        ("s.isin([0.7])", DATA.k == 1),
        ("pd.cut(s, [0, 0.3, 1])", DATA.k.isin([1, 2])),
        ("I(k == 1 & x > 0)", (DATA.k == 1) & (DATA.x > 0)),
        ("I(0 < k <= 2)", DATA.k.isin([1, 2])),
        ("I(k in c(0, 3))", DATA.k.isin([0, 3])),
        ("I(size >= 'large')", DATA.k >= 2),
        ("I(g + g == 'qq')", DATA.g == "q"),
        ("ifelse(x > 0, 'up', 'down')", DATA.x > 0),
        ("log(yield)", DATA.z),
        ("math.sqrt(yield)", np.exp(DATA.z / 2)),
        ("I(x / (z.max() - z.min()))", DATA.x / np.ptp(DATA.z)),
        ("{np.array([5, 7, 2, 1])[k]}", np.array([5, 7, 2, 1])[DATA.k]),
        ("np.select([k == 1, k == 2], [3, 4])", np.array([0, 3, 4, 0])[DATA.k]),
        ("k.map(lambda v: log(v + 1))", np.log(DATA.day)),
    ],
)
def test_operators(term, column):
    check(term, column)


def test_a_natural_spline_beside_the_constant():
    with_constant, without = (nbx.fit(f"y ~ {one} + cr(x, df=4)", DATA, W) for one in (1, 0))
    assert_allclose(with_constant.fitted, without.fitted)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("x - z", "not there to remove"),
        ("x / z", r"For the ratio, write I\(x / z\)"),
        ("x:I(g != 'P')", "True in every row"),
        ("x + W.lag(y)", "model='lag'"),
        ("x + lagged", "lagged is the spatial lag of y"),
    ],
)
def test_doubtful_terms(terms, message):
    with pytest.warns(UserWarning, match=message):
        nbx.fit(f"y ~ {terms}", DATA.assign(lagged=2 * W.lag(DATA.y)), W, "ols")


def test_a_fit_keeps_its_functions():
    def bent(values):
        return values * abs(values)

    def fitted():
        return nbx.fit("y ~ bent(x) + log(yield)", DATA, W), bent

    fit = fitted()[0]
    expected = nbx.predict(fit, W, DATA, "trend")
    stored = pickle.dumps(fit)
    log = math.log2  # noqa: F841
    assert_allclose(nbx.predict(pickle.loads(stored), W, DATA, "trend"), expected)
    bent = None  # noqa: F811
    for twin in (copy.copy(fit), copy.deepcopy(fit)):
        assert_allclose(nbx.predict(twin, W, DATA, "trend"), expected)


LONG = pd.DataFrame({"i": np.tile(range(64), 5), "t": np.repeat(range(5), 64)})
LONG["treated"] = 1 * (LONG.i % 3 == 0)
LONG["y"] = LONG.treated * (LONG.t > 2) + RNG.normal(size=320)


@pytest.mark.parametrize("treated", ["treated", "C(treated)"])
@pytest.mark.parametrize(("period", "baseline"), [("C(t, Treatment(2))", 2), ("C(t)", 0)])
def test_an_event_study(treated, period, baseline):
    options = {"panel": ("i", "t"), "effects": "twoway"}
    dummies = " + ".join(f"I(treated * (t == {t}))" for t in range(5) if t != baseline)
    expected = nbx.fit(f"y ~ {dummies}", LONG, W, **options)
    with pytest.warns(UserWarning, match=rf"\[{baseline}\]' are left out"):
        fit = nbx.fit(f"y ~ {treated}:{period}", LONG, W, **options)
    assert_allclose(fit.coefficients, expected.coefficients)
    assert "Left out as redundant" in fit.summary
    opened = pickle.loads(pickle.dumps(fit))
    assert_allclose(nbx.predict(opened, newdata=LONG, kind="trend"), nbx.predict(fit, kind="trend"))


def test_a_dummy_never_gives_way_to_a_number():
    with pytest.raises(ValueError, match="collinear"):
        nbx.fit("y ~ day + C(k) + g", DATA, W)


def test_an_empty_cell_is_not_predicted():
    data = DATA.assign(h=(DATA.index % 3).where((DATA.g == "p") | (DATA.index % 3 != 1), 0))
    with pytest.warns(UserWarning, match="left out"):
        fit = nbx.fit("y ~ g * C(h)", data, W)
    with pytest.raises(ValueError, match=r"combinations \('q', 1\)"):
        nbx.predict(fit, W, data.assign(h=1), "trend")


def test_names_and_numbers_in_reports():
    small = nbx.fit("y ~ x", DATA, W)
    big = nbx.fit("y ~ x + z + I(g == 'p')", DATA, W)
    assert_allclose(nbx.wald(big, "I(g == 'p') == 0").statistic, big.coefficients.z.iloc[3] ** 2)
    for text in ("x = 1,000", "x = 0,5", "x = 1, 000"):
        with pytest.raises(ValueError, match="1000"):
            nbx.wald(big, text)
    cells = nbx.table(small, big, impacts="z", digits=9).to_frame()
    assert cells.loc["z, total"].tolist()[0] == ""
    assert cells.loc["x"].iloc[0].startswith(f"{small.betas[1, 0]:.9f}")
    with pytest.raises(ValueError, match="no regressor uses"):
        nbx.table(small, big, impacts="q")
