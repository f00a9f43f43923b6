"""Go back from one of spreg's results to its weights and its likelihood."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..jacobian.base import LogDet, spread_over
from ..jacobian.registry import logdet
from ..support.arrays import Array
from ..weights.w import W, as_w
from .profiles import ErrorProfile, LagProfile


def _data(fit: Any) -> tuple[Array, Array]:
    x = fit.x.toarray() if sparse.issparse(fit.x) else fit.x
    return np.asarray(fit.y, float), np.asarray(x, float)


def weights_of(fit: Any, w: Any) -> tuple[W, bool]:
    """``w`` in the order of the fit's rows, checked against it, and whether it is a lag model."""
    is_lag = hasattr(fit, "rho") and hasattr(fit, "predy_e")
    if not hasattr(fit, "vm1") or not (is_lag or hasattr(fit, "lam")):
        raise TypeError(f"Expected a fit by spreg.ML_Lag or ML_Error, not {type(fit).__name__}.")
    w = as_w(w)
    if w.n == fit.n:
        if getattr(fit, "_row_labels", None) is not None:
            w = w.align(fit._row_labels)
        y, x = _data(fit)
        gap = y - x @ fit.betas[:-1]
        lagged = fit.betas[-1] * (w._matrix() @ (y if is_lag else gap))
        mismatch = np.abs(gap - lagged - (fit.u if is_lag else fit.e_filtered)).max()
        if mismatch <= 1e-6 * np.abs(lagged).max() + 1e-12 * np.abs(y).max():
            return w, is_lag
    raise ValueError(
        "These are not the weights of the fit: they do not give its residuals. Pass the same w, "
        "in the same style. (esda's statistics change w.transform.)"
    )


def rho_grid(backend: LogDet, rho: Any, count: int) -> Array:
    """The user's values of rho, or ``count`` of them across the interval."""
    if rho is not None:
        return np.atleast_1d(np.asarray(rho, float))
    unit = backend._system.unit
    low, high = (end if np.isfinite(end) else 2 * unit * np.sign(end) for end in backend.interval)
    return spread_over((low, high), unit, count)


def likelihood_profile(
    fit: Any, w: Any, rho: Any = None, *, method: str = "auto", progress: bool | None = None
) -> pd.Series:
    """The concentrated log-likelihood of an ML fit over rho. In R: ``spautolm(llprof=)``.

    By default it is taken at 60 values across the interval.
    """
    w, is_lag = weights_of(fit, w)
    backend = logdet(w, method, progress=progress)
    rhos = rho_grid(backend, rho, 60)
    data = *_data(fit), w._store.matrix
    profile = LagProfile(*data) if is_lag else ErrorProfile(*data, getattr(fit, "_lagged_x", None))
    values = profile.log_likelihood(rhos, backend(rhos))
    return pd.Series(values, pd.Index(rhos, name="rho"), name="log_likelihood")
