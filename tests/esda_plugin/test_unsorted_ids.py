"""esda's statistics and spreg's models give the same for any ids."""

import warnings
from contextlib import suppress

import esda
import esda.smoothing
import numpy as np
import pytest
import spreg
from helpers import columbus
from numpy.testing import assert_allclose

import pysal_nbx as nbx

FRAME = columbus().sample(frac=1, random_state=0)
A, B, EVENTS, PEOPLE = (FRAME[name].to_numpy() for name in ("CRIME", "INC", "HOVAL", "POLYID"))
HIGH, POOR = (A > 30) * 1, (B < 15) * 1
FEW, SEEDED = {"permutations": 19}, {"permutations": 19, "seed": 1}
SORTING = {
    "boundary_silhouette": lambda w: esda.boundary_silhouette(np.column_stack([A, B]), HIGH, w),
    "Geary_Local": lambda w: esda.Geary_Local(w, **SEEDED).fit(A),
    "Geary_Local_MV": lambda w: esda.Geary_Local_MV(w, **FEW).fit([A, B]),
    "Join_Counts_Local": lambda w: esda.Join_Counts_Local(w, **SEEDED).fit(HIGH),
    "Join_Counts_Local_BV": lambda w: esda.Join_Counts_Local_BV(w, **SEEDED).fit(HIGH, POOR),
    "Join_Counts_Local_MV": lambda w: esda.Join_Counts_Local_MV(w, **SEEDED).fit([HIGH, POOR]),
}
Y, X = A[:, None], np.column_stack([B, EVENTS])
OTHERS = {
    "Moran": lambda w: esda.Moran(A, w, **FEW),
    "Moran_BV": lambda w: esda.Moran_BV(A, B, w, **FEW),
    "Moran_Rate": lambda w: esda.Moran_Rate(EVENTS, 100 + PEOPLE, w, **FEW),
    "Moran_Local": lambda w: esda.Moran_Local(A, w, **SEEDED),
    "Moran_Local_BV": lambda w: esda.Moran_Local_BV(A, B, w, **SEEDED),
    "Moran_Local_Rate": lambda w: esda.Moran_Local_Rate(EVENTS, 100 + PEOPLE, w, **SEEDED),
    "MoranLocalPartial": lambda w: esda.MoranLocalPartial(**FEW).fit(X, Y, w),
    "MoranLocalConditional": lambda w: esda.MoranLocalConditional(**FEW).fit(X, Y, w),
    "Geary": lambda w: esda.Geary(A, w, **FEW),
    "Gamma": lambda w: esda.Gamma(A, w, "s", **FEW),
    "G": lambda w: esda.G(A, w, **FEW),
    "G_Local": lambda w: esda.G_Local(A, w, star=True, n_jobs=1, **SEEDED),
    "Join_Counts": lambda w: esda.Join_Counts(HIGH, w, **FEW),
    "LOSH": lambda w: esda.LOSH(w).fit(A),
    "Spatial_Pearson_Local": lambda w: esda.Spatial_Pearson_Local(w.sparse, **FEW).fit(Y, X[:, :1]),
    "path_silhouette": lambda w: esda.path_silhouette(X, HIGH, w),
    "Spatial_Rate": lambda w: esda.smoothing.Spatial_Rate(EVENTS, 100 + PEOPLE, w),
    "Spatial_Empirical_Bayes": lambda w: esda.smoothing.Spatial_Empirical_Bayes(
        EVENTS, 100 + PEOPLE, w
    ),
    "Disk_Smoother": lambda w: esda.smoothing.Disk_Smoother(EVENTS, 100 + PEOPLE, w),
    "Spatial_Median_Rate": lambda w: esda.smoothing.Spatial_Median_Rate(EVENTS, 100 + PEOPLE, w),
    "OLS": lambda w: spreg.OLS(Y, X, w, spat_diag=True, moran=True, slx_lags=1),
    **{
        name: lambda w, name=name: getattr(spreg, name)(Y, X, w=w)
        for name in (
            "ML_Lag",
            "ML_Error",
            "GM_Lag",
            "GM_Error",
            "GM_Error_Het",
            "GM_Error_Hom",
            "GM_Combo",
            "GM_Combo_Het",
        )
    },
    "ML_Lag ord": lambda w: spreg.ML_Lag(Y, X, w, method="ord"),
    "ML_Lag_Regimes": lambda w: spreg.ML_Lag_Regimes(Y, X, HIGH, w, regime_lag_sep=True),
    "ML_Error_Regimes": lambda w: spreg.ML_Error_Regimes(
        Y, X, HIGH, w, regime_err_sep=True, method="auto"
    ),
    "GM_Lag_Regimes": lambda w: spreg.GM_Lag_Regimes(Y, X, HIGH, w=w, regime_lag_sep=True),
    "GM_Error_Regimes": lambda w: spreg.GM_Error_Regimes(Y, X, HIGH, w),
}
IDS = {"shuffled": FRAME.index, "text": [f"t{i}" for i in FRAME.index]}


@pytest.fixture(autouse=True)
def own_error_state():
    with np.errstate():  # boundary_silhouette leaves NumPy set to raise
        yield


def numbers(call, ids, convert=nbx.as_w):
    np.random.seed(0)  # noqa: NPY002
    w = nbx.contiguity(FRAME, ids=ids)
    w.transform = "r"
    result = call(convert(w))
    found = vars(result).values() if hasattr(result, "__dict__") else [result]
    return np.concatenate(
        [
            np.ravel(v)
            for v in found
            if isinstance(v, float | np.ndarray) and np.asarray(v).dtype == float
        ]
    )


@pytest.mark.sampled
@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("name", SORTING | OTHERS)
@pytest.mark.filterwarnings("ignore:Gi. requested")
def test_ids_change_nothing(registered, name, ids):
    call = (SORTING | OTHERS)[name]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*wrong regions")
        assert_allclose(numbers(call, IDS[ids]), numbers(call, range(49)), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("convert", [nbx.to_libpysal, nbx.to_graph])
@pytest.mark.parametrize("name", SORTING)
def test_libpysals_own_weights_are_corrected_too(registered, name, convert):
    assert_allclose(
        numbers(SORTING[name], IDS["text"], convert), numbers(SORTING[name], range(49), convert)
    )


@pytest.mark.parametrize("name", SORTING)
def test_without_register_there_is_a_warning(name):
    with (
        pytest.warns(UserWarning, match=f"esda.{name} gives .* wrong regions.*register"),
        suppress(FloatingPointError),
    ):
        SORTING[name](nbx.contiguity(FRAME))


def test_local_geary_by_definition(registered):
    w = nbx.contiguity(FRAME)
    result, z = SORTING["Geary_Local"](w), (A - A.mean()) / A.std()
    assert_allclose(result.localG, (w.full()[0] * np.subtract.outer(z, z) ** 2).sum(axis=1))
    assert result.connectivity is w and w.transform == "R" and w.id_order == list(FRAME.index)
