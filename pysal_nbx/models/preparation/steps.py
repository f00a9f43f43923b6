"""The steps from a formula and a table to the arrays of a fit."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...estimation.fixed_effects.choice import projection_for
from ...estimation.inference.information import Covariance, inverse_information
from ...estimation.sample import Sample
from ...estimation.specification import Specification
from ...support.arrays import Array
from ...weights.w import W
from ..formula.design import DesignMatrix, evaluate
from ..formula.scope import callers_names
from .clusters import sandwich_for
from .dynamics import warn_of_a_lag_by_hand
from .kernels import with_kernel
from .missing import check_enough_is_left
from .options import Options, specify
from .redundant import without_redundant_dummies
from .regressors import Regressors, check_finite, warn_of_a_spatial_lag_by_hand, with_lags
from .rows import (
    MatchedRows,
    case_weights_of,
    match_rows,
    match_to_the_whole_map,
    numbers_by_row,
    timeline_of,
)
from .sample import KnownX, absorbed_levels, known_x, sample_of
from .subset_weights import warn_of_new_islands
from .tables import labelled_by


class Variables(NamedTuple):
    """The formula and the case weights on the table, in its order, and the model they ask for."""

    matrix: DesignMatrix
    precisions: Array | None
    specification: Specification


class Problem(NamedTuple):
    """The arrays that an estimator takes, in the order of the weights, and where they came from."""

    specification: Specification
    matrix: DesignMatrix
    rows: MatchedRows
    regressors: Regressors
    known: KnownX
    levels: dict[str, pd.Index]


def labelled(data: pd.DataFrame, options: Options) -> tuple[pd.DataFrame, Options]:
    """The table indexed by its column of regions. A Series of the options keeps its rows."""
    if options.ids is None or options.panel is not None:
        return data, options
    by_row: dict[str, Any] = {
        name: numbers_by_row(data, given, name)
        for name, given in (("case_weights", options.case_weights), ("trials", options.trials))
        if isinstance(given, pd.Series) and given.index.name != options.ids
    }
    return labelled_by(data, options.ids), replace(options, **by_row)


def read_variables(formula: str, data: pd.DataFrame, options: Options) -> Variables:
    given = options.case_weights
    precisions = None if given is None else case_weights_of(data, given)
    usable = np.ones(len(data), bool) if precisions is None else ~np.isnan(precisions)
    timeline = timeline_of(data, options.panel)
    matrix = evaluate(formula, data, usable, callers_names(), timeline, bool(options.time_lags))
    if matrix.formula.offsets:
        raise ValueError(
            "offset goes with the count models 'bym2' and 'leroux'. "
            "For any other, write y - x on the left."
        )
    specification = specify(
        options,
        absorbs=bool(matrix.formula.absorbed),
        has_instruments=bool(matrix.formula.endogenous),
    )
    return Variables(matrix, precisions, specification)


def match_to_the_weights(
    variables: Variables, data: pd.DataFrame, whole: W, options: Options
) -> MatchedRows:
    matrix, _, specification = variables
    if options.missing == "unobserved":
        rows = match_to_the_whole_map(data, matrix, whole, specification, options.has_lags)
    else:
        rows = match_rows(data, matrix, whole, specification, options)
    check_finite(matrix, rows.labels)
    return rows


def arrange(variables: Variables, rows: MatchedRows, whole: W, options: Options) -> Problem:
    """y and X in the order of the weights, without redundant dummies and with the lags of X."""
    matrix, precisions, specification = variables
    if len(rows.kept) < len(rows.source):
        specification = replace(
            specification, corrected=True, has_unobserved=True, lags_x=options.has_lags
        )
    known = known_x(matrix, rows, specification.has_unobserved)
    levels = absorbed_levels(matrix)

    def sample_from(matrix: DesignMatrix) -> Sample:
        return sample_of(matrix, rows, known, levels, specification, precisions, options.has_lags)

    sample = sample_from(matrix)
    effects = projection_for(specification, sample)
    if specification.has_unobserved:
        count = sample.x.shape[1] * (1 + options.has_lags)
        check_enough_is_left(effects.freedom, len(matrix.y), count)
    reduced = without_redundant_dummies(matrix, effects, specification)
    if reduced is not matrix:
        sample = sample_from(reduced)
    regressors = with_lags(sample, reduced, specification, options.durbin)
    warn_of_a_spatial_lag_by_hand(regressors, reduced)
    warn_of_a_lag_by_hand(regressors.sample, specification, regressors.names)
    warn_of_new_islands(regressors.sample, specification, whole, rows.w)
    return Problem(specification, reduced, rows, regressors, known, levels)


def choose_covariance(problem: Problem, data: pd.DataFrame, options: Options) -> Covariance:
    if not options.robust and options.cluster is None and options.conley is None:
        return inverse_information
    sandwich = sandwich_for(data, problem.matrix.design, problem.rows, options.cluster)
    if options.conley is None:
        return sandwich
    regions = problem.regressors.sample.region_codes
    return with_kernel(sandwich, data, problem.rows, regions, options.conley)
