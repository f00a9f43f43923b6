"""A quick run of benchmarks/coverage_rates.py, which catches only gross faults."""

import runpy
from pathlib import Path

import pytest
from scipy import stats

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "coverage_rates.py"))
COUNT = 60


def most_misses(count):
    """A rate of 5% passes this once in a thousand runs."""
    return stats.binom.isf(1e-3, count, 0.05)


def case(design):
    is_quick = design.model == "lag" and (design.periods == 2 or design.errors == "unequal")
    marks = () if is_quick else pytest.mark.slow
    return pytest.param(design, marks=marks, id=f"{design.name}, {design.model}")


# Under spatial errors, least squares is known to cover less, whatever its standard errors.
WHOLE = [one for one in SCRIPT["DESIGNS"] if one.errors != "spatial" and not one.lost]


@pytest.mark.parametrize("design", [case(design) for design in WHOLE])
def test_intervals_cover_and_tests_keep_their_size(design):
    covered, rejected = SCRIPT["rates"](design, COUNT)
    assert round(COUNT * (1 - covered.min())) <= most_misses(COUNT)
    assert round(COUNT * rejected.max()) <= most_misses(COUNT)


@pytest.mark.slow
@pytest.mark.parametrize("design", [case(one) for one in SCRIPT["DESIGNS"] if one.lost])
def test_intervals_cover_where_values_are_lost(design):
    """The sizes of tests take two more fits each, and are left to the script."""
    count = 150 if design.periods == 1 else COUNT
    covered, _ = SCRIPT["rates"](design, count, with_tests=False)
    assert round(count * (1 - covered.min())) <= most_misses(count)


SMALL = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "small_maps.py"))


@pytest.mark.slow
@pytest.mark.parametrize("design", SMALL["DESIGNS"][2:5], ids=lambda one: f"{one.map}, {one.name}")
def test_restricted_intervals_cover_on_small_maps(design):
    rates = SMALL["rates"](design, COUNT, estimator="reml")
    assert round(COUNT * (1 - rates[["rho", "slope", "total"]].min())) <= most_misses(COUNT)
    assert round(COUNT * rates.filter(like="test").max()) <= most_misses(COUNT)
    assert 0.92 <= rates["predicted"] <= 0.98


COUNTS = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "count_coverage.py"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", COUNTS["KINDS"])
def test_the_intervals_of_count_models_cover(kind):
    slope, risks = COUNTS["rates"]((kind, "bym2"), 30)
    assert round(30 * (1 - slope)) <= most_misses(30)
    assert risks >= COUNTS["KINDS"][kind][2]


@pytest.mark.filterwarnings("ignore:The data do not bound")
def test_a_restricted_score_that_rises_at_the_end_leaves_standard_errors():
    design = SMALL["DESIGNS"][4]
    fit = SMALL["_fit"](design, SMALL["draw"](design, 0.5, 286)[0], estimator="reml")
    assert fit.rho > 0.999
    assert fit.std_err[-1] > 1


@pytest.mark.slow
def test_the_tests_of_maximum_likelihood_keep_their_size_on_a_small_map():
    rates = SMALL["rates"](SMALL["DESIGNS"][4], COUNT)
    assert round(COUNT * rates.filter(like="test").max()) <= most_misses(COUNT)
