"""What is kept with the weights saves work, and changes no result beyond the stated accuracy."""

import gc
import pickle
import weakref

import numpy as np
import pytest
import spreg
from helpers import dense, points, simulate
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import spsolve

import pysal_nbx as nbx
from pysal_nbx.jacobian.logdets import jacobian_for
from pysal_nbx.jacobian.remembered import RememberedValues

pytestmark = pytest.mark.usefixtures("registered")


@pytest.mark.sampled
@pytest.mark.parametrize("convert", [nbx.as_w, nbx.to_libpysal, nbx.to_graph])
@pytest.mark.parametrize("build", [nbx.delaunay, lambda xy: nbx.knn(xy, 5)])
def test_repeated_fits(build, convert):
    w, rng = build(points(2000)).with_style(), np.random.default_rng(0)
    given, x, size = convert(w), rng.normal(size=2000), len(pickle.dumps(w))
    ys = spsolve(
        sparse.eye_array(2000, format="csc") - 0.6 * w.sparse.tocsc(),
        5 * x[:, None] + rng.normal(size=(2000, 24)),
    )
    fits = [spreg.ML_Lag(y, x, given, method="auto") for y in ys.T]
    counts = [fit.logdet.factorisations for fit in fits]
    assert sum(counts[12:]) < 12 * counts[0] / 2 and len(pickle.dumps(w)) == size
    for y, fit in list(zip(ys.T, fits, strict=True))[::4]:
        afresh = spreg.ML_Lag(y, x, w.with_style(), method="auto")
        assert_allclose((fit.betas - afresh.betas).ravel() / fit.std_err, 0, atol=1e-7)
        assert_allclose(fit.logdet.traces, afresh.logdet.traces, rtol=5e-7)


def test_an_edit_of_another_librarys_weights_is_seen():
    w = nbx.to_libpysal(nbx.delaunay(points(300)))
    y, x = simulate(w, 0.1)
    before = spreg.ML_Lag(y, x, w, method="auto").rho
    w.sparse.data *= 2
    assert spreg.ML_Lag(y, x, w, method="auto").rho == pytest.approx(before / 2)


def test_what_is_kept_is_bounded_and_goes_with_the_weights():
    known = RememberedValues()
    known.add(np.arange(5000.0), np.arange(5000.0))
    assert len(known.table[0]) < 1000 and known.table[1][-1] == 4999
    w = nbx.grid(20, 20)
    kept = weakref.ref(jacobian_for(w).structure)
    assert kept() is jacobian_for(nbx.as_w(w)).structure
    del w
    gc.collect()
    assert kept() is None


@pytest.mark.parametrize("gap", [1e-3, 1e-5, 1e-7, 1e-9])
def test_large_asymmetric_weights_near_an_end(monkeypatch, recwarn, gap):
    monkeypatch.setattr("pysal_nbx.jacobian.traces.gram_trace.BY_COLUMNS_AT_MOST", 0)
    w = nbx.knn(points(400), 6).with_style()
    g = np.linalg.solve(np.eye(400) - (1 - gap) * dense(w), dense(w))
    found = jacobian_for(w).traces(1 - gap, np.zeros(3)).gram
    warned = any("four correct digits" in str(item.message) for item in recwarn)
    assert warned == (gap < 1e-6)
    assert found == pytest.approx(np.sum(g * g), rel={1e-3: 1e-6, 1e-5: 1e-4}.get(gap, 0.5))
