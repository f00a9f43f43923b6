"""However its periods are spelt, a panel gives the same fit and the same forecast."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pysal_nbx as nbx

W = nbx.grid(4, 5).with_style("W")
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"i": np.tile(range(20), 18), "t": np.repeat(range(18), 20)})
TABLE["x"] = RNG.normal(size=360)
TABLE["y"] = (TABLE.x + RNG.normal(size=360)).groupby(TABLE.i).ewm(alpha=0.5).mean().droplevel(0)
MONTHS = pd.period_range("2020-01", periods=18, freq="M")
DAYS = MONTHS.to_timestamp()
SPELLINGS = {
    "periods": MONTHS,
    "timestamps": DAYS,
    "dates": pd.Index(DAYS.date),
    "date32": pd.Index(DAYS.date).astype("date32[pyarrow]"),
    "iso": DAYS.strftime("%Y-%m-%d"),
    "months": MONTHS.astype(str),
    "stata": pd.Index([f"{month.year}m{month.month}" for month in MONTHS]),
    "quarters": pd.period_range("2020Q1", periods=18, freq="Q").astype(str),
    "weeks": pd.Index([f"{2020 + (t + 45) // 52}w{(t + 45) % 52 + 1}" for t in range(18)]),
    "school years": pd.Index([f"{2000 + t}-{t + 1:02}" for t in range(18)]),
    "waves": pd.Index([f"wave{t}" for t in range(18)]),
}


def spelt(labels, first, last):
    rows = TABLE[TABLE.t.between(first, last)].sample(frac=1, random_state=0)
    return rows.assign(t=labels[rows.t].array)


def fit(labels):
    data = spelt(labels, 0, 13)
    return nbx.fit("y ~ x + lag(x)", data, W, panel=("i", "t"), dynamic="time")


NUMBERS = pd.RangeIndex(18)
PLAIN = fit(NUMBERS)
FORECAST = nbx.predict(PLAIN, newdata=spelt(NUMBERS, 13, 15), kind="reduced")


@pytest.mark.parametrize("name", SPELLINGS)
def test_each_spelling(name):
    labels = SPELLINGS[name]
    with warnings.catch_warnings(action="error"):
        found = fit(labels)
        assert_allclose(found.betas, PLAIN.betas)
        assert_allclose(nbx.predict(found, newdata=spelt(labels, 13, 15), kind="reduced"), FORECAST)
    static = nbx.fit("y ~ x", spelt(labels, 0, 13), W, panel=("i", "t"))
    with pytest.warns(UserWarning, match="unevenly spaced"):
        nbx.predict(static, newdata=spelt(labels, 17, 17))


@pytest.mark.parametrize("fitted", ["dates", "iso", "periods"])
@pytest.mark.parametrize("new", ["timestamps", "date32", "stata"])
def test_new_rows_may_spell_the_same_time_differently(fitted, new):
    newdata = spelt(SPELLINGS[new], 13, 15)
    assert_allclose(nbx.predict(fit(SPELLINGS[fitted]), newdata=newdata, kind="reduced"), FORECAST)


def test_periods_of_another_kind_are_refused():
    with pytest.raises(ValueError, match="another kind"):
        nbx.predict(fit(DAYS), newdata=spelt(NUMBERS, 14, 14))


@pytest.mark.parametrize(
    "labels", [SPELLINGS["stata"], DAYS.strftime("%b %Y"), DAYS.strftime("%m/%Y")]
)
def test_an_alphabetical_order_is_questioned(labels):
    with pytest.raises(ValueError, match="alphabetical order.*astype"):
        fit(pd.CategoricalIndex(labels, ordered=True))


def test_new_periods_beside_an_ordered_category():
    names = pd.Index(list("zyxwvutsrqponmlkji"))
    found = fit(pd.CategoricalIndex(names[:14], names[:14], ordered=True))
    ordered = spelt(pd.CategoricalIndex(names, names, ordered=True), 13, 15)
    assert_allclose(nbx.predict(found, newdata=ordered, kind="reduced"), FORECAST)
    with pytest.raises(ValueError, match="needs the order"):
        nbx.predict(found, newdata=spelt(names, 14, 15))
    with pytest.warns(UserWarning, match="'l' is taken to be the one after 'm'"):
        next_one = nbx.predict(found, newdata=spelt(names, 14, 14))
    assert_allclose(next_one, FORECAST.loc[next_one.index])
    waves = SPELLINGS["waves"]
    found = fit(pd.CategoricalIndex(waves[:14], waves[:14], ordered=True))
    backwards = spelt(waves, 13, 15).sort_values("t", ascending=False)
    forecast = nbx.predict(found, newdata=backwards, kind="reduced")
    assert_allclose(forecast, FORECAST.loc[forecast.index])
