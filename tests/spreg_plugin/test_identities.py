"""Names are not identities, rows follow their labels, and nothing is shared by accident."""

import copy
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import spreg
from helpers import dense, points, simulate
from numpy.testing import assert_allclose

import pysal_nbx as nbx

pytestmark = pytest.mark.usefixtures("registered")
RNG = np.random.default_rng(0)
W = nbx.grid(12, 12).with_style("W")
REGIMES = pd.Series(np.arange(144) // 72)
X = pd.DataFrame(RNG.normal(size=(144, 2)), columns=["POP", "W_POP"])
Y = pd.Series(
    np.linalg.solve(
        np.eye(144) - 0.5 * dense(W), X.POP * (1 + 2 * REGIMES) + 2 * X.W_POP + RNG.normal(size=144)
    ),
    name="y",
)
SHUFFLE = RNG.permutation(144)


def totals(fit, places):
    """Rows sum to one, so the total is the sum of a regressor's coefficients over 1 - rho."""
    rho = np.asarray(getattr(fit, "rho", 0)).item()
    return [fit.betas[list(own)].sum() / (1 - rho) for own in places]


@pytest.mark.sampled
@pytest.mark.parametrize(
    "names", [["POP", "W_POP"], ["a", "a"], ["CONSTANT", "0_CONSTANT"], ["W2_b", "b"]]
)
@pytest.mark.parametrize("method", ["auto", "full"])
@pytest.mark.parametrize(
    ("model", "options", "places"),
    [
        ("ML_Lag", {}, [[1], [2]]),
        ("ML_Lag", {"slx_lags": 2}, [[1, 3, 5], [2, 4, 6]]),
        ("ML_Lag", {"slx_lags": 1, "slx_vars": [False, True]}, [[1], [2, 3]]),
        ("ML_Error", {"slx_lags": 2, "slx_vars": [True, False]}, [[1, 3, 4], [2]]),
        (
            "ML_Error_Regimes",
            {"slx_lags": 1, "slx_vars": [False, True]},
            [[1], [2, 3], [5], [6, 7]],
        ),
        ("ML_Error_Regimes", {"slx_lags": 1, "regime_err_sep": True}, None),
        ("ML_Lag_Regimes", {"slx_lags": 1, "regime_lag_sep": True}, None),
        (
            "ML_Lag_Regimes",
            {
                "slx_lags": 1,
                "cols2regi": [False, True, True, False],
                "spat_diag": False,
                "constant_regi": "one",
            },
            [[0, 6], [2, 6], [5, 1], [5, 3]],
        ),
    ],
)
def test_impacts_go_by_position(model, options, places, method, names):
    options = copy.deepcopy(options) | ({"regimes": REGIMES} if "Regimes" in model else {})
    if method == "full" and model == "ML_Lag_Regimes":
        options["spat_impacts"] = None  # spreg's own table goes by name
    fit = getattr(spreg, model)(Y, X.set_axis(names, axis=1), w=W, method=method, **options)
    parts = [(fit, places)] if places else [(part, [[1, 3], [2, 4]]) for part in fit.multi.values()]
    expected = np.concatenate([totals(*part) for part in parts])
    assert_allclose(nbx.impacts(fit, W).total, expected)
    if method == "auto" and "Lag" in model:
        assert all(f"{total:.4f}" in fit.summary for total in expected)


@pytest.mark.parametrize(
    ("model", "options", "places"),
    [
        ("GM_Lag", {"slx_lags": 1, "slx_vars": [False, True]}, [[1], [2, 3]]),
        ("GM_Lag", {"yend": points(144)[:, :1], "q": points(144) ** 2}, [[1], [2], [3]]),
        (
            "GM_Lag_Regimes",
            {"regimes": REGIMES.tolist(), "regime_lag_sep": False, "regime_err_sep": False},
            [[1], [2], [4], [5]],
        ),
        ("GM_Combo_Het", {}, [[1], [2]]),
    ],
)
def test_impacts_of_fits_by_moments(model, options, places):
    nbx.register(default="auto")
    full = {"spat_impacts": "full"} if "Lag" in model else {}
    fit = getattr(spreg, model)(Y, X, w=W, **options, **full)
    table = nbx.impacts(fit, W)
    assert_allclose(table.total, totals(fit, places))
    assert not full or f"{table.direct.iloc[1]:.4f}" in fit.summary
    with pytest.raises(TypeError, match=model):
        nbx.likelihood_profile(fit, W)
    with pytest.raises(ValueError, match="not the weights"):
        nbx.impacts(fit, W.with_style("C"))


def test_a_mask_may_be_an_array_and_names_may_be_numbers():
    fit = spreg.ML_Lag(Y, pd.DataFrame(X.to_numpy()), W, 1, np.array([False, True]), method="auto")
    assert fit.name_x == ["CONSTANT", "0", "1", "W_1", "W_y"]


@pytest.mark.parametrize("model", ["ML_Lag_Regimes", "ML_Error_Regimes", "ML_Lag", "ML_Error"])
def test_every_argument_follows_its_labels(model):
    def run(y, x, regimes):
        return getattr(spreg, model)(y, x, regimes=regimes, w=W, method="auto").betas

    expected, (y, x, regimes) = run(Y, X, REGIMES), (part.iloc[SHUFFLE] for part in (Y, X, REGIMES))
    for given in [
        (Y, x, regimes),
        (y, X, REGIMES),
        (Y, X, regimes),
        (y.to_numpy(), x, regimes.tolist()),
    ]:
        assert_allclose(run(*given), expected, rtol=1e-8)
    with pytest.raises(ValueError, match="regimes lacks them"):
        run(Y, x, regimes.tolist())


@pytest.mark.parametrize("method", ["auto", "full", "LU"])
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("ML_Lag", {"slx_lags": 1}),
        ("ML_Error", {}),
        ("ML_Lag_Regimes", {"regimes": REGIMES}),
        ("ML_Error_Regimes", {"regimes": REGIMES}),
        (
            "ML_Error_Regimes",
            {"regimes": REGIMES, "cols2regi": [True, False], "constant_regi": "one"},
        ),
    ],
)
def test_the_profile_peaks_at_the_fit(model, options, method):
    fit = getattr(spreg, model)(Y, X, w=W, method=method, **options)
    profile = nbx.likelihood_profile(fit, W, fit.betas[-1, 0] + np.array([0, -1e-4, 1e-4]))
    assert profile.iloc[0] == pytest.approx(fit.logll, rel=1e-10) and profile.argmax() == 0


def test_separate_regimes_have_a_profile_each():
    fit = spreg.ML_Lag_Regimes(Y, X, REGIMES, W, regime_lag_sep=True, method="auto")
    with pytest.raises(TypeError, match="ML_Lag_Regimes.*multi"):
        nbx.likelihood_profile(fit, W)
    part = fit.multi[1]
    assert_allclose(nbx.likelihood_profile(part, part.w, part.rho), part.logll)
    assert nbx.impacts(fit, W, by_region=True).shape == (144, 12)


@pytest.mark.parametrize("model", [spreg.ML_Lag, spreg.ML_Error])
def test_booleans_and_nullable_numbers(model):
    x = X.join(pd.get_dummies(REGIMES, drop_first=True)).assign(rooms=np.arange(144) % 5)
    expected = model(Y, x.astype(float), W, method="auto").betas
    assert_allclose(model(Y.convert_dtypes(), x.convert_dtypes(), W, method="auto").betas, expected)
    with pytest.raises(ValueError, match="X has missing.*ids 7"):
        model(Y, x.convert_dtypes().mask(x.index.to_series() == 7), W, method="auto")
    with pytest.raises(ValueError, match="column 'town'"):
        model(Y, x.assign(town="Toledo"), W, method="auto")


@pytest.mark.parametrize("method", ["auto", "sparse_lu", "interpolate", "chebyshev"])
@pytest.mark.slow
def test_threads_share_a_prepared_back_end(engine, method):
    w = nbx.delaunay(points(500)).with_style()
    draws = [simulate(w, rho, seed=seed) for seed, rho in enumerate(np.linspace(0.2, 0.8, 8))]

    def run(data, prepared):
        fit = spreg.ML_Lag(*data, w, method=prepared)
        return np.append(fit.betas, fit.std_err)

    shared = nbx.logdet(w, method)
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(run, draws, [shared] * 8))
    assert_allclose(
        together, [run(data, nbx.logdet(w.with_style(), method)) for data in draws], rtol=1e-6
    )


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda item: pickle.loads(pickle.dumps(item))])
@pytest.mark.parametrize(
    ("method", "options"), [("auto", {}), ("chebyshev", {"seed": 3, "probes": 8})]
)
def test_a_prepared_back_end_can_be_copied(clone, method, options):
    prepared = nbx.logdet(nbx.grid(20, 20).with_style(), method, **options)
    assert prepared(0.7) == clone(prepared)(0.7) and repr(clone(prepared)) == repr(prepared)


@pytest.mark.parametrize("cores", [False, True])
def test_separate_regimes_keep_a_prepared_methods_options(cores):
    options = {"seed": 4, "probes": 8}
    prepared = nbx.logdet(W, "monte_carlo", **options)
    part = spreg.ML_Lag_Regimes(
        Y, X, REGIMES, W, regime_lag_sep=True, cores=cores, method=prepared
    ).multi[0]
    alone = spreg.ML_Lag(
        Y[:72], X[:72], part.w, method=nbx.logdet(part.w, "monte_carlo", **options)
    )
    assert_allclose(part.betas, alone.betas, rtol=1e-12)


WORKERS = """
import multiprocessing, joblib, numpy as np, spreg, pysal_nbx as nbx
from concurrent.futures import ProcessPoolExecutor

def used(w):
    data = np.random.default_rng(0).normal(size=(w.n, 2))
    return spreg.ML_Lag(data[:, :1], data[:, 1:], w).logdet.method

if __name__ == "__main__":
    w, start = nbx.grid(15, 15).with_style(), dict(initializer=nbx.register, initargs=("auto",))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), **start) as pool:
        first = pool.submit(used, w).result()
    with joblib.parallel_config("loky", **start):
        print("used", first, *joblib.Parallel(2)([joblib.delayed(used)(w)]))
"""


@pytest.mark.slow
def test_workers(tmp_path):
    (tmp_path / "script.py").write_text(WORKERS)
    result = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, timeout=300
    )
    assert "used cholesky cholesky" in result.stdout, result.stderr
