"""The models that analysts fit, from the formula to the summary, against our plain lag fit."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import analysis_jobs as jobs
from fits import Case, run_cases
from harness import Contender, in_python
from samples import Sample

TWO_WAY = {"effects": "twoway"}
UNOBSERVED = {"missing": "unobserved"}


def _plain(stem: Path) -> dict[str, Contender]:
    return {"plain": in_python(jobs.analyse, Sample().stored(stem.parent), {})}


def _same_by_ml(stem: Path) -> dict[str, Contender]:
    return {"by ML": in_python(jobs.analyse, stem, {"model": "error"})}


def _case(
    name: str, sample: Sample, ceiling: float | None, memory: float | None = None, **options: Any
) -> Case:
    options = {"model": sample.model} | options
    return Case(name, sample, (options,), _plain, None, ceiling, memory, None, jobs.analyse)


PANEL = Sample(periods=10)
CASES = [
    _case("robust lag", Sample(), 3, robust=True),
    _case("OLS with `diagnostics`", Sample(), 1, model="ols", with_diagnostics=True),
    _case("REML lag", Sample(), 2, estimator="reml"),
    Case(
        "REML error",
        Sample(model="error"),
        ({"model": "error", "estimator": "reml"},),
        _same_by_ml,
        None,
        2,
        None,
        None,
        jobs.analyse,
    ),
    _case("REML lag", Sample(n=50), None, estimator="reml"),
    _case("GMM lag", Sample(), 2, estimator="gmm"),
    _case("OLS, Conley errors over 50 neighbours", Sample(), 2, model="ols", within_reach=50),
    Case(
        "OLS, Conley errors within 5 km",
        Sample(n=21_600),
        (),
        _plain,
        None,
        None,
        0.6,
        None,
        jobs.wide_conley,
    ),
    _case("lag and error (SAC)", Sample(model="sac"), None),
    _case("1,000 zones, lag", Sample(), 3, 1, zones=1000),
    _case("1,000 zones, error", Sample(model="error"), 8, 1.5, zones=1000),
    _case("10,000 absorbed zones, lag", Sample(), 4, 1, zones=10_000, absorbed=True),
    _case("10,000 absorbed zones, error", Sample(model="error"), 6, 1, zones=10_000, absorbed=True),
    _case("20% of y unobserved, lag", Sample(), 6, 1, lost=0.2, **UNOBSERVED),
    _case("20% of y unobserved, error", Sample(model="error"), 6, 1, lost=0.2, **UNOBSERVED),
    _case("5% of rows unobserved, lag", Sample(), 8, 1.5, absent=0.05, **UNOBSERVED),
    _case("5% of y unobserved, two-way lag", PANEL, 25, 3, lost=0.05, **UNOBSERVED, **TWO_WAY),
    _case("20 nearest, lag", Sample("20 nearest"), 7, 3),
    _case("30 nearest, lag", Sample("30 nearest"), 16, 3),
    _case("two-way lag", PANEL, 4, 1.5, **TWO_WAY),
    _case("two-way error", Sample(model="error", periods=10), 4, 1.5, **TWO_WAY),
    _case("two-way lag", Sample(n=3000, periods=365), 2, 1, **TWO_WAY),
    _case("two-way dynamic lag", Sample(periods=11), 5, 2, dynamic=True, **TWO_WAY),
    _case("two-way lag, 5% missing", PANEL, 25, 3, absent=0.05, **TWO_WAY),
    _case("two-way lag, 5% missing", Sample(n=3000, periods=365), None, absent=0.05, **TWO_WAY),
]


def run(folder: Path, wanted: Callable[[str], object], quick: bool) -> None:
    run_cases(CASES, folder, wanted, quick)
