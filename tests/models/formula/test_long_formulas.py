"""Long formulas work, and those past a limit are refused."""

import formulaic
import numpy as np
import pandas as pd
import pytest
from helpers import points
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pysal_nbx as nbx
from pysal_nbx.models.formula.parsing.skeleton import Skeleton

RNG = np.random.default_rng(0)
NAMES = [f"x{i}" for i in range(400)]
DATA = pd.DataFrame(RNG.normal(size=(450, 401)), columns=["y", *NAMES])
W = nbx.knn(points(450), 4).with_style("W")


def slopes(terms, data=DATA):
    return nbx.fit(f"y ~ {terms}", data, W, "ols").betas.ravel()


def by_hand(columns):
    return np.linalg.lstsq(np.column_stack([np.ones(len(DATA)), columns]), DATA.y)[0]


def combined(inner):
    pairs = st.tuples(inner, st.sampled_from([*"++-*/:", "%in%"]), inner).map(" ".join)
    powers = st.tuples(inner, st.integers(1, 3)).map(lambda both: "( {} ) ^ {}".format(*both))
    return pairs | powers | inner.map("( {} )".format)


@settings(max_examples=200)
@given(
    terms=st.recursive(st.sampled_from("abcde"), combined, max_leaves=7),
    start=st.sampled_from(["", "0 + ", "- 1 + ", "1 + ", "- "]),
    end=st.sampled_from(["", " - 1", " + 0", " + 1", " - 0", " + 2.5 : e"]),
)
def test_terms_are_those_of_formulaic(terms, start, end):
    text = start + terms + end
    try:
        expected = formulaic.Formula(text)
    except (TypeError, formulaic.errors.FormulaicError):  # it fails on brackets that hold nothing
        return
    assert list(map(str, Skeleton.expanded(text.split()))) == list(map(str, expected))


def test_four_hundred_terms():
    assert_allclose(slopes(" + ".join(NAMES)), by_hand(DATA[NAMES]), atol=1e-9)


def test_a_sum_of_four_hundred_columns():
    signs = RNG.choice([-1, 1], 400)
    text = " ".join(
        f"{'+' if sign > 0 else '-'} {name}" for sign, name in zip(signs, NAMES, strict=True)
    )
    assert_allclose(slopes(f"I({text})"), by_hand(DATA[NAMES] @ signs))


def test_a_chain_that_would_take_years_if_each_link_were_compiled_twice():
    assert_allclose(slopes("x1" + ".abs().rank()" * 28), by_hand(DATA.x1.abs().rank()))


def test_a_high_power():
    assert_allclose(slopes("(x1 + x2 + x3)^2000"), slopes("x1 * x2 * x3"))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (f"({' + '.join(NAMES[:30])})^20", "more than 2,000 terms"),
        ("abs(" * 300 + "x1" + ")" * 300, "more than 120 steps"),
        ("x1" + ".rank()" * 300, "more than 120 steps"),
        ("(" * 300 + "x1" + ")" * 300, "more than 100 deep"),
        (":".join(f"C(x{i} > 0)" for i in range(9)), "more than 8 categories"),
    ],
    ids=range(5),
)
def test_limits(terms, message):
    with pytest.raises(ValueError, match=message):
        slopes(terms)
