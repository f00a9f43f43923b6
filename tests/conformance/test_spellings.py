"""Two spellings of one model give one answer."""

import inspect

from cases import AXES, accepted, each_case, fit, simulate
from outcomes import assert_same, outcome_of

import pysal_nbx as nbx

# The back ends have a suite of their own, and family and trials are in test_count_models.py.
EXEMPT = {"formula", "data", "w", "method", "progress", "family", "trials"}


def test_every_option_and_value_is_in_the_suite():
    cases = accepted()
    passed = {name for case in cases for name in case.options}
    assert passed | EXEMPT == set(inspect.signature(nbx.fit).parameters)
    for name, values in AXES.items():
        assert {getattr(case, name) for case in cases} == set(values)


def is_least_squares(case):
    return case.model == "ols" or (case.model == "lag" and case.estimator == "gmm")


def absorbs_in_least_squares(case):
    # durbin=True would lag the dummies, as would the instruments of Wy.
    is_plain = case.model == "ols" and not case.durbin and case.corrected
    return is_plain and case.absorbed == "zones" and case.effects in (None, "pooled")


@each_case(absorbs_in_least_squares)
def test_dummies_and_absorbed_effects(case):
    data = simulate(case)
    terms = case.formula.partition(" | ")[0]
    cells = data.assign(cell=data.zone * 10 + data.period)
    with_dummies = outcome_of(fit(case, cells, formula=f"{terms} + C(cell)"))
    tests = [
        name for name in with_dummies.tests.index if name.startswith(("moran", "first", "over"))
    ]
    assert_same(outcome_of(fit(case, data)), with_dummies, tests=tests)


@each_case(lambda case: case.covariance == "conley")
def test_a_conley_reach_of_nothing_is_robust(case):
    data = simulate(case)
    robust = fit(case, data, conley=None, robust=True)
    assert_same(outcome_of(fit(case, data, conley=1e-9)), outcome_of(robust))


@each_case(lambda case: case.effects == "pooled" and case.covariance in ("classical", "cluster"))
def test_one_period_is_a_cross_section(case):
    data = simulate(case).query("period == 0")
    section = fit(case, data.set_index("id"), panel=None, effects="fixed")
    assert_same(outcome_of(fit(case, data)), outcome_of(section))
