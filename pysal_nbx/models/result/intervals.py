"""Intervals for the coefficients, and what is known to spoil them."""

from textwrap import fill

import numpy as np
import pandas as pd

from ...estimation.catalogue import MODELS
from ...estimation.fixed_effects.choice import projection_of
from ...estimation.inference.profile_intervals import profile_intervals
from ...estimation.inference.regressor_bias import regressor_bias
from ...estimation.inference.tests import critical_value, likelihood_curve, residual_freedom
from ...estimation.likelihoods.restricted import unbounded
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
# In standard errors.
_NOTABLE_BIAS = 1 / 3
_LEVEL = 0.95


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
    if (curve := likelihood_curve(estimate)) is not None:
        ends = np.vstack([curve.intervals(curve.combinations(), level), curve.rho_interval(level)])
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


def _note_on_bias(analysis: Analysis) -> str | None:
    estimate = analysis.estimate
    specification = estimate.specification
    k = len(estimate.beta)
    kind = MODELS[specification.model]
    if not k or specification.estimator != "ml" or not may_factorise(estimate):
        return None
    if not (kind.is_simultaneous or kind.takes_reml) or analysis.w_error is not None:
        return None
    if specification.effects == "random":
        return None
    errors = np.sqrt(estimate.covariance.diagonal()[k:-1])
    with jacobian_for(analysis.w_of_arrays).task() as jacobian:
        biases = regressor_bias(estimate, jacobian)
    sizes = np.abs(biases) / errors
    worst = int(sizes.argmax())
    if sizes[worst] < _NOTABLE_BIAS:
        return None
    note = (
        f"Estimating {k:,} regressors biases {list(estimate.parameters)[worst]} by about "
        f"{biases[worst]:+.2g} or more, which is {sizes[worst]:.1f} standard errors."
    )
    if not kind.takes_reml:
        note += '\nA lag or an error model can allow for that, by estimator="reml".'
    elif not specification.time_lags:
        note += '\nestimator="reml" allows for that, and its intervals cover.'
    if kind.with_columns and k >= _MANY_REGRESSORS:
        note += "\nSmall categories are best absorbed, as in y ~ x | zone."
    return note


def _notes_on_open_ends(analysis: Analysis) -> list[str]:
    curve = analysis.estimate.curve
    if curve is None:
        return []
    sides = np.flatnonzero(curve.open_ends(_LEVEL)).tolist()
    return [
        fill(unbounded(curve.profile, side, side == curve.end_of_the_peak), 100) for side in sides
    ]


def notes_on_intervals(analysis: Analysis) -> list[str]:
    """Notes for a summary."""
    notes = (_note_on_entanglement(analysis), _note_on_bias(analysis))
    return [note for note in notes if note] + _notes_on_open_ends(analysis)
