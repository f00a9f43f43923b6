"""spreg's functions that would form a dense inverse or exponential of the weights."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from ..estimation.inference.average_multipliers import multipliers
from ..support.aliases import WeightsLike
from ..support.arrays import Array, row_sums
from ..support.patches import Function, Wrappers
from ..weights.access import store_of
from . import internals
from .calls import if_ours, task
from .inputs import dense, fit_weights


def wrappers() -> Wrappers:
    return (
        internals.function(
            "utils",
            "inverse_prod",
            "w data scalar post_multiply inv_method",
            if_ours(_inverse_prod),
        )
        | internals.function("sputils", "spmultiplier", "w rho method", if_ours(_spmultiplier))
        | internals.function("sputils", "i_multipliers", "w coef model id", if_ours(_i_multipliers))
        | internals.function("dgp", "dgp_mess", "u xb w rho", if_ours(_dgp_mess))
    )


def _inverse_prod(
    original: Function,
    w: WeightsLike,
    data: Array,
    scalar: float,
    post_multiply: bool,
    how: str,
    *options: object,
) -> Array:
    if how != "true_inv" or isinstance(w, np.ndarray):
        return original(w, data, scalar, post_multiply, how, *options)
    right = dense(data)
    with task(fit_weights(w), "auto") as jacobian:
        solved = jacobian.solve(
            np.asarray(scalar, float).item(), right.reshape(len(right), -1), post_multiply
        )
    return solved.reshape(right.shape).T if post_multiply else solved.reshape(right.shape)


def _dgp_mess(original: Function, u: Array, xb: Array, w: WeightsLike, rho: float) -> Array:
    """exp(alpha*W) y = X*beta + u, with alpha = log(1 - rho)."""
    matrix = store_of(fit_weights(w)).matrix
    value = np.asarray(rho, float).item()
    if not (len(u) == len(xb) == matrix.shape[0] and value < 1):
        return original(u, xb, w, rho)
    return np.asarray(expm_multiply(-np.log1p(-value) * matrix, dense(xb + u)))


def _spmultiplier(
    original: Function, w: WeightsLike, rho: float, method: str, *options: object
) -> dict[str, object]:
    if method not in ("full", "power"):
        return original(w, rho, method, *options)
    value = np.asarray(rho, float).item()
    with task(fit_weights(w), "auto") as jacobian:
        if not jacobian.is_inside(value):
            return original(w, rho, method, *options)
        direct, total = (part[0, 0] for part in multipliers(jacobian, value, 0))
    total = np.full(np.shape(rho), total)[()]
    return original(w, rho, "simple") | {
        "method": method,
        "adi": direct,
        "ati": total,
        "aii": total - direct,
    }


def _i_multipliers(
    original: Function, given: WeightsLike, coef: float, model: str, labels: object
) -> pd.DataFrame:
    if (
        sparse.issparse(given)
        or isinstance(given, np.ndarray)
        or model not in ("lag", "slx", "kernel")
    ):
        return original(given, coef, model, labels)
    w = fit_weights(given)
    rho = np.asarray(coef, float).item()
    matrix = store_of(w).matrix
    if model == "lag":
        with task(w, "auto") as jacobian:
            if not jacobian.is_inside(rho):
                return original(given, coef, model, labels)
            own = 1 + rho * jacobian.lag_diagonal(rho)
            sums = [
                jacobian.solve(rho, np.ones((w.n, 1)), transposed)[:, 0]
                for transposed in (False, True)
            ]
    else:
        own = matrix.diagonal() * (model == "kernel")
        sums = [row_sums(matrix), row_sums(matrix.T)]
    # spreg lays out the table, on a matrix that costs nothing.
    table = original(sparse.csr_array(matrix.shape), 1.0, "power", labels)
    for name, values in (("Direct", own), ("EofNbrs", sums[0] - own), ("EonNbrs", sums[1] - own)):
        table[name] = pd.Series(values)
    return table
