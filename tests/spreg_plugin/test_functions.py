"""spreg's tests, multipliers and inverses under ``default="auto"``."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import spreg
from dense_models import draw, weights
from helpers import dense
from numpy.testing import assert_allclose

import pysal_nbx as nbx

pytestmark = pytest.mark.usefixtures("registered")
MAPS = [("delaunay", "W"), ("knn", "W"), ("islands", "S")]


def both(call):
    nbx.register()
    stock = call()
    nbx.register(default="auto")
    return call(), stock


def panel(w):
    y, x = draw("error", w, [0.3, 0.5], 3, effects="random")
    return y[:, None], x[:, 1:]


@pytest.mark.parametrize(("name", "style"), MAPS)
def test_score_tests(name, style):
    w = weights(name, 60, style)
    y, x = panel(w)
    for test in ("panel_LMerror", "panel_rLMlag", "panel_rLMerror"):
        assert_allclose(*both(lambda test=test: getattr(spreg, test)(y, x, w)), rtol=1e-9)
    # Both ways to the joint test agree. spreg 1.9.0's own panel_LMlag breaks this identity.
    joint = spreg.panel_LMerror(y, x, w)[0] + spreg.panel_rLMlag(y, x, w)[0]
    assert_allclose(spreg.panel_LMlag(y, x, w)[0] + spreg.panel_rLMerror(y, x, w)[0], joint)
    wide = y.reshape(3, -1).T, np.hstack([column.reshape(3, -1).T for column in x.T])
    assert_allclose(spreg.panel_LMlag(*wide, w), spreg.panel_LMlag(y, x, w))


@pytest.mark.parametrize("by_moments", [False, True])
@pytest.mark.parametrize(("name", "style"), MAPS)
def test_bsk_tests(name, style, by_moments):
    w = weights(name, 220, style)
    y, x = panel(w)
    ours, stock = both(
        lambda: spreg.panel.BSK_tests(spreg.PooledOLS(y, x, w), w, GM_BSK=by_moments)
    )
    pd.testing.assert_frame_equal(ours, stock, rtol=1e-5)


@pytest.mark.parametrize(("name", "style"), MAPS)
def test_multipliers_and_inverses(name, style):
    w = weights(name, 330, style)
    inverse, data = np.linalg.inv(np.eye(330) - 0.6 * dense(w)), np.arange(660.0).reshape(-1, 2)
    for model in ("lag", "slx", "kernel"):
        pd.testing.assert_frame_equal(
            *both(lambda model=model: spreg.i_multipliers(w, 0.6, model)), rtol=1e-9
        )
    for method in ("full", "power"):
        found = spreg.spmultiplier(w, 0.6, method)
        assert_allclose(
            [found["adi"], found["ati"]], [np.trace(inverse) / 330, inverse.sum() / 330], rtol=1e-8
        )
    for rho, after in ((0.6, False), (0.6, True), (1.7, False)):
        ours, stock = both(
            lambda rho=rho, after=after: spreg.utils.inverse_prod(w, data, rho, after, "true_inv")
        )
        assert_allclose(ours, stock, rtol=1e-7)
    assert_allclose(
        *both(lambda: spreg.dgp_lag(data[:, :1], data[:, 1:], w, 0.6, imethod="true_inv"))
    )
    assert_allclose(*both(lambda: spreg.dgp_mess(data[:, :1], data[:, 1:], w, 0.6)))


def test_nothing_goes_dense():
    n, rng = 5000, np.random.default_rng(0)
    w, data = weights("delaunay", n), rng.normal(size=(2 * n, 3))
    y, x = data[:, :1] + data[:, 1:2] + np.tile(rng.normal(size=(n, 1)), (2, 1)), data[:, 1:]
    nbx.register(default="auto")
    calls = [
        *(
            lambda name=name: getattr(spreg, name)(y, x, w)
            for name in (
                "ML_LagFE",
                "ML_ErrorFE",
                "ML_LagRE",
                "ML_ErrorRE",
                "ML_ErrorPooled",
                "GM_ErrorPooled",
                "Panel_RE_Error",
                "panel_LMlag",
            )
        ),
        lambda: spreg.GM_Lag(y[:n], x[:n], w=w, spat_impacts="all"),
        lambda: spreg.i_multipliers(w, 0.5),
        lambda: spreg.dgp_lag(y[:n], x[:n, :1], w, imethod="true_inv"),
        lambda: spreg.dgp_mess(y[:n], x[:n, :1], w),
        lambda: spreg.SURerrorML({0: y[:n], 1: y[n:]}, {0: x[:n], 1: x[n:]}, w, vm=True),
    ]
    for number, call in enumerate(calls):
        tracemalloc.start()
        call()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 4 * n * n, number  # half of one dense matrix
