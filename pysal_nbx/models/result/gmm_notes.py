"""What is known to spoil a fit by moments."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...estimation.gmm.error_moments import SEARCHED_SHARE
from ...linalg.extremes import norm_bound
from ...weights.access import store_of
from .analysis import Analysis

# Staiger and Stock's (1997) rule of thumb for the first-stage F.
_WEAK_BELOW = 10
_ROUNDING = 1e-6


def gmm_warnings(analysis: Analysis, names: Sequence[str]) -> Iterator[str]:
    """``names`` are those of the coefficients."""
    estimate = analysis.estimate
    if estimate.specification.estimator != "gmm":
        return
    for place, (alone, _, _, given_the_others) in estimate.first_stages.items():
        if min(alone, given_the_others) < _WEAK_BELOW:
            which = "" if alone < _WEAK_BELOW else ", given the other endogenous regressors,"
            statistic = alone if alone < _WEAK_BELOW else given_the_others
            yield (
                f"The instruments for {names[place]} are weak: the first-stage F{which} is "
                f"{statistic:.1f}, below {_WEAK_BELOW}. Estimates are then biased, and intervals "
                "too narrow."
            )
    store = store_of(analysis.w_of_arrays)
    norm = norm_bound(store.matrix) if estimate.parameters else 0.0
    for name, value in estimate.parameters.items():
        if abs(value) * norm < SEARCHED_SHARE * (1 - _ROUNDING):
            continue
        end = store.spectrum.end(1 if value > 0 else -1)
        if name == "lambda" and np.isclose(value / end, SEARCHED_SHARE, _ROUNDING):
            yield (
                f"lambda = {value:.4g} is at the end of its search, so it and the standard "
                "errors do not hold. Use estimator='ml'."
            )
        elif value / end >= 1:
            low, high = store.spectrum.interval
            yield (
                f"{name} = {value:.4g} is outside its interval ({low:.4g}, {high:.4g}), where "
                "the process is explosive. Use stronger instruments, or estimator='ml'."
            )
