"""Average direct and total effects of one unit of W^j x (LeSage and Pace, 2009, section 2.7)."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..linalg.extremes import norm_bound
from ..linalg.moments import power_traces
from ..support.arrays import Array, Csr


def direct_multipliers(matrix: Csr, rho: float, traces: Sequence[float], lags: int) -> Array:
    """tr(A^-1 W^j) / n for j = 0 to ``lags``, and in a second row their derivatives by rho.

    A = I - rho*W, and ``traces`` starts with tr G and tr G^2, for G = W A^-1.
    """
    n = matrix.shape[0]
    values, slopes = [n + rho * traces[0], traces[0]], [traces[0] + rho * traces[1], traces[1]]
    if lags > 1:
        # The recursion divides by rho, so the power series takes over close to 0.
        near_zero = abs(rho) * norm_bound(matrix) < 0.01
        powers = power_traces(matrix, lags + 3 if near_zero else lags - 1)
        for j in range(2, lags + 1):
            if near_zero:
                series = np.polynomial.Polynomial(powers[j:])
                values.append(series(rho))
                slopes.append(series.deriv()(rho))
            else:
                values.append((values[-1] - powers[j - 1]) / rho)
                slopes.append((slopes[-1] - values[-1]) / rho)
    return np.array([values, slopes])[:, : lags + 1] / n


def total_multipliers(matrix: Csr, reach: Array, lags: int) -> Array:
    """The mean of W^j times ``reach`` for j = 0 to ``lags``."""
    means = [reach.mean()]
    for _ in range(lags):
        reach = matrix @ reach
        means.append(reach.mean())
    return np.array(means)


def variable_terms(fit: Any, has_lags: bool) -> dict[int, dict[int, int]]:
    """For each regressor's place in ``fit.betas``, the places of its lags by order, 0 included.

    spreg names the lags of x "W_x", "W2_x" and so on, behind the regime if there are regimes.
    """
    names = [str(name) for name in fit.name_x][: fit.x.shape[1]]
    regimes = [f"{regime}_" for regime in getattr(fit, "regimes_set", [])]
    if not regimes and names[0].endswith("_CONSTANT"):
        regimes = [names[0].removesuffix("CONSTANT")]
    prefixes = [*sorted(regimes, key=len, reverse=True), "_Global_", ""]
    split = [next((p, name[len(p) :]) for p in prefixes if name.startswith(p)) for name in names]
    terms = {i: {0: i} for i, (_, name) in enumerate(split) if name != "CONSTANT"}
    for i, (prefix, name) in enumerate(split):
        if has_lags and (lag := re.fullmatch(r"W(\d*)_(.*)", name)):
            for owner, (regime, base) in enumerate(split[:i]):
                shared = regime == prefix or "_Global_" in (regime, prefix)
                if base == lag[2] and shared and owner in terms:
                    terms[owner][int(lag[1] or 1)] = i
                    terms.pop(i, None)
    return terms
