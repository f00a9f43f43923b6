"""Corrected and robust covariances, against dense versions and statsmodels."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from dense_models import weights
from dense_panels import PANEL, assert_same_covariance, check_centred, sandwich, simulate
from helpers import dense
from numpy.testing import assert_allclose
from scipy import sparse

import pysal_nbx as nbx
from pysal_nbx.estimation.tools.quadratic_forms import entry_sums

pytestmark = pytest.mark.filterwarnings("ignore:There are only", "ignore:The likelihood has")


def cross_section(w):
    data = simulate(w, 1, 0.4 * w.rho_interval()[1], 0.2 * w.rho_interval()[1])
    return data.assign(zone=np.arange(w.n) % 11, size=1 + np.arange(w.n) % 4)


@pytest.mark.parametrize("model", ["lag", "error"])
@pytest.mark.parametrize(("name", "style"), [("islands", "W"), ("knn", "S")])
def test_fixed_effects_are_allowed_for(model, name, style):
    w = weights(name, 40, style)
    data = simulate(w, 3, 0.3)
    fit, plain = (nbx.fit("y ~ a + b", data, w, model, panel=PANEL, corrected=c) for c in (1, 0))
    assert_same_covariance(fit.vm, check_centred(fit, data, w).covariance)
    assert_allclose(
        [*fit.betas.ravel(), fit.logll, fit.aic], [*plain.betas.ravel(), plain.logll, plain.aic]
    )
    assert_allclose([fit.sig2, *fit.vm.ravel()], 1.5 * np.array([plain.sig2, *plain.vm.ravel()]))
    assert_allclose(nbx.impacts(fit).total_se, 1.5**0.5 * nbx.impacts(plain).total_se)
    ratios = nbx.diagnostics(plain).statistic / nbx.diagnostics(fit).statistic
    assert_allclose(ratios.drop("breusch_pagan"), 1.5)


@pytest.mark.parametrize("cluster", [None, "zone"])
@pytest.mark.parametrize(("name", "style"), [("islands", "B"), ("knn", "W")])
@pytest.mark.parametrize("kind", ["lag", "error", "weighted error", "sac", "own sac"])
def test_the_sandwich_of_a_cross_section(kind, name, style, cluster):
    w, given, options = weights(name, 60, style), {}, {}
    data = cross_section(w)
    if kind == "weighted error":
        given, options = {"case_weights": "size"}, {"precisions": data["size"]}
    if kind == "own sac":
        given = {"w_error": weights("delaunay", 60)}
        options = {"m": dense(given["w_error"])}
    fit = nbx.fit(
        "y ~ a + b", data[::-1], w, kind.split()[-1], robust=True, cluster=cluster, **given
    )
    at = check_centred(fit, data, w, **options)
    assert_same_covariance(fit.vm, sandwich(at, data[cluster or "region"]))
    assert ("clustered by zone, 11" if cluster else "errors  robust") in fit.summary


@pytest.mark.parametrize("effects", ["fixed", "pooled"])
@pytest.mark.parametrize("model", ["lag", "error"])
def test_a_panel_is_clustered_by_region(model, effects):
    w = weights("knn", 40)
    data = simulate(w, 3, 0.3)
    fit = nbx.fit("y ~ a + b", data, w, model, panel=PANEL, effects=effects, robust=True)
    assert_same_covariance(fit.vm, sandwich(check_centred(fit, data, w), data.region))


@pytest.mark.parametrize("model", ["lag", "error"])
def test_probes_stand_in_on_a_large_map(monkeypatch, model):
    w = weights("delaunay", 1500)
    data = cross_section(w)
    exact = nbx.fit("y ~ a + b", data, w, model, robust=True)
    monkeypatch.setattr("pysal_nbx.estimation.tools.quadratic_forms._EXACT_ENTRIES", 0)
    probed = nbx.fit("y ~ a + b", data, w, model, robust=True)
    assert_allclose(probed.std_err, exact.std_err, rtol=0.01)
    assert "random vectors" in probed.summary and "random" not in exact.summary


@pytest.mark.parametrize("seed", range(3))
def test_a_control_variate_saves_probes_and_keeps_their_accuracy(seed):
    rng = np.random.default_rng(seed)
    n = 3000
    links = nbx.distance_band(rng.random((n, 2)), 0.08).sparse / 60
    like = sparse.csr_array(links)
    matrix = like + 0.3 * like @ like

    def sums(control_matrix):
        return entry_sums(lambda block, is_rough: [matrix @ block], n, n, control_matrix)

    plain, controlled = sums(None), sums(lambda: like)
    assert 0 < controlled.probes < plain.probes / 5
    assert_allclose(controlled.inner_products, np.square(matrix.data).sum(), rtol=0.012)


@pytest.mark.parametrize("seed", range(4))
def test_a_control_variate_that_no_probe_can_miss(seed):
    """Regions in pairs: every probe gives the norm of W, up to rounding."""
    n = 3000
    sizes = np.random.default_rng(seed).lognormal(size=n)
    like = sparse.csr_array((sizes[::2].repeat(2), (np.arange(n), np.arange(n) ^ 1)))
    matrix = like + sparse.diags_array(sizes)
    found = entry_sums(lambda block, is_rough: [matrix @ block], n, n, lambda: like)
    assert_allclose(found.inner_products, np.square(matrix.data).sum(), rtol=0.015)


@pytest.mark.parametrize("size", [None, "size"])
def test_least_squares_against_statsmodels(size):
    w = weights("delaunay", 60)
    data = cross_section(w)
    model = smf.wls("y ~ a + b", data, weights=data[size] if size else 1.0)
    for cluster, peer in [
        (None, model.fit(cov_type="HC1", use_t=True)),
        ("zone", model.fit(cov_type="cluster", cov_kwds={"groups": data.zone}, use_t=True)),
    ]:
        fit = nbx.fit("y ~ a + b", data, w, "ols", case_weights=size, robust=True, cluster=cluster)
        assert_allclose(fit.vm, peer.cov_params())
        assert_allclose(fit.coefficients.p, peer.pvalues)
        assert_allclose(fit.confidence_intervals(0.9), peer.conf_int(0.1))
        assert_allclose(fit.fitted, peer.fittedvalues)
        assert_allclose([fit.r2, fit.bic], [peer.rsquared, peer.bic + np.log(60)])
        assert_allclose(nbx.wald(fit, "a = 1, b").p, peer.f_test("a = 1, b = 0").pvalue)


def test_least_squares_with_effects_against_their_dummies():
    w = weights("delaunay", 40)
    data = simulate(w, 4)
    model = smf.ols("y ~ 0 + C(region) + a + b", data)
    for cluster, factor in (("year", 1), ("region", (160 - 42) / (160 - 3))):
        peer = model.fit(cov_type="cluster", cov_kwds={"groups": data[cluster]})
        fit = nbx.fit("y ~ a + b", data, w, "ols", panel=PANEL, cluster=cluster)
        assert_allclose(fit.vm, factor * peer.cov_params().iloc[-2:, -2:])
    assert_allclose(fit.fixed_effects, peer.params[:-2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "car", "robust": True}, "'car' with robust or cluster is not offered"),
        ({"cluster": "year"}, "just one cluster"),
        ({"cluster": "gaps"}, "'gaps' is missing at 0"),
        ({"cluster": "zoen"}, "no column 'zoen'"),
    ],
)
def test_errors(options, message):
    w = weights("delaunay", 30)
    data = cross_section(w)
    with pytest.raises(ValueError, match=message):
        nbx.fit("y ~ a", data.assign(gaps=data.zone[1:]), w, **options)
    with pytest.warns(UserWarning, match="only 11 clusters"):
        nbx.fit("y ~ a", data, w, cluster="zone")
