"""Each formula from a grammar gives R's least squares, or one of the manual's refusals."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import reference
from numpy.testing import assert_allclose

import pysal_nbx as nbx

R = reference("formulas")
DATA = pd.DataFrame(R["data"])
W = nbx.grid(10, 12).with_style("W", True)
PARTS = 20
REFUSALS = {
    r"1 / a|\(x - 1\)\^2": "has no meaning among the terms",
    "%%|%in% c": "not valid Python",
}


def may_be_refused(expected, message):
    for syntax, cause in REFUSALS.items():
        if re.search(syntax, expected["formula"]) and cause in message:
            return True
    if "collinear" in message:
        return expected["is_deficient"]
    return "too few" in message and expected["rank"] > expected["n"] / 2


def difference_from(expected):
    """None if we refuse as the manual says."""
    try:
        with warnings.catch_warnings(action="ignore"):
            fit = nbx.fit(expected["formula"], DATA, W, "ols")
    except ValueError as error:
        return None if may_be_refused(expected, str(error)) else str(error)
    residuals = fit.residuals
    found = [fit.n, len(fit.betas), residuals @ residuals, residuals @ DATA.probe[residuals.index]]
    wanted = [expected[name] for name in ("n", "rank", "sse", "probed")]
    return "" if np.allclose(found, wanted, 1e-7, 1e-7) else f"{found} for {wanted}"


@pytest.mark.parametrize(
    "part", [pytest.param(i, marks=[pytest.mark.slow] if i > 0 else []) for i in range(PARTS)]
)
def test_a_grammar_of_formulas(part):
    outcomes = {one["formula"]: difference_from(one) for one in R["fits"][part::PARTS]}
    assert not {formula: fault for formula, fault in outcomes.items() if fault}
    assert list(outcomes.values()).count("") > 0.7 * len(outcomes)


def test_a_colon_on_the_left_multiplies():
    plain, scaled = (nbx.fit(f"{left} ~ x", DATA, W).betas for left in ("y", "100:y"))
    assert_allclose(scaled[:2], 100 * plain[:2])
