"""Intervals for the coefficients, and what is known to spoil them."""

import numpy as np
import pandas as pd

from ...estimation.catalogue import MODELS
from ...estimation.fixed_effects.choice import projection_of
from ...estimation.inference.profile_intervals import profile_intervals
from ...estimation.inference.regressor_bias import regressor_bias
from ...estimation.inference.tests import critical_value, residual_freedom
from ...estimation.likelihoods.sac import Sac
from ...jacobian.logdets import jacobian_for
from ...jacobian.structure import structure_of
from ...weights.access import store_of
from .analysis import Analysis, open_jacobians
from .fit_tests import may_factorise

# In units of rho. With smaller standard errors, SAC's likelihood is as good as quadratic.
_BENT_FROM_ERROR = 0.03
_ENTANGLED_FROM_CORRELATION = 0.7
_MANY_REGRESSORS = 20
# In standard errors. With this bias, a 95% interval covers 92%.
_NOTABLE_BIAS = 0.5


def _has_bent_likelihood(analysis: Analysis) -> bool:
    """Whether it is a SAC fit that leaves rho or lambda loose."""
    estimate = analysis.estimate
    if estimate.model != "sac" or estimate.log_likelihood is None:
        return False
    errors = np.sqrt(estimate.inverse_information.diagonal()[-3:-1])
    of_errors = analysis.w if analysis.w_error is None else analysis.w_error
    units = [structure_of(store_of(w)).unit for w in (analysis.w, of_errors)]
    return bool((errors / units).max() > _BENT_FROM_ERROR)


def _follows_the_likelihood(analysis: Analysis) -> bool:
    estimate = analysis.estimate
    has_likelihood = estimate.robustness is None and estimate.test_log_likelihood is not None
    return has_likelihood and may_factorise(estimate) and _has_bent_likelihood(analysis)


def intervals_of(analysis: Analysis, coefficients: pd.DataFrame, level: float) -> pd.DataFrame:
    estimate = analysis.estimate
    values = coefficients["estimate"].to_numpy()
    errors = coefficients["se"].to_numpy()
    margins = critical_value(level, residual_freedom(estimate)) * errors
    ends = np.column_stack([values - margins, values + margins])
    if _follows_the_likelihood(analysis):
        sac = Sac(estimate.specification, estimate.sample, projection_of(estimate))
        with open_jacobians("sac", analysis, "auto", None) as jacobians:
            ends[-2:] = profile_intervals(
                sac.data_part, sac.allowance.weight, jacobians, values[-2:], errors[-2:], level
            )
    return pd.DataFrame(ends, coefficients.index, ["lower", "upper"])


def _note_on_entanglement(analysis: Analysis) -> str | None:
    if not _has_bent_likelihood(analysis):
        return None
    covariance = analysis.estimate.inverse_information[-3:-1, -3:-1]
    if covariance[0, 1] ** 2 < _ENTANGLED_FROM_CORRELATION**2 * covariance.diagonal().prod():
        return None
    note = "The data hardly tell rho from lambda, so their errors and the impacts' are too small."
    if _follows_the_likelihood(analysis):
        note += "\nFor rho and lambda, confidence_intervals() follows the likelihood instead."
    return note


def _note_on_many_regressors(analysis: Analysis) -> str | None:
    estimate = analysis.estimate
    specification = estimate.specification
    k = len(estimate.beta)
    if k < _MANY_REGRESSORS or not may_factorise(estimate):
        return None
    if not MODELS[specification.model].is_simultaneous or analysis.w_error is not None:
        return None
    if specification.effects == "random":
        return None
    with jacobian_for(analysis.w_of_arrays).task() as jacobian:
        biases = regressor_bias(estimate, jacobian)
    sizes = np.abs(biases) / np.sqrt(estimate.covariance.diagonal()[k:-1])
    worst = int(sizes.argmax())
    if sizes[worst] < _NOTABLE_BIAS:
        return None
    return (
        f"Estimating {k:,} regressors biases {list(estimate.parameters)[worst]} by about "
        f"{biases[worst]:+.2g} or more, which is {sizes[worst]:.1f} standard errors.\n"
        "Absorb small categories instead, as in y ~ x | zone, which allows for them."
    )


def notes_on_intervals(analysis: Analysis) -> list[str]:
    """Notes for a summary."""
    notes = (_note_on_entanglement(analysis), _note_on_many_regressors(analysis))
    return [note for note in notes if note]
