"""Whether one fitted model is a special case of another, judged from their data alone."""

import numpy as np

from ...support.arrays import Array, Csr, same_matrix
from ..results import Fitted
from ..sample import Sample
from ..tools.least_squares import triangle

# A column lies in a span if less than this share of its length is outside.
_INSIDE = 1e-8


def _in_span(x: Array, columns: Array) -> Array:
    r = triangle(x, columns)
    k = x.shape[1]
    return np.linalg.norm(r[k:, k:], axis=0) <= _INSIDE * np.linalg.norm(r[:, k:], axis=0)


def _variances(fitted: Fitted) -> Array:
    """Of the errors when the spatial parameters are 0, up to a factor."""
    sample = fitted.sample
    found = np.ones(len(sample.y)) if sample.variances is None else sample.variances
    found = found if sample.case_weights is None else found / sample.case_weights
    return found / found.mean()


def _error_matrix(fitted: Fitted) -> Csr:
    return (
        fitted.sample.matrix if fitted.sample.error_matrix is None else fitted.sample.error_matrix
    )


def is_nested(small: Fitted, large: Fitted) -> bool:
    """For fits of one y, with their rows in one order."""
    if small.effects != large.effects or not np.allclose(
        _variances(small), _variances(large), 1e-9, 0
    ):
        return False
    own, other = (
        fit.sample.within() if fit.effects == "fixed" else fit.sample for fit in (small, large)
    )
    pair = (small.model, large.model)
    if pair == ("error", "lag") and small.effects != "random" and own.case_weights is None:
        if not _has_all_lags(own, other, large):
            return False
    elif small.model not in ("ols", large.model) and pair not in (("lag", "sac"), ("error", "sac")):
        return False
    same_lag = small.rho is None or same_matrix(own.matrix, other.matrix)
    same_error = small.lam is None or same_matrix(_error_matrix(small), _error_matrix(large))
    return same_lag and same_error and bool(_in_span(other.x, own.x).all())


def _has_all_lags(small: Sample, large: Sample, fitted: Fitted) -> bool:
    """The common factor: an error model is a lag model on X and WX, with tied coefficients."""
    exact = large.without_rounding()
    exact_x = large.x.copy()
    for term in fitted.terms:
        if 1 in term.places:
            exact_x[:, term.places[1]] = exact.lag(large.x[:, term.places[0]])
    as_given = _in_span(large.x, small.lag(small.x))
    return bool((as_given | _in_span(exact_x, exact.lag(small.x))).all())
