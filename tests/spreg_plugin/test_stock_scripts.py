"""A call that stock spreg gets right stays right, however the data is indexed and stacked."""

import inspect

import numpy as np
import pandas as pd
import pytest
import spreg
from dense_models import draw, weights
from numpy.testing import assert_allclose

import pysal_nbx as nbx

pytestmark = pytest.mark.usefixtures("registered")
N = 12
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
OURS = weights("delaunay", N)
PLAIN = nbx.to_libpysal(OURS)


def shuffled(seed, count=N):
    return np.random.default_rng(seed).permutation(count)


REGION_LABELS = {
    "in order": lambda t: np.arange(N),
    "old row numbers": lambda t: shuffled(0),
    "each period's row numbers": shuffled,
    "from one": lambda t: shuffled(0) + 1,
    "names": lambda t: [f"r{k}" for k in shuffled(0)],
    "running": lambda t: N * t + shuffled(t),
}
STACKINGS = {
    "concat": lambda frames: pd.concat(frames),
    "renumbered": lambda frames: pd.concat(frames, ignore_index=True),
    "numbered periods": lambda frames: pd.concat(frames, keys=range(len(frames))),
    "years, backwards": lambda frames: pd.concat(frames, keys=range(2020, 2020 - len(frames), -1)),
    "months, second": lambda frames: pd.concat(frames, keys=MONTHS[: len(frames)]).swaplevel(),
    "periods alone": lambda frames: pd.concat(frames, keys=range(len(frames))).droplevel(1),
}


def frames_of(periods, labels=REGION_LABELS["in order"]):
    y, x = draw("lag", OURS, [0.5], periods)
    values = np.column_stack([y, x[:, 1:]]).reshape(periods, N, 3)
    return [pd.DataFrame(part, labels(t), ["y", "a", "b"]) for t, part in enumerate(values)]


@pytest.mark.sampled
@pytest.mark.parametrize("periods", [3, N])
@pytest.mark.parametrize("stacking", STACKINGS)
@pytest.mark.parametrize("labels", REGION_LABELS)
@pytest.mark.filterwarnings("ignore:The data's index holds", "ignore:y and x have the same row")
def test_stacked_panels(labels, stacking, periods):
    data = STACKINGS[stacking](frames_of(periods, REGION_LABELS[labels]))
    y, x = data[["y"]], data[["a", "b"]]
    stock = spreg.ML_LagFE(y, x, PLAIN)
    nbx.register(default="auto")
    for regressors in (x, x.reset_index(drop=True)):
        assert_allclose(spreg.ML_LagFE(y, regressors, PLAIN).u, stock.u, atol=1e-5)


def test_old_row_numbers_warn():
    data = pd.concat(frames_of(3, REGION_LABELS["old row numbers"]))
    with pytest.warns(UserWarning, match="matched by position"):
        spreg.ML_LagFE(data[["y"]], data[["a", "b"]], PLAIN, method="auto")


def test_a_cross_section_with_renumbered_regressors():
    (data,) = frames_of(1, REGION_LABELS["old row numbers"])
    given = data[["y"]], data[["a", "b"]].reset_index(drop=True), PLAIN
    with pytest.warns(UserWarning, match="matched by position"):
        assert_allclose(spreg.ML_Lag(*given, method="auto").betas, spreg.ML_Lag(*given).betas, 1e-5)


def test_periods_keep_their_order():
    data = pd.concat(frames_of(4), keys=MONTHS[:4])
    for table in (data, data.swaplevel().sort_index(level=0, sort_remaining=False)):
        fit = spreg.ML_ErrorPooled(table[["y"]], table[["a", "b"]], OURS, method="auto")
        assert_allclose(fit.y, data[["y"]])
    if "time_effects" in inspect.signature(spreg.ML_LagFE).parameters:
        given = data[["y"]], data[["a", "b"]], OURS
        ours = spreg.ML_LagFE(*given, time_effects=True, method="auto")
        assert_allclose(ours.betas, spreg.ML_LagFE(*given, time_effects=True).betas, 1e-5)


@pytest.mark.parametrize("default", [None, "auto"])
@pytest.mark.parametrize("name", ["PanelRE", "PooledOLS", "GM_ErrorPooled", "ML_ErrorPooled"])
def test_tests_after_a_wide_fit_in_another_order(name, default):
    wide = pd.concat(frames_of(3), keys=range(3)).unstack(0)
    nbx.register(default=default)
    statistics = [
        spreg.diagnostics_panel.BSK_tests(
            getattr(spreg, name)(table[["y"]], table[["a", "b"]], OURS, method="auto"),
            OURS,
            "LMC_spatial",
        ).Statistic
        for table in (wide, wide.iloc[shuffled(1)])
    ]
    assert_allclose(*statistics)
