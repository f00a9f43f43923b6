"""What two fits of one model must agree on."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import pysal_nbx as nbx

# In standard errors for an estimate, and as a share for an error or a statistic. A search for the
# peak of a likelihood that is known by differences gets no closer.
TOLERANCE = 2e-4
SLOPES = ["x", "p"]


class Outcome(NamedTuple):
    # Both have the columns estimate and se.
    coefficients: pd.DataFrame
    impacts: pd.DataFrame
    tests: pd.Series


def outcome_of(fit):
    table = fit.coefficients[["estimate", "se"]]
    is_of_an_origin = table.index.str.contains(r"Intercept|^year$|C\(|sigma2_u")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        tests = nbx.diagnostics(fit).statistic
        try:
            effects = nbx.impacts(fit).loc[SLOPES]
        except ValueError as error:  # GMM may put rho outside its interval
            assert "interval" in str(error)
            effects = pd.DataFrame(0.0, SLOPES, ["direct", "total", "direct_se", "total_se"])
    impacts = pd.DataFrame(
        {
            "estimate": effects[["direct", "total"]].to_numpy().ravel(),
            "se": effects[["direct_se", "total_se"]].to_numpy().ravel(),
        },
        np.repeat(SLOPES, 2),
    )
    return Outcome(table[~is_of_an_origin], impacts, tests)


def assert_same_estimates(found, expected):
    assert list(found.index) == list(expected.index)
    gaps = (found.estimate - expected.estimate).abs()
    assert (gaps <= TOLERANCE * expected.se).all(), gaps / expected.se
    assert_allclose(found.se, expected.se, TOLERANCE)


def assert_same(found, expected, factor_of=lambda name: 1.0, tests=None):
    """``factor_of`` says by what a coefficient's unit changes it. ``tests`` are by default all."""
    for own, other in zip(found[:2], expected[:2], strict=True):
        assert_same_estimates(own.div([factor_of(name) for name in own.index], axis=0), other)
    if tests is None:
        assert list(found.tests.index) == list(expected.tests.index)
        tests = found.tests.index
    assert_allclose(found.tests[tests], expected.tests[tests], 5 * TOLERANCE, TOLERANCE)
