"""Match a table's rows to the weights, by label."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..estimation.specification import Specification
from ..links.standardised import intended_row_sum
from ..support.aliases import Data, WeightsLike
from ..support.arrays import Array, Csr, same_matrix
from ..support.messages import list_ids, warn
from ..weights.access import as_before, check_usable, following, store_of, usable_store
from ..weights.ids import as_floats, as_ids, as_labels, match_labels, warn_if_row_numbers
from ..weights.panel_rows import cells_of
from ..weights.periods import time_order
from ..weights.store import Store
from ..weights.w import W, as_w
from .formulas.columns import column
from .formulas.design import DesignMatrix
from .formulas.timeline import Timeline
from .map_check import warn_if_scattered


class MatchedRows(NamedTuple):
    # For the regions that stay. ``w_error`` is None unless it differs.
    w: W
    w_error: W | None
    # For each place in a fit's arrays, its place among the kept rows; and those rows' labels.
    order: Array
    labels: pd.Index
    # In the order of the arrays. A cross-section has one.
    periods: pd.Index


def _check_regions(ids: pd.Index, regions: pd.Index, what: str) -> None:
    absent = ids[~ids.isin(regions)]
    unknown = regions[~regions.isin(ids)]
    if len(unknown):
        raise ValueError(
            f"{what} is matched to the weights by label, but has the unknown ids "
            f"{list_ids(unknown)}. The weights have {list_ids(ids)}: label the data by those."
        )
    if len(absent):
        raise ValueError(
            f"{what} lacks the ids {list_ids(absent)} of the weights. If those rows were dropped "
            "on purpose, use w.align(data) or w.subset(...)."
        )


def timeline_of(data: pd.DataFrame, panel: Sequence[str] | None) -> Timeline | None:
    if panel is None:
        return None
    if isinstance(panel, str) or len(panel) != 2:
        raise ValueError(
            f"panel must name the columns of the region and the period, not {panel!r}."
        )
    regions, periods = (pd.Index(column(data, name), name=name, copy=True) for name in panel)
    is_blank = regions.isna() | periods.isna()
    if is_blank.any():
        raise ValueError(
            f"The region or period is missing in rows {list_ids(data.index[is_blank])}. Fill it in."
        )
    return Timeline(regions, periods)


def _warn_of_dropped_rows(data: pd.DataFrame, matrix: DesignMatrix) -> None:
    is_dropped = np.ones(len(data), bool)
    is_dropped[matrix.design.kept] = False
    timeline = matrix.design.rows.timeline
    if matrix.looks_back and timeline is not None:
        # The first periods serve as the past of the others.
        period = timeline.in_order[0]
        is_dropped &= period >= period[matrix.design.kept].min()
    if is_dropped.any():
        warn(
            f"Dropped {is_dropped.sum():,} of {len(data):,} rows for missing values: "
            f"{list_ids(data.index[is_dropped])}. The weights are subset to the rest, and styled "
            "again."
        )


def warn_if_no_longer_standardised(whole: Store, subset: Csr) -> None:
    """A matrix that came row-standardised has the style B, which keeps its weights as they are."""
    if intended_row_sum(whole.matrix) == 1 and subset.nnz and intended_row_sum(subset) != 1:
        warn(
            f"The weights' rows sum to 1, but their style is {whole.style!r}, so without the "
            "missing rows they no longer do. To standardise them again, pass w.with_style('W')."
        )


def _regions_of(data: pd.DataFrame, timeline: Timeline | None, ids: pd.Index) -> pd.Index:
    if timeline is not None:
        _check_regions(ids, timeline.regions.unique(), f"The column {timeline.regions.name!r}")
        return timeline.regions
    regions = as_ids(data.index)
    if not regions.equals(ids):
        _check_regions(ids, regions, "The data's index")
        warn_if_row_numbers(ids, regions, "The data")
    return regions


def _periods_in_order(periods: pd.Index) -> pd.Index:
    """By time, or else by name: the order of the rows must change nothing."""
    distinct = periods.unique()
    by_time = time_order(distinct)
    return distinct[distinct.astype(str).argsort() if by_time is None else by_time]


def match_rows(
    data: pd.DataFrame, matrix: DesignMatrix, whole: W, w_error: WeightsLike | None
) -> MatchedRows:
    """The weights' order is kept."""
    ids = store_of(whole).ids
    kept = matrix.design.kept
    timeline = matrix.design.rows.timeline
    regions = _regions_of(data, timeline, ids)
    w = whole
    if len(kept) < len(data):
        _warn_of_dropped_rows(data, matrix)
        regions = regions[kept]
        ids = ids[ids.isin(regions)]
        w = following(whole, ids)
        warn_if_no_longer_standardised(store_of(whole), store_of(w).matrix)
    if timeline is None:
        order = np.arange(len(ids)) if regions.equals(ids) else regions.get_indexer(ids)
        labels = data.index[kept]
        periods: pd.Index = pd.RangeIndex(1)
    else:
        timeline = timeline.take(kept)
        periods = _periods_in_order(timeline.periods)
        cells = cells_of(ids, periods, regions, timeline.periods)
        cells.require_balance("Add those rows, or drop their regions or periods.")
        order = cells.rows
        labels = pd.MultiIndex.from_arrays([regions, timeline.periods])
    warn_if_scattered(data, kept[order[: w.n]], store_of(w))
    return MatchedRows(
        w=w,
        w_error=None if w_error is None else _error_weights(w_error, whole, w),
        order=order,
        labels=labels,
        periods=periods,
    )


def _error_weights(given: WeightsLike, whole: W, w: W) -> W | None:
    """In the order of ``w``, or None if they are the same."""
    w_error = as_before(given, as_w(given))
    match_labels(store_of(whole).ids, store_of(w_error).ids, "w_error")
    w_error = following(w_error, store_of(w).ids)
    check_usable(w_error)
    if same_matrix(usable_store(w_error, strict=True).matrix, store_of(w).matrix):
        return None
    return w_error


def check_weights(rows: MatchedRows, specification: Specification, has_lags: bool) -> None:
    """Least squares without lags makes no use of them."""
    if specification.model != "ols" or has_lags:
        usable_store(rows.w, strict=True)
    if specification.model != "ols":
        check_usable(rows.w)


def case_weights_of(data: pd.DataFrame, given: str | Data) -> Array:
    """One for each row of the data, with NaN where it is missing."""
    if isinstance(given, str):
        given = column(data, given)
    elif isinstance(given, pd.Series) and not given.index.equals(data.index):
        places = match_labels(as_labels(data.index), given.index, "case_weights")
        given = given if places is None else given.iloc[places]
    values = as_floats(given, "case_weights")
    if values.shape != (len(data),):
        raise ValueError(
            f"case_weights must have one value for each of {len(data):,} rows, not shape "
            f"{values.shape}."
        )
    wrong = (values <= 0) | np.isinf(values)
    if wrong.any():
        raise ValueError(
            "case_weights must be positive and finite, but are not at "
            f"{list_ids(data.index[wrong])}. To leave a row out, make its weight NaN."
        )
    return values
