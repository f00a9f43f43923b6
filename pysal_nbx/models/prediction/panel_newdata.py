"""New rows of a panel: their regions, their periods and their regressors."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...support.arrays import Array
from ...support.messages import list_ids
from ...weights.access import store_of
from ...weights.ids import finite_values
from ...weights.periods import time_order, warn_of_uneven_gaps
from ..formula.columns import column, like, widened
from ..formula.design import DesignMatrix
from ..formula.new_rows import new_table, regressors_at, regressors_of
from ..formula.timeline import Timeline
from ..preparation.regressors import own_columns
from ..result.analysis import Analysis, design_matrix_of


class NewRows(NamedTuple):
    # By number. The fitted periods come first, and then the further ones.
    regions: Array
    periods: Array
    # The formula's own columns.
    x: Array
    further: pd.Index
    # For each further period, how many periods after the last fitted one it is, or 0 if none.
    horizons: Array


def _labels_like(fitted: pd.Index, newdata: pd.DataFrame) -> pd.Index:
    values = like(widened(pd.Series(fitted)).rename(str(fitted.name)), column(newdata, fitted.name))
    if values.hasnans:
        blank = list_ids(newdata.index[values.isna()])
        raise ValueError(f"newdata's {fitted.name!r} is missing in the rows {blank}. Fill it in.")
    return pd.Index(widened(values))


def _joined(first: pd.Index, second: pd.Index) -> pd.Index:
    """The second may have more categories than the first."""
    if isinstance(second.dtype, pd.CategoricalDtype):
        first = first.astype(second.dtype)
    return first.append(second)


def _further_periods(fitted: pd.Index, periods: pd.Index) -> tuple[pd.Index, Array]:
    further = periods[~periods.isin(fitted)].unique()
    order = time_order(_joined(fitted, further))
    if order is None:
        return further, np.zeros(len(further), int)
    rank = np.argsort(order)
    steps = rank[len(fitted) :] - rank[: len(fitted)].max()
    by_time = np.argsort(steps)
    if (steps > 0).any():
        warn_of_uneven_gaps(_joined(fitted, further)[order])
    return further[by_time], np.maximum(steps[by_time], 0)


def new_rows(analysis: Analysis, newdata: pd.DataFrame) -> NewRows:
    assert analysis.periods is not None
    matrix = design_matrix_of(analysis)
    fitted = matrix.design.rows.timeline
    assert fitted is not None
    timeline = Timeline(*(_labels_like(part, newdata) for part in (fitted.regions, fitted.periods)))
    regions = store_of(analysis.w).ids.get_indexer(timeline.regions)
    if (regions < 0).any():
        raise ValueError(
            f"newdata has the regions {list_ids(timeline.regions[regions < 0].unique())}, which "
            "the panel's fit lacks. Leave them out."
        )
    pairs = pd.MultiIndex.from_arrays([timeline.regions, timeline.periods])
    if not pairs.is_unique:
        repeated = list_ids(pairs[pairs.duplicated()])
        raise ValueError(f"newdata has several rows for the pairs {repeated}. Keep one of each.")
    further, horizons = _further_periods(analysis.periods, timeline.periods)
    x = _regressors(matrix, newdata, timeline, pairs)
    return NewRows(
        regions=regions,
        periods=_joined(analysis.periods, further).get_indexer(timeline.periods),
        x=finite_values(
            pairs, x[:, own_columns(matrix, analysis.estimate.specification)], "newdata"
        ),
        further=further,
        horizons=horizons,
    )


def _regressors(
    matrix: DesignMatrix, newdata: pd.DataFrame, timeline: Timeline, pairs: pd.MultiIndex
) -> Array:
    """The fitted table supplies the earlier values that newdata does not."""
    if not any(matrix.formula.factors[name].time_lags for name in matrix.formula.regressors):
        return regressors_of(matrix, newdata)
    fitted = matrix.design.rows
    assert fitted.timeline is not None
    is_replaced = pd.MultiIndex.from_arrays(
        [fitted.timeline.regions, fitted.timeline.periods]
    ).isin(pairs)
    past = fitted.take(np.flatnonzero(~is_replaced))
    assert past.timeline is not None
    table = new_table(matrix, newdata)
    rows = replace(
        past,
        table=pd.concat([past.table[table.columns], table]),
        timeline=Timeline(
            _joined(past.timeline.regions, timeline.regions),
            _joined(past.timeline.periods, timeline.periods),
        ),
    )
    return regressors_at(matrix, rows, np.arange(len(past), len(rows)), pairs)
