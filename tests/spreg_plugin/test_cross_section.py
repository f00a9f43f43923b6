"""Registration, and spreg's result objects."""

import pickle
import subprocess
import sys
import tracemalloc

import libpysal
import numpy as np
import pytest
import spreg
from helpers import columbus, dense, points
from numpy.testing import assert_allclose, assert_array_equal

import pysal_nbx as nbx

FRAME = columbus()
Y, X = FRAME[["CRIME"]], FRAME[["INC", "HOVAL"]]
MODELS = [spreg.ML_Lag, spreg.ML_Error]


def queen():
    return nbx.contiguity(FRAME).with_style()


def snapshot():
    modules = [module for name, module in sys.modules.items() if name.startswith("spreg")]
    classes = [
        value for module in modules for value in vars(module).values() if isinstance(value, type)
    ]
    return {
        (id(owner), name): id(value)
        for owner in modules + classes
        for name, value in vars(owner).items()
    }


def test_unregister_restores_spreg_exactly():
    before = snapshot()
    nbx.register()
    nbx.register("auto")
    assert snapshot() != before
    nbx.unregister()
    nbx.unregister()
    assert snapshot() == before


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("options", [{}, {"method": "LU"}, {"method": "ord"}])
@pytest.mark.filterwarnings("ignore:Setting transform")
def test_spregs_methods_are_untouched(model, options, request):
    before = model(Y, X, queen(), **options)
    request.getfixturevalue("registered")
    after = model(Y, X, queen(), **options)
    assert after.summary == before.summary and vars(after).keys() == vars(before).keys()
    assert_array_equal(after.betas, before.betas)


def test_a_changed_seam_is_refused(monkeypatch):
    monkeypatch.setattr(spreg.ml_error.BaseML_Error, "__init__", lambda self, y, x, w, robust: None)
    before = snapshot()
    with pytest.raises(RuntimeError, match="BaseML_Error takes .*robust"):
        nbx.register()
    assert snapshot() == before


@pytest.mark.usefixtures("registered")
class TestRegistered:
    @pytest.mark.parametrize(
        ("model", "options"),
        [
            *((model, {"slx_lags": lags}) for model in MODELS for lags in (0, 1, 2)),
            *((model, {"slx_lags": 1, "slx_vars": [False, True]}) for model in MODELS),
            *((model, {"regimes": FRAME.NSA}) for model in MODELS),
            (spreg.ML_Lag_Regimes, {"regimes": FRAME.NSA, "slx_lags": 1}),
            (spreg.ML_Lag_Regimes, {"regimes": FRAME.NSA, "regime_lag_sep": True}),
            (spreg.ML_Error_Regimes, {"regimes": FRAME.NSA, "cols2regi": [True, False]}),
            (spreg.ML_Error_Regimes, {"regimes": FRAME.NSA, "regime_err_sep": True}),
        ],
    )
    def test_every_attribute_is_as_under_full(self, model, options):
        def run(method):
            fresh = {
                key: value.copy() if isinstance(value, list) else value
                for key, value in options.items()
            }
            return model(Y, X, w=queen(), method=method, **fresh)

        full, ours = run("full"), run("cholesky")
        assert type(ours) is type(full)
        for name, expected in vars(full).items():
            value = getattr(ours, name)
            assert isinstance(value, type(expected)), name
            if isinstance(expected, np.ndarray | float) and np.asarray(expected).dtype == float:
                assert np.shape(value) == np.shape(expected), name
                assert_allclose(
                    value, expected, rtol=1e-4, atol=1e-5 * np.abs(expected).max(), err_msg=name
                )
        lines = [line[:20] for line in ours.summary.splitlines() if not line.startswith("Log-det")]
        assert lines == [line[:20] for line in full.summary.splitlines()]
        assert "cholesky (exact)" in ours.summary
        assert_array_equal(pickle.loads(pickle.dumps(ours)).betas, ours.betas)

    def test_the_record(self):
        record = spreg.ML_Lag(Y, X, queen(), method="auto").logdet
        assert (record.method, record.exact, record.interval) == (
            "eigen",
            True,
            queen().rho_interval(),
        )

    def test_default(self):
        nbx.register(default="auto")
        assert spreg.ML_Error(Y, X, queen()).logdet.method == "eigen"
        assert spreg.ML_Lag(Y, X, queen(), regimes=FRAME.NSA).logdet.method == "eigen"
        assert not hasattr(spreg.ML_Lag(Y, X, queen(), 0, "All", None, "full"), "logdet")

    def test_any_weights_are_taken_and_left_unchanged(self):
        w = nbx.contiguity(FRAME)
        expected, plain = spreg.ML_Lag(Y, X, w, method="auto").rho, nbx.to_libpysal(w)
        for given in (w, plain, plain.to_WSP(), nbx.to_graph(w), w.sparse, dense(w)):
            assert spreg.ML_Lag(Y, X, given, method="cholesky").rho == pytest.approx(expected)
        assert (w.transform, w.s0, plain.transform, plain.s0) == ("O", 236, "O", 236)
        w.sparse.data *= 2
        assert spreg.ML_Lag(Y, X, w, method="auto").rho == pytest.approx(expected / 2)

    def test_shuffled_rows_are_matched_by_label(self):
        expected = spreg.ML_Lag(Y, X, queen(), method="auto")
        y, x = Y.sample(frac=1, random_state=1), X.sample(frac=1, random_state=2)
        fit = spreg.ML_Lag(y, x, queen(), method="auto")
        assert_allclose(fit.betas, expected.betas)
        assert_allclose(fit.u, expected.u[y.index - 1])
        assert_allclose(nbx.impacts(fit, queen()), nbx.impacts(expected, queen()))
        with pytest.warns(UserWarning, match="matched by position"):
            spreg.ML_Lag(y, x, nbx.to_libpysal(queen()), method="auto")

    def test_a_prepared_back_end(self):
        backend = nbx.logdet(queen(), "monte_carlo", seed=4, probes=8)
        assert spreg.ML_Lag(Y, X, queen(), method=backend).logdet.method == "monte_carlo"
        with pytest.raises(ValueError, match="other weights"):
            spreg.ML_Lag(Y, X, queen().with_style("B"), method=backend)

    def test_nothing_goes_dense(self):
        n = 6000
        w, data = (
            nbx.delaunay(points(n)).with_style("S"),
            np.random.default_rng(0).normal(size=(n, 3)),
        )
        tracemalloc.start()
        fit = spreg.ML_Lag(
            data[:, 0], data[:, 1:], w, slx_lags=2, method="auto", spat_impacts="all"
        )
        nbx.impacts(fit, w)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < n * n

    @pytest.mark.parametrize("model", MODELS)
    @pytest.mark.parametrize(
        ("change", "message"),
        [
            ({"y": Y.mask(FRAME.POLYID == 7)}, "y has missing.*ids 7"),
            (
                {"x": X.assign(INC=np.where(FRAME.POLYID == 9, np.inf, X.INC))},
                "X has missing.*ids 9",
            ),
            ({"y": Y[1:], "x": X[1:]}, "48 rows.*49 regions.*align"),
            (
                {"x": X.assign(age=FRAME.OPEN, twice=2 * X.INC + 1)},
                "collinear.*'CONSTANT', 'INC', 'twice'",
            ),
            ({"y": X[["INC"]]}, "exact linear function"),
            ({"method": "Matrix"}, "Unknown method 'Matrix'.*'cholesky'.*'full'"),
            ({"w": queen().include_self()}, "remove_self"),
            ({"w": np.zeros((49, 49))}, "no links"),
            ({"w": libpysal.weights.W({0: [1], 1: [0]}, {0: [1.0], 1: [np.nan]})}, "NaN.*ids 1"),
        ],
    )
    def test_bad_input_is_refused_before_any_factor(self, model, change, message, monkeypatch):
        monkeypatch.setattr("pysal_nbx.jacobian.logdets.structure_of", None)
        with pytest.raises(ValueError, match=message):
            model(**{"y": Y, "x": X, "w": queen(), "method": "auto"} | change)


SPAWNING = """
import multiprocessing, numpy as np, spreg, pysal_nbx as nbx

def plugin(w):
    return nbx.logdet(w, "eigen")

if __name__ == "__main__":
    multiprocessing.set_start_method("spawn")
    nbx.register(default="auto")
    nbx.register_backend("mine", plugin)
    w, data = nbx.grid(10, 10).with_style(), np.random.default_rng(0).normal(size=(100, 3))
    arguments = data[:, :1], data[:, 1:], [0] * 50 + [1] * 50, w
    for model, options in [
        (spreg.ML_Lag_Regimes, dict(regime_lag_sep=True)),
        (spreg.ML_Error_Regimes, dict(regime_err_sep=True, method="mine")),
    ]:
        here, there = (model(*arguments, cores=cores, **options) for cores in (False, True))
        assert np.allclose(here.betas, there.betas)
        print("used", there.multi[1].logdet.method)
"""


@pytest.mark.slow
def test_regimes_in_spawned_workers(tmp_path):
    (tmp_path / "script.py").write_text(SPAWNING)
    result = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, timeout=300
    )
    assert "used eigen" in result.stdout and "used mine" in result.stdout, result.stderr


@pytest.mark.parametrize("model", MODELS)
def test_our_table_of_coefficients_is_spregs(monkeypatch, registered, model):
    def run():
        return model(Y, X.assign(big=FRAME.AREA * 1e-9, same=1), queen(), slx_lags=1, method="auto")

    ours, module = run(), sys.modules["spreg.output"]
    monkeypatch.setattr(module, "out_part_middle", module.out_part_middle.__wrapped__)
    monkeypatch.setattr(module.diagnostics, "t_stat", module.diagnostics.t_stat.__wrapped__)
    theirs = run()
    monkeypatch.undo()
    assert ours.summary == theirs.summary and ours.output.equals(theirs.output)
