"""The lines of spreg's summary that differ for a fit by one of our back ends."""

from typing import Any

import numpy as np

from .fits import FitRecord
from .multipliers import direct_multipliers, total_multipliers, variable_terms

_IMPACT_METHODS = ("simple", "full", "power")


def backend_line(record: FitRecord) -> str:
    kind = "exact"
    if not record.exact:
        kind = f"approximate, log likelihood within {record.error:.2g}"
        if record.rho_error:
            kind += f", rho +- {record.rho_error:.1g}"
    return f"{'Log-determinant':<20}:  {record.method} ({kind})\n"


def pseudo_r2_line(fit: Any) -> str:
    """spreg omits this outside (-1, 1), which is not the interval of every W."""
    fit.pr2_e = float(np.corrcoef(fit.y[:, 0], fit.predy_e[:, 0])[0, 1] ** 2)
    return f"Spatial Pseudo R-squared:  {fit.pr2_e:5.4f}\n"


def impacts_table(fit: Any, requested: Any, lags: int) -> tuple[dict[str, Any], str]:
    """spreg's ``sp_multipliers`` and the text of its impacts.

    "simple" keeps spreg's meaning: the direct effect is the coefficient, without feedback.
    "full" and "power" both give the exact effects.
    """
    record, betas = fit.logdet, fit.betas.ravel()
    methods = [name.lower() for name in ([requested] if isinstance(requested, str) else requested)]
    terms = variable_terms(fit, lags > 0)
    total = total_multipliers(record._matrix, record._reach, lags)
    multipliers = {}
    text = f"\nSPATIAL {'DURBIN' if lags else 'LAG'} MODEL IMPACTS\n"
    for method in _IMPACT_METHODS if "all" in methods else methods:
        if method not in _IMPACT_METHODS:
            text += f"Method '{method}' not supported for spatial impacts.\n"
            method = "simple"
        direct = np.eye(lags + 1)[0]
        if method != "simple":
            direct = direct_multipliers(record._matrix, betas[-1], record.traces, lags)[0]
        multipliers[method] = (float(direct[0]), float(total[0] - direct[0]), float(total[0]))
        text += f"Impacts computed using the '{method}' method.\n"
        text += f"{'Variable':>20}{'Direct':>15}{'Indirect':>16}{'Total':>15}\n"
        for place, orders in terms.items():
            own, whole = (
                part[list(orders)] @ betas[list(orders.values())] for part in (direct, total)
            )
            text += (
                f"{fit.name_x[place]!s:>20}   {own:12.4f}    {whole - own:12.4f}    {whole:12.4f}\n"
            )
    return multipliers, text
