"""Count models, against a dense version and against their own simulations."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import example_map, points
from numpy.testing import assert_allclose
from scipy import linalg, optimize, sparse, special, stats

import pysal_nbx as nbx
from pysal_nbx.estimation.catalogue import COUNT_MODELS, FAMILIES
from pysal_nbx.estimation.counts.laplace import Counts, Linearised, Mode

N = 30
# Two components with general weights, a pair, and an island.
BLOCKS = [nbx.delaunay(points(n, n)).sparse.toarray() for n in (17, 10)]
LINKS = linalg.block_diag(BLOCKS[0], 2.5 * BLOCKS[1], [[0, 1], [1, 0]], [[0]])
W = nbx.as_w(LINKS)
FORMULA = "y ~ x + offset(log(expected))"


def table(family="poisson", seed=0):
    """Two rows for most regions, and none for region 3 or for the pair."""
    rng = np.random.default_rng(seed)
    regions = np.repeat(np.setdiff1d(range(N), [3, 27, 28]), 2)[1:]
    x = rng.normal(size=len(regions))
    expected = rng.uniform(2, 12, len(regions))
    eta = 0.4 * x + 0.5 * rng.normal(size=N)[regions]
    y = (
        rng.poisson(expected * np.exp(eta))
        if family == "poisson"
        else rng.binomial(20, special.expit(eta))
    )
    return pd.DataFrame({"id": regions, "x": x, "expected": expected, "y": y, "trials": 20})


def prior_covariance(model, links, sigma, mix):
    laplacian = np.diag(links.sum(axis=1)) - links
    identity = np.eye(len(links))
    if model == "leroux":
        return sigma**2 * np.linalg.inv((1 - mix) * identity + mix * laplacian)
    structure = identity.copy()
    labels = sparse.csgraph.connected_components(links)[1]
    for rows in (np.flatnonzero(labels == label) for label in set(labels)):
        if len(rows) > 1:
            inverse = np.linalg.pinv(laplacian[np.ix_(rows, rows)], 1e-10)
            structure[np.ix_(rows, rows)] = inverse / stats.gmean(inverse.diagonal())
    return sigma**2 * ((1 - mix) * identity + mix * structure)


def dense_laplace(model, family, data, sigma, mix, links=LINKS):
    """The log-density of the point; and the means and covariance of (beta, u), with Z."""
    z = np.column_stack([np.ones(len(data)), data.x, np.eye(len(links))[data.id]])
    y = data.y.to_numpy()
    covariance = prior_covariance(model, links, sigma, mix)
    precision = linalg.block_diag(np.zeros((2, 2)), np.linalg.inv(covariance))
    theta = np.zeros(z.shape[1])
    for _ in range(25):
        if family == "poisson":
            mean = weights = slopes = data.expected.to_numpy() * np.exp(z @ theta)
            height = stats.poisson.logpmf(y, mean).sum()
        else:
            p = special.expit(z @ theta)
            mean, weights, slopes = 20 * p, 20 * p * (1 - p), 20 * p * (1 - p) * (1 - 2 * p)
            height = stats.binom.logpmf(y, 20, p).sum()
        hessian = z.T @ (weights[:, None] * z) + precision
        step = np.linalg.solve(hessian, z.T @ (y - mean) - precision @ theta)
        theta += step / max(1, np.abs(step).max())
        if np.abs(step).max() < 1e-11:
            break
    inverse = np.linalg.inv(hessian)
    height -= (
        theta @ precision @ theta
        + np.linalg.slogdet(hessian @ linalg.block_diag(1, 1, covariance))[1]
    ) / 2
    variances = (z @ inverse * z).sum(axis=1)
    return height, theta - inverse @ z.T @ (slopes * variances) / 2, inverse, z


def fitted(model="bym2", family="poisson", data=None, w=W, **options):
    data = table(family) if data is None else data
    if family == "poisson":
        return nbx.fit(FORMULA, data, w, model, ids="id", **options)
    return nbx.fit("y ~ x", data, w, model, ids="id", trials="trials", **options)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("model", COUNT_MODELS)
def test_one_point_on_each_engine(model, family, engine, monkeypatch):
    monkeypatch.setattr("pysal_nbx.linalg.pencil.DENSE_UP_TO", 0)
    monkeypatch.setattr("pysal_nbx.linalg.engines.dense_groups", lambda matrix: None)
    data = table(family)
    is_poisson = family == "poisson"
    x = np.column_stack([np.ones(len(data)), data.x])
    sizes = np.full(len(data), 1.0 if is_poisson else 20.0)
    offsets = is_poisson * np.log(data.expected.to_numpy())
    counts = Counts(
        FAMILIES[family], 1.0 * data.y.to_numpy(), sizes, offsets, x, data.id.to_numpy(), N
    )
    field = COUNT_MODELS[model](sparse.csr_array(LINKS), lambda text: None)
    gaps = []
    for point in [(0.6, 0.7), (0.2, 0.1), (1.5, 0.99)]:
        height, means, covariance, _ = dense_laplace(model, family, data, *point)
        mode = Mode(counts, field, *point, Linearised(counts, np.zeros(len(data))))
        gaps.append(mode.height - height)
        new = np.column_stack([np.ones(N), np.linspace(-1, 1, N)])
        z = np.hstack([new, np.eye(N)])
        found = mode.component().of_rows(new, np.arange(N))
        assert_allclose(found, [z @ means, (z @ covariance * z).sum(axis=1)], 1e-6, 1e-7)
    assert np.ptp(gaps) < 1e-5


@pytest.mark.parametrize(("model", "family"), [("bym2", "poisson"), ("leroux", "binomial")])
def test_the_average_over_sigma_and_mix(model, family):
    data = table(family)
    mixes, of_mixes = special.roots_sh_legendre(14)
    grid = [
        (sigma, mix, share)
        for sigma in np.arange(0.04, 2, 0.06)
        for mix, share in zip(mixes, of_mixes, strict=True)
    ]
    found = [dense_laplace(model, family, data, sigma, mix) for sigma, mix, _ in grid]
    grid = np.array(grid)
    weights = special.softmax([one[0] for one in found] - grid[:, 0] + np.log(grid[:, 2]))
    z = found[0][3]
    means = np.array(
        [[*one[1][:2], *point[:2], *z @ one[1]] for one, point in zip(found, grid, strict=True)]
    )
    variances = np.array(
        [[*one[2].diagonal()[:2], 0, 0, *(z @ one[2] * z).sum(axis=1)] for one in found]
    )
    mean = weights @ means
    deviation = np.sqrt(weights @ (variances + (means - mean) ** 2))
    fit = fitted(model, family)
    assert (np.abs(fit.betas[:, 0] - mean[:4]) < 0.02 * deviation[:4]).all()
    assert_allclose(fit.std_err, deviation[:4], 0.015)

    risks = nbx.risks(fit, level=0.8).iloc[0]
    first = stats.norm(means[:, 4], np.sqrt(variances[:, 4]))
    link, inverse = (np.log, np.exp) if family == "poisson" else (special.logit, special.expit)
    low = optimize.brentq(lambda eta: weights @ first.cdf(eta) - 0.1, -9, 9)
    threshold = 1 if family == "poisson" else data.y.mean() / 20
    draws = first.ppf(np.linspace(0, 1, 4001)[1::2, None])
    assert_allclose(risks.risk, (inverse(draws) @ weights).mean(), 2e-3)
    assert_allclose(link(risks.low), low, 0, 0.01 * deviation[4])
    assert_allclose(risks.p_above, weights @ first.sf(link(threshold)), 0, 0.005)


def test_dic_and_waic_against_draws():
    data = table()
    fit = fitted()
    risks = nbx.risks(fit, level=stats.norm.cdf(1) - stats.norm.cdf(-1))
    low, high = np.log(risks[["low", "high"]].to_numpy().T)
    draws = (low + high) / 2 + (high - low) / 2 * stats.norm.ppf(
        np.linspace(0, 1, 20001)[1::2, None]
    )
    densities = stats.poisson.logpmf(data.y, data.expected.to_numpy() * np.exp(draws))
    at_the_mean = stats.poisson.logpmf(data.y, data.expected * np.exp(draws.mean(axis=0))).sum()
    assert_allclose(fit.dic, -4 * densities.mean(axis=0).sum() + 2 * at_the_mean, 0, 0.5)
    waic = -2 * (np.log(np.exp(densities).mean(axis=0)) - densities.var(axis=0)).sum()
    assert_allclose(fit.waic, waic, 0, 0.5)


def test_rows_without_information_keep_their_risks():
    data = table()
    extra = pd.DataFrame(
        {"id": [3, 27, 5], "x": 0.5, "expected": [4, np.nan, 0], "y": [np.nan, np.nan, 0]}
    )
    fit = fitted(data=pd.concat([data, extra]))
    assert_allclose(fit.coefficients, fitted().coefficients, 1e-6)
    risks = nbx.risks(fit)
    assert list(risks.index[-3:]) == [3, 27, 5]
    assert np.isfinite(risks.to_numpy()).all()
    assert_allclose(nbx.predict(fit, newdata=extra[:1]).prediction, 4 * risks.risk.iloc[-3])
    assert nbx.predict(fit).prediction.iloc[-1] == 0
    alone = nbx.fit("y ~ offset(log(expected))", data.groupby("id").sum(), W, "leroux")
    assert sorted(nbx.risks(alone).index) == list(range(N))


def test_durbin_terms_are_means_of_the_neighbours():
    counties = example_map("sids2/sids2.shp")
    w = nbx.contiguity(counties)
    counties["lagged"] = w.with_style("W").lag(counties.NWR74)
    own = nbx.fit("SID74 ~ NWR74", counties, w, "bym2", trials="BIR74", durbin=True)
    by_hand = nbx.fit("SID74 ~ NWR74 + lagged", counties, w, "bym2", trials="BIR74")
    assert_allclose(own.coefficients, by_hand.coefficients, 1e-6)
    assert_allclose(nbx.predict(own, newdata=counties[:3]), nbx.predict(by_hand)[:3], 1e-6)


def test_what_follows_a_fit():
    fit = fitted()
    for twin in (pickle.loads(pickle.dumps(fit)), copy.deepcopy(fit)):
        assert twin.summary == fit.summary
        assert nbx.risks(twin).equals(nbx.risks(fit))
    assert f"{np.exp(fit.coefficients.estimate['x']):.4g}" in fit.summary
    assert_allclose(fit.confidence_intervals(), fit.coefficients[["lower", "upper"]])
    assert list(nbx.compare(fit, fitted("leroux", data=table()[::-1])).waic) == pytest.approx(
        [fit.waic, fitted("leroux").waic]
    )
    normal = nbx.fit("y ~ x", table().groupby("id").sum(), W, "ols", missing="drop")
    assert nbx.table(fit, normal).to_frame().loc["WAIC"].tolist() == [f"{fit.waic:.1f}", ""]
    assert_allclose(fit.residuals, (table().y.to_numpy() - fit.fitted) / fit.fitted**0.5)
    for call in (
        nbx.impacts,
        nbx.diagnostics,
        nbx.likelihood_profile,
        lambda fit: fit.aic,
        lambda fit: nbx.wald(fit, "x"),
    ):
        with pytest.raises(ValueError, match="no meaning for model='bym2'"):
            call(fit)
    with pytest.raises(ValueError, match="do not compare"):
        nbx.compare(fit, normal)
    with pytest.raises(ValueError, match="not explain the same counts"):
        nbx.compare(fit, fitted(data=table(seed=1)))
    with pytest.raises(TypeError, match="model='bym2' or 'leroux'"):
        nbx.risks(normal)


def test_overdispersion_gets_a_warning():
    data = table()
    data["y"] = np.random.default_rng(0).poisson(9 * data.expected * np.resize([0.5, 2], len(data)))
    with pytest.warns(UserWarning, match="times as dispersed"):
        assert "times as dispersed" in fitted(data=data).summary


def changed(column, value):
    data = table().astype({column: float})
    data.loc[data.id == 7, column] = value
    return data


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fitted(data=changed("y", -1)), "negative or infinite at 7, 7"),
        (lambda: fitted(data=changed("y", 0.25)), "not a whole number at 7, 7. For a rate"),
        (lambda: fitted(data=changed("expected", 0)), "expected count is 0 at 7"),
        (
            lambda: fitted("bym2", "binomial", changed("trials", 1).eval("y = y % 9 + 2")),
            "more cases than trials at 7",
        ),
        (lambda: nbx.fit("y ~ x", table(), W, "bym2", ids="id", family="binomial"), "Pass trials="),
        (
            lambda: nbx.fit(
                "y ~ C(id == 7)", changed("y", 0), W, "bym2", ids="id", family="poisson"
            ),
            r"id == 7.*separate the rows 7, 7,",
        ),
        (
            lambda: nbx.fit(
                "y ~ x", table().eval("y = x > 0"), W, "leroux", ids="id", family="binomial"
            ),
            "'x' separate",
        ),
        (lambda: fitted(data=table().assign(y=0)), "separate"),
        (lambda: fitted(w=nbx.knn(points(N), 3)), r"w.symmetrize\(\)"),
        (lambda: fitted(durbin=True), "'x' differ between the rows of a region"),
        (lambda: fitted(robust=True), "with robust is not offered"),
        (lambda: nbx.fit("y ~ x", table(), W, "bym2", ids="id"), "needs a family"),
        (lambda: nbx.fit(FORMULA, table(), W, "bym2"), "name the column of the regions by ids="),
        (lambda: nbx.fit(FORMULA, table(), W, ids="id"), "write y - x on the left"),
        (lambda: nbx.fit("y ~ x", table(), W, family="poisson"), "They go with 'bym2', 'leroux'"),
        (lambda: nbx.fit("y ~ x:offset(x)", table(), W, "bym2"), "enters no interaction"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
