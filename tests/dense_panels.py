"""The centred score, its information and its sandwich, with explicit dummies and inverses."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
from helpers import dense
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

PANEL = ("region", "year")


def simulate(w, periods, rho=0.0, lam=0.0, seed=0, missing=0.0):
    """A long table, with effects of regions and periods that are related to the regressors."""
    rng = np.random.default_rng(seed)
    frames, effect = [], rng.normal(size=w.n)
    for year in range(periods):
        kept = rng.random(w.n) >= missing
        n, matrix = kept.sum(), dense(w.subset(kept))
        a, b = rng.normal(size=(2, n)) + effect[kept] / 2
        noise = np.linalg.solve(np.eye(n) - lam * matrix, rng.normal(size=n))
        y = np.linalg.solve(np.eye(n) - rho * matrix, a - b / 2 + effect[kept] + year % 3 + noise)
        labels = {"region": np.array(w.id_order)[kept], "year": 2000 + year}
        frames.append(pd.DataFrame({"y": y, "a": a, "b": b, **labels}))
    return pd.concat(frames, ignore_index=True)


def stacked(data, w):
    """The block-diagonal weights of a table that is sorted by period."""
    return block_diag(*(dense(w.subset(part.region)) for _, part in data.groupby("year")))


def dummies(data, effects):
    names = {"fixed": ["region"], "time": ["year"], "twoway": ["region", "year"]}.get(effects, [])
    return np.hstack([np.zeros((len(data), 0)), *(pd.get_dummies(data[name]) for name in names)])


def off(columns):
    return np.eye(len(columns)) - columns @ np.linalg.pinv(columns, 1e-10)


def centred(y, x, w, d, rho=None, lam=None, m=None, precisions=None):
    """Everything at the given spatial parameters."""
    one = np.eye(len(y))
    m = w if m is None else m
    root = one if precisions is None else np.diag(np.sqrt(precisions))
    a, b = one - (rho or 0) * w, root @ (one - (lam or 0) * m)
    q = off(b @ d)
    freedom, z = round(np.trace(q)), q @ b @ x
    beta = np.linalg.lstsq(z, q @ b @ a @ y)[0]
    e = q @ b @ a @ y - z @ beta
    sigma2 = e @ e / freedom
    gs, slopes = [], []
    if rho is not None:
        gs.append(b @ w @ np.linalg.inv(b @ a))
        slopes.append(q @ gs[-1] @ (b @ a @ y - e))
    if lam is not None:
        gs.append(root @ m @ np.linalg.inv(b))
        slopes.append(0 * e)
    cs = [q @ g @ q - np.sum(q * g.T) / freedom * q for g in gs]
    columns, k = np.column_stack([z, *slopes]), len(beta)
    information = columns.T @ columns / sigma2
    information[k:, k:] += np.reshape(
        [np.sum(c * (o + o.T)) for c in cs for o in cs], (len(cs),) * 2
    )
    score = columns.T @ e / sigma2 + np.append(np.zeros(k), [e @ c @ e / sigma2 for c in cs])
    logll = np.linalg.slogdet(b @ a)[1] - len(y) / 2 * (np.log(2 * np.pi * (e @ e) / len(y)) + 1)
    return SimpleNamespace(
        beta=beta, e=e, q=q, sigma2=sigma2, columns=columns, cs=cs, score=score, logll=logll,
        covariance=np.linalg.inv(information),
    )  # fmt: skip


def sandwich(at, clusters):
    member = pd.get_dummies(clusters).to_numpy(float) * at.e[:, None]
    ms, k = [member.T @ c @ member for c in at.cs], len(at.beta)
    scores = member.T @ at.columns
    for place, m in enumerate(ms, k):
        scores[:, place] += m.diagonal()
        np.fill_diagonal(m, 0)
    middle = scores.T @ scores
    middle[k:, k:] += np.reshape([np.sum(m * (o + o.T)) for m in ms for o in ms], (len(ms),) * 2)
    return at.covariance @ middle @ at.covariance / at.sigma2**2


def check_centred(fit, data, w, **options):
    """``data`` is sorted by period. The fit solves the centred score, and has its covariance."""
    x = data[["a", "b"]].to_numpy()
    d = dummies(data, fit.effects)
    x = x if d.shape[1] else np.column_stack([np.ones(len(x)), x])
    matrix = stacked(data, w) if fit.effects else dense(w)
    at = centred(data.y.to_numpy(), x, matrix, d, fit.rho, fit.lam, **options)
    errors = np.sqrt(at.covariance.diagonal())
    assert np.abs(at.covariance @ at.score / errors).max() < 1e-6
    assert_allclose(fit.betas[: x.shape[1], 0], at.beta, rtol=1e-7)
    assert_allclose(fit.logll, at.logll, rtol=1e-9)
    return at


def assert_same_covariance(found, expected, tolerance=2e-6):
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert_allclose(found / scale, expected / scale, atol=tolerance, rtol=0)


def dynamic_panel(w, periods, tau=0.4, eta=0.1, rho=0.3):
    data, matrix = simulate(w, periods), dense(w)
    y = data.y.to_numpy(copy=True).reshape(periods, -1)
    for t in range(1, periods):
        y[t] = np.linalg.solve(
            np.eye(w.n) - rho * matrix, y[t] + tau * y[t - 1] + eta * matrix @ y[t - 1]
        )
    return data.assign(y=y.ravel())
