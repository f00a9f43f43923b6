"""What each process of the table of fits does and times."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import spreg
from harness import Run, timed
from samples import load, simulate

import pysal_nbx as nbx

FORMULA = "y ~ a + b + c"


def _estimates(fit: object) -> Run:
    found = (getattr(fit, name, None) for name in ("rho", "lam"))
    return {"answer": [float(np.squeeze(value)) for value in found if value is not None]}


def ours(stem: Path, name: str, method: str = "auto", extra: bool = True) -> Run:
    """One of spreg's classes or tests, after ``register``."""
    if not extra:
        sys.modules["cvxopt"] = None
    w, y, x = load(stem)
    nbx.register(default=method)
    fit, measured = timed(lambda: getattr(spreg, name)(y, x, w))
    return measured | _estimates(fit) | {"error": getattr(fit, "std_err", [np.nan])[-1]}


def stock(stem: Path, name: str, method: str = "") -> Run:
    w, y, x = load(stem)
    w, options = nbx.to_libpysal(w), {"method": method} if method else {}
    fit, measured = timed(lambda: getattr(spreg, name)(y, x, w, **options))
    return measured | _estimates(fit)


def least_squares(stem: Path) -> Run:
    """Without its diagnostics, which take most of its time on many regressors."""
    _, y, x = load(stem)
    return timed(lambda: spreg.OLS(y, x, nonspat_diag=False))[1]


def _frame(stem: Path) -> tuple[nbx.W, pd.DataFrame]:
    w, y, x = load(stem)
    return w, pd.DataFrame(np.hstack([y, x]), columns=["y", "a", "b", "c"])


def formula(stem: Path, model: str) -> Run:
    w, frame = _frame(stem)
    if model == "car":
        w = w.with_style("B")
    fit, measured = timed(lambda: nbx.fit(FORMULA, frame, w, model))
    return measured | _estimates(fit)


def repeated(stem: Path, count: int) -> Run:
    (w, _, x), rng = load(stem), np.random.default_rng(2)
    ys = [simulate(w, "lag", 0.7, x.sum(axis=1), rng.normal(size=w.n)) for _ in range(count)]
    nbx.register(default="auto")
    return timed(lambda: [spreg.ML_Lag(y[:, None], x, w).rho for y in ys])[1]


def predictions(stem: Path, count: int) -> Run:
    w, frame = _frame(stem)
    fit = nbx.fit(FORMULA, frame[count:], w.align(frame[count:]).with_style("W", True))
    return timed(lambda: nbx.predict(fit, w, frame[:count]))[1]
