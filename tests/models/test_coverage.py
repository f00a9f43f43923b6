"""A quick run of benchmarks/coverage_rates.py, which catches only gross faults."""

import runpy
from pathlib import Path

import pytest
from scipy import stats

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "coverage_rates.py"))
COUNT = 60
# A rate of 5% passes this once in a thousand runs.
MOST_MISSES = stats.binom.isf(1e-3, COUNT, 0.05)


def case(design):
    is_quick = design.model == "lag" and (design.periods == 2 or design.errors == "unequal")
    marks = () if is_quick else pytest.mark.slow
    return pytest.param(design, marks=marks, id=f"{design.name}, {design.model}")


# Under spatial errors, least squares is known to cover less, whatever its standard errors.
@pytest.mark.parametrize(
    "design", [case(one) for one in SCRIPT["DESIGNS"] if one.errors != "spatial"]
)
def test_intervals_cover_and_tests_keep_their_size(design):
    covered, rejected = SCRIPT["rates"](design, COUNT)
    assert round(COUNT * (1 - covered.min())) <= MOST_MISSES
    assert round(COUNT * rejected.max()) <= MOST_MISSES
