"""Direct, indirect and total effects of a fit, with standard errors by the delta method."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..jacobian.auto import fastest_exact
from ..jacobian.system import System
from ..support.arrays import Array, Csr
from ..support.progress import Progress
from ..weights.w import W
from .finished_fits import weights_of
from .fits import FitRecord, closed_form_reach, solve
from .multipliers import direct_multipliers, total_multipliers, variable_terms

_EFFECTS = ("direct", "indirect", "total")


def impacts(fit: Any, w: Any, *, progress: bool | None = None) -> pd.DataFrame:
    """Average effects of each regressor in an ML lag, Durbin or error fit. In R: ``impacts``.

    ``fit`` comes from spreg, by any method, and ``w`` is its weights. The result has a row for
    each regressor, and the columns direct, indirect and total, each with ``_se`` and ``_p``.
    """
    if hasattr(fit, "multi"):
        return pd.concat([impacts(part, part.w, progress=progress) for part in fit.multi.values()])
    w, is_lag = weights_of(fit, w)
    terms = variable_terms(fit, getattr(fit, "slx_lags", 0) > 0 or "SLX" in fit.title)
    lags = max((max(orders) for orders in terms.values()), default=0)
    direct, total = _multipliers(fit, w, is_lag, lags, Progress(progress))
    betas, rows = fit.betas.ravel(), []
    for orders in terms.values():
        used, places = list(orders), list(orders.values())
        row: dict[str, float] = {}
        for name, (value, slope) in zip(_EFFECTS, (direct, total - direct, total), strict=True):
            gradient = np.zeros(len(betas))
            gradient[places], gradient[-1] = value[used], slope[used] @ betas[places]
            effect, error = value[used] @ betas[places], np.sqrt(gradient @ fit.vm @ gradient)
            p_value = 2 * ndtr(-abs(effect) / error) if error else np.nan
            row |= {name: effect, f"{name}_se": error, f"{name}_p": p_value}
        rows.append(row)
    columns = [name + ending for ending in ("", "_se", "_p") for name in _EFFECTS]
    return pd.DataFrame(rows, pd.Index([fit.name_x[i] for i in terms], name="variable"), columns)


def _multipliers(
    fit: Any, w: W, is_lag: bool, lags: int, progress: Progress
) -> tuple[Array, Array]:
    """Direct and total multipliers by order of lag, each with its derivative by rho."""
    matrix = w._store.matrix
    if not is_lag:
        traces = [matrix.diagonal().sum(), matrix.multiply(matrix.T).sum()]
        direct = direct_multipliers(matrix, 0.0, traces, lags)[0]
        total = total_multipliers(matrix, np.ones(w.n), lags)
        return np.array([direct, 0 * direct]), np.array([total, 0 * total])
    rho, record = float(fit.betas[-1, 0]), getattr(fit, "logdet", None)
    with progress.task():
        system = System(w._store.spectrum, w._store.ids, progress)
        if isinstance(record, FitRecord):
            traces, factorise = list(record.traces), record.exact
        else:
            traces, factorise = [-part for part in fastest_exact(system).derivatives(rho)], True
        reach, change = _reach_and_slope(system, matrix, rho, factorise)
    total = np.array([total_multipliers(matrix, vector, lags) for vector in (reach, change)])
    return direct_multipliers(matrix, rho, traces, lags), total


def _reach_and_slope(
    system: System, matrix: Csr, rho: float, factorise: bool
) -> tuple[Array, Array]:
    reach, common = closed_form_reach(system, matrix, rho), system.spectrum.common_row_sum
    if reach is not None and common is not None:
        return reach, matrix @ reach / (1 - rho * common)
    reach = solve(system, rho, np.ones((system.n, 1)), factorise)
    return reach, solve(system, rho, matrix @ reach, factorise)
