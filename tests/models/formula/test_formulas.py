"""A formula gives the columns that its author meant, for the fit and for new rows."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import formulaic
import libpysal
import numpy as np
import pandas as pd
import pytest
import spreg
from helpers import dense, example_map
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pysal_nbx as nbx

RNG = np.random.default_rng(0)
W = nbx.grid(7, 7).with_style("W", True)
DATA = pd.DataFrame({"x": RNG.normal(size=49), "age": RNG.integers(18, 80, 49)})
DATA["y"] = DATA.x + dense(W) @ DATA.x + 0.01 * DATA.age**2 + RNG.normal(size=49)
DATA["k"], DATA["flag"] = np.arange(49) % 3, np.arange(49) % 2 == 0
DATA["word"] = list("pqrs") * 12 + ["p"]
SEEN, NEW = DATA[9:], DATA[:9]
LONG = pd.DataFrame({"i": np.tile(range(49), 4), "t": np.repeat(range(4), 49)})
LONG["x"] = RNG.normal(size=196)
LONG["y"] = LONG.x + RNG.normal(size=196)
PANEL = ("i", "t")


def by_hand(*columns, y=DATA.y):
    return np.linalg.lstsq(np.column_stack([np.ones(len(y)), *columns]), y)[0]


def estimates(formula, data=DATA, **options):
    return nbx.fit(formula, data, W, "ols", **options).betas.ravel()


def slag(values):
    return W.lag(values)


def standardised(values):
    return (values - values.mean()) / values.std()


def mended(values):
    return values.fillna(0)


def cubed(values):
    return values**3


@pytest.mark.parametrize(
    "terms",
    [
        "x * word + C(k):age",
        "0 + word:C(k) + x",
        "C(k, Sum) * poly(x, 2) + C(word, contr.treatment('r'))",
        "bs(age, df=4, include_intercept=True) + C(k, contr.poly) + 2:x",
        "(x + age + flag)**2 + cr(x, df=3, constraints='center'):flag - x:flag",
        "word / x + I(age > 40) + {x + age**2} + C(k, levels=[2, 0, 1])",
    ],
)
def test_columns_and_names_are_formulaics(terms):
    expected = formulaic.model_matrix(terms, DATA.astype({"word": object}))
    fit = nbx.fit(f"y ~ {terms}", DATA, W, "ols")
    assert fit.coefficients.index.tolist() == list(expected.columns)
    assert_allclose(fit.betas.ravel(), np.linalg.lstsq(expected.astype(float), DATA.y)[0], 1e-6)


@pytest.mark.parametrize("dtype", ["int8", "uint8", "Int8", "int32", "float32", object])
def test_integers_do_not_overflow(dtype):
    data, age = DATA.astype({"age": dtype, "k": dtype}), DATA.age.astype(float)
    assert_allclose(estimates("y ~ I(age**2) + age:k", data), by_hand(age**2, age * DATA.k))
    assert_allclose(estimates("y ~ I(k - age) + I(age**-1)", data), by_hand(DATA.k - age, 1 / age))
    assert_allclose(estimates("y ~ log(cubed(age**4))", data), by_hand(12 * np.log(age)))


def test_whole_numbers_stay_whole_in_categories_and_text():
    fit = nbx.fit("y ~ C(age // 40) + I(k.astype(str) == '1') + I(~flag)", DATA, W, "ols")
    assert fit.coefficients.index[1] == "C(age // 40)[T.1]"
    assert_allclose(fit.betas.ravel(), by_hand(DATA.age // 40, DATA.k == 1, ~DATA.flag))
    assert_allclose(estimates("y ~ I(flag + (k == 1))"), by_hand(1.0 * DATA.flag + (DATA.k == 1)))


def test_a_caret_is_a_power():
    assert_allclose(estimates("y ~ I(-age^2 / 2 + 1)"), by_hand(-(DATA.age**2) / 2 + 1))
    assert_allclose(estimates("y ~ {2 * x^3}"), by_hand(2 * DATA.x**3))
    assert len(estimates("y ~ (x + age)^2")) == 4
    with pytest.warns(UserWarning, match=r"write I\(age\^2\)"):
        estimates("y ~ age + age^2")


def test_functions_get_the_labels():
    expected = by_hand(DATA.x, dense(W) @ DATA.x)
    for formula in ("y ~ x + slag(x)", "y ~ x + W.lag(x)", "y ~ x + slag(x).sort_values()"):
        assert_allclose(estimates(formula, DATA.sort_values("age")), expected)
    with pytest.warns(UserWarning, match="Dropped 1 "):
        holed = estimates("y ~ slag(x)", DATA.assign(y=DATA.y[1:]))
    assert_allclose(holed, by_hand((dense(W) @ DATA.x)[1:], y=DATA.y[1:]))
    with pytest.raises(ValueError, match="unclear which row"):
        estimates("y ~ x.reset_index(drop=True)", DATA.sort_values("age"))


@pytest.mark.parametrize("term", ["own", "I(own)", "I(x * own)", "I(held['x'])", "log(DATA.age)"])
def test_the_callers_values_are_no_regressors(term):
    own, held = DATA.age.tolist(), {"x": DATA.x}  # noqa: F841
    with pytest.raises(ValueError, match="no column.*(add|Add) it to the data"):
        nbx.fit(f"y ~ {term}", DATA, W)


def test_the_callers_values_serve_as_arguments():
    knots, income = np.array([35.0, 50]), DATA.x.set_axis(range(49))  # noqa: F841
    fit = nbx.fit("y ~ bs(age, knots=knots) + k.map(income) + sqrt(age) + factor(word)", DATA, W)
    knots[:] = 0
    again = nbx.predict(pickle.loads(pickle.dumps(fit)), W, DATA, "trend")
    assert_allclose(again, nbx.predict(fit, W, kind="trend"))


POWER = 1


def test_a_comprehension_sees_the_local_name():
    POWER = 2  # noqa: F841
    (fit,) = [nbx.fit("y ~ I(age**POWER)", DATA, W, model) for model in ["ols"]]
    assert_allclose(fit.betas.ravel(), by_hand(DATA.age**2))


@pytest.mark.filterwarnings("ignore:Dropped")
@pytest.mark.parametrize(
    ("terms", "rows"),
    [
        ("I(x.fillna(0)) + I(x.isna())", 49),
        ("mended(x)", 49),
        ("np.where(np.isnan(x), 0, x)", 49),
        ("I(x > 0)", 46),
        ("C(x > 0)", 46),
        ("I(age.fillna(0) * (x > 0))", 46),
        ("center(np.log(age - 30))", (DATA.age > 30).sum()),
    ],
)
def test_only_rows_without_a_value_are_dropped(terms, rows):
    data = DATA.assign(x=DATA.x[3:], age=DATA.age.where(DATA.age != 30, 29))
    assert nbx.fit(f"y ~ {terms}", data, W).n == rows


def test_numbers_as_text():
    data = DATA.assign(age=(DATA.age // 4).astype(str).where(DATA.index != 3, ".."))
    with pytest.warns(UserWarning, match=r"'age' holds numbers as text, because of '\.\.'"):
        estimates("y ~ age", data)
    for formula in ("age ~ x", "y ~ np.log(age)"):
        with pytest.raises(ValueError, match=r"because of '\.\.'"):
            estimates(formula, data)
    with warnings.catch_warnings(action="error"):
        estimates("y ~ C(age) + word", data)


def test_odd_columns():
    odd = DATA[["y", "x", "age"]].set_axis(["price.m2", "pop %", "pop #"], axis=1)
    both = estimates("`price.m2` ~ scale(`pop %`) + scale(`pop #`)", odd)
    assert_allclose(both, by_hand(standardised(DATA.x), standardised(DATA.age)))
    for left in ("np.log(`price.m2`)", "log(price.m2)"):
        logs = estimates(f"{left} ~ .", odd.rename(columns={"pop #": 2020}))
        assert_allclose(logs, by_hand(DATA.x, DATA.age, y=np.log(DATA.y)))
    areas = DATA.rename(columns={"x": "area (km2)", "age": "area", "k": "area total"})
    found = estimates("y ~ `area (km2)` + area + `area total`", areas)
    assert_allclose(found, by_hand(DATA.x, DATA.age, DATA.k))


@pytest.mark.parametrize("kind", ["naive", "zone", "objects", "seconds"])
def test_a_date_is_a_number_of_days(kind):
    dates = pd.Timestamp("1970-01-01") + pd.to_timedelta(DATA.age, "D")
    dates = {
        "naive": dates,
        "zone": dates.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        "objects": dates.dt.date,
        "seconds": dates.dt.as_unit("s"),
    }[kind]
    found = estimates("y ~ when + I(when.dt.month)", DATA.assign(when=dates))
    assert_allclose(found, by_hand(DATA.age, pd.to_datetime(dates).dt.month))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ I(k %in% c(1, 2))", r"not valid Python.*isin"),
        ("y ~ ns(x, 3)", r"unknown function 'ns'.*cr\(x"),
        ("y ~ 1/x", r"'1 /'.*I\(1 / x\)"),
        ("y ~ (x - 1)^2", "has no meaning among the terms"),
        ("y ~ x > 0", r"'>' has no meaning.*I\("),
        ("y ~ I(max(x, 0))", "pmax"),
        ("y ~ I(k == '1')", "compares a number"),
        ("y ~ I(word != 1)", "compares a text"),
        ("y ~ I(k & flag)", "true or false"),
        ("y ~ probit(x)", "unknown function 'probit'"),
        ("y ~ lag(x)", "durbin"),
        ("y ~ x.shift()", "runs along the table's rows"),
        ("y ~ I(x.cumsum())", "runs along the table's rows"),
        ("y ~ C(k, levels=[0, 1])", "categories 2 are not among"),
        ("y ~ I(x.mean())", "one value for each"),
    ],
)
def test_errors(formula, message):
    with pytest.raises(ValueError, match=message):
        estimates(formula)


def test_lags_in_time():
    shuffled = LONG.sample(frac=1, random_state=0)
    x = LONG.groupby("i").x
    table = LONG.assign(a=x.shift(2), b=x.diff(), c=(x.shift() > 0) * 1.0).dropna()
    expected = estimates("y ~ a + b + c", table, panel=PANEL)
    months = pd.Categorical.from_codes(shuffled.t, ["jan", "feb", "mar", "apr"], ordered=True)
    for periods in (shuffled.t, months, "t" + (shuffled.t + 8).astype(str)):
        with warnings.catch_warnings(action="error"):
            data = shuffled.assign(t=periods)
            found = estimates("y ~ lag(x, 2) + diff(x) + I(lag(x) > 0)", data, panel=PANEL)
        assert_allclose(found, expected)
    with pytest.raises(ValueError, match="ordered category"):
        estimates("y ~ lag(x)", shuffled.assign(t=months.astype(str)), panel=PANEL)
    with pytest.warns(UserWarning, match="unevenly spaced"):
        estimates("y ~ lag(x)", LONG.assign(t=LONG.t**2), panel=PANEL)
    for term, data in (("x.shift()", LONG), ("x.groupby(i).shift()", shuffled)):
        with pytest.raises(ValueError, match=r"lag\(x, k\)"):
            estimates(f"y ~ {term}", data, panel=PANEL)


def trend(formula, new, seen=SEEN):
    fit = nbx.fit(formula, seen, W.align(seen))
    return nbx.predict(pickle.loads(pickle.dumps(fit)), W, new, "trend").prediction


def test_new_rows_are_read_as_the_fitted_ones():
    expected = trend("y ~ C(k) + C(flag) + age", NEW)
    wait = pd.to_timedelta(DATA.age, "D")
    for k in (SEEN.k.astype("category"), SEEN.k.astype(str)):
        seen = SEEN.assign(k=k, age=wait.dt.as_unit("s"))
        new = NEW.assign(k=NEW.k * 1.0, flag=NEW.flag * 1, age=wait.dt.as_unit("ms"))
        assert_allclose(trend("y ~ k + C(flag) + age", new, seen), expected)
    with pytest.raises(ValueError, match="no unit of time"):
        trend("y ~ age", NEW, seen)


def test_new_rows_use_the_fitted_state_or_are_refused():
    assert_allclose(trend("y ~ I((age - age.mean()) / np.std(age))", NEW), trend("y ~ age", NEW))
    for term in ("pd.qcut(age, 3)", "standardised(age)", "age.rank()", "pd.cut(age, 2)"):
        with pytest.raises(ValueError, match=r"all the rows together.*center\(x\)"):
            trend(f"y ~ {term}", NEW)
    fit = nbx.fit("y ~ slag(x)", DATA, W, "ols")
    changed = nbx.predict(fit, W, DATA.assign(x=DATA.x + 1)[::-1], "trend").prediction
    assert_allclose(changed - nbx.predict(fit, W, kind="trend").prediction, fit.betas[1, 0])


def test_unseen_levels_are_refused_in_every_thread():
    fit = nbx.fit("y ~ word", SEEN, W.align(SEEN))
    filters = list(warnings.filters)

    def refuses(_):
        with pytest.raises(ValueError, match="categories 'z'"):
            nbx.predict(fit, W, NEW.assign(word="z"))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(refuses, range(16)))
    assert warnings.filters == filters


@pytest.mark.parametrize("decimals", [2, 3, 6])
def test_rounded_weights(decimals):
    rounded = nbx.as_w(dense(W).round(decimals))
    with pytest.warns(UserWarning, match=r"lags of 'C\(t\)"):
        fits = [nbx.fit("y ~ x + C(t)", LONG, w, panel=PANEL, durbin=True) for w in (W, rounded)]
    assert_allclose(fits[1].betas, fits[0].betas, atol=10.0**-decimals)
    error, durbin = (
        nbx.fit("y ~ x", DATA, rounded, "error"),
        nbx.fit("y ~ x", DATA, rounded, durbin="~ x"),
    )
    assert nbx.compare(error, durbin).against["lag durbin"] == "error"
    with pytest.raises(ValueError, match="collinear.*'Intercept'"):
        nbx.fit("y ~ x", DATA, rounded, durbin=["1"])
    with pytest.warns(UserWarning) as caught:
        nbx.fit("y ~ x", DATA.assign(x=DATA.x[1:]), rounded)
    assert any("no longer do" in str(one.message) for one in caught)


@pytest.mark.parametrize(
    "build",
    [
        nbx.contiguity,
        lambda tracts: nbx.knn(tracts, 6),
        nbx.distance_decay,
        lambda tracts: libpysal.weights.Queen.from_dataframe(tracts, use_index=True),
    ],
)
def test_a_map_that_was_renumbered(build):
    tracts = example_map("columbus/columbus.shp")
    w = nbx.as_w(build(tracts[["geometry"]])).with_style()
    with pytest.warns(UserWarning, match="sorted or renumbered"):
        nbx.fit("CRIME ~ INC", tracts.sort_values("INC", ignore_index=True), w)
    with warnings.catch_warnings(action="error"):
        nbx.fit("CRIME ~ INC", tracts.sort_values("INC"), w)
        nbx.fit("CRIME ~ INC", tracts, nbx.contiguity(tracts).nblag(4)[-1].with_style("W", True))


@pytest.mark.parametrize("maker", ["fit", "ML_Lag", "GM_Lag", "GM_Error", "GM_Combo_Het"])
@pytest.mark.parametrize("first_id", [0, 100])
def test_another_map(maker, first_id):
    town = nbx.as_w(nbx.grid(3, 4), range(first_id, first_id + 12)).with_style()
    new = DATA[:12].set_axis(town.id_order)
    if maker == "fit":
        fit = nbx.fit("y ~ x + age", DATA, W)
    else:
        fit = getattr(spreg, maker)(DATA[["y"]], DATA[["x", "age"]], w=W)
    expected = np.column_stack([np.ones(12), new.x, new.age]) @ fit.betas[:3, 0]
    assert_allclose(nbx.predict(fit, town, new, "trend").prediction, expected)
    rho = 0 if maker == "GM_Error" else fit.betas[3, 0]
    expected = np.linalg.solve(np.eye(12) - rho * dense(town), expected)
    assert_allclose(nbx.predict(fit, town, new, "reduced").prediction, expected)


def test_changed_values_point_to_the_reduced_form():
    with pytest.raises(ValueError, match="kind='reduced'"):
        nbx.predict(nbx.fit("y ~ x", DATA, W), W, DATA)


NUMBER_TYPES = st.sampled_from(["int8", "uint8", "Int16", "int64", "float32", "Float64", object])
NAMES = st.text("ab C.%#(^'\"~0é", min_size=1, max_size=5) | st.sampled_from(["np", "I", "class"])


@given(
    st.lists(NUMBER_TYPES, min_size=2, max_size=2),
    st.lists(NAMES, unique=True, min_size=2, max_size=2),
    st.integers(0, 99),
)
def test_dtypes_names_and_order_change_nothing(dtypes, names, seed):
    template = "y ~ scale({0}) + I({0}^2) + C({1}) + np.log({0}):{1}"
    plain = nbx.fit(template.format("age", "k"), SEEN, W.align(SEEN), durbin=True)

    def disguised(data, dtype):
        data = data[["y", "age", "k"]].astype({"age": dtype, "k": dtype})
        return data.set_axis(["y", *names], axis=1).sample(frac=1, random_state=seed)

    formula = template.format(*(f"`{name}`" for name in names))
    fit = nbx.fit(formula, disguised(SEEN, dtypes[0]), W.align(SEEN), durbin=True)
    assert_allclose(fit.betas, plain.betas, rtol=1e-9)
    predicted = nbx.predict(fit, W, disguised(NEW, dtypes[1])).sort_index()
    assert_allclose(predicted, nbx.predict(plain, W, NEW), rtol=1e-9)
