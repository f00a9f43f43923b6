"""The count models, under other units, origins, orders, styles and spellings."""

import itertools

import numpy as np
import pandas as pd
import pytest
from cases import IDS, REGIONS, WEIGHTS
from numpy.testing import assert_allclose
from scipy import special

import pysal_nbx as nbx
from pysal_nbx.estimation.catalogue import COUNT_MODELS, FAMILIES

SYMMETRIC = ["standardised", "islands", "dense"]
EVERY = list(itertools.product(COUNT_MODELS, FAMILIES, SYMMETRIC, [False, True]))
each_case = pytest.mark.parametrize(
    ("model", "family", "weights", "durbin"),
    [pytest.param(*case, marks=[pytest.mark.slow] * bool(i % 5)) for i, case in enumerate(EVERY)],
)


def simulate(family, slope=0.5, scale=1.0):
    rng = np.random.default_rng(0)
    x = rng.normal(size=REGIONS) * scale
    size = rng.integers(5, 40, REGIONS)
    eta = slope * x - 0.5 + 0.4 * rng.normal(size=REGIONS)
    y = (
        rng.poisson(size * np.exp(eta))
        if family == "poisson"
        else rng.binomial(size, special.expit(eta))
    )
    year = rng.integers(2015, 2021, REGIONS)
    data = pd.DataFrame({"id": IDS, "y": y, "x": x, "size": size, "year": year})
    return data.assign(y=data.y.mask(data.index < 3))


def fit(model, family, w, durbin, data):
    options = {"ids": "id", "family": family, "durbin": "x" if durbin else False}
    formula = "y ~ x + year + I(year^2)"
    if family == "poisson":
        return nbx.fit(f"{formula} + offset(log(size))", data, w, model, **options)
    return nbx.fit(formula, data, w, model, trials="size", **options)


def assert_same(found, expected, unit=1.0, risk_unit=1.0):
    own, other = (one.coefficients.drop(["Intercept", "year"]) for one in (found, expected))
    own.loc[own.index.str.fullmatch("x|W_x")] *= unit
    assert (np.abs(own - other).max(axis=1) < 2e-3 * other.se).all()
    ends = [
        nbx.risks(one).groupby("id").first()[["risk", "low", "high"]] for one in (found, expected)
    ]
    assert_allclose(ends[0] * risk_unit, ends[1], 1e-3)


@each_case
def test_units_origins_order_and_style(model, family, weights, durbin):
    data = simulate(family)
    w = WEIGHTS[weights]
    expected = fit(model, family, w, durbin, data)
    exposure = 1e6 if family == "poisson" else 1
    # An island's lag is 0 whatever the origin.
    origin = 0 if durbin and weights == "islands" else 1e3
    for unit in (1e-6, 1e6):
        other = data.assign(
            x=(data.x + origin) * unit, year=data.year - 2015, size=data["size"] * exposure
        )
        restyled = nbx.as_w(w, sorted(IDS)).with_style("S", zero_policy=True)
        assert_same(fit(model, family, restyled, durbin, other[::-1]), expected, unit, exposure)


@each_case
def test_a_row_may_be_split_in_two(model, family, weights, durbin):
    data = simulate(family)
    first = data.assign(y=data.y // 2, size=data["size"] // 2)
    second = data.assign(y=data.y - first.y, size=data["size"] - first["size"])
    fits = [
        fit(model, family, WEIGHTS[weights], durbin, one)
        for one in (pd.concat([first, second]), data)
    ]
    assert_same(*fits)


@each_case
def test_a_slope_of_fifty(model, family, weights, durbin):
    table = fit(model, family, WEIGHTS[weights], durbin, simulate(family, 50, 0.04)).coefficients
    assert abs(table.estimate["x"] - 50) < 4 * table.se["x"] < 25
