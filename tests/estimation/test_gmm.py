"""GMM, instruments and Conley's errors, against spreg, R, linearmodels and dense sandwiches."""

import pickle
import warnings

import geopandas
import libpysal
import numpy as np
import pandas as pd
import pytest
import spreg
from helpers import columbus, dense, from_rows, reference
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import pysal_nbx as nbx

N = 240
XY = np.random.default_rng(0).random((N, 2)) * 100
IDS = pd.Index([f"r{i}" for i in range(N)])
W = nbx.delaunay(XY, ids=IDS).with_style("W")
ESTIMATORS = ("ml", "gmm")
IV = "y ~ x + [p ~ z1 + z2]"


def simulate(seed=1, rho=0.4):
    rng = np.random.default_rng(seed)
    x, z1, z2, z3, shared, own, other = rng.normal(size=(7, N))
    p = z1 + z2 + shared
    q = z3 - z1 + other
    y = np.linalg.solve(np.eye(N) - rho * dense(W), 1 + 2 * x + p + shared + own)
    columns = {"y": y, "x": x, "p": p, "q": q, "z1": z1, "z2": z2, "z3": z3}
    columns |= {"zone": np.arange(N) % 12, "group": rng.integers(0, 40, N)}
    return geopandas.GeoDataFrame(columns, IDS, geometry=geopandas.points_from_xy(*XY.T))


DATA = simulate()
SHUFFLED = DATA.sample(frac=1, random_state=0)


def arrays(*groups):
    return [DATA[group.split()].to_numpy() for group in groups]


def assert_same(fit, betas, covariance, tolerance=1e-8):
    assert_allclose(fit.betas.ravel(), np.ravel(betas), tolerance)
    assert_allclose(fit.std_err, np.sqrt(np.diag(covariance)), tolerance)


@pytest.mark.parametrize("style", ["W", "spectral"])
@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("has_instruments", [False, True])
@pytest.mark.parametrize("model", ["lag", "error", "sac"])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_spregs_classes_on_shuffled_rows(model, has_instruments, robust, style):
    """spreg is right for a spectral radius of 1, endogenous slopes below 0.9, and these lags."""
    w = W.with_style(style)
    scale = {"p": DATA.p * 4}
    y, x, yend, q = arrays("y", "x", "p", "z1 z2")
    yend = yend * 4
    if model != "error":
        lag = dense(w)
        sources = np.hstack([x, q][: 1 + has_instruments] + [np.ones((N, 1))] * (style != "W"))
        yend = np.hstack([yend] * has_instruments + [lag @ y])
        q = np.hstack([q] * has_instruments + [lag @ sources, lag @ lag @ sources])
    kind = "Het" if robust else "Hom"
    if model == "lag":
        theirs = spreg.TSLS(y, x, yend, q, robust="white" if robust else None)
    elif model == "sac" or has_instruments:
        theirs = getattr(spreg, f"GM_Endog_Error_{kind}")(y, x, yend, q, w=w)
    else:
        theirs = getattr(spreg, f"GM_Error_{kind}")(y, x, w=w)
    formula = IV if has_instruments else "y ~ x"
    ours = nbx.fit(formula, SHUFFLED.assign(**scale), w, model, estimator="gmm", robust=robust)
    # spreg seeks lambda by a numerical optimiser, which stops at about six digits.
    tolerance = 1e-8 if model == "lag" else 2e-5
    assert_same(ours, theirs.betas, theirs.vm, tolerance)
    scale = np.outer(ours.std_err, ours.std_err)
    assert_allclose(ours.vm / scale, theirs.vm / scale, atol=100 * tolerance)
    errors = getattr(theirs, "e_filtered", theirs.u).ravel()
    assert_allclose(ours.residuals[IDS], errors, atol=10 * tolerance)


def test_a_robust_fit_leaves_an_endogenous_slope_unbounded():
    tracts = columbus()
    w = nbx.contiguity(tracts).with_style("W")
    fit = nbx.fit("CRIME ~ HOVAL + [INC ~ DISCBD]", tracts, w, "error", robust=True)
    y, x, yend, q = (tracts[[name]].to_numpy() for name in ("CRIME", "HOVAL", "INC", "DISCBD"))
    in_range = spreg.GM_Endog_Error_Het(y, x, 10 * yend, q, w=w).betas.ravel()
    assert_allclose(fit.betas.ravel(), in_range * [1, 1, 10, 1], 1e-5)


def test_one_more_neighbour_of_a_hub_hardly_moves_lambda():
    binary = dense(W.with_style("B"))
    noise = np.random.default_rng(3).normal(size=N)
    data = DATA.assign(y=DATA.x + np.linalg.solve(np.eye(N) - 0.11 * binary, noise))
    for count in (30, 31):
        links = binary.copy()
        links[0] = links[:, 0] = np.isin(np.arange(N), np.argsort(cdist(XY, XY)[0])[1 : count + 1])
        fits = [
            nbx.fit("y ~ x", data, nbx.as_w(links, IDS), "error", estimator=e) for e in ESTIMATORS
        ]
        assert abs(fits[0].lam - fits[1].lam) < fits[0].std_err[-1]


def test_durbin_terms():
    theirs = spreg.GM_Lag(*arrays("y", "x p"), w=W, w_lags=2, slx_lags=1)
    ours = nbx.fit("y ~ x + p", SHUFFLED, W, durbin=True, estimator="gmm")
    assert_same(ours, theirs.betas, theirs.vm)
    lagged = DATA.assign(**{f"W_{name}": W.lag(DATA[name]) for name in ("x", "p", "z1", "z2")})
    by_hand = nbx.fit("y ~ x + W_x + [p + W_p ~ z1 + z2 + W_z1 + W_z2]", lagged, W, "ols")
    ours = nbx.fit(IV, SHUFFLED, W, "ols", durbin=True).coefficients
    assert_allclose(ours, by_hand.coefficients.loc[ours.index], 1e-9)


@pytest.mark.parametrize("kind", ["classical", "robust", "binary"])
def test_stsls(kind):
    r = reference("instruments")
    w = from_rows(r["neighbours"]).with_style("B" if kind == "binary" else "W")
    options = {"estimator": "gmm", "robust": kind == "robust"}
    fit = nbx.fit("CRIME ~ INC + HOVAL", pd.DataFrame(r["data"]), w, **options)
    assert_allclose(fit.betas.ravel(), np.roll(r[kind]["estimate"], -1), 1e-9)
    # R divides the classical variance by n - k, and spreg by n.
    factor = 1 if kind == "robust" else np.sqrt(45 / 49)
    assert_allclose(fit.std_err, np.roll(r[kind]["se"], -1) * factor, 1e-9)


@pytest.mark.parametrize("kind", ["unadjusted", "robust", "clustered"])
def test_linearmodels(kind):
    iv = pytest.importorskip("linearmodels.iv")
    table = pd.DataFrame(DATA).assign(one=1.0)
    model = iv.IV2SLS(table.y, table[["one", "x"]], table[["p", "q"]], table[["z1", "z2", "z3"]])
    theirs = {"cov_type": kind} | ({"clusters": table.group} if kind == "clustered" else {})
    options = {"robust": kind == "robust", "cluster": "group" if kind == "clustered" else None}
    ours = nbx.fit("y ~ x + [p + q ~ z1 + z2 + z3]", SHUFFLED, W, "ols", **options)
    fit = model.fit(debiased=kind == "clustered", **theirs)
    assert_same(ours, fit.params, fit.cov)
    tests = nbx.diagnostics(ours).statistic
    for name in ("p", "q"):
        stage = iv.IV2SLS(table[name], table[["one", "x", "z1", "z2", "z3"]], None, None)
        wald = stage.fit(debiased=True, **theirs).wald_test(np.eye(5)[2:], np.zeros(3)).stat
        assert_allclose(tests[f"first_stage: {name}"], wald / 3)
    if kind != "clustered":
        test = fit.wooldridge_overid if kind == "robust" else fit.sargan
        assert_allclose(tests["overidentification"], test.stat)


def two_stages(y, z, h):
    explained = h @ np.linalg.lstsq(h, z)[0]
    bread = np.linalg.inv(explained.T @ explained)
    betas = bread @ explained.T @ y
    return betas, bread, explained * (y - z @ betas)[:, None], y - z @ betas


@pytest.mark.parametrize("effects", ["absorbed", "twoway", "holes"])
@pytest.mark.parametrize("model", ["ols", "lag"])
def test_effects_are_dummies_that_count(model, effects):
    long = pd.concat([pd.DataFrame(simulate(t)).assign(t=t) for t in range(3)])
    long = long.rename_axis("id").reset_index()
    matrix = np.kron(np.eye(3), dense(W))
    if effects == "holes":
        long = long.drop([5, 300])
        matrix = matrix[np.ix_(long.index, long.index)] > 0
        matrix = matrix / matrix.sum(axis=1, keepdims=True)
    if effects == "absorbed":
        long, matrix, factors = DATA, dense(W), ["zone"]
        fit = nbx.fit(f"{IV} | zone", SHUFFLED, W, model)
    else:
        factors = ["id", "t"]
        options = {"panel": ("id", "t"), "effects": "twoway", "missing": "drop"}
        fit = nbx.fit(IV, long.sample(frac=1, random_state=0), W, model, **options)
    dummies = pd.get_dummies(long[factors].astype(str)).to_numpy(float)
    dummies = dummies[:, : np.linalg.matrix_rank(dummies)]
    y, z, h = long.y.to_numpy(), long[["x", "p"]].to_numpy(), long[["x", "z1", "z2"]].to_numpy()
    if model == "lag":
        z, h = np.column_stack([z, matrix @ y]), np.hstack([h, matrix @ h, matrix @ matrix @ h])
    betas, bread, _, errors = two_stages(y, np.hstack([z, dummies]), np.hstack([h, dummies]))
    k = z.shape[1]
    assert_same(fit, betas[:k], bread[:k, :k] * (errors @ errors) / (len(y) - dummies.shape[1]))
    assert_allclose(fit.fixed_effects.size, dummies.shape[1] + len(factors) - 1)


@given(reach=st.floats(5, 25), model=st.sampled_from(["ols", "lag"]))
def test_conley_against_a_dense_sandwich(reach, model):
    y, x = arrays("y", "x p")
    lag = dense(W)
    z = h = np.column_stack([np.ones(N), x])
    if model == "lag":
        z, h = np.hstack([z, lag @ y]), np.hstack([h, lag @ x, lag @ lag @ x])
    betas, bread, scores, _ = two_stages(y.ravel(), z, h)
    kernel = np.maximum(1 - cdist(XY, XY) / reach, 0)
    for conley in (reach, pd.DataFrame(kernel, IDS, IDS).iloc[::-1, ::-1]):
        fit = nbx.fit("y ~ x + p", SHUFFLED, W, model, conley=conley, estimator="gmm")
        factor = N / (N - 3) if model == "ols" else 1
        assert_same(fit, betas, bread @ scores.T @ kernel @ scores @ bread * factor)


def test_conley_by_libpysals_kernel_equals_spregs_hac():
    kernel = libpysal.weights.Kernel(XY, k=12, fixed=False, diagonal=True, ids=list(IDS))
    theirs = spreg.OLS(*arrays("y", "x"), robust="hac", gwk=kernel)
    fit = nbx.fit("y ~ x", SHUFFLED, W, "ols", conley=kernel)
    assert_same(fit, theirs.betas, theirs.vm * N / (N - 2))


def test_a_distance_band_is_the_uniform_kernel():
    y, x = arrays("y", "x")
    z = np.column_stack([np.ones(N), x])
    betas, bread, scores, _ = two_stages(y.ravel(), z, z)
    kernel = cdist(XY, XY) <= 12
    fit = nbx.fit("y ~ x", SHUFFLED, W, "ols", conley=nbx.distance_band(DATA, 12))
    assert_same(fit, betas, bread @ scores.T @ kernel @ scores @ bread * N / (N - 2))
    assert f"uniform; {kernel.sum() / N - 1:.1f} neighbours on average" in fit.summary


def test_inverse_distances_are_no_kernel():
    inverse = 1 / (cdist(XY, XY) * 1000 + np.diag(np.full(N, np.inf)))
    with pytest.raises(ValueError, match="Inverse distances are no kernel"):
        nbx.fit("y ~ x", DATA, W, "ols", conley=pd.DataFrame(inverse, IDS, IDS))


def test_one_coincident_pair_does_not_hide_a_reach_in_the_wrong_unit():
    metres = 1000 * XY[np.r_[1, 1:N]]
    data = DATA.set_geometry(geopandas.points_from_xy(*metres.T), crs="EPSG:32617")
    with pytest.warns(UserWarning, match=r"hardly more than robust.*\(metre\)"):
        fit = nbx.fit("y ~ x", data, W, "ols", conley=15)
    assert "Bartlett's, to 15 (metre); 0.0 neighbours" in fit.summary


def test_conley_on_the_globe_with_many_identical_points():
    lonlat = XY[np.maximum(np.arange(N), 70)] / 10
    data = DATA.set_geometry(geopandas.points_from_xy(*lonlat.T), crs="EPSG:4326")
    radians = np.radians(lonlat)
    longitude, latitude = radians[:, :1], radians[:, 1:]
    across = np.cos(latitude) * np.cos(latitude.T) * np.sin((longitude - longitude.T) / 2) ** 2
    distances = 2 * 6371.01 * np.arcsin(np.sqrt(np.sin((latitude - latitude.T) / 2) ** 2 + across))
    kernel = pd.DataFrame(np.maximum(1 - distances / 60, 0), IDS, IDS)
    with warnings.catch_warnings(action="ignore"):
        fits = [nbx.fit("y ~ x", data, W, "ols", conley=one) for one in (60, kernel)]
    assert_allclose(fits[0].vm, fits[1].vm)


def test_conley_in_a_panel_sums_each_region_first():
    long = pd.concat([simulate(t).assign(t=t) for t in range(3)]).rename_axis("id").reset_index()
    fit = nbx.fit("y ~ x", long[::-1], W, "ols", panel=("id", "t"), conley=15)
    y, x = ((long[name] - long.groupby("id")[name].transform("mean")).to_numpy() for name in "yx")
    betas, bread, scores, _ = two_stages(y, x[:, None], x[:, None])
    factor = N / (N - 1) * (3 * N - 1) / (3 * N - 2)
    kernel = np.kron(np.ones((3, 3)), np.maximum(1 - cdist(XY, XY) / 15, 0))
    assert_same(fit, betas, bread @ scores.T @ kernel @ scores @ bread * factor)


@pytest.mark.parametrize("model", ["ols", "lag", "error", "sac"])
def test_what_follows_a_fit(model):
    fit = pickle.loads(pickle.dumps(nbx.fit("y ~ x + I(x^2) + [p ~ z1 + z2]", SHUFFLED, W, model)))
    estimate = fit.coefficients.estimate
    inverse = np.linalg.inv(np.eye(N) - (fit.rho or 0) * dense(W))
    assert_allclose(nbx.impacts(fit).direct["p"], estimate["p"] * np.trace(inverse) / N)
    slopes = estimate["x"] + 2 * estimate.iloc[2] * DATA.x
    assert_allclose(nbx.impacts(fit, of="x").total["x"], (inverse @ slopes).mean())
    assert_allclose(nbx.wald(fit, "p = 0").statistic, fit.coefficients.z["p"] ** 2)
    trend = np.column_stack([np.ones(N), DATA.x, DATA.x**2, DATA.p]) @ estimate[:4]
    predicted = nbx.predict(fit, newdata=DATA[["x", "p"]], kind="reduced").prediction
    assert_allclose(predicted[IDS], inverse @ trend)
    assert nbx.predict(fit).se.gt(0).all()
    assert fit.confidence_intervals().lower.lt(estimate).all()
    assert "First-stage F of p" in fit.summary()
    assert "Overidentification (Sargan)" in fit.summary
    assert "GMM" in repr(fit)
    for needs_a_likelihood in (lambda one: one.logll, lambda one: one.bic, nbx.compare):
        with pytest.raises(ValueError, match="no likelihood"):
            needs_a_likelihood(fit)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (IV, {"estimator": "ml"}, "Leave estimator out"),
        (IV, {"estimator": "2sls"}, "Unknown estimator"),
        (IV, {"model": "sma"}, "GMM with model='sma'"),
        (IV, {"missing": "unobserved"}, "GMM with missing"),
        (IV, {"model": "ols", "case_weights": np.ones(N)}, "GMM with case_weights"),
        (IV, {"model": "error", "cluster": "group"}, "goes with 'ols' and 'lag'"),
        (f"{IV} | zone", {"model": "error"}, "goes with 'ols' and 'lag'"),
        ("y ~ x", {"conley": 10}, "under estimator='gmm'"),
        ("y ~ x", {"model": "ols", "conley": 10, "cluster": "group"}, "Choose one"),
        ("y ~ x", {"model": "ols", "conley": W}, "must fall from 1"),
        ("y ~ x", {"model": "ols", "conley": 0}, "positive"),
        ("y ~ 1", {"estimator": "gmm"}, "do not identify 'rho'"),
        ("y ~ [p + q ~ z1]", {"model": "ols"}, "do not identify 'p', 'q'"),
        ("y ~ p + [p ~ z1]", {}, "p is endogenous"),
        ("y ~ p:x + [p ~ z1]", {}, "p is endogenous, so p:x"),
        ("y ~ x * [p ~ z1]", {}, "brackets must be added"),
        ("y ~ x + [p]", {}, "brackets must be added"),
    ],
)
def test_what_is_refused(formula, options, message):
    with pytest.raises(ValueError, match=message):
        nbx.fit(formula, DATA, W, **options)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ [p ~ z3]", {}, "instruments for p are weak"),
        ("y ~ [p + I(p + z3 / 50) ~ z1 + z2 + x]", {}, "given the other endogenous"),
        ("y ~ I(p^2) + [p ~ z1]", {}, r"I\(p.*counts as exogenous"),
        ("y ~ [p ~ z1 + I(2 * z1)]", {}, "are left out"),
        ("y ~ x", {"conley": 0.01}, "hardly more than robust"),
        ("y ~ x", {"conley": 60}, "far too small"),
    ],
)
def test_what_is_doubted(formula, options, message):
    with pytest.warns(UserWarning) as caught:
        nbx.fit(formula, DATA, W, "ols", **options)
    assert pd.Series([str(one.message) for one in caught]).str.contains(message).any()


@pytest.mark.filterwarnings("ignore:The instruments for")
def test_a_rho_outside_its_interval():
    with pytest.warns(UserWarning, match="outside its interval"):
        fit = nbx.fit(IV, simulate(rho=1.2), W)
    with pytest.raises(ValueError, match="interval"):
        nbx.impacts(fit)


def test_a_dot_leaves_out_instruments_and_categories_can_be_instruments():
    data = pd.DataFrame(DATA[["y", "x", "p", "z1"]]).assign(side=np.where(DATA.z2 > 0, "a", "b"))
    fit = nbx.fit("y ~ . + [p ~ z1 + side]", data, W, "ols")
    by_hand = nbx.fit("y ~ x + [p ~ z1 + b]", data.assign(b=1.0 * (data.side == "b")), W, "ols")
    pd.testing.assert_frame_equal(fit.coefficients, by_hand.coefficients)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::RuntimeWarning")
def test_a_table_gives_spregs_fits_the_rows_of_ours():
    y, x, yend, q = arrays("y", "x", "p", "z1 z2")
    names = {"name_y": "y", "name_x": ["x"]}
    pairs = [
        (spreg.OLS(y, x, **names), nbx.fit("y ~ x", DATA, W, "ols")),
        (spreg.TSLS(y, x, yend, q, name_yend=["p"], **names), nbx.fit(IV, DATA, W, "ols")),
        (spreg.GM_Lag(y, x, w=W, w_lags=2, **names), nbx.fit("y ~ x", DATA, W, estimator="gmm")),
        (
            spreg.GM_Combo_Het(y, x, w=W, w_lags=2, **names),
            nbx.fit("y ~ x", DATA, W, "sac", estimator="gmm", robust=True),
        ),
        (spreg.ML_Lag(y, x, W, **names), nbx.fit("y ~ x", DATA, W)),
        (spreg.ML_Error(y, x, W, **names), nbx.fit("y ~ x", DATA, W, "error")),
    ]
    for theirs, ours in pairs:
        cells = nbx.table(theirs, ours, impacts=ours.model != "ols", w=W).to_frame()
        assert cells.iloc[:, 0].tolist() == cells.iloc[:, 1].tolist()
    cells = nbx.table(spreg.GM_Error(y, x, W, **names)).to_frame()
    assert cells.index.tolist()[:6:2] == ["Intercept", "x", "lambda"]
    assert cells.iloc[5, 0] == ""


def test_rival_weights_are_told_apart():
    decays = [nbx.distance_decay(XY, alpha=alpha, ids=IDS).with_style() for alpha in (2, 3)]
    nearest = nbx.knn(XY, 4, ids=IDS).with_style("B")
    fits = [nbx.fit("y ~ x", DATA, w) for w in (W, nearest, *decays)]
    expected = [f"style W, {W.sparse.nnz / N:.1f} neighbours", "style B, 4.0 neighbours"]
    assert nbx.compare(*fits[:2]).weights.tolist() == expected
    assert nbx.table(*fits[:2]).to_frame().loc["Weights"].tolist() == expected
    assert nbx.compare(*fits[2:]).weights.str[:2].tolist() == ["W1", "W2"]
    reordered = nbx.fit("y ~ x", DATA, nbx.as_w(W, IDS[::-1]), "error")
    assert "weights" not in nbx.compare(fits[0], reordered)


def test_the_summary_says_what_robust_does_not_allow_for():
    assert "robust=True does not allow" in nbx.fit("y ~ x", DATA, W, "ols", robust=True).summary
    assert "robust=True does not allow" not in nbx.fit("y ~ x", DATA, W, "ols", conley=9).summary


def test_a_call_may_stand_in_several_parts_of_a_formula():
    fit = nbx.fit("y ~ C(zone):x + [exp(p / 9) ~ z1 + z2] | C(zone)", DATA, W, "ols")
    named = nbx.fit(
        "y ~ C(zone):x + [e ~ z1 + z2] | zone", DATA.assign(e=np.exp(DATA.p / 9)), W, "ols"
    )
    assert_allclose(fit.betas, named.betas)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("name", "options", "errors"),
    [("GM_Combo", {}, "classical"), ("GMM_Error", {"add_wy": True}, "robust")],
)
def test_spregs_other_combos(name, options, errors):
    fit = getattr(spreg, name)(*arrays("y", "x"), w=W, **options)
    _, slope, rho, _ = fit.betas.ravel()
    assert_allclose(nbx.impacts(fit, W).total, slope / (1 - rho))
    assert nbx.table(fit).to_frame().loc["Standard errors"].item() == errors
